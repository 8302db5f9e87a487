"""Draws the transfer diagram. One unit of the axes is one point."""

from __future__ import annotations

import textwrap
from typing import Any
from xml.etree import ElementTree

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from epic.compiler.diagram.graph import Arrow, Graph, Node
from epic.compiler.diagram.layout import Layout, Size, Track, lay_out
from epic.compiler.typesetting.boxes import width
from epic.compiler.typesetting.breaking import lines
from epic.compiler.typesetting.characters import printable
from epic.plots.lettering import Lettering, lettering, stacked
from epic.plots.style import COLOURS, new_figure, shortened

_SYMBOL, _RATE, _NOTE, _LEADING = 18.0, 12.5, 7.5, 9.5
_MARGIN, _STACK = 10.0, 3.0
_INK = "#222222"
_DASHES = {"flow": "-", "influence": "--", "event": ":"}
# Wider than this, a diagram's lettering gets too small on a page, so it may run downward.
_WIDEST = 900.0
_PAGE = np.array([450.0, 560.0])
_SVG = "http://www.w3.org/2000/svg"


def diagram_figure(graph: Graph) -> Figure:
    labels = {arrow: _label(arrow) for arrow in graph.arrows}
    layout = best_layout(graph, labels)
    low, high = layout.bounds[:2] - _MARGIN, layout.bounds[2:] + _MARGIN
    figure = new_figure(*(high - low) / 72)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    for k, arrow in enumerate(graph.arrows):
        track = layout.tracks[arrow]
        _draw_arrow(axes, arrow, track)
        _write(axes, labels[arrow], (track.label[:2] + track.label[2:]) / 2, _RATE, f"rate-{k}")
    for k, node in enumerate(graph.nodes):
        _draw_node(axes, node, layout.nodes[node.name], f"compartment-{k}")
    return figure


def best_layout(graph: Graph, labels: dict[Arrow, Lettering] | None = None) -> Layout:
    labels = labels or {arrow: _label(arrow) for arrow in graph.arrows}
    sizes = {arrow: (_RATE * x.width, _RATE * x.height) for arrow, x in labels.items()}
    nodes = {node.name: _node_size(node) for node in graph.nodes}
    across = lay_out(graph, nodes, sizes)
    if across.bounds[2] - across.bounds[0] <= _WIDEST:
        return across
    options = (across, lay_out(graph, nodes, sizes, downward=True))
    return min(options, key=lambda x: ((x.bounds[2:] - x.bounds[:2]) / _PAGE).max())


def with_titles(svg: bytes, graph: Graph) -> bytes:
    """Gives each formula, which is drawn in outline, its text for tooltips and screen readers."""
    titles = {f"rate-{k}": " ".join(arrow.text) for k, arrow in enumerate(graph.arrows)}
    titles |= {f"compartment-{k}": node.name for k, node in enumerate(graph.nodes)}
    ElementTree.register_namespace("", _SVG)
    root = ElementTree.fromstring(svg)
    named = [(g, titles[g.attrib["id"]]) for g in root.iter() if g.get("id") in titles]
    for element, text in [(root, graph.title), *named]:
        element.insert(0, ElementTree.Element(f"{{{_SVG}}}title"))
        element[0].text = printable(text)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def _label(arrow: Arrow) -> Lettering:
    rows = [line for box in arrow.label for line in lines(box, max(13, 3 * width(box) ** 0.5))]
    return stacked([lettering(line) for line in rows])


def _notes(node: Node) -> list[str]:
    return textwrap.wrap(shortened(node.description, 80), 16)


def _node_size(node: Node) -> Size:
    if node.symbol is None:
        return 5.0, 5.0
    font = FontProperties(family="DejaVu Sans", size=_NOTE)
    notes = [text_to_path.get_text_width_height_descent(x, font, False)[0] for x in _notes(node)]
    extra = 2 * _STACK * node.is_stratified
    widest = max(38.0, _SYMBOL * lettering(node.symbol).width, *notes)
    return widest + 14 + extra, 34 + _LEADING * len(notes) + extra


def _draw_node(axes: Axes, node: Node, area: Any, name: str) -> None:
    if node.symbol is None:
        axes.plot(*(area[:2] + area[2:]) / 2, "o", color=_INK, markersize=5)
        return
    layers = 2 * node.is_stratified
    corner, size = area[:2], area[2:] - area[:2] - layers * _STACK
    fill, edge = ("#FBE3D3", COLOURS[1]) if node.is_infected else ("#EAF2F8", COLOURS[0])
    for layer in range(layers, -1, -1):
        thickness = 2.2 if node.is_infected and not layer else 0.9
        outline = FancyBboxPatch(
            corner + layer * _STACK,
            size[0],
            size[1],
            "round,pad=0,rounding_size=5",
            linewidth=thickness,
        )
        outline.set(facecolor=fill, edgecolor=edge)
        axes.add_artist(outline)
    middle, top = corner[0] + size[0] / 2, corner[1] + size[1]
    _write(axes, lettering(node.symbol), (middle, top - 17), _SYMBOL, name)
    for k, note in enumerate(_notes(node)):
        axes.text(middle, top - 36 - k * _LEADING, note, size=_NOTE, ha="center", color="#444444")


def _draw_arrow(axes: Axes, arrow: Arrow, track: Track) -> None:
    is_open = arrow.tail is None or arrow.head is None
    along = track.tip - track.curve[-1]
    along = along / (np.hypot(*along) or 1.0)
    across = 3.0 * np.array([-along[1], along[0]])
    back = track.tip - 7.5 * along
    codes = [Path.MOVETO, *[Path.CURVE4] * (len(track.curve) - 1), Path.LINETO]
    shaft = Path([*track.curve, track.tip - along], codes)
    style: Any = {"color": _INK, "linewidth": 1.0}
    axes.add_artist(PathPatch(shaft, fill=False, linestyle=_DASHES[arrow.kind], **style))
    head = [back + across, track.tip - along / 2, back - across]
    axes.add_artist(Polygon(head, closed=not is_open, fill=not is_open, **style))


def _write(axes: Axes, text: Lettering, centre: Any, size: float, name: str) -> None:
    x, y = centre[0] - size * text.width / 2, centre[1] - size * (text.top + text.bottom) / 2
    outline = Path.make_compound_path(*text.moved(x, y, size).paths)
    axes.add_artist(PathPatch(outline, facecolor="black", linewidth=0, gid=name, zorder=3))
