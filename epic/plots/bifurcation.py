"""A bifurcation diagram: stable branches solid, unstable ones dashed, special points labelled."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epic.compiler.ir.nodes import Floats
from epic.plots.style import COLOURS, new_figure, set_heading, shortened, with_unit
from epic.results import text

if TYPE_CHECKING:
    from epic.results.bifurcation import Bifurcation

Height = Callable[[dict[str, float], float], float]
_LINES: Any = {True: ("stable", "-"), False: ("unstable", (0, (4, 2.5))), None: ("undecided", ":")}
_MARKS = {"transcritical": ("transcritical", "o"), "fold": ("fold", "s"), "hopf": ("Hopf", "D")}
_MOST_LABELS = 12
_GAPS = (6, 20, 40, 70, 110, 160, 230, 320)
_GREY = "#444444"


def bifurcation_figure(
    result: Bifurcation, label: str, height: Height, translate: Callable[[str], str]
) -> Figure:
    figure = new_figure(height=4.6)
    axes, curves = figure.subplots(), []
    colours: dict[str, str] = {}
    for branch in result.branches:
        rows = [
            dict(zip(branch.state, x, strict=True))
            for x in zip(*branch.state.values(), strict=True)
        ]
        curve = np.array([branch.parameter, list(map(height, rows, branch.parameter))])
        name = translate(branch.kind)
        if branch.kind == "endemic" and branch.absent:
            name += f", {' = '.join(branch.absent[:3])}{' = …' * (len(branch.absent) > 3)} = 0"
        colour = colours.setdefault(name, COLOURS[len(colours) % len(COLOURS)])
        axes.plot(*curve, color=colour, linestyle=_LINES[branch.stable][1])
        curves.append(curve)
    ir, varied = result._spec.ir, result._varied.name
    axes.set_xlabel(with_unit(result.parameter, ir.variables[varied].unit))
    units = {state.unit for state in ir.compartments if state.name in label.split(" + ")}
    axes.set_ylabel(with_unit(shortened(label, 40), units.pop() if len(units) == 1 else ""))
    axes.set_xlim(result._low, result._high)
    places = [(point.parameter, height(point.state, point.parameter)) for point in result.points]
    _limit_height(axes, curves, places)
    set_heading(figure, result._spec.heading)
    keys = [Line2D([], [], color=colour, label=shortened(n, 32)) for n, colour in colours.items()]
    keys += [
        Line2D([], [], color=_GREY, linestyle=dashes, label=translate(word))
        for stable, (word, dashes) in _LINES.items()
        if any(branch.stable is stable for branch in result.branches)
    ]
    figure.legend(handles=keys[-14:], loc="outside lower center", ncols=min(len(keys), 4))
    figure.draw_without_rendering()
    taken = np.vstack([_along(axes, curve) for curve in curves])
    # Room is kept around each point, for its own label's line to reach it.
    ring = 28 * np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(0, 6.3, 0.5)])
    boxes: list[Any] = []
    highest_first = sorted(zip(result.points, places, strict=True), key=lambda pair: -pair[1][1])
    for k, (point, place) in enumerate(highest_first):
        word, marker = _MARKS[point.kind]
        axes.plot(*place, marker, color="black", mfc="white", ms=6, zorder=3, clip_on=False)
        if k < _MOST_LABELS and np.isfinite(place[1]):
            words = f"{translate(word)}\n{result.parameter} = {text.number(point.parameter, 5)}"
            later = [axes.transData.transform(x) + ring for _, x in highest_first[k + 1 :]]
            line = _label(axes, words, place, np.vstack([taken, *later]), boxes)
            taken = np.vstack([taken, *[line] * 10])
    return figure


def _limit_height(axes: Any, curves: list[Floats], places: list[tuple[float, float]]) -> None:
    """A branch that runs off to infinity must not flatten the others."""
    low, high = axes.get_xlim()
    heights = [y for _, y in places]
    for curve in curves:
        widths = np.abs(np.gradient(curve[0])) if curve.shape[1] > 1 else np.ones(1)
        heights += curve[1][widths > (high - low) / 2000].tolist()
    every = np.concatenate([curve[1] for curve in curves])
    usual, largest = (np.nan_to_num(np.abs(x), posinf=0).max(initial=0) for x in (heights, every))
    if largest > 100 * usual > 0:
        axes.set_ylim(min(0, np.nanmin(heights)) - 0.05 * usual, 1.2 * usual)


def _along(axes: Any, curve: Floats) -> Floats:
    """Points on the screen that cover a curve."""
    corners = axes.transData.transform(curve.T)
    steps = np.linspace(0, len(corners) - 1, 8 * len(corners))
    return np.column_stack([np.interp(steps, np.arange(len(corners)), x) for x in corners.T])


def _label(
    axes: Any, words: str, place: tuple[float, float], taken: Floats, boxes: list[Any]
) -> Floats:
    """Writes it in the nearest clear spot, adds its box to `boxes`, and gives its leader line."""
    line = {"arrowstyle": "-", "color": "#999999", "linewidth": 0.7, "shrinkA": 1, "shrinkB": 4}
    note = axes.annotate(
        words, place, (0, 0), textcoords="offset points", ha="center", va="center", fontsize=9
    )
    box, frame = note.get_window_extent().padded(4), axes.get_window_extent()
    note.remove()
    scale = axes.figure.dpi / 72
    angles = np.radians([135, 45, *range(0, 360, 10)])
    ways, half = np.column_stack([np.cos(angles), np.sin(angles)]), box.size / 2
    moves = [half * np.clip(1.5 * way, -1, 1) + gap * way for gap in _GAPS for way in ways]

    def leader(move: Floats) -> Floats:
        return np.asarray(axes.transData.transform(place) + np.linspace((0, 0), move, 30))

    def clashes(move: Floats) -> float:
        moved = box.translated(*move)
        is_inside = frame.contains(*moved.min) and frame.contains(*moved.max)
        crossed = 10 * sum(other.count_contains(leader(move)) for other in boxes)
        overlaps = 100 * moved.count_overlaps(boxes)
        return moved.count_contains(taken) + crossed + overlaps if is_inside else np.inf

    best = min(moves, key=clashes)
    axes.annotate(
        words, place, np.array(best) / scale, textcoords="offset points", ha="center", va="center",
        fontsize=9, arrowprops=line,
    ).set_in_layout(False)  # fmt: skip
    boxes.append(box.translated(*best))
    return leader(best)
