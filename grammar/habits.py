"""Hints for the habits of papers, LaTeX, Word, Maple, MATLAB and R that are syntax errors here.

A habit is a pattern and its hint. The pattern is searched for in the faulty line, with » put
before the token at which the parser stopped. The first habit that fits is taken.
"""

import re
import unicodedata

from epic.grammar.diagnostics import Span

_CONTEXT = 80

_RANGE = "a range has two dots, and follows the value: `p = 0.3 in 0..1`"
_DERIVATIVE = "an equation starts `dS/dt =` or `S' =`, with no `(t)`, on a line of its own"
_ONE_TO_A_LINE = "give each a line of its own, or separate them with `;`"
_POWER = "write a power as `x^y`, with brackets round an exponent such as `(a + b)`"
_COMMENT = "only a compartment or a parameter has a description; a comment starts with `#`"

_ANYWHERE = [
    # LaTeX
    (r"»\\[dt]?frac", "write `\\frac{a}{b}` as `(a)/(b)`"),
    (r"»\\(cdot|times)", "write `*`"),
    (r"»\\(left|right|[,;!\\])|»\$|»&=", "leave out the marks that only LaTeX needs"),
    (r"\^\s*»\{", "put an exponent in round brackets: `x^(a + b)`, or `exp(a + b)`"),
    (r"_»\{", "write a subscript without braces: `mu_h`"),
    (r"[-−+*/=]\s*»\{", "group with round brackets"),
    # Programs
    (r":»=|»:=", "write `=`"),
    (r"»%\*%", "write a matrix product as `sum(C[a, b]*x[b] for b in age)`"),
    (r"/»/|»//|/»\*|»%\s*[^\W\d]", "a comment starts with `#`"),
    (r"\.»[*/^]", "leave out the dot: arrays combine element by element"),
    (r"[-+*]»=", "write it out, as in `S = S + 1`"),
    (r"»=<|<»>", "the comparisons are `< <= > >= == !=`"),
    (r"\[[^\]]*\d\s+»[\d.]", "separate the items of a list with commas"),
    (r"\[.*»;", "a matrix is a list of rows, with commas: `[[1, 2], [3, 4]]`"),
    (r"\]»\[", "put all the indices in one pair of brackets: `C[a, b]`"),
    (r"\bsum\(.*(»=|\bin\s+»|»if\b)", "a sum runs over a whole axis: `sum(x[a] for a in age)`"),
    (r"\bif\s+»|»(if|then|else)\b", "write `if(condition, a, b)`; in a claim, `not a or b`"),
    (r"»mod\b", "write `mod(a, b)`"),
    # Papers
    (r"\d\s*»[x×]\s*10", "write a power of ten as in `1.5e-3`"),
    (r"\d\s*»x\s*\d", "multiply with `*`"),
    (r"\d\s*»[dDeE][-−+]\d", "write a power of ten as in `1.5e-3`, with no space"),
    (r"\d[ _]?»_?\d{3}\b|\d\.\d{3}»\.\d{3}", "write a number without separators: `1000000`"),
    (r"\d»[¼-¾⅐-⅞]", "write a fraction as `1/2`, or as a decimal"),
    (r"\b(sin|cos|tanh?|log|exp|sqrt)\s+»\w", "a function needs brackets, as in `exp(x)`"),
    (r"\b(sin|cos|tanh?|log)²»\(", "put the power after the brackets: `sin(x)^2`"),
    (r"=\s*»$", "to go on in the next line, open a bracket after `=`"),
]
_IN_DECLARATIONS = [
    (r"\w»\((0|t)\)", "write only the name and its first value: `S = 990`"),
    (r"»<-", "write `=`"),
    (r"\bin\s*[\[(].*»|»[∈…<>≤≥]|»\d+\s*[<≤]|\.\.[^=,]*»=", _RANGE),
    (r"=\s*\w+\s*»=", "give each name a value of its own: `a = 0.1, b = 0.1`"),
    (
        r"»(per|hours?|days?|weeks?|months?|years?)\b|=[^,\[]*»:",
        "a unit follows the name: `γ: 1/day = 0.1`",
    ),
    (r"[\"”]\s*»(in\b|[=~])", "the description comes last"),
    (r"(^|[{,])\s*\w+»['′’*.]", "a name has only letters, digits and `_`"),
    (r"(^|[{,])\s*\w+\s+»[\d.]", "put `=` between the name and its value"),
    (r"(^|[{,])\s*\w+\s+»\w", "separate names with commas; quote a description"),
    (r"=\s*\([^)]*»,", "a list takes square brackets: `[1, 2]`"),
]
_IN_FLOWS = [
    (r"-»->|»=>|»<-|»[↔⇄⇌⇒⇨←]|»—>", "a flow goes one way, with `->`"),
    (r"(\bat\b|=)[^;]*»,", _ONE_TO_A_LINE),
    (r"(->|→)[^=;]*»(->|→|,)", "give each target a flow of its own"),
    (r"»@|\bat\s+rate\s+»", "write a rate per head as in `I -> R at γ`"),
    (r"\s»\w[\w ]*:|[\"”]»:", "a name is one word, without quotes: `waning_immunity:`"),
    (r"»[\"“]", _COMMENT),
]
_IN_BLOCK = {
    "": [
        (r"\blet\s+\w+»\(", "a `let` takes no arguments, and may use `t` as it is"),
        (r"\blet\b[^(\[]*»,", "give each `let` a line of its own"),
        (r"\blet\b.*»[\"“]", _COMMENT),
        (r"^\s*time\b.*»", "write a span as `time 0..100`, or `time 0..100 day`"),
        (r"^\s*axis\b.*»", 'write `1..16`, or `[child, "65+"]` with quotes round an odd label'),
        (r"^\s*»?infected\b", "write `infected E, I`"),
        (r"^\s*»?new_infections\b", "name the flows, or give their ends: `new_infections S -> E`"),
        (r"^\s*scenario\b.*»", 'write `scenario low_contact "a description" { β = 0.1 }`'),
        (r"(^|;)\s*»\w+\s*(:?=|<-)", "write `let` before it, or put it in `parameters { … }`"),
        (r"^\s*»\w+\(0\)", "an initial value belongs in `compartments { S = 990 }`"),
        (r"^\s*»(d\w+/dt|\w+['′’])", "equations belong in `equations { … }`"),
        (r"^\s*»[\w:+, ]*(->|→)", "flows belong in `flows { … }`"),
        (r"^\s*»\w+:", "a block has braces and no colon: `parameters { β = 0.3 }`"),
    ],
    "compartments": _IN_DECLARATIONS,
    "parameters": _IN_DECLARATIONS,
    "flows": _IN_FLOWS,
    "events": [
        (r"\bat\s+t\s*»=", "write the time alone: `at 50 { … }`"),
        (r"\bat\s[^{]*»[<>≤≥]", "a condition goes with `when`, and `at` takes times"),
        (r"\bevery\s[^{]*»", "write `every 30 from 10 until 400 { … }`, in the model's unit"),
        (r"\bat\s[^{]*»", "write `at 50, 200 { … }`, in the model's unit"),
        *_IN_FLOWS,
    ],
    "equations": [
        (r"=.*»['′’]", "a derivative cannot be used on the right: name it with `let`"),
        (r"=.*(»,|»\.\.|\.\s*»|»…)", "leave out the punctuation and the number of an equation"),
        (r"»=\s*0\b", "give the derivative itself: `epic analyze` finds the equilibria"),
        (r"\w»\(0\)", "an initial value belongs in `compartments { S = 990 }`"),
        (r"(^|[{;])\s*[A-Za-ce-z]\w*\s*»=", "write `S' =` for an equation, or `let` for a name"),
        (r"(^|[{;])[^={;]*»", _DERIVATIVE),
    ],
    "claims": [
        (r"\w\^?\*\s*»|\^»\*", "a value at an equilibrium is `endemic.I` or `dfe.S`"),
        (r"»[~∼±]", "write `R0 ~= 2.19`, or `R0 ~= 2.19 within 0.05`"),
        (r"»(=>|->|[→⇒⟹])", "write 'if a then b' as `not a or b`"),
        (r"»:|[\"”]\s*»", 'a label has quotes and a colon: `"equation 12": R0 > 1`'),
        (r"»(is|are)\b", "write `stable(dfe)`, or `exists(endemic)`"),
        (r"==\s*\(.*»,", "claim each coordinate by itself: `dfe.S == Λ/μ`"),
        (r"»(,|and\b|always\b)", _ONE_TO_A_LINE),
    ],
    "observe": [(r"\w\s+»\w", 'put quotes round a name with spaces: `"new cases" ~ poisson(I)`')],
}
_FOR_CHARACTER = {
    "%": "write a share as a fraction of 1, such as `0.05`; the remainder is `mod(a, b)`",
    "&": "write `and`",
    "∧": "write `Λ` or `Lambda` for the Greek letter, and `and` between conditions",
    "|": "write `or`, or `abs(x)` for an absolute value",
    "!": "write `not`, or `!=` for 'differs from'",
    "√": "write `sqrt(…)`",
    "∞": "write `inf`",
    "∑": "write `sum(x[a] for a in age)`",
    "∂": _DERIVATIVE,
    "∅": "leave this side of the flow empty",
    "∼": "write `~`",
    "…": _RANGE,
    "±": "give a spread as a distribution: `= 0.3 ~ normal(0.3, 0.1)`",
    "\\": "write a Greek letter without the backslash: `beta`",
    "\u2062": "nothing is multiplied silently: write `*`",
    "?": "if this was a Greek letter, it was lost in saving: save as UTF-8, or spell it out",
    "\ufffd": "a letter was lost in saving: type it again, and save as UTF-8",
    **dict.fromkeys("‘”«»", 'a string opens and closes with `"`'),
    **dict.fromkeys("⁺⁻⁽⁾˙", _POWER),
}
_FOR_CATEGORY = {
    "Co": "this is a sign of Word's Symbol font: type it again, as in `beta` or `->`",
    "Pd": "write a minus sign as `-`",
    "Nd": "write numbers with the digits 0 to 9",
}
# What the Greek letters and the signs of UTF-8 look like when they are read as Windows-1252.
_GARBLED = re.compile("[ÎÏÂÃ][¡-¿‘’“”„†‡€ƒˆ‰›œžŸ]|â[ˆ€†‚‰]")


