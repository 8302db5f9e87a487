"""Many runs as lines or as bands, and indices of global sensitivity as bars."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from epic.plots.style import COLOURS, line_style, new_figure, shortened, time_label
from epic.spec import Spec

_MOST_LINES = 100
_MOST_BARS = 25
_MOST_PANELS = 24
_MOST_SHARING = 8


def run_lines(spec: Spec, times: Any, total: Callable[[str], Any]) -> Figure:
    """`total` gives a compartment by run and time. Evenly spaced runs stand for many."""
    states = spec.ir.compartments[:_MOST_PANELS]
    figure, panels = _grid(spec, len(states))
    for k, (state, panel) in enumerate(zip(states, panels, strict=True)):
        runs = total(state.name)
        shown = runs[np.unique(np.linspace(0, len(runs) - 1, _MOST_LINES).round().astype(int))]
        faint = max(0.2, len(shown) ** -0.5)
        panel.plot(times, shown.T, color=line_style(k)["color"], linewidth=0.8, alpha=faint)
        panel.set_title(_label(spec, state.name))
    part = f"{len(shown)} of " * (len(shown) < len(runs))
    figure.suptitle(f"{shortened(spec.title, 60)}: {part}{len(runs):,} runs", x=0.01, ha="left")
    return figure


def band_panels(
    spec: Spec, times: Any, bands: Mapping[str, Any], runs: int, panels: bool
) -> Figure:
    """Each band has five quantiles by time. The compartments share a panel, unless `panels`."""
    shared = [name for name in bands if name in spec.ir.state_slices]
    if panels or len(shared) > _MOST_SHARING:
        names = list(bands)[-_MOST_PANELS:]
        figure, axes = _grid(spec, len(names))
        places = dict(zip(names, axes, strict=True))
        shared = []
    else:
        own = [name for name in bands if name not in shared]
        figure = new_figure(height=4.4 + 1.7 * len(own))
        first, *rest = figure.subplots(
            1 + len(own), sharex=True, squeeze=False, height_ratios=[2.5, *[1] * len(own)]
        )[:, 0]
        places = dict.fromkeys(shared, first) | dict(zip(own, rest, strict=True))
        [first, *rest][-1].set_xlabel(time_label(spec))
    for k, (name, panel) in enumerate(places.items()):
        elements = np.moveaxis(bands[name].reshape(5, len(times), -1), -1, 0)
        for j, band in enumerate(elements[:_MOST_SHARING]):
            _band(panel, times, band, _label(spec, name), line_style(k + j)["color"])
        if name not in shared:
            panel.set_title(_label(spec, name))
    if shared:
        places[shared[0]].legend(loc="upper left", bbox_to_anchor=(1, 1))
    about = f"Median, with 50% and 95% of {runs:,} runs"
    figure.suptitle(f"{shortened(spec.title)}\n{about}", x=0.01, ha="left", fontsize=11)
    return figure


def index_bars(
    title: str, measures: Mapping[str, tuple[Mapping[str, float], Mapping[str, Any]]]
) -> Figure:
    """Each measure has values and intervals by name, already ranked."""
    names = list(islice(next(iter(measures.values()))[0], _MOST_BARS))
    figure = new_figure(height=1.4 + (0.12 + 0.16 * len(measures)) * max(len(names), 3))
    axes, thickness = figure.subplots(), 0.8 / len(measures)
    for k, (label, (by_name, intervals)) in enumerate(measures.items()):
        places = np.arange(len(names)) + (k + 0.5) * thickness - 0.4
        sizes = [by_name[name] for name in names]
        colour = COLOURS[5 * (1 - k)] if len(measures) > 1 else [COLOURS[x > 0] for x in sizes]
        axes.barh(places, sizes, thickness, color=colour, label=label)
        axes.hlines(
            places,
            *zip(*map(intervals.__getitem__, names), strict=True),
            color="black",
            linewidth=1,
        )
    axes.set_yticks(range(len(names)), [shortened(name, 24) for name in names])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.set_title(shortened(title))
    if len(measures) > 1:
        axes.legend(loc="lower right")
        axes.set_xlabel("share of the variance, with its 95% interval")
    else:
        axes.set_xlim(-1.03, 1.03)
        axes.set_xlabel("partial rank correlation, with its 95% interval")
    return figure


def _band(panel: Any, times: Any, band: Any, label: str, colour: str) -> None:
    panel.fill_between(times, band[0], band[4], color=colour, alpha=0.15, linewidth=0)
    panel.fill_between(times, band[1], band[3], color=colour, alpha=0.25, linewidth=0)
    panel.plot(times, band[2], color=colour, label=label)


def _grid(spec: Spec, count: int) -> tuple[Figure, list[Any]]:
    columns = min(count, 2 if count <= 4 else 3)
    rows = -(-count // columns)
    figure = new_figure(max(7.5, 3.0 * columns), 1.2 + 2.1 * rows)
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for panel in panels[-columns:]:
        panel.set_xlabel(time_label(spec))
    return figure, panels


def _label(spec: Spec, name: str) -> str:
    variable = spec.ir.variables.get(name)
    return shortened(f"{name}  {variable.description if variable else ''}", 30)
