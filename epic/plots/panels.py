"""What all figures over time share: a grid of panels, and the names of what is drawn."""

from __future__ import annotations

import math
from itertools import product

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epic.compiler.ir.nodes import Expr, Ref, Sum
from epic.grammar.diagnostics import error
from epic.plots.style import new_figure, shortened, time_label, with_unit
from epic.spec import Spec

MOST_STRATA = 8
MOST_TOGETHER = 16
LEGEND_ROW = 0.22
_MOST_PANELS = 60


def panel_grid(spec: Spec, count: int, hint: str | None = None) -> Figure:
    """`hint` says how to ask for fewer panels."""
    if count > _MOST_PANELS:
        message = f"{count} panels are too many to read; the most is {_MOST_PANELS}"
        raise error("E130", message, None, hint)
    columns = 1 if count == 1 else 2 if count in (2, 4) else 3 + (count > 12)
    rows = math.ceil(count / columns)
    figure = new_figure(2.7 * max(columns, 2.8), 0.9 + rows * (3.3, 2.4, 2.0, 1.9)[columns - 1])
    for k in range(count):
        axes = figure.add_subplot(rows, columns, k + 1)
        axes.locator_params(nbins=8 if columns == 1 else 4)
        if columns > 1:
            # An exponent above the axis would collide with the title, so each tick has its own.
            axes.yaxis.set_major_formatter(lambda value, _: _tick(value))
        if k + columns >= count:
            axes.set_xlabel(time_label(spec))
    return figure


def name_panel(axes: Axes, name: str, description: str, unit: str) -> None:
    grid = axes.get_gridspec()
    room = min(80 // grid.ncols, 50) if grid else 50
    is_short = len(name) <= 14
    axes.set_ylabel(with_unit(name, unit) if is_short else shortened(unit, 20))
    axes.set_title(shortened(description if is_short else name, room), fontsize=9.5)


def legend_entry(name: str, description: str) -> str:
    return f"{name}: {description}" if description else name


def strata_of(expr: Expr) -> tuple[str, ...]:
    labels = product(*(index.axis.labels for index in expr.free)) if expr.free else ()
    return tuple(map(", ".join, labels))


def unit_of(spec: Spec, expr: Expr) -> str:
    """The declared unit of a compartment, of one of its elements, or of its total."""
    while isinstance(expr, Sum):
        expr = expr.body
    variable = spec.ir.variables.get(expr.name) if isinstance(expr, Ref) else None
    return variable.unit if variable else ""


def _tick(value: float) -> str:
    digits, _, exponent = f"{value + 0.0:.7g}".partition("e")
    return (f"{digits}e{int(exponent)}" if exponent else digits).replace("-", "−")
