"""Rows of text under a header, and errors that point into them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from epic.compiler.tables.spelling import cited, key
from epic.grammar import limits
from epic.grammar.decoding import SAVE_HINT
from epic.grammar.diagnostics import EpicError, Source, Span, did_you_mean, error, listed

_ABOUT_SPELLING = ("E061", "E064", "E065")


class StoredNumber(str):
    """A cell that its workbook or data frame holds as a number, so its point is a decimal one."""

    __slots__ = ()


class Row(NamedTuple):
    """`number` is the line of a text file, or the row of a sheet or data frame, from 1."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Origin:
    """Where rows came from. `span` is the place in a spec that names the file."""

    name: str
    span: Span | None = None
    source: Source | None = None
    separator: str = ""

    @property
    def is_guessed(self) -> bool:
        return self.source is not None and self.source.is_guessed

    def error(self, code: str, message: str, hint: str | None = None) -> EpicError:
        return error(code, f"{self.name}: {message}", self.span, hint)

    def require_size(self, rows: int = 0, cells: int = 0) -> None:
        if rows > limits.TABLE_ROWS:
            what = f"the number of rows in {self.name}"
            raise limits.exceeded(what, limits.TABLE_ROWS, self.span)
        if cells > limits.TABLE_CELLS:
            what = f"the number of cells in {self.name}"
            raise limits.exceeded(what, limits.TABLE_CELLS, self.span)

    def error_at(
        self, row: Row, column: int | None, code: str, message: str, hint: str | None = None
    ) -> EpicError:
        place = f"{self.name}, row {row.number}" if row.number else self.name
        if self.is_guessed and code in _ABOUT_SPELLING and not "".join(row.cells).isascii():
            hint = f"the file was read as Windows-1252; if its letters are wrong here, {SAVE_HINT}"
        return error(code, f"{place}: {message}", self._span_of(row, column), hint)

    def _span_of(self, row: Row, column: int | None) -> Span | None:
        if self.source is None or not row.number:
            return self.span
        line = self.source.line_span(row.number)
        if column is None or not row.cells[column]:
            return line
        start = end = line.start
        for cell in row.cells[: column + 1]:
            start = self.source.text.find(cell, end, line.end)
            if start < 0:
                return line
            end = start + len(cell)
        return Span(self.source, start, end)


@dataclass(frozen=True)
class Table:
    """At least one row, each as wide as the header."""

    origin: Origin
    header: Row
    rows: Sequence[Row] = field(repr=False)

    @property
    def names(self) -> list[str]:
        return self.header.cells

    @property
    def columns(self) -> range:
        return range(len(self.names))

    @cached_property
    def keys(self) -> list[str]:
        return [key(name) for name in self.names]

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def title(self, column: int) -> str:
        """A column as messages call it."""
        return f"column {cited(self.names[column]) if self.names[column] else column + 1}"

    def listing(self, columns: Sequence[int]) -> str:
        return listed(self.title(column).removeprefix("column ") for column in columns)

    def find(self, name: str) -> int | None:
        """The column of this name. The exact spelling wins, so that `S` and `s` can differ."""
        wanted = key(name)
        found = [column for column in self.columns if self.names[column] == name]
        found = found or [column for column in self.columns if self.keys[column] == wanted]
        if len(found) > 1:
            message = f"more than one column is called {cited(name)}"
            raise self.header_error(found[1], "E061", message, "rename or delete one of them")
        return found[0] if found else None

    def column(self, name: str) -> int:
        found = self.find(name)
        if found is None:
            near = did_you_mean(name, (n for n in self.names[:1000] if n.isprintable()))
            hint = near or f"the header has {self.listing(self.columns)}"
            raise self.header_error(None, "E061", f"there is no column {cited(name)}", hint)
        return found

    def header_error(
        self, column: int | None, code: str, message: str, hint: str | None = None
    ) -> EpicError:
        return self.origin.error_at(self.header, column, code, message, hint)

    def cell_error(
        self, row: int, column: int, code: str, fault: str, hint: str | None = None
    ) -> EpicError:
        """`fault` ends a sentence about the cell, as "is not a number" does."""
        cell = self.rows[row].cells[column]
        message = f"{cited(cell) if cell else 'the cell'} in {self.title(column)} {fault}"
        return self.origin.error_at(self.rows[row], column, code, message, hint)
