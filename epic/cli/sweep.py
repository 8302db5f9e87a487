"""`epic sweep`"""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import Annotated

import typer

from epic.cli import shared

_DEFAULT_COUNT = 51
_MOST_VALUES = 1_000_000
_RANGE = re.compile(
    r"(?P<name>[^=]+)=(?P<low>.+?)\.\.(?P<high>[^:]+)(?::\s*(?P<count>\d{1,9})\s*)?"
)
_Vary = Annotated[
    list[str],
    typer.Option(metavar="P=A..B:N", help="N values of a parameter from A to B. Once or twice."),
]
_Of = Annotated[
    list[str] | None,
    typer.Option(
        metavar="EXPR", help="A quantity such as endemic.I or peak(I). Repeatable. [default: R0]"
    ),
]


def command(
    spec: shared.Spec,
    vary: _Vary,
    of: _Of = None,
    settings: shared.Settings = None,
    scenario: shared.Scenario = None,
    as_json: shared.Json = False,
    output: shared.Output = None,
    plot: shared.Plot = None,
) -> None:
    """Quantities over a grid of one or two parameters."""
    ranges = [read_range(given) for given in vary]
    grid = {name: _spaced(low, high, count) for name, low, high, count in ranges}
    if len(grid) < len(ranges):
        raise typer.BadParameter("one parameter is given twice", param_hint="--vary")
    shared.check_targets(output, plot)
    model = shared.open_model(spec, scenario, settings)
    shared.deliver(model.sweep(grid, of or "R0"), as_json, output, plot)


def read_range(given: str) -> tuple[str, float, float, int | None]:
    """The name, the ends and the count in `P=A..B` or `P=A..B:N`. An end may be a ratio, 1/70."""
    match = _RANGE.fullmatch(given.replace("−", "-"))
    try:
        if not match or "..." in given:
            raise ValueError
        low, high = _number(match["low"]), _number(match["high"])
    except (ValueError, ZeroDivisionError):
        message = f"'{given}' is not a name and a range, as in beta=0.1..0.5"
        raise typer.BadParameter(message, param_hint="--vary") from None
    return match["name"].strip(), low, high, int(match["count"]) if match["count"] else None


def _number(written: str) -> float:
    top, slash, bottom = written.partition("/")
    value = float(top) / (float(bottom) if slash else 1.0)
    if not math.isfinite(value):
        raise ValueError
    return value


def _spaced(low: float, high: float, count: int | None) -> list[float]:
    """In exact arithmetic, so that 0.3 does not print as 0.30000000000000004."""
    count = _DEFAULT_COUNT if count is None else count
    if not 2 <= count <= _MOST_VALUES or low == high:
        message = f"a range needs two different ends, and from 2 to {_MOST_VALUES:,} values"
        raise typer.BadParameter(message, param_hint="--vary")
    first, last = Fraction(repr(low)), Fraction(repr(high))
    return [float(first + (last - first) * k / (count - 1)) for k in range(count)]
