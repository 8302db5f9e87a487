"""A model with time stopped, as R0 and equilibria see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from epic.compiler import values
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.build import ZERO
from epic.compiler.ir.model import End, Flow, Model
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.ranges import Ranges
from epic.compiler.symbolic.guards import unguarding


def frozen(model: Model, fixed: Mapping[str, Expr] | None = None, at_zero: bool = True) -> Model:
    """Without events and tallies, with `fixed` in place of some parameters, and at t = 0."""
    tallies = {state.name: ZERO for state in model.states if state.tally}
    replaced = values.replacer({**tallies, **(fixed or {})}, model)
    start, unguarded = build.number(model.start), unguarding(Ranges(model.variables))

    def simple(expr: Expr) -> Expr:
        return unguarded(replaced(rewrite.at_time(expr, ZERO) if at_zero else expr))

    def ends(side: tuple[End, ...]) -> tuple[End, ...]:
        kept = (end for end in side if end.compartment.name not in tallies)
        return tuple(replace(end, count=simple(end.count)) for end in kept)

    def flow_of(flow: Flow) -> Flow:
        return replace(
            flow, sources=ends(flow.sources), targets=ends(flow.targets), flux=simple(flow.flux)
        )

    return replace(
        model,
        states=tuple(
            replace(s, value=replaced(rewrite.at_time(s.current or ZERO, start)), given=None)
            for s in model.compartments
        ),
        flows=tuple(map(flow_of, model.flows)),
        disease_free=model.disease_free
        and tuple(replace(s, value=simple(s.value)) for s in model.disease_free),
        events=(),
    )


def active_states(model: Model) -> list[str]:
    """The compartments that some flow depends on. The others only count, and need not rest."""
    read = set(rewrite.names(*(flow.flux for flow in model.flows), kind="state"))
    return [state.name for state in model.states if state.name in read]
