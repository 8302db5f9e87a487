"""Quantities over a grid: curves for one parameter, filled contours for two, with R0 = 1 marked."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import error
from epic.plots.style import line_style, new_figure, set_heading, shortened, with_unit

_MOST_PANELS = 16
_MOST_MARKED = 25
_THRESHOLD: Any = {"color": "black", "linestyle": "--", "linewidth": 1.3}


def sweep_figure(
    title: str,
    grid: Mapping[str, Floats],
    units: Sequence[str],
    values: Mapping[str, Floats],
    r0: Floats | None,
) -> Figure:
    if len(values) > _MOST_PANELS:
        message = f"a figure has room for {_MOST_PANELS} quantities, not {len(values)}"
        raise error("E073", message, None, "ask for fewer, or for a total with `sum`")
    if len(grid) == 2 and min(map(len, grid.values())) < 2:
        raise error("E073", "a map needs at least two values of each parameter")
    columns = min(len(values), 2)
    rows = math.ceil(len(values) / columns)
    figure = new_figure(7.5 if columns == 1 else 9.5, 4.6 if columns == 1 else 0.8 + 3.2 * rows)
    order = np.ix_(*map(np.argsort, grid.values()))
    axes, labels = list(map(np.sort, grid.values())), list(map(with_unit, grid, units))
    r0, is_marked = None if r0 is None else r0[order], False
    for k, (name, quantity) in enumerate(values.items()):
        panel = figure.add_subplot(rows, columns, k + 1)
        panel.set_xlabel(labels[0])
        panel.locator_params(axis="x", nbins="auto" if columns == 1 else 5)
        if len(grid) == 1:
            is_marked = _curve(panel, axes[0], quantity[order], r0)
            panel.set_title(shortened(name, 45))
        else:
            is_marked = _map(panel, axes, quantity[order], r0)
            panel.set(ylabel=labels[1], title=shortened(name, 40))
    if is_marked:
        key = Line2D([], [], label="R0 = 1", **_THRESHOLD)
        figure.legend(handles=[key], loc="outside lower center")
    set_heading(figure, title)
    return figure


def _curve(panel: Any, x: Floats, y: Floats, r0: Floats | None) -> bool:
    """Tells whether R0 = 1 is in the picture."""
    panel.plot(x, y, marker="o" if len(x) <= _MOST_MARKED else "", markersize=4, **line_style(0))
    panel.update_datalim([(x[0], np.nanmin(y)), (x[-1], np.nanmax(y))])
    if r0 is None:
        return False
    before = np.flatnonzero(((r0[:-1] - 1) * (r0[1:] - 1) <= 0) & (r0[:-1] != r0[1:]))
    for k in before:
        panel.axvline(x[k] + (x[k + 1] - x[k]) * (1 - r0[k]) / (r0[k + 1] - r0[k]), **_THRESHOLD)
    return bool(len(before))


def _map(panel: Any, axes: list[Floats], z: Floats, r0: Floats | None) -> bool:
    """Tells whether R0 = 1 is in the picture."""
    seen = np.unique(z[np.isfinite(z)])
    is_condition = set(seen.tolist()) <= {0.0, 1.0}
    levels: Any = [-0.5, 0.5, 1.5] if is_condition else 12
    if len(seen) == 1 and not is_condition:
        levels = seen[0] + np.array([-0.01, 0.01]) * abs(seen[0])
    filled = panel.contourf(*axes, np.ma.masked_invalid(z.T), levels=levels, cmap="viridis")
    panel.figure.colorbar(filled, ax=panel, ticks=[0, 1] if is_condition else None)
    panel.grid(False)
    if r0 is None or not (r0 < 1).any() or not (r0 > 1).any():
        return False
    # The white underlay keeps the line visible on dark colours.
    for colour, dashes, width in (("white", "-", 3.0), ("black", "--", 1.3)):
        style = {"colors": colour, "linestyles": dashes, "linewidths": width}
        panel.contour(*axes, np.ma.masked_invalid(r0.T), [1], **style)
    return True
