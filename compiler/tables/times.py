"""Which column of a table is its time, and that time in the model's unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.compiler.ir.time_units import DAYS_IN
from epic.compiler.tables import calendar_checks, dates
from epic.compiler.tables.numerals import is_number, read_column
from epic.compiler.tables.spelling import cited, is_empty, words
from epic.compiler.tables.table import Table

_HOURS = {unit: float(24 * days) for unit, days in DAYS_IN.items()}
_INDONESIAN = {
    "waktu": "time", "tanggal": "date", "tgl": "date", "jam": "hour", "hari": "day",
    "minggu": "week", "pekan": "week", "bulan": "month", "tahun": "year",
}  # fmt: skip
# In order of preference. Beside a date, the others are more often labels than times.
_USUAL_NAMES = ("t", "time", "day", "week", "date")
_OTHER_NAMES = ("month", "year", "hour")
_UNIT_WORD = re.compile(r"(?:abs|epi|iso|mmwr)?(hour|day|week|month|year)s?")
TIME_NAMES = (*_USUAL_NAMES, *_OTHER_NAMES, "days", "weeks", *_INDONESIAN)


@dataclass(frozen=True)
class Timeline:
    """The time of each row of a table, NaN where it has none."""

    column: int
    times: Floats
    description: str


def read_timeline(
    table: Table, name: str | None, values: Collection[int], time_unit: str, advice: str
) -> Timeline:
    """`values` are the columns to be read over time. `advice` says how to choose another."""
    column = _choose(table, values, time_unit, advice) if name is None else table.column(name)
    if all(map(is_empty, table.cells(column))):
        raise table.header_error(column, "E066", f"{table.title(column)} is empty", advice)
    if _holds_dates(table, column):
        return _dated(table, column, time_unit)
    times, unit = read_column(table, column), _unit(table.names[column])
    _check_no_wrap(table, column, times, unit, advice)
    _check_distinct(table, column, times)
    if name is None:
        _check_against_dates(table, column, times, unit or time_unit, advice)
    converted, how = _convert(table, column, times, unit, time_unit)
    return Timeline(column, converted, f"Time is {table.title(column)}, {how}.")


def _meaning(name: str) -> str:
    """A column's name in English and in the singular, without a remark in brackets."""
    word = re.split(r"[(\[]", name)[0].strip().casefold()
    return _INDONESIAN.get(word) or (word.removesuffix("s") if len(word) > 3 else word)


def _unit(name: str) -> str:
    """The unit that a name states, as `week`, `absweek` and `time (weeks)` do; else ""."""
    matches = (_UNIT_WORD.fullmatch(_INDONESIAN.get(word, word)) for word in words(name))
    units = {match[1] for match in matches if match}
    return units.pop() if len(units) == 1 else ""


def _choose(table: Table, values: Collection[int], time_unit: str, advice: str) -> int:
    # A capital T is more often a temperature, or those in treatment, so it comes last.
    meanings = [name[0] if _meaning(name) == "t" else _meaning(name) for name in table.names]
    free = [at for at in table.columns if at not in values]
    for names in (_USUAL_NAMES, (_meaning(time_unit), *_OTHER_NAMES), ("T",)):
        found = [at for name in names for at in free if name and meanings[at] == name]
        if found:
            best = min(found, key=lambda at: _drawbacks(table, at))
            return table.column(table.names[best])
    message = "no column is called `t`, `time`, `day`, `week` or `date`"
    raise table.header_error(None, "E066", message, advice)


def _drawbacks(table: Table, column: int) -> tuple[bool, bool]:
    dated = _holds_dates(table, column)
    usable = dated or any(map(is_number, table.cells(column)))
    return not usable, dated


def _holds_dates(table: Table, column: int) -> bool:
    first = next((cell for cell in table.cells(column) if not is_empty(cell)), "")
    named_so = "date" in map(_meaning, words(table.names[column]))
    return bool(first) and (dates.is_date(first) or (named_so and not _unit(table.names[column])))


def _dated(table: Table, column: int, time_unit: str) -> Timeline:
    if _unit(table.names[column]) == "week":
        for row, cell in enumerate(table.cells(column)):
            if re.fullmatch(r"\d{4}\W\d\d", cell):
                hint = "write a week as 2024-W05, or give the date of its first day"
                raise table.cell_error(row, column, "E068", "could be a week or a month", hint)
    days = dates.read_dates(table, column)
    _check_distinct(table, column, days)
    start = float(np.nanmin(days))
    times, how = _convert(table, column, days - start, "day", time_unit)
    description = f"Time is {table.title(column)}, with t = 0 on {dates.spelled(start)}, {how}."
    return Timeline(column, times, description)


def _convert(
    table: Table, column: int, times: Floats, unit: str, time_unit: str
) -> tuple[Floats, str]:
    if not unit:
        return times, f"taken to be in the model's unit ({time_unit})" if time_unit else "as it is"
    if time_unit in ("", unit):
        return times, f"in {unit}s"
    if time_unit not in _HOURS:
        message = f"{table.title(column)} is in {unit}s, which do not convert to `{time_unit}`"
        hint = f"give the times in the model's unit, `{time_unit}`, in a column called `t`"
        raise table.header_error(column, "E066", message, hint)
    converted = times * _HOURS[unit] / _HOURS[time_unit]
    if np.isinf(converted).any():
        raise table.cell_error(int(np.argmax(np.isinf(converted))), column, "E062", "is too large")
    return converted, f"converted from {unit}s to {time_unit}s"


def _check_no_wrap(table: Table, column: int, times: Floats, unit: str, advice: str) -> None:
    rows = np.flatnonzero(~np.isnan(times))
    if unit in ("week", "month") and calendar_checks.is_year_and_period(times[rows]):
        fault = f"joins a year and a {unit}, so it jumps at each new year"
        raise table.cell_error(int(rows[0]), column, "E067", fault, advice)
    position = calendar_checks.wrap_position(times[rows], unit)
    if position is not None:
        fault = f"starts the count again after {np.nanmax(times):g}: the column wraps"
        raise table.cell_error(int(rows[position]), column, "E067", fault, advice)


def _check_distinct(table: Table, column: int, times: Floats) -> None:
    rows: dict[float, int] = {}
    for row, time in enumerate(times.tolist()):
        if not np.isnan(time) and rows.setdefault(time, row) != row:
            fault = f"repeats the time of row {table.rows[rows[time]].number}"
            raise table.cell_error(row, column, "E066", fault, "keep one row for each time")


def _check_against_dates(table: Table, column: int, times: Floats, unit: str, advice: str) -> None:
    unit_days = _HOURS[unit] / 24 if unit in _HOURS else None
    for other in table.columns:
        if other == column or _meaning(table.names[other]) != "date":
            continue
        # The dates are only a check here, so one reading that agrees is enough.
        cells = [cell if dates.is_readable(cell) else "" for cell in table.cells(other)]
        wrong = [calendar_checks.disagreement(times, d, unit_days) for d in dates.readings(cells)]
        if wrong and None not in wrong:
            row = max(row or 0 for row in wrong)
            counted = f", counted in {unit}s," if unit_days else ""
            fault = f"does not keep step{counted} with {cited(cells[row])} in {table.title(other)}"
            raise table.cell_error(row, column, "E067", fault, advice)
