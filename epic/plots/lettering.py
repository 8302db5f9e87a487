"""Formulas as outlines, in the STIX fonts that come with matplotlib. Lengths are in ems."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath, text_to_path
from matplotlib.transforms import Affine2D

from epic.compiler.typesetting import boxes
from epic.compiler.typesetting.boxes import SCRIPT_SCALE, Atom, Box
from epic.compiler.typesetting.characters import printable

_AXIS = 0.26
_RULE = 0.05
_MARGINS = {"operator": 0.18, "relation": 0.22, "variable": 0.025}
# Outlines are taken at this size, at which hinting does not distort them.
_SIZE = 100


@dataclass(frozen=True)
class Lettering:
    """Outlines that start at the origin, on the baseline."""

    paths: tuple[Path, ...]
    width: float
    top: float
    bottom: float

    @property
    def height(self) -> float:
        return self.top - self.bottom

    def moved(self, x: float, y: float, scale: float = 1.0, stretch: float = 1.0) -> Lettering:
        """`width` then says where it ends."""
        rise = scale * stretch
        move = Affine2D().scale(scale, rise).translate(x, y)
        paths = tuple(path.transformed(move) for path in self.paths)
        return Lettering(paths, x + scale * self.width, y + rise * self.top, y + rise * self.bottom)


def lettering(box: Box) -> Lettering:
    match box:
        case Atom():
            return _atom(box)
        case boxes.Row():
            return _beside([lettering(item) for item in box.items])
        case boxes.Fenced():
            body = lettering(box.body)
            return _beside([_grown(box.left, body), body, _grown(box.right, body)])
        case boxes.Quotient():
            return _quotient(lettering(box.above), lettering(box.below))
        case boxes.Root():
            body = lettering(box.body)
            roofed = _merged([body, _rule(body.width, body.top + 0.08)])
            return _beside([_grown("√", roofed), roofed])
        case boxes.Scripted():
            base = lettering(box.base)
            places = ((box.below, base.bottom + 0.02), (box.above, base.top - 0.3))
            scripts = [lettering(s).moved(base.width, y, SCRIPT_SCALE) for s, y in places if s]
            return _merged([base, *scripts])
    return stacked([lettering(boxes.Row(cells)) for cells in box.rows])


def stacked(lines: Sequence[Lettering]) -> Lettering:
    """Centred lines."""
    widest, placed, y = max((line.width for line in lines), default=0.0), [], 0.0
    for line in lines:
        placed.append(line.moved((widest - line.width) / 2, y - line.top))
        y -= line.height + 0.2
    return _merged(placed)


@lru_cache(maxsize=1024)
def _atom(atom: Atom) -> Lettering:
    if atom.role == "space" or not atom.text.strip():
        return Lettering((), 0.2, 0.0, 0.0)
    is_italic = atom.role == "variable" and not "Α" <= atom.text <= "Ω"
    style: Literal["italic", "normal"] = "italic" if is_italic else "normal"
    font = FontProperties(family=["STIXGeneral", "DejaVu Sans"], style=style, size=_SIZE)
    text, margin = printable(atom.text), _MARGINS.get(atom.role, 0.03)
    vertices, codes = text_to_path.get_text_path(font, text, ismath=False)
    if not len(vertices):
        return Lettering((), 0.2, 0.0, 0.0)
    points = np.array(vertices) / text_to_path.FONT_SCALE
    inked = points[np.array(codes) != TextPath.CLOSEPOLY, 0]
    left = max(inked.min(), -0.02) - margin
    outline = Path(points - (left, 0), codes)
    return Lettering((outline,), inked.max() - left + margin, 0.7, -0.22)


def _quotient(above: Lettering, below: Lettering) -> Lettering:
    width = max(above.width, below.width) + 0.2
    top = above.moved((width - above.width) / 2, _AXIS + 0.1 - above.bottom)
    bottom = below.moved((width - below.width) / 2, _AXIS - 0.12 - below.top)
    gap = Lettering((), 0.08, 0.0, 0.0)
    return _beside([gap, _merged([top, _rule(width, _AXIS), bottom]), gap])


def _grown(sign: str, around: Lettering) -> Lettering:
    plain = _atom(Atom(sign, "mark"))
    if around.height < 1.3 and sign != "√":
        return plain
    ink = plain.paths[0].get_extents()
    stretch = around.height / ink.height
    grown = plain.moved(0, around.bottom - stretch * ink.y0, stretch=stretch)
    return Lettering(grown.paths, plain.width - 0.05 * (sign == "√"), around.top, around.bottom)


def _rule(width: float, y: float) -> Lettering:
    bar = Path.unit_rectangle().transformed(Affine2D().scale(width, _RULE).translate(0, y))
    return Lettering((bar,), width, y + _RULE, y)


def _beside(items: Sequence[Lettering]) -> Lettering:
    placed: list[Lettering] = []
    for item in items:
        placed.append(item.moved(placed[-1].width if placed else 0.0, 0.0))
    return _merged(placed)


def _merged(items: Sequence[Lettering]) -> Lettering:
    return Lettering(
        tuple(path for item in items for path in item.paths),
        max((item.width for item in items), default=0.0),
        max((item.top for item in items), default=0.0),
        min((item.bottom for item in items), default=0.0),
    )
