"""Cells to numbers, with the decimal mark taken from evidence and never from a guess."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.compiler.tables.spelling import is_empty, plain, words
from epic.compiler.tables.table import StoredNumber, Table
from epic.grammar.diagnostics import EpicError

_GROUP_MARKS = {".": ", '’", ",": ". '’"}
_MARK_NAMES = {".": "point", ",": "comma"}
# Programs separate with semicolons because the comma is their decimal mark, and conversely.
_USUAL_MARK = {",": ".", ";": ","}
_CODE_WORDS = frozenset({"code", "kode", "id", "no", "nomor"})


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{_GROUP_MARKS[mark]}])\d{{3}}(?:(?P=group)\d{{3}})*"
    digits = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)"
    return re.compile(
        rf"[+-]?(?:{digits}(?:[eE][+-]?\d+| ?%)?|{grouped}(?:[{mark}]\d*)?)", re.ASCII
    )


_PATTERNS = {mark: _pattern(mark) for mark in _GROUP_MARKS}


def is_number(cell: str) -> bool:
    return _read(cell, ".") is not None or _read(cell, ",") is not None


def holds_numbers(table: Table, column: int) -> bool:
    return any(is_number(row.cells[column]) for row in table.rows)


def read_numbers(table: Table, columns: Sequence[int], *, allow_empty: bool) -> Floats:
    """Columns that share a decimal mark, as rows by columns, with NaN for an empty cell."""
    cells = [row.cells[column] for row in table.rows for column in columns]
    marks = _evidence(cells)
    mark = next(iter(marks), None)
    values = np.empty(len(cells))
    for at, cell in enumerate(cells):
        if mark is None and _is_ambiguous(cell):
            mark = _mark_from_context(table, cell)
            if mark is None:
                raise _ambiguity(table, at // len(columns), columns[at % len(columns)])
        value = _read(cell, mark or ".")
        if value is None and allow_empty and is_empty(cell):
            value = math.nan
        elif value is None or not math.isfinite(value):
            raise _fault(table, at // len(columns), columns[at % len(columns)], mark or ".")
        values[at] = value
    return values.reshape(len(table.rows), len(columns))


def read_column(table: Table, column: int) -> Floats:
    return read_numbers(table, [column], allow_empty=True)[:, 0]


def _read(cell: str, mark: str) -> float | None:
    if isinstance(cell, StoredNumber):
        mark = "."
    if not cell.isascii():
        # Full-width digits are digits, but a superscript is a footnote or a power.
        cell = "".join(c if c.isdigit() and not c.isdecimal() else _narrow(c) for c in plain(cell))
    match = _PATTERNS[mark].fullmatch(cell)
    if match is None:
        return None
    if match["group"]:
        cell = cell.replace(match["group"], "")
    if cell[-1] == "%":
        cell = cell.rstrip("% ") + "e-2"
    return float(cell.replace(",", "."))


def _narrow(character: str) -> str:
    return unicodedata.normalize("NFKC", character)


def _is_ambiguous(cell: str) -> bool:
    if cell.isdigit():
        return False
    point, comma = _read(cell, "."), _read(cell, ",")
    return point is not None and comma is not None and point != comma


def _evidence(cells: Iterable[str]) -> list[str]:
    """The decimal marks that some cell can only be read with, in order of appearance."""
    marks: list[str] = []
    for cell in cells:
        if cell.isdigit() or (marks and _read(cell, marks[0]) is not None):
            continue
        possible = [mark for mark in _PATTERNS if _read(cell, mark) is not None]
        if len(possible) == 1:
            marks += possible
            if len(marks) == 2:
                break
    return marks


def _mark_from_context(table: Table, cell: str) -> str | None:
    """The mark for a column of numbers like 1.234, from the other columns and the separator."""
    # The point of a region's code, such as 11.01, says nothing about numbers.
    measured = [at for at in table.columns if _CODE_WORDS.isdisjoint(words(table.names[at]))]
    elsewhere = _evidence(row.cells[at] for row in table.rows for at in measured)
    usual = _USUAL_MARK.get(table.origin.separator)
    if usual is not None and usual in cell:
        return usual if usual in elsewhere or not elsewhere else None
    return elsewhere[0] if len(elsewhere) == 1 else None


def _ambiguity(table: Table, row: int, column: int) -> EpicError:
    cell = table.rows[row].cells[column]
    small, large = sorted(_read(cell, mark) or 0.0 for mark in _PATTERNS)[
        :: -1 if "-" in cell else 1
    ]
    fault = f"could be {small:g} or {large:g}, and nothing in the file says which"
    hint = f"write {large:g} without a separator, or give the decimal a fourth place: {cell}0"
    return table.cell_error(row, column, "E063", fault, hint)


def _fault(table: Table, row: int, column: int, mark: str) -> EpicError:
    cell = table.rows[row].cells[column]
    if _read(cell, mark) is not None:
        return table.cell_error(row, column, "E062", "is too large")
    if is_number(cell):
        fault = f"does not fit the decimal {_MARK_NAMES[mark]} of the numbers around it"
        return table.cell_error(row, column, "E063", fault, "use one decimal mark throughout")
    if is_empty(cell):
        return table.cell_error(row, column, "E062", "has no value", "write 0 if it is zero")
    hint = "write 0 for none, or leave the cell empty if it is unknown"
    return table.cell_error(
        row, column, "E062", "is not a number", hint if plain(cell) == "-" else None
    )
