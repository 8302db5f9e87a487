"""Plain text that reads well at 80 columns."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable, Sequence

WIDTH = 80
_BREAKS = (r"(?<= [-+=] )", r"(?<=, )|(?<=\)[*/])|(?<=/)(?=\()", r"(?<=[*/ ])")
_MOST_LINES = 12


def number(value: complex | float | None, digits: int = 7) -> str:
    if value is None or math.isnan(value.real):
        return "n/a"
    if value.imag:
        return f"{number(value.real, digits)} {'+-'[value.imag < 0]} {number(abs(value.imag), digits)}i"
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value.real + 0.0:.{digits}g}")


def section(heading: str, lines: Iterable[str]) -> str:
    """A heading and its indented lines; nothing, if there are none."""
    body = "\n".join(lines)
    return f"{heading}\n{textwrap.indent(body, '  ')}" if body else ""


def document(sections: Iterable[str]) -> str:
    return "\n\n".join(filter(None, sections))


def paragraph(text: str, indent: int = 0, hang: int = 0) -> str:
    return textwrap.fill(
        text, WIDTH - 2, initial_indent=" " * indent, subsequent_indent=" " * (indent + hang),
        break_long_words=False, break_on_hyphens=False,
    )  # fmt: skip


def equation(left: str, *sides: str | None, indent: int = 0) -> str:
    """`left = a = b`, broken at the loosest operators that will do."""
    line = " = ".join([left, *dict.fromkeys(filter(None, sides))])
    hang = " " * (indent + min(len(left) + 3, 12))
    room = WIDTH - 2 - len(hang)
    lines = [" " * indent]
    for piece in _pieces(line, room, _BREAKS):
        if len(lines[-1]) + len(piece.rstrip()) > WIDTH - 2:
            lines.append(hang)
        lines[-1] += piece
    if len(lines) > _MOST_LINES and left != "R0":
        lines[_MOST_LINES - 2 : -1] = [f"{hang}… (--json has all of it) …"]
    return "\n".join(line.rstrip() for line in lines)


def equations(rows: Sequence[Sequence[str | None]], indent: int = 0) -> list[str]:
    """Equations with their first equals signs in line."""
    width = min(max((len(row[0] or "") for row in rows), default=0), 24)
    return [equation((row[0] or "").ljust(width), *row[1:], indent=indent) for row in rows]


def table(header: Sequence[str] | None, rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """Aligned columns, of which the first `left` are flush left."""
    every = [header, *rows] if header else list(rows)
    widths = [max(map(len, column)) for column in zip(*every, strict=True)]
    return [
        "  ".join(
            cell.ljust(w) if k < left else cell.rjust(w)
            for k, (cell, w) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in every
    ]


def _pieces(text: str, room: int, breaks: Sequence[str]) -> list[str]:
    if len(text) <= room or not breaks:
        return [text]
    return [
        piece for part in re.split(breaks[0], text) for piece in _pieces(part, room, breaks[1:])
    ]
