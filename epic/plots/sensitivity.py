"""Elasticities as bars, and sensitivities over time."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from epic.plots.style import COLOURS, line_style, new_figure, shortened, time_label
from epic.spec import Spec

_MOST_BARS = 25
_MOST_CURVES = 8


def elasticity_bars(of: str, elasticities: Mapping[str, float]) -> Figure:
    """`elasticities` is ranked."""
    shown = dict(islice(elasticities.items(), _MOST_BARS))
    figure = new_figure(height=1.4 + 0.3 * max(len(shown), 3))
    axes = figure.subplots()
    bars = axes.barh(
        list(shown), list(shown.values()), color=[COLOURS[x > 0] for x in shown.values()]
    )
    axes.bar_label(bars, fmt="%+.3g", padding=3)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.margins(x=0.18, y=0.03)
    axes.grid(axis="y", visible=False)
    axes.set_title(shortened(f"Elasticity of {of}"))
    axes.set_xlabel("% change for a 1% rise")
    return figure


def sensitivity_curves(
    spec: Spec, of: str, times: Any, curve: Any, scaled: Mapping[str, Any]
) -> Figure:
    """`scaled` is ranked, and holds p·∂x/∂p, which puts all parameters on one scale."""
    figure = new_figure(height=5.5)
    above, below = figure.subplots(2, sharex=True, height_ratios=[1, 2])
    above.plot(times, curve, color="black")
    above.set_title(shortened(f"Sensitivity of {of}"))
    above.set_ylabel(shortened(of, 20))
    for k, (name, slope) in enumerate(islice(scaled.items(), _MOST_CURVES)):
        below.plot(times, slope, label=name, **line_style(k))
    below.legend(title="p", loc="upper left", bbox_to_anchor=(1, 1))
    below.set_ylabel(f"p · ∂({shortened(of, 20)})/∂p")
    below.set_xlabel(time_label(spec))
    return figure
