"""Concentrations as counts: where every flow changes `X` by some `n/V`, `V*X` is a count."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import End, Event, Flow, Model, When
from epic.compiler.ir.nodes import Expr, Ref


@lru_cache(maxsize=32)
def volumes_of(model: Model) -> dict[str, Expr]:
    """For each compartment that is a concentration, its volume, which no event changes."""
    divisors: dict[str, list[list[Expr]]] = {}
    for flow in model.flows:
        for end in (*flow.sources, *flow.targets):
            below = [f.children[0] for f in build.factors(end.count) if build.is_op(f, "inv")]
            divisors.setdefault(end.compartment.name, []).append(below)
    changing = {parameter.name for parameter in model.assigned_parameters}
    return {
        name: each[0][0]
        for name, each in divisors.items()
        if len(each[0]) == 1
        and all(below == each[0] for below in each)
        and changing.isdisjoint(rewrite.names(each[0][0]))
    }


@lru_cache(maxsize=32)
def in_counts(model: Model) -> Model:
    """The same process, in which each concentration's name stands for its count."""
    volumes = volumes_of(model)

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Ref) and node.name in volumes:
            return build.div(node, volumes[node.name])
        return None

    read = rewrite.rewriter(rule)

    def counted(name: str, value: Expr) -> Expr:
        if name not in volumes:
            return read(value)
        factors = list(build.factors(value))
        if (divisor := build.inv(volumes[name])) not in factors:
            return build.mul(volumes[name], read(value))
        factors.remove(divisor)
        return read(build.mul(*factors))

    def ends(side: tuple[End, ...]) -> tuple[End, ...]:
        return tuple(replace(e, count=counted(e.compartment.name, e.count)) for e in side)

    def flow_of(f: Flow) -> Flow:
        return replace(f, sources=ends(f.sources), targets=ends(f.targets), flux=read(f.flux))

    def event_of(event: Event) -> Event:
        trigger = event.trigger
        return replace(
            event,
            trigger=When(read(trigger.condition)) if isinstance(trigger, When) else trigger,
            moves=tuple(map(flow_of, event.moves)),
            assignments=tuple(
                replace(a, value=counted(a.target.name, a.value)) for a in event.assignments
            ),
        )

    return replace(
        model,
        states=tuple(
            replace(s, value=counted(s.name, s.current or build.ZERO), given=None)
            for s in model.states
        ),
        flows=tuple(map(flow_of, model.flows)),
        events=tuple(map(event_of, model.events)),
        disease_free=None,
    )
