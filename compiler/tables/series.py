"""Columns of numbers over time: a spec's input series, and the data of a fit."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.compiler.tables.layout import Clues, keys_of, read_table
from epic.compiler.tables.numerals import read_column
from epic.compiler.tables.sheets import frame_table
from epic.compiler.tables.table import Table
from epic.compiler.tables.times import TIME_NAMES, read_timeline
from epic.grammar.diagnostics import EpicError, Span

_SERIES_ADVICE = "put the elapsed time, in the model's unit, in a column called `t`"
_FIT_ADVICE = "name a column of elapsed time or of dates with --time"


@dataclass(frozen=True, eq=False)
class Observations:
    """Distinct rising times, and for each column asked for its values there, NaN where empty.

    `time_description` is a sentence on which column gave the times and how they were converted.
    """

    times: Floats
    values: Mapping[str, Floats]
    time_column: str
    time_description: str
    _table: Table = field(repr=False)

    def error_at(
        self, index: int, column: str, fault: str, hint: str | None = None, code: str = "E069"
    ) -> EpicError:
        """The error for `values[column][index]`. `fault` goes on from the cell: "is negative"."""
        return self._table.cell_error(index, self._table.column(column), code, fault, hint)


def read_series(
    path: Path, column: str, time_unit: str, span: Span | None
) -> tuple[Floats, Floats]:
    """The distinct rising times at which a column has values, and those values."""
    table = read_table(path, Clues(keys_of([column, *TIME_NAMES])), span)
    series = _over_time(table, [column], None, time_unit, _SERIES_ADVICE)
    filled = ~np.isnan(series.values[column])
    return series.times[filled], series.values[column][filled]


def read_observations(
    data: object, columns: Sequence[str], time: str | None, time_unit: str
) -> Observations:
    """`data` is a file's path, a data frame, or a mapping of names to columns."""
    if isinstance(data, str | os.PathLike):
        names = [*columns, *(TIME_NAMES if time is None else [time])]
        table = read_table(Path(data), Clues(keys_of(names)), None)
    else:
        table = frame_table(data)
    return _over_time(table, columns, time, time_unit, _FIT_ADVICE)


def _over_time(
    table: Table, names: Sequence[str], time: str | None, time_unit: str, advice: str
) -> Observations:
    columns = {name: table.column(name) for name in names}
    # Times near the largest float overflow in the checks, which must not print warnings.
    with np.errstate(all="ignore"):
        timeline = read_timeline(table, time, columns.values(), time_unit, advice)
    timeless = np.isnan(timeline.times)
    values = {name: read_column(table, column) for name, column in columns.items()}
    for name, column in columns.items():
        filled = ~np.isnan(values[name])
        if not filled.any():
            raise table.header_error(column, "E062", f"{table.title(column)} has no values")
        if (filled & timeless).any():
            row = int(np.argmax(filled & timeless))
            raise table.cell_error(row, timeline.column, "E066", "gives no time for this row")
    order = np.argsort(timeline.times)[: np.count_nonzero(~timeless)]
    return Observations(
        timeline.times[order],
        {name: column[order] for name, column in values.items()},
        table.names[timeline.column],
        timeline.description,
        Table(table.origin, table.header, [table.rows[row] for row in order]),
    )
