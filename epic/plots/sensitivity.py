"""Elasticities and global indices as bars, and sensitivities over time."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epic.plots.panels import unit_of
from epic.plots.style import (
    COLOURS,
    line_style,
    new_figure,
    set_heading,
    shortened,
    side_legend,
    time_label,
    with_unit,
)
from epic.spec import Spec

_MOST_BARS = 25
_MOST_CURVES = 8


def elasticity_bars(of: str, elasticities: Mapping[str, float]) -> Figure:
    """`elasticities` is ranked."""
    shown = dict(islice(elasticities.items(), _MOST_BARS))
    figure = new_figure(height=1.4 + 0.3 * max(len(shown), 3))
    axes = figure.subplots()
    bars = axes.barh(
        range(len(shown)), list(shown.values()), color=[COLOURS[x > 0] for x in shown.values()]
    )
    _name_bars(axes, list(shown))
    if not shown:
        axes.text(0.5, 0.5, "No parameter has an effect", ha="center", transform=axes.transAxes)
    axes.bar_label(bars, fmt="%+.3g", padding=3)
    axes.use_sticky_edges = False
    axes.margins(x=0.18, y=0.03)
    set_heading(figure, f"Elasticity of {of}" + _part(len(shown), len(elasticities)))
    axes.set_xlabel("% change for a 1% rise")
    return figure


def index_bars(
    title: str, measures: Mapping[str, tuple[Mapping[str, float], Mapping[str, Any]]]
) -> Figure:
    """Each measure has values and intervals by name, already ranked."""
    ranked = next(iter(measures.values()))[0]
    names = list(islice(ranked, _MOST_BARS))
    figure = new_figure(height=1.4 + (0.12 + 0.16 * len(measures)) * max(len(names), 3))
    axes, thickness = figure.subplots(), 0.8 / len(measures)
    for k, (label, (by_name, intervals)) in enumerate(measures.items()):
        places = np.arange(len(names)) + (k + 0.5) * thickness - 0.4
        sizes = [by_name[name] for name in names]
        colour = COLOURS[5 * (1 - k)] if len(measures) > 1 else [COLOURS[x > 0] for x in sizes]
        axes.barh(places, sizes, thickness, color=colour, label=label)
        low, high = zip(*(intervals[name] for name in names), strict=True)
        axes.hlines(places, low, high, color="black", linewidth=1)
    _name_bars(axes, names)
    set_heading(figure, title + _part(len(names), len(ranked)))
    if len(measures) > 1:
        axes.legend(loc="lower right")
        axes.set_xlabel("share of the variance, with its 95% interval")
    else:
        axes.set_xlim(-1.03, 1.03)
        axes.set_xlabel("partial rank correlation, with its 95% interval")
    return figure


def sensitivity_curves(
    spec: Spec, of: str, times: Any, curve: Any, scaled: Mapping[str, Any]
) -> Figure:
    """`scaled` is ranked, and holds p·∂x/∂p, which puts all parameters on one scale."""
    figure = new_figure(height=5.5)
    above, below = figure.subplots(2, sharex=True, height_ratios=[1, 2])
    above.plot(times, curve, color="black")
    acting = {name: slope for name, slope in scaled.items() if slope.any()}
    shown = dict(islice(acting.items(), _MOST_CURVES))
    set_heading(figure, f"Sensitivity of {of}" + _part(len(shown), len(acting)))
    unit = unit_of(spec, spec.query(of, "claim"))
    above.set_ylabel(with_unit(shortened(of, 16), unit))
    for k, slope in enumerate(shown.values()):
        below.plot(times, slope, **line_style(k))
    side_legend(below, list(shown), "p")
    name = of if of.isidentifier() else f"({shortened(of, 20)})"
    below.set_ylabel(with_unit(f"p · ∂{name}/∂p", unit))
    below.set_xlabel(time_label(spec))
    return figure


def _name_bars(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), [shortened(name, 28) for name in names])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)


def _part(shown: int, count: int) -> str:
    return f" (the {shown} largest of {count:,})" if shown < count else ""
