"""A column of dates as days, in whichever order of day and month fits all of it."""

import math
import re
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.compiler.tables.spelling import as_label, is_empty
from epic.compiler.tables.table import Table

# English, then Indonesian.
_MONTH_NAMES = (
    "january januari", "february februari pebruari", "march maret mrt", "april", "may mei",
    "june juni", "july juli", "august agustus agt ags agst", "september sept", "october oktober",
    "november nopember", "december desember",
)  # fmt: skip
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_WEEKDAY = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun|senin|selasa|rabu|kamis|jum'?at|sabtu|minggu|ahad)[a-z]*\W+"
)
_CLOCK = re.compile(
    r"[ t]([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|([+-])(\d\d):?(\d\d)?)?$"
)
_ISO = re.compile(r"(19|20)\d{6}|\d{4}-?w\d\d(-?\d)?")
_SERIAL = re.compile(r"[1-7]\d{4}(\.\d+)?")
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_LONGEST = 60
_HINT = "write dates as 2024-01-31"


def is_readable(cell: str) -> bool:
    return any(_day(cell, order) is not None for order in ("dmy", "mdy"))


def is_date(cell: str) -> bool:
    """Whether a cell is a date by its looks alone, which a spreadsheet's serial number is not."""
    return is_readable(cell) and not _SERIAL.fullmatch(as_label(cell))


def readings(cells: list[str]) -> list[Floats]:
    """Each different way to read all the cells as days, with NaN for an empty one."""
    found: list[Floats] = []
    for order in ("dmy", "mdy", "ymd"):
        days = _days(cells, order)
        if len(days) == len(cells) and not any(np.array_equal(days, d, True) for d in found):
            found.append(np.array(days))
    return found


def read_dates(table: Table, column: int) -> Floats:
    """Days, counted as `date.toordinal` counts them."""
    cells = table.cells(column)
    found = readings(cells)
    if not found:
        row = max(len(_days(cells, order)) for order in ("dmy", "mdy"))
        fault = "has day and month in another order than the rows above"
        fault = fault if is_date(cells[row]) else "is not a date"
        raise table.cell_error(row, column, "E068", fault, _HINT)
    if len(found) > 1:
        row = int(np.argmax(abs(found[0] - found[1]) > 0))
        one, other = (spelled(days[row]) for days in found[:2])
        fault = f"could be {one} or {other}: day and month cannot be told apart"
        raise table.cell_error(row, column, "E068", fault, _HINT)
    _check_century(table, column, found[0])
    return found[0]


def spelled(day: float) -> str:
    return (date.min + timedelta(min(max(day, 1), date.max.toordinal()) - 1)).isoformat()


def _check_century(table: Table, column: int, days: Floats) -> None:
    if np.nanmax(days) - np.nanmin(days) > 50 * 365:
        for row, cell in enumerate(table.cells(column)):
            if not is_empty(cell) and not re.search(r"\d{4}", cell):
                raise table.cell_error(row, column, "E068", "does not say its century", _HINT)


def _days(cells: list[str], order: str) -> list[float]:
    """The days of the cells, up to the first that is no date in this order."""
    days = []
    for cell in cells:
        day = math.nan if is_empty(cell) else _day(cell, order)
        if day is None:
            break
        days.append(day)
    return days


def _day(cell: str, order: str) -> float | None:
    if len(cell) > _LONGEST:
        return None
    text = _WEEKDAY.sub("", as_label(cell).lower())
    if _SERIAL.fullmatch(text):
        return _SERIAL_ZERO + float(text)
    clock = _CLOCK.search(text)
    with suppress(ValueError, OverflowError):
        day = _date(text[: clock.start()] if clock else text, order).toordinal()
        return day + (_day_fraction(clock) if clock else 0.0)
    return None


def _day_fraction(clock: re.Match[str]) -> float:
    hour, minute, second, half, sign, zone_hour, zone_minute = clock.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "pm")
    zone = (60 * int(zone_hour) + int(zone_minute)) * (-1 if sign == "-" else 1)
    return (60 * hours + int(minute) - zone + float(second) / 60) / 1440


def _date(text: str, order: str) -> date:
    if _ISO.fullmatch(text):
        return date.fromisoformat(text.upper())
    parts = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).strip(" ,."))
    month = next((part for part in parts if part in _MONTHS), None)
    if month is not None:
        parts.remove(month)
        return _named_month_date(_MONTHS[month], parts)
    if re.fullmatch(r"\d{4}[-/]\d\d", text):
        parts.append("1")
    if len(parts[0]) == 4:
        order = "ymd"
    elif order == "ymd" and "-" not in text:
        raise ValueError("a short year comes first only between hyphens")
    fields = dict(zip(order, parts, strict=True))
    return date(_year(fields["y"]), int(fields["m"]), int(fields["d"]))


def _named_month_date(month: int, parts: list[str]) -> date:
    if len(parts) == 1 and len(parts[0]) == 4:
        parts = ["1", *parts]
    day, year = parts
    if len(day) == 4:
        day, year = year, day
    return date(_year(year), month, int(day))


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError("a year has two or four digits")
    # The POSIX rule for two digits.
    return int(text) if len(text) == 4 else 1969 + (int(text) - 69) % 100
