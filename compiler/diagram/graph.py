"""What a transfer diagram shows: a node for each compartment, and an arrow for each route."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from epic.compiler.ir import build, equations, printing, rewrite
from epic.compiler.ir.model import Flow, Model
from epic.compiler.ir.nodes import Expr, Index, Ref
from epic.compiler.typesetting.boxes import Atom, Box, row
from epic.compiler.typesetting.expressions import typeset

Kind = Literal["flow", "influence", "event"]
"""An influence takes nobody from its tail, as when the infectious shed a pathogen."""


@dataclass(frozen=True)
class Node:
    """A compartment; or, without a symbol, the point where the ends of one flow meet."""

    name: str
    symbol: Box | None = None
    description: str = ""
    is_infected: bool = False
    is_stratified: bool = False


@dataclass(frozen=True)
class Arrow:
    """An end that is None is the outside world. `text` says in .epi what `label` says in print."""

    tail: str | None
    head: str | None
    kind: Kind
    label: tuple[Box, ...]
    text: tuple[str, ...]

    @property
    def is_local(self) -> bool:
        """Whether it touches one node only."""
        return self.tail is None or self.head is None or self.tail == self.head


@dataclass(frozen=True)
class Graph:
    title: str
    nodes: tuple[Node, ...]
    arrows: tuple[Arrow, ...]


@dataclass(frozen=True)
class _Route:
    tail: Ref | str | None
    head: Ref | str | None
    kind: Kind
    event: str = ""


def transfer_graph(model: Model, title: str, infected: Collection[str]) -> Graph:
    """Flows along one route are added up. A stratified compartment is one node."""
    routes: dict[_Route, list[Expr]] = {}
    moves: list[tuple[Flow, str | None]] = [(flow, None) for flow in model.flows]
    moves += [(move, event.name or "") for event in model.events for move in event.moves]
    for k, (flow, event) in enumerate(moves):
        for route, amount in _routes(model, flow, event, f"({k})"):
            routes.setdefault(route, []).append(amount)
    arrows: dict[tuple[str | None, str | None, Kind], list[tuple[Box, str]]] = {}
    for route, amounts in routes.items():
        ends = (_name(route.tail), _name(route.head), route.kind)
        arrows.setdefault(ends, []).extend(_label(route, _total(amounts, route.tail)))
    nodes = {
        s.name: Node(s.name, typeset(s.ref), s.description, s.name in infected, bool(s.axes))
        for s in model.compartments
    }
    nodes |= {end: Node(end) for key in arrows for end in key[:2] if end and end not in nodes}
    return Graph(
        title,
        tuple(nodes.values()),
        tuple(
            Arrow(*ends, tuple(box for box, _ in lines), tuple(text for _, text in lines))
            for ends, lines in arrows.items()
        ),
    )


def _routes(
    model: Model, flow: Flow, event: str | None, junction: str
) -> Iterator[tuple[_Route, Expr]]:
    axes = tuple(index.axis for index in flow.indices)
    renaming = dict(zip(flow.indices, Index.over(axes), strict=True))
    people = {state.name for state in model.compartments}

    def amounts(refs: Collection[Ref], sign: Expr) -> list[tuple[Ref, Expr]]:
        return [
            (_renamed(ref, renaming), rewrite.reindex(amount, renaming))
            for ref in refs
            if ref.name in people
            for amount in [build.mul(sign, flow.changes[ref], written_flux(flow))]
        ]

    def route(tail: Ref | str | None, head: Ref | str | None, kind: Kind = "flow") -> _Route:
        return _Route(tail, head, kind if event is None else "event", event or "")

    taken, given = amounts(flow.drained, build.MINUS_ONE), amounts(flow.filled, build.ONE)
    if len(taken) == len(given) == 1 and taken[0][1] is given[0][1]:
        yield route(taken[0][0], given[0][0]), taken[0][1]
    elif taken and given:
        yield from ((route(ref, junction), amount) for ref, amount in taken)
        yield from ((route(junction, ref), amount) for ref, amount in given)
    else:
        yield from ((route(ref, None), amount) for ref, amount in taken)
        for ref, amount in given:
            read = [r for r in rewrite.refs(amount, kind="state") if r.name in people]
            is_caused = len(read) == 1 and read[0].name != ref.name
            cause = read[0] if is_caused and set(read[0].free) <= set(amount.free) else None
            yield route(cause, ref, "influence" if cause else "flow"), amount


def _renamed(ref: Ref, renaming: Mapping[Index, Index]) -> Ref:
    return Ref(ref.kind, ref.name, tuple(rewrite.shifted(i, renaming) for i in ref.indices))


def _name(end: Ref | str | None) -> str | None:
    return end.name if isinstance(end, Ref) else end


def _total(amounts: list[Expr], tail: Ref | str | None) -> Expr:
    """With the source taken out as a factor, where every term has it: (ζ + η)·I."""
    factors = [list(build.factors(amount)) for amount in amounts]
    if len(amounts) == 1 or not isinstance(tail, Ref) or any(tail not in f for f in factors):
        return build.add(*amounts)
    for each in factors:
        each.remove(tail)
    return build.mul(build.add(*(build.mul(*each) for each in factors)), tail)


def _label(route: _Route, amount: Expr) -> list[tuple[Box, str]]:
    """The flux, under a line that names its event or its strata where those need saying."""
    ends = [end for end in (route.tail, route.head) if isinstance(end, Ref)]
    letters = printing.index_letters([*(i for end in ends for i in end.free), *amount.free], amount)
    lines: list[tuple[Box, str]] = [(Atom(route.event, "word"), f"{route.event}:")] * bool(
        route.event
    )
    whole = all(end.indices == Index.over(tuple(i.axis for i in end.indices)) for end in ends)
    if not whole and (len(ends) > 1 or ends[0] not in rewrite.refs(amount)):
        sides = [end if isinstance(end, Ref) else None for end in (route.tail, route.head)]
        tail, head = ([typeset(end, letters)] if end else [] for end in sides)
        where = " -> ".join(printing.text(end, letters) if end else "" for end in sides)
        caption = row(*tail, Atom("→", "relation"), *head, Atom(":", "mark"))
        return [*lines, (caption, f"{where.strip()}:"), _flux(amount, letters)]
    return [*lines, _flux(amount, letters)]


def _flux(amount: Expr, letters: Mapping[Index, str]) -> tuple[Box, str]:
    return typeset(amount, letters), printing.text(amount, letters)


def written_flux(flow: Flow) -> Expr:
    """Without the guard that empties a flow past the end of an axis, which its ends imply."""
    ends = (*flow.sources, *flow.targets)
    guards = {equations.on_axis(i) for end in ends for i in end.compartment.indices}
    if build.is_op(flow.flux, "if") and flow.flux.children[2] is build.ZERO:
        condition, flux, _ = flow.flux.children
        if guards.issuperset(condition.children if build.is_op(condition, "and") else [condition]):
            return flux
    return flow.flux
