"""Signs that a column of numbers is a calendar's count and not elapsed time."""

import numpy as np

from epic.compiler.ir.nodes import Floats

# The last values before a calendar starts again; "" is a column of unknown unit.
_PERIODS = {
    "hour": (24,),
    "day": (28, 29, 30, 31, 365, 366),
    "week": (52, 53),
    "month": (12,),
    "": (52, 53, 365, 366),
}


def wrap_position(times: Floats, unit: str) -> int | None:
    """Where the count starts again, as week 1 does after week 52. Mere disorder is no wrap."""
    steps = np.diff(times)
    if np.sum(steps < 0) > np.sum(steps > 0):
        backwards = _restart(times[::-1], unit)
        found = None if backwards is None else len(times) - 1 - backwards
    else:
        found = _restart(times, unit)
    return _split_year(times) if found is None and unit == "week" else found


def _restart(times: Floats, unit: str) -> int | None:
    steps = np.diff(times)
    drops = np.flatnonzero(steps < 0)
    if len(drops) > max(1, len(steps) // 4):
        return None
    usual = {1.0, 2.0, *steps[steps > 0].tolist()}
    for drop in drops.tolist():
        last, first = times[drop], times[drop + 1]
        periods = _PERIODS.get(unit, ()) if first >= 1 or unit == "hour" else ()
        if any(last <= period and first + period - last in usual for period in periods):
            return int(drop) + 1
    return None


def _split_year(weeks: Floats) -> int | None:
    """Sorting hides a wrap, but leaves both ends of the year with one long gap between them."""
    ordered = np.sort(weeks)
    if len(weeks) < 4 or ordered[0] != 1 or ordered[-1] not in _PERIODS["week"]:
        return None
    *_, second, longest = np.sort(np.diff(ordered))
    return int(np.argmin(weeks)) if second <= 2 and longest > 8 else None


def is_year_and_period(times: Floats) -> bool:
    """Whether the numbers are like 202352 and 202401, which are one week apart and not 49."""
    return bool(np.all((times > 180000) & (times < 220000) & (times % 100 <= 53)))


def disagreement(times: Floats, days: Floats, unit_days: float | None) -> int | None:
    """The first row whose time and date are not equally far from those of the first row."""
    rows = np.flatnonzero(~np.isnan(times) & ~np.isnan(days))
    if len(rows) < 2:
        return None
    elapsed, passed = times[rows] - times[rows[0]], days[rows] - days[rows[0]]
    # A date may be any day of its week or month.
    slack = min(1.0, float(np.diff(np.sort(elapsed)).min()))
    if unit_days is None:
        # A unit fitted to the dates has already absorbed part of any disagreement.
        slack /= 2
        farthest = np.argmax(abs(elapsed))
        unit_days = abs(float(passed[farthest] / elapsed[farthest]))
    wrong = abs(elapsed * unit_days - passed) >= max(1.0, slack * unit_days)
    return int(rows[np.argmax(wrong)]) if wrong.any() else None
