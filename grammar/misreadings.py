"""Text that parses, but not as its author is likely to have meant."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from lark import Token

from epic.grammar.decoding import code_page_warning
from epic.grammar.diagnostics import Diagnostic, Source, Span
from epic.grammar.tokens import span_of

_MOST_OF_A_KIND = 10

_START, _END = r"(?<![\w.])", r"(?![\w.])"
_NAME = r"\b[^\W\d]\w{0,40}"
_MANTISSA = rf"{_START}\d+(\.\d+)?"
_VALUE_START = r"(?:(?<=[^~<>=!]=)|(?<=[^~<>=!]= ))"
_MINUS, _TIMES = "[-−–]", " *[*∗×·⋅] *"
_LIFETIME, _IN_A_YEAR = r"[4-9]\d(\.\d+)?", r"(12|52|36[05](\.25)?)"
# Windows-1252 has µ, and ß for β. Its languages seldom put three accents side by side.
_FOREIGN = {"NAME": re.compile(r"[^\0-\x7fµß]"), "STRING": re.compile(r"[^\0-\x7f]{3}")}

_SUBTRACTION = "is read as a subtraction"
_LOST_POWER = "copying from a PDF loses a raised exponent: write `2.5e-5` or `2.5*10^-5`"

# A pattern, what the text is taken for, and a hint.
_MISREADINGS = [
    (
        r"\.\.\.\d+",
        "ends the range at a decimal fraction",
        "a range has two dots, as in `0..100`",
    ),
    (
        rf"{_START}(0|[1-9]\d{{0,2}}),0\d+{_END}",
        "is read as two numbers",
        "the decimal mark is a point, and digits are not grouped: `0.05`, `1000`",
    ),
    (
        rf"{_VALUE_START}[1-9]\d\d?\.000{_END}",
        "is read with a decimal point",
        "write thousands without a separator, or leave out the zeros",
    ),
    (
        rf"{_NAME}(\^0|(?<![⁰¹²³⁴⁵⁶⁷⁸⁹])⁰){_END}",
        "is a power of zero, which is 1",
        "if this marks an initial or disease-free value, give it a name such as `S0`",
    ),
    (rf"{_MANTISSA}{_TIMES}10{_MINUS}\d+{_END}", _SUBTRACTION, _LOST_POWER),
    (rf"{_MANTISSA} *× *10 ?{_MINUS} \d+{_END}", _SUBTRACTION, _LOST_POWER),
    (rf"{_VALUE_START}10{_MINUS}\d+{_END}", _SUBTRACTION, _LOST_POWER),
    (rf"{_MANTISSA} *× *10[1-9]\d?{_END}", "is read with no power of ten", _LOST_POWER),
    (
        rf"{_START}\d+[·∙⋅](?!10[\^⁻¹²³⁴⁵⁶⁷⁸⁹]|10{_MINUS})\d+{_END}",
        "is read as a product",
        "a decimal point stands on the line: `0.5`",
    ),
    (
        rf"{_VALUE_START}[\d./]+ ?– ?[\d./]+{_END}",
        _SUBTRACTION,
        "give one value, and what it may be as a range: `0.3 in 0.1..0.5`",
    ),
    (
        rf"(?<=[\w)\] ]){_MINUS}\s*{_MINUS}",
        "is read as a plus",
        "where a line goes on, write the operator once, at the end of the line above",
    ),
    (
        rf"/ ?1 ?\+|(?<![\w^])(?P<name>{_NAME})(\*\w+){{0,3}}/((?P=name) ?\+|\w+ ?\+ ?(?P=name)"
        r"(?![\w\[]| *[*/^×·]))",
        "has only its first term below the line",
        "copying a fraction loses its brackets: write `a/(b + c)`",
    ),
    (
        rf"{_START}1 ?/ ?({_LIFETIME}{_TIMES}{_IN_A_YEAR}|{_IN_A_YEAR}{_TIMES}{_LIFETIME}){_END}",
        "has only its first factor below the line",
        "copying a fraction loses its brackets: write `1/(70*365)`",
    ),
    (
        rf"{_START}\d+\.10(\^|[⁻¹²³⁴⁵⁶⁷⁸⁹])",
        "is read as a power of a decimal",
        "a dot does not multiply: write `3e-5` or `3*10^-5`",
    ),
    (r"\^1/\d+", "is a power of one, and then a division", "write `x^(1/2)`"),
    (
        rf"{_NAME}[*∗] +[-−–+] ",
        "is read as a product with what follows",
        "a value at an equilibrium is `endemic.S`; put a negative factor in brackets",
    ),
]


def misreadings(source: Source, tokens: Sequence[Token]) -> Iterator[Diagnostic]:
    code = _without_strings_and_comments(source, tokens)
    for pattern, reading, hint in _MISREADINGS:
        for match in islice(re.finditer(pattern, code), _MOST_OF_A_KIND):
            span = Span(source, *match.span())
            yield Diagnostic("W004", f"`{' '.join(span.text.split())}` {reading}", span, hint)
    if source.is_guessed and (foreign := list(filter(_looks_foreign, tokens))):
        yield code_page_warning(dict.fromkeys(foreign), span_of(source, foreign[0]))


def _looks_foreign(token: Token) -> bool:
    return token.type in _FOREIGN and _FOREIGN[token.type].search(token) is not None


def _without_strings_and_comments(source: Source, tokens: Sequence[Token]) -> str:
    characters = [" "] * len(source.text)
    for token in tokens:
        if token.type != "STRING":
            characters[token.start_pos : token.end_pos] = token
    return "".join(characters)
