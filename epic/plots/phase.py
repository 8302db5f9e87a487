"""Phase portraits: one quantity against another, with the direction of time marked."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epic.grammar.diagnostics import error
from epic.plots.panels import unit_of
from epic.plots.series import run_style
from epic.plots.style import new_figure, shortened, side_legend, with_unit
from epic.spec import split_at_commas

if TYPE_CHECKING:
    from epic.results.trajectory import Trajectory

_ARROWS_AT = (0.2, 0.5, 0.8)


def phase_portrait(runs: Mapping[str, Trajectory], phase: str | Sequence[str]) -> Figure:
    """An open circle marks each start."""
    names = split_at_commas(phase) if isinstance(phase, str) else phase
    if not isinstance(names, Collection) or len(names) != 2 or not all(names):
        raise error("E073", "a phase portrait needs two quantities, as in `S,I`")
    spec = next(iter(runs.values()))._spec
    exprs = [spec.query(name, "output") for name in names]
    for name, expr in zip(names, exprs, strict=True):
        if expr.free:
            message = f"`{name}` runs over `{expr.free[0].axis.name}`, where one number is needed"
            raise error("E030", message, None, f"write `sum({name})`, or pick one element")
    figure = new_figure(7.5 if len(runs) > 1 else 6.0, max(4.6, 1 + 0.22 * len(runs)))
    axes = figure.subplots()
    paths = [np.column_stack([run[name] for name in names]) for run in runs.values()]
    lines = [axes.plot(*path.T, **run_style(k))[0] for k, path in enumerate(paths)]
    if len(runs) > 1:
        side_legend(axes, list(runs))
    spans = np.ptp(np.vstack(paths), axis=0)
    for path, line in zip(paths, lines, strict=True):
        axes.plot(*path[0], "o", color=line.get_color(), markerfacecolor="white", zorder=3)
        _mark_direction(axes, path, np.where(spans > 0, spans, 1.0), line.get_color())
    x, y = (
        with_unit(shortened(n, 40), unit_of(spec, e)) for n, e in zip(names, exprs, strict=True)
    )
    axes.set(xlabel=x, ylabel=y)
    axes.locator_params(axis="x", nbins=6)
    return figure


def _mark_direction(axes: Axes, path: Any, spans: Any, colour: Any) -> None:
    travelled = np.cumsum([0.0, *np.hypot(*(np.diff(path, axis=0) / spans).T)])
    for share in _ARROWS_AT if travelled[-1] > 0.1 else ():
        tail, tip = (
            tuple(np.interp(share * travelled[-1] + ahead, travelled, column) for column in path.T)
            for ahead in (0.0, 0.002)
        )
        head = {
            "arrowstyle": "-|>",
            "color": colour,
            "mutation_scale": 15,
            "shrinkA": 0,
            "shrinkB": 0,
        }
        axes.annotate("", tip, tail, arrowprops=head)
