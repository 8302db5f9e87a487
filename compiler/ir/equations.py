"""From flows to differential equations, and tallies that count a flow."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epic.compiler.ir import build, calculus, rewrite
from epic.compiler.ir.model import Assignment, End, Flow, Model, Variable
from epic.compiler.ir.nodes import Axis, Data, Expr, Index, Ref, Table


def derivatives(states: Sequence[Variable], flows: Iterable[Flow]) -> dict[str, Expr]:
    """Each state's rate of change, written over the indices of its `ref`."""
    by_name = {state.name: state for state in states}
    gains: dict[str, list[Expr]] = {name: [] for name in by_name}
    losses: dict[str, list[Expr]] = {name: [] for name in by_name}
    for flow in flows:
        for ref, change in flow.changes.items():
            if ref.name in by_name:
                term = onto(by_name[ref.name].ref, ref, flow.indices, build.mul(change, flow.flux))
                (losses if ref in flow.drained else gains)[ref.name].append(term)
    return {name: build.add(*gains[name], *losses[name]) for name in by_name}


def onto(whole: Ref, end: Ref, indices: tuple[Index, ...], amount: Expr) -> Expr:
    """What each element of `whole` receives when `amount` goes to `end` for all `indices`."""
    apart = {index: Index(index.axis, f"{index.variable}*") for index in indices}
    amount = rewrite.reindex(amount, apart)
    renaming: dict[Index, Index] = {}
    conditions = []
    for element, written in zip(whole.indices, end.indices, strict=True):
        if written.variable is None:
            conditions.append(build.apply("==", position(element), position(written)))
        elif (variable := apart[written.base]) in renaming:
            other = replace(renaming[variable], offset=renaming[variable].offset + written.offset)
            conditions.append(build.apply("==", position(element), position(other)))
        else:
            renaming[variable] = replace(element, offset=-written.offset)
            conditions.append(on_axis(renaming[variable]))
    for variable in apart.values():
        if variable not in renaming:
            amount = rewrite.sum_over(variable, amount)
    condition = build.apply("and", *conditions)
    return build.choose(condition, rewrite.reindex(amount, renaming), build.ZERO)


def assigned(whole: Ref, assignment: Assignment, otherwise: Expr) -> Expr:
    """Each element of `whole` after an assignment to some of them."""
    target = assignment.target
    mask, value = (onto(whole, target, target.free, x) for x in (build.ONE, assignment.value))
    return build.choose(build.apply("==", mask, build.ONE), value, otherwise)


def position(index: Index) -> Expr:
    """Where an index points, counted from 1, even if that is off its axis."""
    if index.variable is None:
        return build.number(index.offset + 1)
    counted = Table(index.axis.places, (index.base,))
    return build.add(counted, build.number(index.offset))


def on_axis(index: Index) -> Expr:
    if index.variable is None or index.offset == 0:
        return build.TRUE if 0 <= index.offset < len(index.axis) else build.FALSE
    here = position(index.base)
    if index.offset > 0:
        return build.apply("<=", here, build.number(len(index.axis) - index.offset))
    return build.apply(">", here, build.number(-index.offset))


def where_on_axis(indices: Iterable[Index], flux: Expr) -> Expr:
    """A flux that is zero wherever one of the indices of its ends is off its axis."""
    return build.choose(build.apply("and", *map(on_axis, indices)), flux, build.ZERO)


def tally(kind: str, flow: str, axes: tuple[Axis, ...]) -> Variable:
    """The state that holds `cumulative(flow)` or `incidence(flow)`."""
    return Variable("state", f"{kind}({flow})", axes, build.ZERO, tally=kind)


def with_tallies(model: Model, exprs: Iterable[Expr]) -> Model:
    """The model with a state for each `cumulative` and `incidence` that the expressions read."""
    wanted = [r for r in rewrite.refs(*exprs, kind="state") if r.name not in model.variables]
    if not wanted:
        return model
    states, flows, events = list(model.states), list(model.flows), list(model.events)
    for ref in {ref.name: ref for ref in wanted}.values():
        kind, _, name = ref.name.removesuffix(")").partition("(")
        state = tally(kind, name, tuple(index.axis for index in ref.indices))
        states.append(state)
        flows = [_counted(flow, state) if flow.name == name else flow for flow in flows]
        events = [
            replace(e, moves=tuple(_counted(m, state) for m in e.moves)) if e.name == name else e
            for e in events
        ]
    return replace(model, states=tuple(states), flows=tuple(flows), events=tuple(events))


def _counted(flow: Flow, state: Variable) -> Flow:
    counter = Ref("state", state.name, flow.indices if state.axes else ())
    return replace(flow, targets=(*flow.targets, End(counter)))


@dataclass(frozen=True)
class Entry:
    """Entries of a sparse matrix, one for each value of `indices`. Repeated places add up."""

    row: Ref
    column: Ref
    indices: tuple[Index, ...]
    value: Expr


def jacobian_entries(rows: Mapping[Ref, Expr], kind: str = "state") -> list[Entry]:
    partials = calculus.differentiator(kind)
    return [
        Entry(row, column, (*row.free, *summed), value)
        for row, expr in rows.items()
        for (column, summed), value in partials(expr).items()
        if isinstance(column, Ref)
    ]


def flat_position(ref: Ref, start: int) -> Expr:
    """Where an element lies in a flat vector in which its array begins at `start`."""
    shape = tuple(len(index.axis) for index in ref.indices)
    places = np.arange(start, start + math.prod(shape)).reshape(shape)
    return build.table(Table(Data.of(places), ref.indices), ref.indices)
