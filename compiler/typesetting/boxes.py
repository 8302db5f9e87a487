"""The shape of a printed formula, whatever it is printed with. Widths are in ems, and generous."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Role = Literal[
    "variable", "matrix", "number", "operator", "relation", "mark", "word", "large", "space"
]
SCRIPT_SCALE = 0.72


@dataclass(frozen=True)
class Atom:
    """Characters in one style. A mark is a sign without space around it."""

    text: str
    role: Role


@dataclass(frozen=True)
class Row:
    items: tuple[Box, ...]


@dataclass(frozen=True)
class Fenced:
    body: Box
    left: str = "("
    right: str = ")"


@dataclass(frozen=True)
class Quotient:
    above: Box
    below: Box


@dataclass(frozen=True)
class Scripted:
    base: Box
    below: Box | None = None
    above: Box | None = None


@dataclass(frozen=True)
class Root:
    body: Box


@dataclass(frozen=True)
class Grid:
    rows: tuple[tuple[Box, ...], ...]


Box = Atom | Row | Fenced | Quotient | Scripted | Root | Grid

THIN = Atom("\u2009", "space")
GAP = Atom("\u2005", "space")
COMMA = Row((Atom(",", "mark"), THIN))
NEGATIVE = Atom("−", "mark")
PLUS, MINUS = Atom("+", "operator"), Atom("−", "operator")
EQUALS, ABOUT = Atom("=", "relation"), Atom("≈", "relation")


def row(*items: Box) -> Box:
    return items[0] if len(items) == 1 else Row(items)


def joined(items: list[Box], between: Box = COMMA) -> Box:
    """Each separator stays with the item before it, so no line starts with a comma."""
    return row(*(Row((item, between)) for item in items[:-1]), *items[-1:])


def parts(box: Box) -> tuple[Box, ...]:
    match box:
        case Row():
            return box.items
        case Fenced() | Root():
            return (box.body,)
        case Quotient():
            return box.above, box.below
        case Scripted():
            return tuple(part for part in (box.base, box.below, box.above) if part)
        case Grid():
            return tuple(cell for cells in box.rows for cell in cells)
    return ()


def is_tall(box: Box) -> bool:
    """Whether brackets around it must grow."""
    if isinstance(box, Scripted):
        return is_tall(box.base)
    if isinstance(box, Atom):
        return box.role == "large"
    return isinstance(box, Quotient | Grid) or any(map(is_tall, parts(box)))


def width(box: Box) -> float:
    match box:
        case Atom():
            return _atom_width(box)
        case Row():
            return sum(map(width, box.items))
        case Fenced():
            return width(box.body) + (1.7 if is_tall(box.body) else 0.8)
        case Quotient():
            return max(width(box.above), width(box.below)) + 0.3
        case Scripted():
            scripts = (width(script) for script in (box.below, box.above) if script)
            return width(box.base) + SCRIPT_SCALE * max(scripts, default=0) + 0.05
        case Root():
            return width(box.body) + 1.1
    return sum(max(map(width, column)) + 1 for column in zip(*box.rows, strict=True))


def _atom_width(atom: Atom) -> float:
    fixed = {"operator": 1.25, "relation": 1.35, "large": 1.6, "space": 0.25}
    if atom.role in fixed:
        return fixed[atom.role]
    # Letters in a word stand closer than single symbols do.
    return sum(
        _letter_width(letter, "word" if atom.text[1:] else atom.role) for letter in atom.text
    )


def _letter_width(letter: str, role: Role) -> float:
    if letter in ".,il[]() ":
        return 0.34
    if letter in "MW−…∞→" or ord(letter) > 0x2E7F:
        return 1.0
    if letter.isupper() or letter in "mw":
        return 0.85
    return 0.58 if role == "variable" else 0.52


def letters(box: Box) -> str:
    """The characters alone, which is enough to read out a symbol or a number."""
    if isinstance(box, Atom):
        return f" {box.text} " if box.role == "relation" else box.text
    if isinstance(box, Scripted) and box.above:
        return "".join(map(letters, parts(box)[:-1])) + f"^{letters(box.above)}"
    return "".join(map(letters, parts(box)))
