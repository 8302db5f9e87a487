"""The data, the fit and its predictive band, with a panel for each observed column."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from epic.plots.style import COLOURS, new_figure, set_heading, shortened, time_label
from epic.runtime.fitting.dataset import Dataset
from epic.runtime.fitting.prediction import Curve
from epic.spec import Spec


def fit_figure(spec: Spec, data: Dataset, curves: Mapping[str, Curve], converged: bool) -> Figure:
    across = 1 if len(curves) <= 3 else 2
    down = -(-len(curves) // across)
    figure = new_figure(width=5.0 + 2.5 * across, height=2.2 + 2.0 * down)
    panels = figure.subplots(down, across, sharex=True, squeeze=False).ravel()
    for panel, (name, curve), seen in zip(panels, curves.items(), data.values, strict=False):
        size = 4.5 if len(seen) < 60 else 3
        panel.plot(data.times, seen, "o", color="black", markersize=size, label="data", zorder=3)
        label = "fit" if converged else "fit (not converged)"
        panel.plot(curve.times, curve.centre, color=COLOURS[0], label=label)
        panel.fill_between(
            curve.times, curve.low, curve.high, color=COLOURS[0], alpha=0.2, linewidth=0,
            label="95% predictive band",
        )  # fmt: skip
        if np.max(curve.times, initial=-np.inf) > data.times[-1]:
            panel.axvline(data.times[-1], color=COLOURS[-1], linestyle=":", label="end of the data")
        panel.set_ylabel(shortened(name, 30))
    for panel in panels[len(curves) :]:
        panel.remove()
    for panel in panels[: len(curves)][-across:]:
        panel.set_xlabel(time_label(spec))
        panel.tick_params(labelbottom=True)
    set_heading(figure, spec.heading)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
