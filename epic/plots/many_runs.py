"""Many runs over time: one by one, or as a median with quantile bands."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epic.compiler.ir.model import Variable
from epic.plots.panels import (
    LEGEND_ROW,
    MOST_STRATA,
    MOST_TOGETHER,
    legend_entry,
    name_panel,
    panel_grid,
    strata_of,
    unit_of,
)
from epic.plots.style import line_style, new_figure, set_heading, shortened, time_label, with_unit
from epic.spec import Spec

_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_OPACITY = {"50%": 0.3, "95%": 0.15}
_GREY = "#555555"
_MOST_LINES = 100
_BANDS_FROM = 20

_Arrays = Mapping[str, Any]
_Draw = Callable[[Axes, Any, dict[str, Any]], object]
"""Draws one number over time, from an array with a row for each run or quantile, in a style."""


def ensemble_figure(spec: Spec, times: Any, total: Callable[[str], Any]) -> Figure:
    """`total` gives a compartment by run and time. Evenly spaced runs stand for many."""
    states = spec.ir.compartments
    count = len(total(states[0].name))
    picked = np.unique(np.linspace(0, count - 1, _MOST_LINES).round().astype(int))
    faint = {"linewidth": 0.8, "alpha": max(0.2, len(picked) ** -0.5)}
    totals = {state.name: total(state.name)[picked] for state in states}
    figure = _laid_out(
        spec, totals, {}, lambda axes, x, style: axes.plot(times, x.T, **style, **faint), True
    )
    part = f"{len(picked)} of " * (len(picked) < count)
    set_heading(figure, f"{spec.heading}: {part}{count:,} runs")
    return figure


def stochastic_figure(
    spec: Spec, times: Any, states: _Arrays, shown: _Arrays, panels: bool
) -> Figure:
    """Each array is by run, then by time."""
    totals = {name: x.reshape(*x.shape[:2], -1).sum(axis=2) for name, x in states.items()}
    count = len(next(iter(totals.values())))
    if count >= _BANDS_FROM:
        return _with_bands(spec, times, _quantiles(totals), _quantiles(shown), count, panels)
    steps: Any = {"drawstyle": "steps-post"} | ({"lw": 1.0, "alpha": 0.6} if count > 1 else {})
    figure = _laid_out(
        spec, totals, shown, lambda axes, x, style: axes.plot(times, x.T, **style, **steps), panels
    )
    set_heading(figure, spec.heading)
    return figure


def bands_figure(spec: Spec, times: Any, bands: _Arrays, runs: int, panels: bool) -> Figure:
    """Each band has the five `_LEVELS` by time. That of a compartment is of its total."""
    totals = {state.name: bands[state.name] for state in spec.ir.compartments}
    shown = {name: band for name, band in bands.items() if name not in totals}
    return _with_bands(spec, times, totals, shown, runs, panels)


def _quantiles(runs: _Arrays) -> _Arrays:
    return {name: np.quantile(x, _LEVELS, axis=0) for name, x in runs.items()}


def _with_bands(
    spec: Spec, times: Any, totals: _Arrays, shown: _Arrays, runs: int, panels: bool
) -> Figure:
    def draw(axes: Axes, band: Any, style: dict[str, Any]) -> None:
        for k, alpha in enumerate(_OPACITY.values(), start=1):
            axes.fill_between(times, *band[[2 - k, 2 + k]], color=style["color"], alpha=alpha, lw=0)
        axes.plot(times, band[2], **style)

    figure = _laid_out(spec, totals, shown, draw, panels)
    keys: list[Any] = [Line2D([], [], color=_GREY, label=f"median of {runs:,} runs")]
    keys += [Patch(fc=_GREY, alpha=1.4 * a, label=f"middle {name}") for name, a in _OPACITY.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    set_heading(figure, spec.heading)
    return figure


def _laid_out(spec: Spec, totals: _Arrays, shown: _Arrays, draw: _Draw, panels: bool) -> Figure:
    """The compartments share a panel if they share a unit. Each shown expression has its own."""
    states = spec.ir.compartments
    if panels or len(states) > MOST_TOGETHER or len({state.unit for state in states}) > 1:
        figure = panel_grid(spec, len(states) + len(shown), "save the table with `-o FILE.csv`")
        for k, (state, axes) in enumerate(zip(states, figure.axes, strict=False)):
            draw(axes, totals[state.name], line_style(k) | {"linestyle": "-"})
            name_panel(axes, _total_name(state), state.description, state.unit)
    else:
        heights = [max(3.4, LEGEND_ROW * len(states) + 0.3), *[1.8] * len(shown)]
        figure = new_figure(height=1.0 + sum(heights))
        figure.subplots(len(heights), sharex=True, height_ratios=heights)
        _draw_together(figure.axes[0], states, totals, draw)
        figure.axes[-1].set_xlabel(time_label(spec))
    for axes, (name, values) in zip(figure.axes[-len(shown) :], shown.items(), strict=False):
        _draw_shown(axes, spec, name, values, draw)
    return figure


def _draw_together(axes: Axes, states: tuple[Variable, ...], totals: _Arrays, draw: _Draw) -> None:
    for k, state in enumerate(states):
        draw(axes, totals[state.name], line_style(k))
    names = list(map(_total_name, states))
    entries = [legend_entry(n, s.description) for n, s in zip(names, states, strict=True)]
    _legend(axes, entries, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set_ylabel(with_unit(shortened(", ".join(names), 28), states[0].unit))


def _draw_shown(axes: Axes, spec: Spec, name: str, values: Any, draw: _Draw) -> None:
    expr = spec.query(name, "output")
    strata = strata_of(expr)
    for k, element in enumerate(np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0)):
        draw(axes, element, line_style(k * (len(strata) <= MOST_STRATA)))
    name_panel(axes, name, "", unit_of(spec, expr))
    if 0 < len(strata) <= MOST_STRATA:
        _legend(axes, list(strata), fontsize=7, ncols=2)


def _legend(axes: Axes, labels: list[str], **options: Any) -> None:
    keys = [Line2D([], [], **line_style(k)) for k in range(len(labels))]
    axes.legend(keys, [shortened(label, 32) for label in labels], **options)


def _total_name(state: Variable) -> str:
    return f"sum({state.name})" if state.axes else state.name
