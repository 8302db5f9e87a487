"""Reactions as flows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.model import End, Flow
from epic.compiler.ir.nodes import Expr, Ref
from epic.compiler.ir.ranges import Ranges
from epic.compiler.ir.vanishing import vanishes_with
from epic.compiler.sbml.document import Element
from epic.compiler.sbml.inventory import ends_of
from epic.compiler.sbml.meanings import Declaration, Meanings


@dataclass(frozen=True)
class Reaction:
    declaration: Declaration
    flows: tuple[Flow, ...]
    """None if it changes nothing, and two if it runs both ways. Its id is then a `let`."""

    @property
    def is_constant(self) -> bool:
        """Whether it is only a name for a value, and so a derived parameter."""
        return not self.flows and not self.net.varies

    @property
    def net(self) -> Expr:
        fluxes = [Ref("symbol", flow.name or "", ()) for flow in self.flows]
        assert self.declaration.value is not None
        return build.sub(*fluxes) if fluxes else self.declaration.value


def read_reaction(meanings: Meanings, id_: str) -> Reaction:
    declaration, element = meanings.declaration(id_), meanings.inventory.elements[id_]
    assert declaration.value is not None
    sources, targets = _sides(meanings, element)
    flow = Flow(declaration.name, (), sources, targets, declaration.value)
    return Reaction(declaration, (flow,) if flow.changes else ())


def oriented(reaction: Reaction, meanings: Meanings, ranges: Ranges) -> Reaction:
    """With each end on the side of its sign, and a flow for each way that the reaction runs."""
    if not reaction.flows:
        return reaction
    flow = _with_positive_counts(reaction.flows[0], ranges)
    element = reaction.declaration.element
    is_lumped = _is_lumped(flow, ranges) and not meanings.inventory.origin.is_export
    ways = _both_ways(flow, ranges) if element.getReversible() or is_lumped else None
    if ways is None:
        return replace(reaction, flows=(flow,))
    forward, reverse = (
        meanings.names.fresh(f"{flow.name}_{way}") for way in ("forward", "reverse")
    )
    there = replace(flow, name=forward, flux=ways[0])
    back = Flow(reverse, (), flow.targets, flow.sources, ways[1])
    return replace(reaction, flows=(there, back))


def are_equations(reactions: list[Reaction], ranges: Ranges) -> bool:
    """Whether the reactions are only a paper's equations, each cut loose from the others."""
    flows = [flow for reaction in reactions for flow in reaction.flows]
    return all(len(f.changes) == 1 for f in flows) and any(_is_lumped(f, ranges) for f in flows)


def _is_lumped(flow: Flow, ranges: Ranges) -> bool:
    """Whether the gains and losses of one species are given as a single rate."""
    varying = [factor for factor in build.factors(flow.flux) if "state" in factor.uses]
    if len(flow.changes) != 1 or len(varying) != 1:
        return False
    return build.is_op(varying[0], "add") and not ranges.nonnegative(flow.flux)


def flow_text(flow: Flow) -> str:
    def end_text(end: End) -> str:
        count = printing.text(end.count)
        is_plain = count.replace(".", "").replace("_", "").isalnum()
        factor = "" if end.count is build.ONE else f"{count}*" if is_plain else f"({count})*"
        return factor + end.compartment.name

    sources, targets = (" + ".join(map(end_text, ends)) for ends in (flow.sources, flow.targets))
    return f"{sources} -> {targets}".strip() + f" = {printing.text(flow.flux)}"


def _sides(meanings: Meanings, reaction: Element) -> tuple[tuple[End, ...], tuple[End, ...]]:
    counts: dict[int, dict[Ref, Expr]] = {-1: {}, 1: {}}
    for sign, end in ends_of(reaction):
        if meanings.inventory.reacts(end.getSpecies()):
            ref = Ref("state", meanings.names[end.getSpecies()], ())
            counts[sign][ref] = build.add(
                counts[sign].get(ref, build.ZERO), meanings.amounts.count(end)
            )
    for ref in counts[-1].keys() & counts[1].keys():
        # The compiler can tell a net gain from a net loss only between plain numbers.
        if counts[-1][ref].uses or counts[1][ref].uses:
            counts[1][ref] = build.sub(counts[1][ref], counts[-1].pop(ref))
    return _ends(counts[-1].items()), _ends(counts[1].items())


def _ends(counts: Iterable[tuple[Ref, Expr]]) -> tuple[End, ...]:
    return tuple(End(ref, count) for ref, count in counts if count is not build.ZERO)


def _with_positive_counts(flow: Flow, ranges: Ranges) -> Flow:
    def side(own: tuple[End, ...], other: tuple[End, ...]) -> tuple[End, ...]:
        kept = [end for end in own if ranges.of(end.count)[1] >= 0]
        moved = [end for end in other if ranges.of(end.count)[1] < 0]
        return (*kept, *(End(end.compartment, build.neg(end.count)) for end in moved))

    sources, targets = side(flow.sources, flow.targets), side(flow.targets, flow.sources)
    return replace(flow, sources=sources, targets=targets)


def _both_ways(flow: Flow, ranges: Ranges) -> tuple[Expr, Expr] | None:
    """A rate such as `k*(A - B/K)` as its two parts, each of which needs its own reactants."""
    factors = build.factors(flow.flux)
    sums = [f for f in factors if build.is_op(f, "add") and not ranges.nonnegative(f)]
    if len(sums) != 1 or factors.count(sums[0]) != 1:
        return None
    gains = [term for term in sums[0].children if ranges.nonnegative(term)]
    losses = [build.neg(term) for term in sums[0].children if term not in gains]
    forward, reverse = (
        build.mul(*(build.add(*terms) if factor is sums[0] else factor for factor in factors))
        for terms in (gains, losses)
    )

    def needs(flux: Expr, refs: tuple[Ref, ...]) -> bool:
        return all(vanishes_with(flux, ref, ranges) for ref in refs)

    # In `b*I*(N - I)` the difference is the susceptible, and no reaction the other way.
    is_share = bool(rewrite.names(*(f for f in factors if f is not sums[0]), kind="state")) and any(
        "state" not in term.uses for term in gains
    )
    if is_share or not (gains and ranges.nonnegative(forward) and ranges.nonnegative(reverse)):
        return None
    if flow.drained and needs(reverse, flow.drained):
        return None
    return (
        (forward, reverse) if needs(forward, flow.drained) and needs(reverse, flow.filled) else None
    )
