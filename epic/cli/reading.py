"""The values of options, from the text that was typed."""

from __future__ import annotations

import math
import os
import re
import shlex
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import typer

from epic.files import as_path
from epic.grammar.diagnostics import error

_DEFAULT_COUNT = 51
_MOST_VALUES = 1_000_000
# Three points are refused, since they could be read in two ways: 1. to 5, or 1 to .5.
_RANGE = re.compile(r"(?P<low>.*[^.])\.\.(?P<high>[^.:][^:]*)(?::\s*(?P<count>\d{1,9})\s*)?")


class _Range(NamedTuple):
    low: float
    high: float
    points: int | None


def number(typed: str) -> float:
    """A decimal, or a ratio such as 1/12."""
    if (value := _number(str(typed))) is None:
        mark = "; the decimal mark is a point" if "," in typed else ""
        raise typer.BadParameter(f"`{typed}` is not a number{mark}")
    return value


def whole_number(typed: str) -> int:
    """Exactly, however large a seed is. `1e4` is one too."""
    try:
        return int(typed)
    except ValueError:
        value = _number(typed)
    if value is None or not value.is_integer():
        raise typer.BadParameter(f"`{typed}` is not a whole number")
    return int(value)


def file_name(typed: str) -> Path:
    """`Path` would take `results/` for a file called `results`."""
    if not str(typed) or str(typed).endswith(("/", os.sep)):
        raise typer.BadParameter(f"`{typed}` is not the name of a file")
    return as_path(typed)


def refuse_list(flag: str, typed: str) -> None:
    """A decimal comma, as in `0,5`, is left for the parser to explain."""
    from epic.spec import split_at_commas

    parts = split_at_commas(typed)
    if len(parts) > 1 and all(parts) and not re.search(r"\b\d+,\d", typed):
        first, second = map(for_a_shell, parts[:2])
        hint = f"write `{flag} {first} {flag} {second}`, if the command takes several"
        raise error("E073", f"{flag} takes one value at a time, not `{typed}`", None, hint)


def for_a_shell(text: str) -> str:
    """Double quotes serve every shell, unless the text has what they do not protect."""
    line = " ".join(text.splitlines())
    if re.search(r'["$`!]', line):
        return shlex.quote(line)
    return line if re.fullmatch(r"[\w./\\:=-]+", line) else f'"{line}"'


def spans(typed: list[str]) -> dict[str, tuple[float, float]]:
    """The ends of each `P=A..B`, by name."""
    ranges = _ranges(typed)
    if any(each.points is not None for each in ranges.values()):
        hint = "leave it out, or use `epic sweep`"
        raise error("E073", "--vary takes no :N here, as the steps choose themselves", None, hint)
    return {name: (each.low, each.high) for name, each in ranges.items()}


def grid(typed: list[str]) -> dict[str, list[float]]:
    """The values of each `P=A..B:N`, by name."""
    return {name: _spaced(each) for name, each in _ranges(typed).items()}


def _ranges(typed: list[str]) -> dict[str, _Range]:
    ranges = dict(map(_named_range, typed))
    if len(ranges) < len(typed):
        raise error("E073", "--vary names one parameter twice")
    return ranges


def _named_range(typed: str) -> tuple[str, _Range]:
    refuse_list("--vary", typed)
    name, _, ends = typed.rpartition("=")  # The last, since a label such as >=65 has one too.
    if name.strip() and (match := _RANGE.fullmatch(ends)):
        low, high = _number(match["low"]), _number(match["high"])
        if low is not None and high is not None:
            points = int(match["count"]) if match["count"] else None
            return name.strip(), _Range(low, high, points)
    message = f"--vary takes a name and a range, not `{typed}`"
    raise error("E073", message, None, "for example `--vary beta=0.1..0.5`")


def _number(typed: str) -> float | None:
    top, slash, bottom = typed.replace("−", "-").partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1.0)
    except (ValueError, ZeroDivisionError):
        return None
    return value if math.isfinite(value) else None


def _spaced(span: _Range) -> list[float]:
    """In exact arithmetic, so that 0.3 does not print as 0.30000000000000004."""
    count = _DEFAULT_COUNT if span.points is None else span.points
    if not 2 <= count <= _MOST_VALUES or span.low == span.high:
        message = f"--vary needs two different ends, and from 2 to {_MOST_VALUES:,} values"
        raise error("E073", message)
    first, last = Fraction(repr(span.low)), Fraction(repr(span.high))
    return [float(first + (last - first) * k / (count - 1)) for k in range(count)]
