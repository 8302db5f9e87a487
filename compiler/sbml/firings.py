"""The events of a model as SBML has them: a trigger, and assignments."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from epic.compiler import values
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.build import TIME, apply
from epic.compiler.ir.model import AtTimes, Event, Every, Model, Variable, When
from epic.compiler.ir.nodes import Expr, Ref


@dataclass(frozen=True)
class Firing:
    name: str
    condition: Expr
    may_fire_at_start: bool
    actions: dict[Ref, Expr]
    counter: Variable | None = None
    """The number of periods that have passed, for an event that repeats."""


def firings(model: Model) -> Iterator[Firing]:
    """`model` has no axes."""
    for k, event in enumerate(model.events, 1):
        name, actions = event.name or f"event({k})", _actions(model, event)
        match event.trigger:
            case AtTimes(times):
                distinct = {_number(model, time) or time: time for time in times}
                for n, time in enumerate(distinct.values(), 1):
                    label = f"{name}({n})" if len(distinct) > 1 else name
                    yield Firing(label, apply(">=", TIME, time), _wait(model, time) == 0, actions)
            case Every():
                yield _repeating(model, name, event.trigger, actions)
            case When(condition):
                yield Firing(name, _at_once(model, condition), False, actions)


def _actions(model: Model, event: Event) -> dict[Ref, Expr]:
    changes = equations.derivatives(model.states, event.moves)
    moved = {s.ref: build.add(s.ref, changes[s.name]) for s in model.states}
    kept = {ref: value for ref, value in moved.items() if value is not ref}
    return kept | {assignment.target: assignment.value for assignment in event.assignments}


def _repeating(model: Model, name: str, every: Every, actions: dict[Ref, Expr]) -> Firing:
    wait, period = _wait(model, every.first), _number(model, every.period)
    missed = math.ceil(-wait / period) if wait and wait < 0 and period else 0
    counter = Variable(
        "parameter", f"{name}(count)", (), build.number(missed),
        description=f"periods of {name} that have passed",
    )  # fmt: skip
    due = build.add(every.first, build.mul(counter.ref, every.period))
    condition = apply(">=", TIME, due)
    if every.last:
        # The last firing must not be lost to rounding, as 3*0.1 > 0.3 would lose it.
        slack = build.mul(build.number(1e-9), every.period)
        condition = apply("and", condition, apply("<=", due, build.add(every.last, slack)))
    actions = actions | {counter.ref: build.add(counter.ref, build.ONE)}
    return Firing(name, condition, wait is not None and wait <= 0, actions, counter)


def _at_once(model: Model, condition: Expr) -> Expr:
    """`when t > 4` has fired in the row for t = 4, as only `time >= 4` has in SBML."""
    if build.is_op(condition, "and", "or"):
        return rewrite.with_children(condition, (_at_once(model, c) for c in condition.children))
    if build.is_op(condition, ">", "<"):
        later, earlier = condition.children[:: 1 if build.is_op(condition, ">") else -1]
        if later is TIME and (_wait(model, earlier) or 0) > 0:
            return apply(">=", TIME, earlier)
    return condition


def _wait(model: Model, time: Expr) -> float | None:
    return _number(model, build.sub(time, build.number(model.start)))


def _number(model: Model, expr: Expr) -> float | None:
    if expr.varies or values.missing(model, [expr]):
        return None
    return float(evaluate(expr, values.parameter_values(model)))
