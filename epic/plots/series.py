"""Compartments over time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from epic.plots.style import line_style, new_figure, shortened, time_label
from epic.spec import Spec


def time_series(
    spec: Spec, times: Any, numbers: Mapping[str, Any], shown: Mapping[str, Any]
) -> Figure:
    """A stratified compartment is drawn as its total. Each shown expression has a panel below."""
    figure = new_figure(height=4.2 + 1.6 * len(shown))
    panels = figure.subplots(
        1 + len(shown), sharex=True, squeeze=False, height_ratios=[2.5, *[1] * len(shown)]
    )[:, 0]
    for k, state in enumerate(spec.ir.compartments):
        label = shortened(f"{state.name}  {state.description}", 32)
        panels[0].plot(
            times,
            numbers[state.name].reshape(len(times), -1).sum(axis=1),
            label=label,
            **line_style(k),
        )
    panels[0].set_title(shortened(spec.title))
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1))
    for panel, (name, curve) in zip(panels[1:], shown.items(), strict=True):
        panel.plot(times, curve.reshape(len(times), -1), **line_style(0))
        panel.set_title(shortened(name))
    panels[-1].set_xlabel(time_label(spec))
    return figure
