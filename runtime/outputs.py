"""Expressions along a trajectory, computed for all rows at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from epic.compiler.evaluation import Evaluator, evaluator, symbol_key
from epic.compiler.ir import build, calculus, equations, rewrite
from epic.compiler.ir.model import Assignment, AtTimes, Event, Model, Variable, When
from epic.compiler.ir.nodes import Axis, Expr, Index, Quantity, Ref
from epic.compiler.values import replacer

# A curve that ends within this share of its peak is still rising, as far as a run can tell.
_LEVEL = build.number(1e-8)


def along_rows(
    model: Model,
    exprs: Sequence[Expr],
    numbers: Mapping[str, Any],
    times: Any,
    array_module: Any = np,
) -> list[Any]:
    """`numbers` has a leading axis of rows on the states, on assigned parameters, and on `Rt`."""
    varying = frozenset(parameter.name for parameter in model.assigned_parameters)
    ranges = tuple((v.name, v.low, v.high) for v in model.variables.values())
    compute = _compiled(tuple(exprs), len(times), varying, ranges, array_module)
    return compute({**numbers, symbol_key("t"): times})


def with_peak(model: Model, curve: Expr) -> tuple[Model, Expr, Expr]:
    """A model that tracks the largest value of a curve, and that value and its time at the end.

    Tracking it with events makes the derivatives right at a corner or a jump as well.
    """
    height, time = (
        Variable("parameter", f"{name} {len(model.parameters)}", value=build.ZERO, low=-np.inf)
        for name in ("peak", "time of peak")
    )
    is_higher = build.apply(">", curve, height.ref)
    first = (Assignment(height.ref, curve), Assignment(time.ref, build.TIME))
    later = tuple(replace(a, value=build.choose(is_higher, a.value, a.target)) for a in first)
    falls = When(build.apply("<", time_derivative(model, curve), build.ZERO))
    start = Event(None, AtTimes((build.number(model.start),)), (), first)
    around = [
        step
        for event in model.events
        for step in (
            replace(event, assignments=event.assignments + later),
            replace(event, name=None, moves=(), assignments=later),
        )
    ]
    events = (start, *around, Event(None, falls, (), later))
    tracked = replace(model, parameters=(*model.parameters, height, time), events=events)
    margin = build.mul(_LEVEL, build.apply("abs", height.ref))
    ends_highest = build.apply(">", curve, build.sub(height.ref, margin))
    return (
        tracked,
        build.choose(is_higher, curve, height.ref),
        build.choose(ends_highest, build.TIME, time.ref),
    )


def time_derivative(model: Model, expr: Expr) -> Expr:
    rate_of = replacer(equations.derivatives(model.states, model.flows), model)
    explicit = calculus.directional(expr, lambda _: build.ONE, "time")
    return build.add(calculus.directional(expr, rate_of), explicit)


@lru_cache(maxsize=128)
def _compiled(
    exprs: tuple[Expr, ...], count: int, varying: frozenset[str], ranges: Any, array_module: Any
) -> Evaluator:
    row = Index(Axis("(row)", ("",) * count), "(row)")

    def rule(node: Expr) -> Expr | None:
        if node is build.TIME or isinstance(node, Quantity):
            return Ref("symbol", node.name if isinstance(node, Quantity) else "t", (row,))
        if isinstance(node, Ref) and (node.kind == "state" or node.name in varying):
            return Ref(node.kind, node.name, (row, *node.indices))
        return None

    variables = {
        name: Variable("parameter", name, low=low, high=high) for name, low, high in ranges
    }
    by_row = list(map(rewrite.rewriter(rule), exprs))
    return evaluator(by_row, [(row, *expr.free) for expr in exprs], variables, array_module)
