"""Runs over time: on one pair of axes, in a panel for each quantity, or one against another."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epic.compiler.ir.nodes import Expr, Ref, Sum
from epic.grammar.diagnostics import error
from epic.plots.style import (
    line_style,
    new_figure,
    set_heading,
    shortened,
    side_legend,
    time_label,
    with_unit,
)
from epic.spec import Spec

if TYPE_CHECKING:
    from epic.results.trajectory import Trajectory

_MOST_STRATA = 8
_MOST_TOGETHER = 16
_MOST_PANELS = 60
_LEGEND_ROW = 0.22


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
        if panels or len(runs) > 1 or len(compartments) > _MOST_TOGETHER:
            figure = _in_panels(runs, [*compartments, *others])
        else:
            figure = _together(first, compartments, others)
    scenario = first._spec.scenario if len(runs) == 1 else ""
    set_heading(figure, first._spec.title + f": {scenario}" * bool(scenario))
    return figure


def unit_of(spec: Spec, expr: Expr) -> str:
    """The declared unit of a compartment, of one of its elements, or of its total."""
    while isinstance(expr, Sum):
        expr = expr.body
    variable = spec.ir.variables.get(expr.name) if isinstance(expr, Ref) else None
    return variable.unit if variable else ""


def run_style(k: int) -> dict[str, Any]:
    """Runs often coincide in part, so each has its own dashes as well as its own colour."""
    return line_style(k) | {"linestyle": ("-", "--", "-.", ":")[(k + k // 8) % 4]}


def _curves(runs: Sequence[Trajectory]) -> tuple[list[_Curve], list[_Curve]]:
    """The compartments that are shown, or all if none is; and the other shown expressions."""
    spec = runs[0]._spec
    people = {state.name: state for state in spec.ir.compartments}

    def curve(name: str, expr: Expr, values: list[Any]) -> _Curve:
        state = people.get(expr.name) if isinstance(expr, Ref) else None
        strata = product(*(index.axis.labels for index in expr.free)) if expr.free else ()
        columns = tuple(np.asarray(each).reshape(len(each), -1) for each in values)
        description, unit = state.description if state else "", unit_of(spec, expr)
        return _Curve(name, description, unit, tuple(map(", ".join, strata)), columns, bool(state))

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
    heights = [max(3.4 / len(groups) ** 0.5, _LEGEND_ROW * len(g) + 0.3) for g in groups]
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
        side_legend(
            axes, [f"{c.name}: {c.description}" if c.description else c.name for c in group]
        )
        axes.set_ylabel(with_unit(shortened(", ".join(c.name for c in group), 28), group[0].unit))
    rows[-1].set_xlabel(time_label(run._spec))
    return figure


def _in_panels(runs: Mapping[str, Trajectory], curves: list[_Curve]) -> Figure:
    if len(curves) > _MOST_PANELS:
        message = f"{len(curves)} panels are too many to read; the most is {_MOST_PANELS}"
        raise error("E130", message, None, "choose compartments with `--show`")
    each = list(runs.values())
    columns = 1 if len(curves) == 1 else 2 if len(curves) in (2, 4) else 3 + (len(curves) > 12)
    rows = math.ceil(len(curves) / columns)
    figure = new_figure(2.7 * max(columns, 2.8), 0.9 + rows * (3.3, 2.4, 2.0, 1.9)[columns - 1])
    legends: dict[tuple[str, ...], Axes] = {}
    for k, curve in enumerate(curves):
        axes = figure.add_subplot(rows, columns, k + 1)
        if labels := _draw(axes, each, curve, 80 // columns):
            legends.setdefault(labels, axes)
        axes.locator_params(nbins=8 if columns == 1 else 4)
        if k + columns >= len(curves):
            axes.set_xlabel(time_label(each[0]._spec))
    if len(runs) > 1:
        lines = figure.axes[0].get_lines()
        _legend_below(figure, lines[:: len(lines) // len(runs)], list(runs))
    elif len(legends) == 1:
        ((labels, axes),) = legends.items()
        _legend_below(figure, axes.get_lines(), labels)
    else:
        for axes, curve in zip(figure.axes, curves, strict=True):
            if 0 < len(curve.strata) <= _MOST_STRATA:
                axes.legend(axes.get_lines(), [shortened(x, 16) for x in curve.strata], fontsize=7)
    return figure


def _draw(axes: Axes, runs: Sequence[Trajectory], curve: _Curve, room: int = 50) -> tuple[str, ...]:
    """Draws one quantity, and gives the strata that a legend should name."""
    if len(runs) > 1 or len(curve.strata) > _MOST_STRATA:
        curve = curve.total()
    is_named = len(runs) == 1 and len(curve.strata) <= _MOST_STRATA
    for k, (run, values) in enumerate(zip(runs, curve.values, strict=True)):
        if is_named:
            for stratum, column in enumerate(values.T):
                axes.plot(run.times, column, **line_style(stratum))
        else:
            axes.plot(run.times, values, linewidth=0.8 if curve.strata else 1.8, **run_style(k))
    is_short = len(curve.name) <= 14
    axes.set_ylabel(with_unit(curve.name, curve.unit) if is_short else shortened(curve.unit, 20))
    title = curve.description if is_short else curve.name
    axes.set_title(shortened(title, room), fontsize=9.5)
    if room < 50:
        # An exponent above the axis would collide with the title, so each tick carries its own.
        axes.yaxis.set_major_formatter(lambda value, _: _tick(value))
    return curve.strata if is_named else ()


def _tick(value: float) -> str:
    digits, _, exponent = f"{value + 0.0:.7g}".partition("e")
    return (f"{digits}e{int(exponent)}" if exponent else digits).replace("-", "−")


def _legend_below(figure: Figure, lines: Sequence[Any], labels: Sequence[str]) -> None:
    shown = [shortened(label, 60) for label in labels]
    columns = max(1, min(len(shown), int(11 * figure.get_figwidth()) // (max(map(len, shown)) + 7)))
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * math.ceil(len(shown) / columns))
    figure.legend(lines, shown, loc="outside lower center", ncols=columns, columnspacing=1.4)
