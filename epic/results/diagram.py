"""The result of `diagram`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from epic.compiler.diagram.dot import dot_text
from epic.compiler.diagram.graph import Graph, transfer_graph
from epic.compiler.ir.model import Model
from epic.files import PICTURES, PathLike, ending_of, write_file
from epic.grammar.diagnostics import error
from epic.results.base import Plottable
from epic.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ARROWS = 400


class Diagram(Plottable):
    """The transfer diagram. `save` writes it as .svg, .png, .pdf or .dot."""

    def __init__(self, spec: Spec) -> None:
        self._graph = transfer_graph(spec.ir, spec.title, infected_compartments(spec.ir))

    @property
    def dot(self) -> str:
        return dot_text(self._graph)

    @property
    def svg(self) -> str:
        from epic.plots.diagram import with_titles
        from epic.plots.style import rendered

        return with_titles(rendered(self.plot(), "svg"), self._graph).decode()

    def save(self, path: PathLike) -> None:
        ending = ending_of(path, (*PICTURES, ".dot"))
        if ending in (".png", ".pdf"):
            self.plot(path)
        else:
            write_file(path, self.dot if ending == ".dot" else self.svg)

    def to_dict(self) -> dict[str, Any]:
        nodes = [
            {"name": n.name, "infected": n.is_infected, "stratified": n.is_stratified}
            for n in self._graph.nodes
            if n.symbol
        ]
        arrows = [
            {"from": a.tail, "to": a.head, "kind": a.kind, "rates": list(a.text)}
            for a in self._graph.arrows
        ]
        return {"compartments": nodes, "arrows": arrows}

    def __str__(self) -> str:
        return self.dot.rstrip()

    def _figure(self) -> Figure:
        from epic.plots.diagram import diagram_figure

        _require_drawable(self._graph)
        return diagram_figure(self._graph)


def infected_compartments(model: Model) -> set[str]:
    """A model in which no infection can be found has none."""
    from epic.compiler.symbolic.infection import NoThreshold
    from epic.compiler.symbolic.inference import find_infection
    from epic.runtime.r0_numbers import at_ends

    try:
        return {name.partition("[")[0] for name in find_infection(model, at_ends(model)).infected}
    except NoThreshold:
        return set()


def _require_drawable(graph: Graph) -> None:
    count = max(len(graph.arrows), len(graph.nodes))
    if count > _MOST_ARROWS:
        message = f"the diagram has {count:,} parts, and more than {_MOST_ARROWS} cannot be read"
        raise error(
            "E130", message, None, "write it as .dot, or group compartments along an `axis`"
        )
