"""Stochastic runs over time: a few one by one, many as a median with quantile bands."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epic.plots.style import line_style, new_figure, set_heading, shortened, time_label, with_unit
from epic.spec import Spec

_BANDS_FROM = 20
_BANDS = {"50%": (0.25, 0.75, 0.3), "95%": (0.025, 0.975, 0.15)}
_GREY = "#555555"


def stochastic_figure(
    spec: Spec, times: Any, states: Mapping[str, Any], shown: Mapping[str, Any], panels: bool
) -> Figure:
    """Each array is by run, then by time. A stratified compartment is drawn as its total."""
    totals = {name: x.reshape(*x.shape[:2], -1).sum(axis=2) for name, x in states.items()}
    count = len(next(iter(totals.values())))
    figure = (_apart if panels else _together)(spec, times, totals, shown)
    set_heading(figure, spec.title)
    if count >= _BANDS_FROM:
        keys: list[Any] = [Line2D([], [], color=_GREY, label=f"median of {count:,} runs")]
        keys += [
            Patch(facecolor=_GREY, alpha=1.4 * alpha, label=f"middle {name}")
            for name, (_, _, alpha) in _BANDS.items()
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def _together(
    spec: Spec, times: Any, totals: Mapping[str, Any], shown: Mapping[str, Any]
) -> Figure:
    figure = new_figure(height=4.4 + 1.6 * len(shown))
    axes = figure.subplots(
        1 + len(shown), sharex=True, squeeze=False, height_ratios=[2.5, *[1] * len(shown)]
    )[:, 0]
    keys = []
    for k, (name, runs) in enumerate(totals.items()):
        _draw(axes[0], times, runs, k)
        keys.append(Line2D([], [], label=_label(spec, name), **line_style(k)))
    units = {state.unit for state in spec.ir.compartments}
    axes[0].set_ylabel(with_unit("count", units.pop() if len(units) == 1 else ""))
    axes[0].legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(keys) // 16)
    for panel, (name, runs) in zip(axes[1:], shown.items(), strict=True):
        _draw_elements(panel, times, name, runs)
    axes[-1].set_xlabel(time_label(spec))
    return figure


def _apart(spec: Spec, times: Any, totals: Mapping[str, Any], shown: Mapping[str, Any]) -> Figure:
    count = len(totals) + len(shown)
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    figure = new_figure(max(3.0 * columns, 6.0), 1.0 + 2.1 * rows)
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for k, (name, runs) in enumerate(totals.items()):
        _draw(axes[k], times, runs, k)
        axes[k].set_title(_label(spec, name))
    for panel, (name, runs) in zip(axes[len(totals) :], shown.items(), strict=True):
        _draw_elements(panel, times, name, runs)
    for panel in axes[-columns:]:
        panel.set_xlabel(time_label(spec))
    return figure


def _label(spec: Spec, name: str) -> str:
    description = spec.ir.variables[name].description
    return shortened(f"{name}: {description}" if description else name, 30)


def _draw_elements(panel: Any, times: Any, name: str, runs: Any) -> None:
    for k, element in enumerate(np.moveaxis(runs.reshape(*runs.shape[:2], -1), 2, 0)):
        _draw(panel, times, element, k)
    panel.set_title(shortened(name, 30))


def _draw(panel: Any, times: Any, runs: Any, k: int) -> None:
    style = line_style(k)
    if len(runs) < _BANDS_FROM:
        faint = {"linewidth": 1.0, "alpha": 0.6} if len(runs) > 1 else {}
        panel.plot(times, runs.T, drawstyle="steps-post", **style, **faint)
        return
    for low, high, alpha in _BANDS.values():
        edges = np.quantile(runs, [low, high], axis=0)
        panel.fill_between(times, *edges, color=style["color"], alpha=alpha, linewidth=0)
    panel.plot(times, np.median(runs, axis=0), **style)
