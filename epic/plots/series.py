"""Runs over time: on one pair of axes, in a panel for each quantity, or one against another."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epic.compiler.ir.nodes import Expr, Ref
from epic.grammar.diagnostics import error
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
from epic.plots.style import (
    line_style,
    new_figure,
    set_heading,
    shortened,
    side_legend,
    time_label,
    with_unit,
)

if TYPE_CHECKING:
    from epic.results.trajectory import Trajectory


@dataclass(frozen=True)
class _Curve:
    """`values` has an array for each run: a row for each time, a column for each stratum."""

    name: str
    description: str
    unit: str
    strata: tuple[str, ...]
    values: tuple[Any, ...]
    is_compartment: bool

    def total(self) -> _Curve:
        """Of a compartment. Other quantities, such as shares, do not add up."""
        if not (self.strata and self.is_compartment):
            return self
        totals = tuple(each.sum(axis=1, keepdims=True) for each in self.values)
        return _Curve(f"sum({self.name})", self.description, self.unit, (), totals, True)


def runs_figure(
    runs: Mapping[str, Trajectory], panels: bool, phase: str | Sequence[str] | None
) -> Figure:
    """Several runs are overlaid in a panel for each quantity."""
    first = next(iter(runs.values()))
    if phase is not None:
        from epic.plots.phase import phase_portrait

        if panels:
            raise error("E073", "a plot has either panels or a phase portrait, not both")
        figure = phase_portrait(runs, phase)
    else:
        compartments, others = _curves(list(runs.values()))
        if panels or len(runs) > 1 or len(compartments) > MOST_TOGETHER:
            figure = _in_panels(runs, [*compartments, *others])
        else:
            figure = _together(first, compartments, others)
    set_heading(figure, first._spec.heading if len(runs) == 1 else first._spec.title)
    return figure


def run_style(k: int) -> dict[str, Any]:
    """Runs often coincide in part, so each has its own dashes as well as its own colour."""
    return line_style(k) | {"linestyle": ("-", "--", "-.", ":")[(k + k // 8) % 4]}


def _curves(runs: Sequence[Trajectory]) -> tuple[list[_Curve], list[_Curve]]:
    """The compartments that are shown, or all if none is; and the other shown expressions."""
    spec = runs[0]._spec
    people = {state.name: state for state in spec.ir.compartments}

    def curve(name: str, expr: Expr, values: list[Any]) -> _Curve:
        state = people.get(expr.name) if isinstance(expr, Ref) else None
        columns = tuple(np.asarray(each).reshape(len(each), -1) for each in values)
        description, unit = state.description if state else "", unit_of(spec, expr)
        return _Curve(name, description, unit, strata_of(expr), columns, bool(state))

    shown = [curve(text, x, [run[text] for run in runs]) for text, x in runs[0]._shown.items()]
    compartments = [each for each in shown if each.is_compartment] or [
        curve(name, state.ref, [run._run.numbers[name] for run in runs])
        for name, state in people.items()
    ]
    return compartments, [each for each in shown if not each.is_compartment]


def _together(run: Trajectory, compartments: list[_Curve], others: list[_Curve]) -> Figure:
    if len(compartments) == 1:
        groups = [compartments]
    else:
        units = dict.fromkeys(curve.unit for curve in compartments)
        groups = [[c.total() for c in compartments if c.unit == unit] for unit in units]
    heights = [max(3.4 / len(groups) ** 0.5, LEGEND_ROW * len(g) + 0.3) for g in groups]
    heights += [2.0 if curve.strata else 1.5 for curve in others]
    figure = new_figure(height=0.8 + sum(heights))
    rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, group in zip(rows, [*groups, *([curve] for curve in others)], strict=True):
        if len(group) == 1:
            if labels := _draw(axes, [run], group[0]):
                side_legend(axes, labels)
            continue
        for k, curve in enumerate(group):
            axes.plot(run.times, curve.values[0], **line_style(k))
        side_legend(axes, [legend_entry(c.name, c.description) for c in group])
        axes.set_ylabel(with_unit(shortened(", ".join(c.name for c in group), 28), group[0].unit))
    rows[-1].set_xlabel(time_label(run._spec))
    return figure


def _in_panels(runs: Mapping[str, Trajectory], curves: list[_Curve]) -> Figure:
    each = list(runs.values())
    figure = panel_grid(each[0]._spec, len(curves), "choose compartments with `--show`")
    legends: dict[tuple[str, ...], Axes] = {}
    for axes, curve in zip(figure.axes, curves, strict=True):
        if labels := _draw(axes, each, curve):
            legends.setdefault(labels, axes)
    if len(runs) > 1:
        lines = figure.axes[0].get_lines()
        _legend_below(figure, lines[:: len(lines) // len(runs)], list(runs))
    elif len(legends) == 1:
        ((labels, axes),) = legends.items()
        _legend_below(figure, axes.get_lines(), labels)
    else:
        for axes, curve in zip(figure.axes, curves, strict=True):
            if 0 < len(curve.strata) <= MOST_STRATA:
                axes.legend(axes.get_lines(), [shortened(x, 16) for x in curve.strata], fontsize=7)
    return figure


def _draw(axes: Axes, runs: Sequence[Trajectory], curve: _Curve) -> tuple[str, ...]:
    """Draws one quantity, and gives the strata that a legend should name."""
    if len(runs) > 1 or len(curve.strata) > MOST_STRATA:
        curve = curve.total()
    is_named = len(runs) == 1 and len(curve.strata) <= MOST_STRATA
    for k, (run, values) in enumerate(zip(runs, curve.values, strict=True)):
        if is_named:
            for stratum, column in enumerate(values.T):
                axes.plot(run.times, column, **line_style(stratum))
        else:
            axes.plot(run.times, values, linewidth=0.8 if curve.strata else 1.8, **run_style(k))
    name_panel(axes, curve.name, curve.description, curve.unit)
    return curve.strata if is_named else ()


def _legend_below(figure: Figure, lines: Sequence[Any], labels: Sequence[str]) -> None:
    shown = [shortened(label, 60) for label in labels]
    columns = max(1, min(len(shown), int(11 * figure.get_figwidth()) // (max(map(len, shown)) + 7)))
    figure.set_figheight(figure.get_figheight() + LEGEND_ROW * math.ceil(len(shown) / columns))
    figure.legend(lines, shown, loc="outside lower center", ncols=columns, columnspacing=1.4)