def habit_hint(span: Span, block: str) -> str | None:
    """For a syntax error at `span`, inside a block such as "flows"."""
    line, at = span.source.line_span(span.line).text, span.column - 1
    marked = f"{line[max(0, at - _CONTEXT) : at]}»{line[at : at + _CONTEXT]}"
    if _GARBLED.search(marked.replace("»", "", 1)):
        return "letters here were garbled between two encodings: type them again, and save as UTF-8"
    habits = (*_ANYWHERE, *_IN_BLOCK.get(block, ()))
    return next((hint for pattern, hint in habits if re.search(pattern, marked)), None)


def character_hint(character: str) -> str:
    """For a character that the language does not have."""
    plain = unicodedata.normalize("NFKC", character)
    if character in _FOR_CHARACTER:
        return _FOR_CHARACTER[character]
    if plain != character and plain.isascii():
        return f"write `{plain}`"
    usual = "remove it, or put it in a string or after `#`"
    return _FOR_CATEGORY.get(unicodedata.category(character), usual)


def unknown_name_hint(name: str) -> str | None:
    """For a name that is not declared because a sign in it was taken for a letter."""
    forms = "".join(map(unicodedata.decomposition, name))
    if "<fraction>" in forms:
        return "write a fraction as `1/2`, or as a decimal"
    return _POWER if "<super>" in forms else None
