"""Cuts a formula into pieces between which a line may end."""

from __future__ import annotations

import re

from epic.compiler.typesetting import boxes
from epic.compiler.typesetting.boxes import Atom, Box, Fenced, Row, Scripted, joined, row, width

_ONE_HALF = Atom("1/2", "number")
# What may cling to a piece after it is cut: a sign before it and brackets around it.
_CLINGING = 1.9


def pieces(box: Box, room: float) -> list[Box]:
    """What fits in `room` stays whole, so the loosest operators break first.

    A fraction, root or matrix that is too wide is rewritten on the line, where it can break.
    """
    if width(box) <= room:
        return [box]
    return _attached(_cut(box, room - _CLINGING))


def lines(box: Box, room: float) -> list[Box]:
    filled: list[list[Box]] = []
    left = 0.0
    for piece in pieces(box, room):
        if not filled or width(piece) > left:
            filled.append([])
            left = room
        filled[-1].append(piece)
        left -= width(piece)
    return [row(*line) for line in filled]


def _cut(box: Box, room: float) -> list[Box]:
    if width(box) <= room or box is boxes.COMMA:
        return [box]
    match box:
        case Row():
            return [piece for item in box.items for piece in _cut(item, room)]
        case Fenced():
            inside = _attached(_cut(box.body, room))
            inside[0] = Row((Atom(box.left, "mark"), inside[0]))
            inside[-1] = Row((inside[-1], Atom(box.right, "mark")))
            return inside
        case boxes.Quotient():
            above, below = (_cut(_grouped(part), room) for part in (box.above, box.below))
            return [*above, Row((Atom("/", "operator"), below[0])), *below[1:]]
        case boxes.Root():
            return _cut(Scripted(Fenced(box.body, "[", "]"), above=_ONE_HALF), room)
        case Scripted() if box.above and width(box.above) > width(box.base) + room / 2:
            base = Scripted(box.base, box.below) if box.below else box.base
            return _cut(Row((base, Atom("^", "mark"), Fenced(box.above))), room)
        case Scripted():
            *before, last = _cut(box.base, room)
            return [*before, Scripted(last, box.below, box.above)]
        case boxes.Grid():
            each = [joined(list(cells)) for cells in box.rows]
            return _cut(joined(each, Row((Atom(";", "mark"), Atom(" ", "space")))), room)
    if box.role == "number":
        return [box]
    most = max(int(1.6 * room), 8)
    parts = re.findall(rf"(?s).{{1,{most}}}(?:[_ ]|$)|.{{1,{most}}}", box.text)
    return [Atom(part, box.role) for part in parts]


def _grouped(box: Box) -> Box:
    return box if isinstance(box, Atom | Scripted | Fenced) else Fenced(box, "[", "]")


def _attached(cut: list[Box]) -> list[Box]:
    """An operator goes with what follows it, and a comma with what it follows."""
    done: list[Box] = []
    waiting: list[Box] = []
    for piece in cut:
        if piece is boxes.COMMA and done and not waiting:
            done[-1] = Row((done[-1], piece))
        elif isinstance(piece, Atom) and piece.role in ("operator", "relation", "mark", "space"):
            waiting.append(piece)
        else:
            done.append(row(*waiting, piece))
            waiting = []
    return done + waiting
