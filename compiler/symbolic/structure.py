"""Finds the infected compartments and the new infections from the flows alone.

A set of compartments is *closed* if nothing outside it can fill while only its members are
populated. A flow is an infection if it is off in some closed set that holds its source, and turns
on once its own target is seeded. Whatever must stay empty to keep such a flow off is infected.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Ref
from epic.compiler.ir.ranges import Ranges
from epic.compiler.ir.vanishing import emptying


class Structure:
    def __init__(self, model: Model) -> None:
        self.model, self.ranges = model, Ranges(model.variables)
        self.names = [state.name for state in model.states]
        self._reads = [frozenset(_enablers(flow.flux)) for flow in model.flows]
        self._readers: dict[str, list[int]] = {name: [] for name in self.names}
        for k, reads in enumerate(self._reads):
            for name in reads:
                self._readers[name].append(k)
        self._runs: dict[tuple[int, frozenset[str]], bool] = {}
        self._closures: dict[frozenset[str], frozenset[str]] = {}

    def runs(self, k: int, populated: Collection[str]) -> bool:
        """Whether flow `k` can be non-zero while only some compartments hold anyone."""
        present = self._reads[k].intersection(populated)
        if (k, present) not in self._runs:
            empty = emptying(lambda ref: ref.name not in present, self.ranges)
            self._runs[k, present] = empty(self.model.flows[k].flux) is not build.ZERO
        return self._runs[k, present]

    def closure(self, seeds: Iterable[str]) -> frozenset[str]:
        key = frozenset(seeds)
        if key not in self._closures:
            self._closures[key] = frozenset(self._born | self._spread(self._born, key))
        return self._closures[key]

    def infected(self) -> list[str]:
        flows = list(enumerate(self.model.flows))
        transfers = [(k, {source}) for k, flow in flows for source in _names(flow.drained)]
        inflows = [k for k, flow in flows if not flow.drained]
        fed = [(k, {name}) for k in inflows for name in self.factors(k)]
        # `-> E = (a*S + b*V)*I` has several susceptibles, none of which is a factor.
        pooled = [(k, {name}) for k in inflows for name in self._consumed(k)]
        shares = [(k, set[str]()) for k in inflows if self.has_complement(k)]
        # Logistic growth and predation look like the later kinds, so those come last.
        for candidates in (transfers, fed, pooled, shares):
            if found := self._infected_by(candidates):
                return [name for name in self.names if name in found]
        return []

    def needed_empty(self, targets: Collection[str]) -> list[str]:
        """The compartments from which any of `targets` can fill."""
        return [name for name in self.names if not self.closure([name]).isdisjoint(targets)]

    def new_infections(self, infected: Collection[str]) -> list[int]:
        healthy = set(self.names) - set(infected)
        entering = [
            (k, f) for k, f in enumerate(self.model.flows) if _names(f.filled) & {*infected}
        ]
        new = {k for k, flow in entering if _names(flow.drained) & healthy}
        inflows = [(k, flow) for k, flow in entering if not flow.drained]
        new.update(k for k, _ in inflows if not self.runs(k, infected) or self.has_complement(k))
        entered = {name for k in new for name in _names(self.model.flows[k].filled)}
        return sorted(new | {k for k, flow in inflows if _names(flow.filled) & entered})

    def factors(self, k: int) -> list[str]:
        """The compartments without each of which flow `k` stops."""
        reads = self._reads[k]
        return [name for name in self.names if name in reads and not self.runs(k, reads - {name})]

    def partners(self, k: int, infected: Collection[str]) -> list[str]:
        """The uninfected compartments on which an inflow of infection draws."""
        healthy = [name for name in self.names if name in self._reads[k] and name not in infected]
        if (needed := [name for name in self.factors(k) if name in healthy]) or self.runs(
            k, infected
        ):
            return needed
        return [name for name in healthy if self.runs(k, {name, *infected})]

    def has_complement(self, k: int) -> bool:
        """Whether a flux has a factor such as `1 - I`, which stands for the susceptible."""
        for node in _above_the_line(self.model.flows[k].flux):
            terms = [t for term in build.terms(node) for t in build.terms(build.unnamed(term))]
            whole = any("state" not in t.uses and self.ranges.nonnegative(t) for t in terms)
            if whole and any("state" in t.uses and self.ranges.nonpositive(t) for t in terms):
                return True
        return False

    def feeds_back(self, k: int) -> bool:
        """Whether flow `k` rises with what it fills, and not only with its source."""
        flow = self.model.flows[k]
        drivers = self._reads[k] - _names(flow.drained)
        return not drivers.isdisjoint(self._spread(frozenset(), _names(flow.filled)))

    def other_growers(self, infected: Collection[str]) -> list[str]:
        """Uninfected compartments that grow by contact with susceptibles, as a predator does."""
        found = self._infected_by(
            (k, {name})
            for k, flow in enumerate(self.model.flows)
            if not flow.drained and not _names(flow.filled) & {*infected}
            for name in self.factors(k)
            if name not in infected and self.runs(k, set(self.names) - {*infected})
        )
        return [name for name in self.names if name in found and name not in infected]

    def _consumed(self, k: int) -> list[str]:
        """The compartments that flow `k` reads, and that lose people only in company."""
        victims = {name for _, name in self._contacts}
        return [name for name in self.names if name in self._reads[k] and name in victims]

    @cached_property
    def _contacts(self) -> list[tuple[int, str]]:
        """Each flow that needs more than its source, with that source."""
        flows = enumerate(self.model.flows)
        drains = [(k, name) for k, flow in flows for name in sorted(_names(flow.drained))]
        return [(k, name) for k, name in drains if not self.runs(k, {name})]

    def _is_a_consequence(self, closed: frozenset[str], target: str, targets: set[str]) -> bool:
        """Whether `target` fills anyway once the members of `closed` have someone to infect.

        Contact tracing moves the infected by contact, but is no second infection.
        """
        for k, victim in self._contacts:
            flow = self.model.flows[k]
            # Where both parties are used up, as in `T + V -> I`, neither is the victim.
            if victim in targets or not closed.isdisjoint(_names(flow.drained)):
                continue
            is_driven = self.runs(k, {victim, *closed}) and not self.runs(k, self.closure([victim]))
            if is_driven and target in self._spread(closed, _names(flow.filled)):
                return True
        return False

    @cached_property
    def _born(self) -> frozenset[str]:
        flows = self.model.flows
        seeds = {n for k, flow in enumerate(flows) if self.runs(k, ()) for n in _names(flow.filled)}
        return frozenset(self._spread(frozenset(), seeds))

    def _spread(self, closed: Collection[str], seeds: Iterable[str], avoid: str = "") -> set[str]:
        """What joins a closed set once it is seeded; cut short on reaching `avoid`."""
        populated = {*closed, *seeds}
        pending = [name for name in seeds if name not in closed]
        while pending and avoid not in populated:
            for k in self._readers[pending.pop()]:
                fresh = _names(self.model.flows[k].filled) - populated
                if fresh and self.runs(k, populated):
                    populated |= fresh
                    pending += fresh
        return populated

    def _infected_by(self, candidates: Iterable[tuple[int, set[str]]]) -> set[str]:
        by_contact = [
            (k, self.closure(sources), target)
            for k, sources in candidates
            if not self.runs(k, sources)
            for target in sorted(_names(self.model.flows[k].filled) - self.closure(sources))
        ]
        # Susceptibles go in first, or one could be left out in place of what infects it.
        exposed = {name for k, _, _ in by_contact for name in _names(self.model.flows[k].drained)}
        targets = {target for _, _, target in by_contact}
        order = sorted(self.names, key=lambda name: (name in targets, name not in exposed))

        def spreaders(k: int, closed: frozenset[str], target: str) -> set[str]:
            if self._is_a_consequence(closed, target, targets):
                return set()
            safe = set(closed)
            for name in order:
                larger = safe if name in safe else self._spread(safe, [name], avoid=target)
                safe = safe if target in larger else larger
            return set(self.names) - safe if self.runs(k, self._spread(safe, [target])) else set()

        infected: set[str] = set()
        for k, closed, target in by_contact:
            if target not in infected:
                infected |= spreaders(k, closed, target)
        if not exposed or exposed - infected:
            return infected
        flows = self.model.flows
        return _leaving_someone([(_names(flows[c[0]].drained), spreaders(*c)) for c in by_contact])


def _leaving_someone(findings: list[tuple[set[str], set[str]]]) -> set[str]:
    """Each finding is some susceptibles and what infects them. The narrowest are believed first.

    Where people also come back by contact, as the cautious do, the susceptible seem to spread too.
    """
    infected: set[str] = set()
    spared: set[str] = set()
    for sources, spreaders in sorted(findings, key=lambda finding: len(finding[1])):
        if spreaders and not (spared and spared <= spreaders):
            infected |= spreaders
            spared = (spared | sources) - infected
    return infected


def _names(refs: Iterable[Ref]) -> set[str]:
    return {ref.name for ref in refs}


def _above_the_line(expr: Expr) -> Iterator[Expr]:
    return rewrite.walk(expr, into=lambda node: not build.is_op(node, *build.DIVISIONS))


def _enablers(flux: Expr) -> set[str]:
    return {n.name for n in _above_the_line(flux) if isinstance(n, Ref) and n.kind == "state"}
