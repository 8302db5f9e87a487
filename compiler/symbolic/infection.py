"""Sets up the next-generation method (van den Driessche and Watmough, 2002) as expressions."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from epic.compiler.ir import build, calculus, equations, printing, rewrite
from epic.compiler.ir.build import ZERO, add, inv, mul
from epic.compiler.ir.model import Flow, Model, Variable
from epic.compiler.ir.nodes import Expr, Named, Ref, Sum
from epic.compiler.ir.ranges import Ranges
from epic.compiler.ir.vanishing import emptying
from epic.compiler.symbolic.guards import just_above_zero


class NoThreshold(Exception):
    """The next-generation method does not apply; the message says which condition fails."""


@dataclass(frozen=True)
class Forms:
    """F·x and V·x for each infected compartment, where x is a symbol named like each of them."""

    new: dict[str, Expr]
    transitions: dict[str, Expr]


@dataclass(frozen=True, eq=False)
class Infection:
    model: Model
    """Written out if it is small, and frozen at t = 0 unless it is to serve for Rt."""
    infected: tuple[str, ...]
    new_flows: tuple[int, ...]
    usual_flows: tuple[int, ...]
    """The new infections by the default rule, which the spec may have overruled."""
    susceptible: Mapping[str, tuple[str, ...]]
    """For each infected compartment, those that its people came from."""
    lookalikes: tuple[str, ...] = ()

    @cached_property
    def healthy(self) -> list[Variable]:
        return [state for state in self.model.states if state.name not in self.infected]

    @cached_property
    def carriers(self) -> list[Variable]:
        return [self.model.variables[name] for name in self.infected]

    @cached_property
    def sources(self) -> list[str]:
        found = {name for names in self.susceptible.values() for name in names}
        return [state.name for state in self.healthy if state.name in found]

    @cached_property
    def shared_transmission(self) -> Ref | None:
        """The rate that multiplies every new infection, if it acts in other flows as well.

        Papers take it for the bifurcation parameter, and it then scales reinfection too.
        """
        flows, variables = self.model.flows, self.model.variables
        first, *rest = [rewrite.open_factors(flows[k].flux) for k in self.new_flows] or [[]]
        refs = [x for x in first if isinstance(x, Ref) and x.kind == "parameter" and not x.indices]
        common = [ref for ref in refs if all(ref in factors for factors in rest)]
        others = rewrite.names(*(f.flux for k, f in enumerate(flows) if k not in self.new_flows))
        ranked = sorted(common, key=lambda x: (variables[x.name].high <= 1, x.name in others))
        return ranked[0] if ranked and ranked[0].name in others else None

    @cached_property
    def quiet_rates(self) -> dict[str, Expr]:
        """The equations of the other compartments while the infected ones are empty."""
        empty = emptying(lambda ref: ref.name in self.infected, Ranges(self.model.variables))
        rest = rewrite.emptier(self.infected)
        flows = [replace(flow, flux=rest(empty(flow.flux))) for flow in self.model.flows]
        return equations.derivatives(self.healthy, flows)

    @cached_property
    def self_sustaining(self) -> list[str]:
        """Uninfected compartments whose births are a flux that stops when the model is empty."""
        ranges = Ranges(self.model.variables)
        nobody = emptying(lambda _: True, ranges)
        only_healthy = emptying(lambda ref: ref.name in self.infected, ranges)
        births = [f for f in self.model.flows if not f.drained and only_healthy(f.flux) is not ZERO]
        born = {ref.name for flow in births if nobody(flow.flux) is ZERO for ref in flow.filled}
        return [state.name for state in self.healthy if state.name in born]

    @cached_property
    def sinks(self) -> list[str]:
        """Compartments that nothing leaves or depends on, such as a count of deaths."""
        read = set(rewrite.names(*(flow.flux for flow in self.model.flows), kind="state"))
        return [state.name for state in self.healthy if state.name not in read]

    @cached_property
    def singular(self) -> list[Expr]:
        """The powers and reciprocals of what vanishes with the infected. They may have no slope."""
        empty = rewrite.emptier(self.infected)
        return [
            node
            for node in rewrite.walk(*(flow.flux for flow in self.model.flows))
            if build.is_op(node, "pow", *build.DIVISIONS) and empty(node.children[0]) is ZERO
        ]

    @cached_property
    def chosen(self) -> frozenset[str]:
        return frozenset(setting.target.name for setting in self.model.disease_free or ())

    @cached_property
    def start(self) -> dict[str, Expr]:
        """Where the way to the disease-free state begins. A compartment is its initial value."""
        if self.model.disease_free:
            return self._chosen_start()
        start: dict[str, Expr] = {state.name: state.ref for state in self.healthy}
        for carrier in self.carriers:
            sources = [self.model.variables[name].ref for name in self.susceptible[carrier.name]]
            shared = [i for i in carrier.ref.indices if all(i in s.indices for s in sources)]
            returning = rewrite.total(carrier.ref, shared)
            pool = add(*(rewrite.total(source, shared) for source in sources))
            for k, source in enumerate(sources):
                share = mul(source, inv(pool, "inv0"))
                if k == 0 and len(source.indices) == len(shared):
                    # What no source has a claim on, because all are empty, goes to the first.
                    others = add(*(rewrite.total(other, shared) for other in sources[1:]))
                    share = build.sub(build.ONE, mul(others, inv(pool, "inv0")))
                start[source.name] = add(start[source.name], mul(returning, share))
        return start

    def _chosen_start(self) -> dict[str, Expr]:
        start: dict[str, Expr] = {state.name: ZERO for state in self.healthy}
        for setting in self.model.disease_free or ():
            target = setting.target
            if target.name in start:
                whole = self.model.variables[target.name].ref
                start[target.name] = equations.assigned(whole, setting, start[target.name])
            elif setting.value is not ZERO:
                raise NoThreshold(
                    f"`disease_free` puts people in `{target.name}`, which is infected"
                )
        return start

    def forms(self, new_flows: Collection[int] | None = None) -> Forms:
        """Linearised where the infected compartments are empty."""
        return self._split(self._linearised, self.new_flows if new_flows is None else new_flows)

    def per_case_forms(self) -> Forms:
        """At any state: each flux as a rate for each infected person, times their number."""
        return self._split(
            [self._per_case(f.flux, f.drained) for f in self.model.flows], self.new_flows
        )

    @cached_property
    def _linearised(self) -> list[Expr]:
        empty = rewrite.emptier(self.infected)
        fluxes = []
        for flow in self.model.flows:
            flux = just_above_zero(flow.flux, self.infected)
            moves_infected = any(ref.name in self.infected for ref in flow.changes)
            if moves_infected and empty(flux) is not empty(flow.flux):
                raise NoThreshold(
                    f"the flow {printing.flow_label(flow)} jumps as soon as anyone is infected, "
                    "so it cannot be linearised"
                )
            slope = calculus.directional(flux, self._marker)
            fluxes.append(empty(just_above_zero(slope, self.infected)))
        return fluxes

    def _marker(self, ref: Expr) -> Expr | None:
        assert isinstance(ref, Ref)
        return Ref("symbol", ref.name, ref.indices) if ref.name in self.infected else None

    def _split(self, fluxes: list[Expr], new_flows: Collection[int]) -> Forms:
        new, moving = [], []
        for k, (whole, flux) in enumerate(zip(self.model.flows, fluxes, strict=True)):
            flow = replace(whole, flux=flux)
            if k in new_flows:
                new.append(_only(flow, flow.filled))
                flow = _only(flow, [ref for ref in flow.changes if ref not in flow.filled])
            moving.append(replace(flow, flux=build.neg(flux)))
        return Forms(*(equations.derivatives(self.carriers, flows) for flows in (new, moving)))

    def _per_case(self, expr: Expr, drained: tuple[Ref, ...]) -> Expr:
        ranges = Ranges(self.model.variables)
        vanishes = emptying(lambda ref: ref.name in self.infected, ranges)
        own = emptying(lambda ref: ref.name in self.infected and ref in drained, ranges)

        def mark(node: Expr) -> Expr:
            parts = node.children
            if vanishes(node) is not ZERO or node is ZERO:
                return ZERO
            if build.is_op(node, "mul"):
                k = min(
                    range(len(parts)),
                    key=lambda k: (own(parts[k]) is not ZERO, vanishes(parts[k]) is not ZERO),
                )
                return mul(*parts[:k], mark(parts[k]), *parts[k + 1 :])
            if build.is_op(node, "if") and "state" not in parts[0].uses:
                return build.choose(parts[0], mark(parts[1]), mark(parts[2]))
            is_sum = build.is_op(node, "add") or isinstance(node, Sum | Named)
            if is_sum and all(vanishes(part) is ZERO for part in parts):
                return rewrite.with_children(node, map(mark, parts))
            linear = calculus.directional(node, self._marker)
            if isinstance(node, Ref):
                return linear
            # A saturating function such as 1 - exp(-I): its slopes, scaled to add up to its value.
            slope = calculus.directional(node, lambda ref: ref if self._marker(ref) else None)
            return mul(
                linear,
                build.choose(
                    build.apply("==", slope, ZERO), build.ONE, mul(node, inv(slope, "inv0"))
                ),
            )

        return mark(expr)


def _only(flow: Flow, refs: Collection[Ref]) -> Flow:
    sources, targets = (
        tuple(e for e in ends if e.compartment in refs) for ends in (flow.sources, flow.targets)
    )
    return replace(flow, sources=sources, targets=targets)
