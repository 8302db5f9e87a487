"""Hints for the habits of papers, LaTeX, Word, Maple, MATLAB and R that are syntax errors here."""

import re
import unicodedata

from epic.grammar.diagnostics import Span

_CONTEXT = 80
_DECLARATIONS = "compartments parameters"
_RANGE = "a range has two dots, and follows the value: `p = 0.3 in 0..1`"
_DERIVATIVE = "an equation starts `dS/dt =` or `S' =`, with no `(t)`, on a line of its own"
_UNIT = "a unit follows the name: `γ: 1/day = 0.1`"

# The blocks in which a habit counts (none: all), its pattern, and the hint. The first that fits is
# taken. In a pattern, » stands before the token at which the parser stopped.
_HABITS = [
    ("", r"»\\[dt]?frac", "write `\\frac{a}{b}` as `(a)/(b)`"),
    ("", r"»\\(cdot|times)", "write `*`"),
    ("", r"»\\(left|right|[,;!\\])|»\$|»&=", "leave out the marks that only LaTeX needs"),
    ("", r"\^\s*»\{", "put an exponent in round brackets: `x^(a + b)`, or `exp(a + b)`"),
    ("", r"_»\{", "write a subscript without braces: `mu_h`"),
    ("", r"[-−+*/]\s*»\{", "group with round brackets"),
    ("", r":»=|»:=", "write `=`"),
    ("", r"/»/|»//|/»\*|»%\s*[^\W\d]", "a comment starts with `#`"),
    ("", r"\.»[*/^]", "leave out the dot: arrays combine element by element"),
    ("", r"[-+*]»=", "write it out, as in `S = S + 1`"),
    ("", r"\d\s*»[x×]\s*10", "write a power of ten as in `1.5e-3`"),
    ("", r"\d\s*»[dDeE][-−+]\d", "write a power of ten as in `1.5e-3`, with no space"),
    ("", r"\d[ _]?»_?\d{3}\b|\d\.\d{3}»\.\d{3}", "write a number without separators: `1000000`"),
    ("", r"\[[^\]]*\d\s+»[\d.]", "separate the items of a list with commas"),
    ("", r"\[.*»;", "a matrix is a list of rows, with commas: `[[1, 2], [3, 4]]`"),
    ("", r"\]»\[", "put all the indices in one pair of brackets: `C[a, b]`"),
    ("", r"\b(sin|cos|tanh?|log|exp|sqrt)(\s+»\w|²»\()", "write `sin(x)`, and `sin(x)^2`"),
    ("", r"\bif\s+»|»(then|else)\b", "write `if(condition, a, b)`; in a claim, `not a or b`"),
    ("", r"^\s*let\s+\w+»\(", "a `let` takes no arguments, and may use `t` as it is"),
    ("", r"^\s*let\b[^(\[]*»,", "give each `let` a line of its own"),
    ("", r"^\s*time\b.*»", "write a span as `time 0..100`, or `time 0..100 day`"),
    ("", r"^\s*axis\b.*»", 'write `[child, adult]`, with quotes round a label such as "65+"'),
    ("", r"^\s*»\w+\s*:?=", "write `let` before it, or put it in `parameters { … }`"),
    ("", r"^\s*»\w+\(0\)", "an initial value belongs in `compartments { S = 990 }`"),
    ("", r"^\s*»(d\w+/dt|\w+['′’])", "equations belong in `equations { … }`"),
    ("", r"^\s*»[\w:+, ]*(->|→)", "flows belong in `flows { … }`"),
    (_DECLARATIONS, r"\w»\((0|t)\)", "write only the name and its first value: `S = 990`"),
    (_DECLARATIONS, r"»<-", "write `=`"),
    (_DECLARATIONS, r"\bin\s*[\[(].*»|»[∈…<>≤≥]|»\d+\s*[<≤]|\.\.[^=,]*»=", _RANGE),
    (_DECLARATIONS, r"=\s*\w+\s*»=", "give each name a value of its own: `a = 0.1, b = 0.1`"),
    (_DECLARATIONS, r"»(per|hours?|days?|weeks?|months?|years?)\b", _UNIT),
    (_DECLARATIONS, r"(^|[{,])\s*\w+»['′’*.]", "a name has only letters, digits and `_`"),
    (_DECLARATIONS, r"(^|[{,])\s*\w+\s+»[\d.]", "put `=` between the name and its value"),
    (_DECLARATIONS, r"(^|[{,])\s*\w+\s+»\w", "separate names with commas; quote a description"),
    (_DECLARATIONS, r"=\s*\([^)]*»,", "a list takes square brackets: `[1, 2]`"),
    ("equations", r"=.*»['′’]", "a derivative cannot be used on the right: name it with `let`"),
    ("equations", r"(^|[{;])[^={;]*»|»,", _DERIVATIVE),
    ("flows events", r"-»->|»=>|»<-|»[↔⇄⇌⇒⇨←]|»—>", "a flow goes one way, with `->`"),
    ("flows events", r"(->|→)[^=;]*»(->|→|,)", "give each target a flow of its own"),
    ("events", r"\bat\s+t\s*»=", "write the time alone: `at 50 { … }`"),
    ("claims", r"\w\*\s*»", "a value at an equilibrium is `endemic.I` or `dfe.S`"),
    ("", r"»…", _RANGE),
]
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
    "±": "give a spread as a distribution: `= 0.3 ~ normal(0.3, 0.1)`",
    "\\": "write a Greek letter without the backslash: `beta`",
    "—": "write a minus sign as `-`",
    "‘": "strings take double quotes",
    "”": 'open the string with `"`',
    "\u2062": "nothing is multiplied silently: write `*`",
    "?": "if this was a Greek letter, it was lost in saving: save as UTF-8, or spell it out",
    "\ufffd": "a letter was lost in saving: type it again, and save as UTF-8",
}


def habit_hint(span: Span, block: str) -> str | None:
    """For a syntax error at `span`, inside a block such as "flows"."""
    line, at = span.source.line_span(span.line).text, span.column - 1
    marked = f"{line[max(0, at - _CONTEXT) : at]}»{line[at : at + _CONTEXT]}"
    for blocks, pattern, hint in _HABITS:
        if (not blocks or block in blocks.split()) and re.search(pattern, marked):
            return hint
    return None


def character_hint(character: str) -> str:
    """For a character that the language does not have."""
    plain = unicodedata.normalize("NFKC", character)
    if character in _FOR_CHARACTER:
        return _FOR_CHARACTER[character]
    if plain != character and plain.isascii():
        return f"write `{plain}`"
    if unicodedata.category(character) == "Co":
        return "this is a sign of Word's Symbol font: type it again, as in `beta` or `->`"
    return "remove it, or put it in a string or after `#`"
