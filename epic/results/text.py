"""Plain text that reads well at 80 columns."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable, Sequence

WIDTH = 80
_LONGEST = 900


def number(value: complex | float | None, digits: int = 7) -> str:
    if value is None or math.isnan(value.real):
        return "n/a"
    if value.imag:
        return (
            f"{number(value.real, digits)} {'+-'[value.imag < 0]} "
            f"{number(abs(value.imag), digits)}i"
        )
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


def wrapped(line: str, indent: int = 0, hang: int = 0) -> str:
    """Text with formulas in it, broken outside as many brackets as possible."""
    lines, margin = [], indent
    while margin + len(line) > WIDTH - 2 and (cut := _best_break(line, WIDTH - 2 - margin)):
        lines.append(" " * margin + line[:cut].rstrip())
        line, margin = line[cut:].lstrip(), hang
    return "\n".join([*lines, " " * margin + line])


def equation(left: str, *sides: str | None, indent: int = 0) -> str:
    """`left = a = b`"""
    hang = indent + min(len(left) + 3, 12)
    line = " = ".join([left, *dict.fromkeys(filter(None, sides))])
    if len(line) > _LONGEST and left != "R0":
        line = f"{line[: _LONGEST // 2]} … (--json has all of it) … {line[-60:]}"
    return wrapped(line, indent, hang)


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


def _best_break(line: str, room: int) -> int:
    best, least, depth = 0, math.inf, 0
    for k, character in enumerate(line[:room], start=1):
        depth += (character in "([") - (character in ")]")
        if character in " */" and not line.startswith(("+ ", "- ", " "), k):
            is_orphan = len(line) - k < 5
            cost = 14 * depth + 6 * (character != " ") + 30 * is_orphan - k
            best, least = (k, cost) if cost < least and k > room // 4 else (best, least)
    return best
