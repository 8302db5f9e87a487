"""Names and numbers as a paper prints them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from epic.compiler.typesetting.boxes import (
    MINUS,
    NEGATIVE,
    PLUS,
    Atom,
    Box,
    Row,
    Scripted,
    joined,
    row,
)
from epic.grammar.names import canonical

STAR = Atom("∗", "mark")
EQUILIBRIA = {"dfe": Atom("0", "number"), "endemic": STAR}
_NAME = re.compile(r"(?P<stem>[^\W\d_]+)(?P<digits>\d*)(?:_(?P<suffix>\w+))?")
_DECORATED = re.compile(r"(?P<name>[^\[*]+)(?P<star>\*?)(?:\[(?P<labels>.*)\])?(?P<late>\*?)", re.S)
# A longer part before an underscore is a word, as in `contact_rate`, and takes no subscript.
_LONGEST_STEM = 2


def symbol(name: str, indices: Sequence[Box] = ()) -> Box:
    """`sigma1` is σ with the subscript 1, `mu_h` is μ with h, and `I[child]` is I with child."""
    at, dot, rest = name.partition(".")
    if dot and at in (*EQUILIBRIA, "model"):
        return raised(symbol(rest, indices), EQUILIBRIA.get(at, word(at)))
    decorated = _DECORATED.fullmatch(name)
    if not decorated:
        return word(name)
    labels = [word(label) for label in (decorated["labels"] or "").split(",") if label]
    stem, own = _split(canonical(decorated["name"]))
    below = [*own, *labels, *indices]
    above = STAR if decorated["star"] or decorated["late"] else None
    if not below and not above:
        return stem
    return Scripted(stem, joined(below, Atom(",", "mark")) if below else None, above)


def word(text: str) -> Box:
    return Atom(text, "number" if text.isascii() and text.isdigit() else "word")


def raised(base: Box, mark: Box) -> Box:
    if isinstance(base, Scripted) and base.above is None:
        return Scripted(base.base, base.below, mark)
    return Scripted(base, above=mark)


def numeral(text: str) -> Box:
    """A decimal such as `-1.5e-7`."""
    if text.startswith("-"):
        return Row((NEGATIVE, numeral(text[1:])))
    digits, _, exponent = text.partition("e")
    if not exponent:
        return Atom(digits, "number")
    scale = Scripted(Atom("10", "number"), above=numeral(str(int(exponent))))
    if digits == "1":
        return scale
    return Row((Atom(digits, "number"), Atom("×", "operator"), scale))


def number(value: complex, digits: int = 7) -> Box:
    if value.imag:
        sign = MINUS if value.imag < 0 else PLUS
        imaginary = row(number(abs(value.imag), digits), Atom("\u2009", "space"), Atom("i", "word"))
        return Row((number(value.real, digits), sign, imaginary))
    if math.isinf(value.real):
        return row(*[NEGATIVE] * (value.real < 0), Atom("∞", "mark"))
    return numeral(f"{value.real + 0.0:.{digits}g}")


def _split(name: str) -> tuple[Box, list[Box]]:
    found = _NAME.fullmatch(name)
    if not found or (found["suffix"] and len(found["stem"]) > _LONGEST_STEM):
        return Atom(name, "variable"), []
    scripts = [canonical(part) for part in (found["digits"], found["suffix"]) if part]
    return Atom(found["stem"], "variable"), [
        Atom(script, "variable") if len(script) == 1 and script.isalpha() else word(script)
        for script in scripts
    ]
