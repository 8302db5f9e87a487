"""Where each part of a diagram goes, in points. Graphviz places what joins two nodes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pygraphviz

from epic.compiler.diagram.graph import Arrow, Graph
from epic.compiler.ir.nodes import Floats

Size = tuple[float, float]
_POINTS_PER_INCH = 72
_STUB = 26.0
_CLEARANCE = 3.0
_SPREADS = (1.0, 1.5, 2.2, 3.2, 5.0)
_DOWN, _UP, _LEFT, _RIGHT = (0, -1), (0, 1), (-1, 0), (1, 0)
_OUTWARD = (_DOWN, _RIGHT, _UP, (1, -1), (-1, -1), (1, 1), (-1, 1), _LEFT)
_INWARD = (_LEFT, _UP, _DOWN, (-1, 1), (-1, -1), (1, 1), (1, -1), _RIGHT)


@dataclass(frozen=True)
class Track:
    """`curve` is a chain of cubic Bézier pieces; the arrowhead goes from its end to `tip`."""

    curve: Floats
    tip: Floats
    label: Floats


@dataclass(frozen=True)
class Layout:
    """Each area is (left, bottom, right, top)."""

    nodes: dict[str, Floats]
    tracks: dict[Arrow, Track]

    @property
    def bounds(self) -> Floats:
        areas = [*self.nodes.values(), *(track.label for track in self.tracks.values())]
        curves = [points_along(track) for track in self.tracks.values()]
        corners = np.vstack([np.reshape(areas, (-1, 2)), *curves])
        return np.concatenate([corners.min(axis=0), corners.max(axis=0)])


def lay_out(
    graph: Graph, nodes: Mapping[str, Size], labels: Mapping[Arrow, Size], downward: bool = False
) -> Layout:
    """Spreads the nodes until every birth, death and loop has a free place."""
    tried = []
    for spread in _SPREADS:
        layout = _by_graphviz(graph, nodes, labels, spread, downward)
        stubs = [arrow for arrow in graph.arrows if arrow.is_local]
        stubs.sort(key=lambda arrow: arrow.tail != arrow.head)
        clashes = sum(_place_stub(layout, arrow, labels[arrow]) for arrow in stubs)
        tried.append((clashes, layout))
        if not clashes:
            break
    return min(tried, key=lambda attempt: attempt[0])[1]


def _by_graphviz(
    graph: Graph,
    nodes: Mapping[str, Size],
    labels: Mapping[Arrow, Size],
    spread: float,
    downward: bool,
) -> Layout:
    """Graphviz gets sizes and numbers only, so it needs no font and sees no text of the spec."""
    dot = pygraphviz.AGraph(directed=True, strict=False, rankdir="TB" if downward else "LR")
    dot.graph_attr.update(nodesep=0.45 * spread, ranksep=0.3 * spread**0.5, nslimit=20, mclimit=2)
    keys = {name: f"n{k}" for k, name in enumerate(nodes)}
    for name, (width, height) in nodes.items():
        inches = {"width": width / _POINTS_PER_INCH, "height": height / _POINTS_PER_INCH}
        dot.add_node(keys[name], shape="box", fixedsize="true", label="", **inches)
    inner = {}
    infected = {node.name for node in graph.nodes if node.is_infected}
    for k, arrow in enumerate(graph.arrows):
        if arrow.tail and arrow.head and not arrow.is_local:
            width, height = (int(side + 2 * _CLEARANCE) + 1 for side in labels[arrow])
            cell = f'<TD FIXEDSIZE="TRUE" WIDTH="{width}" HEIGHT="{height}"></TD>'
            label = f'<<TABLE BORDER="0" CELLPADDING="0" CELLSPACING="0"><TR>{cell}</TR></TABLE>>'
            # The course of the disease is kept straight.
            weight = 1 + 4 * (arrow.head in infected) + 2 * (arrow.tail in infected)
            inner[arrow] = (keys[arrow.tail], keys[arrow.head], str(k))
            dot.add_edge(*inner[arrow], label=label, weight=weight, arrowsize=0.8)
    dot.layout("dot")
    areas = {n: _area(_point(dot.get_node(keys[n]).attr["pos"]), size) for n, size in nodes.items()}
    tracks = {}
    for arrow, key in inner.items():
        attributes = dot.get_edge(*key).attr
        tip, *curve = attributes["pos"].removeprefix("e,").split()
        label_area = _area(_point(attributes["lp"]), labels[arrow])
        tracks[arrow] = Track(np.array(list(map(_point, curve))), _point(tip), label_area)
    return Layout(areas, tracks)


def _place_stub(layout: Layout, arrow: Arrow, size: Size) -> int:
    """Takes the first free direction, or else the least crowded one, and says how crowded."""
    own = layout.nodes[arrow.tail or arrow.head or ""]
    others = [area for area in layout.nodes.values() if area is not own]
    areas = np.reshape([*others, *(track.label for track in layout.tracks.values())], (-1, 4))
    points = np.vstack([np.zeros((0, 2)), *map(points_along, layout.tracks.values())])
    options = []
    is_loop = arrow.tail == arrow.head
    for track in _loops(own, size) if is_loop else _stubs(own, size, arrow.head is None):
        line = points_along(track)
        needed = [track.label, *np.hstack([line, line])[::2]]
        clashes = sum(_clashes(area, areas, points) for area in needed)
        options.append((clashes, track))
        if not clashes:
            break
    clashes, layout.tracks[arrow] = min(options, key=lambda option: option[0])
    return clashes


def _loops(node: Floats, size: Size) -> Iterator[Track]:
    centre, half = (node[:2] + node[2:]) / 2, (node[2:] - node[:2]) / 2
    for out in map(np.array, (_UP, _DOWN, _LEFT, _RIGHT)):
        side, base = out[::-1], centre + out * (half + 1)
        steps = ((-9, 0), (-18, 28), (15, 30), (10, 7), (9, 0))
        *curve, tip = (base + across * side + away * out for across, away in steps)
        yield Track(np.array(curve), tip, _area(base + out * (_STUB + np.array(size) / 2), size))


def _stubs(node: Floats, size: Size, is_outward: bool) -> Iterator[Track]:
    centre, half = (node[:2] + node[2:]) / 2, (node[2:] - node[:2]) / 2
    for direction in map(np.array, _OUTWARD if is_outward else _INWARD):
        unit = direction / np.hypot(*direction)
        near = centre + direction * half - unit * (2 if direction.all() else -1)
        far = near + _STUB * unit
        label = _area(far + direction * (np.array(size) / 2 + _CLEARANCE), size)
        start, tip = (near, far) if is_outward else (far, near)
        yield Track(np.linspace(start, start + 0.75 * (tip - start), 4), tip, label)


def _clashes(area: Floats, areas: Floats, points: Floats) -> int:
    low, high = area[:2] - 2 * _CLEARANCE, area[2:] + 2 * _CLEARANCE
    covered = ((areas[:, :2] < high) & (areas[:, 2:] > low)).all(axis=1)
    crossed = ((points < high) & (points > low)).all(axis=1)
    return int(10 * covered.sum() + crossed.sum())


def points_along(track: Track) -> Floats:
    """Points a few apart, from the tail to the tip."""
    pieces = [track.tip[None]]
    for k in range(0, len(track.curve) - 1, 3):
        controls = track.curve[k : k + 4]
        length = np.hypot(*np.diff(controls, axis=0).T).sum()
        s = np.linspace(0, 1, int(length / _CLEARANCE) + 2)[:, None]
        weights = np.hstack([(1 - s) ** 3, 3 * s * (1 - s) ** 2, 3 * s**2 * (1 - s), s**3])
        pieces.append(weights @ controls)
    return np.vstack(pieces)


def _point(text: str) -> Floats:
    return np.array(text.split(",")[:2], dtype=float)


def _area(centre: Floats, size: Size) -> Floats:
    return np.concatenate([centre - np.array(size) / 2, centre + np.array(size) / 2])
