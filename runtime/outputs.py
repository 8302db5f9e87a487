"""Expressions along trajectories, computed for all rows and runs at once."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from epic.compiler.evaluation import Evaluator, evaluator, symbol_key
from epic.compiler.ir import build, calculus, equations, rewrite
from epic.compiler.ir.model import Assignment, AtTimes, Event, Model, Variable, When
from epic.compiler.ir.nodes import Axis, Expr, Index, Quantity, Ref
from epic.compiler.values import replacer

# A curve that ends within this share of its peak is still rising, as far as a run can tell.
LEVEL = 1e-8


def along_rows(
    model: Model,
    exprs: Sequence[Expr],
    numbers: Mapping[str, Any],
    times: Any,
    array_module: Any = np,
) -> list[Any]:
    """`numbers` has a leading axis of rows on the states, on assigned parameters, and on `Rt`."""
    by_row = frozenset(v.name for v in (*model.states, *model.assigned_parameters))
    wanted = tuple((expr, expr.free) for expr in exprs)
    leading = (_Leading("(row)", len(times), by_row, is_time=True),)
    compute = _compiled(wanted, leading, ranges_of(model), array_module)
    return compute({**numbers, symbol_key("t"): times})


def across_runs(
    model: Model,
    wanted: Sequence[tuple[Expr, tuple[Index, ...]]],
    numbers: Mapping[str, Any],
    varied: Collection[str],
    runs: int,
    times: Any = None,
) -> list[Any]:
    """Each expression for each run, then each of any `times`, then each of its given indices.

    The `varied` keys of `numbers` have a leading axis of runs, before any axis of rows.
    """
    leading = [_Leading("(run)", runs, frozenset(varied))]
    if times is not None:
        by_row = frozenset(v.name for v in (*model.states, *model.assigned_parameters))
        leading.append(_Leading("(row)", len(times), by_row, is_time=True))
    compute = _compiled(tuple(wanted), tuple(leading), ranges_of(model), np)
    return compute({**numbers, symbol_key("t"): times}, float(model.start))


@lru_cache(maxsize=64)
def ranges_of(model: Model) -> tuple[Variable, ...]:
    """All that generated code needs to know of the variables, which their values do not change."""
    return tuple(Variable(v.kind, v.name, low=v.low, high=v.high) for v in model.variables.values())


def with_peak(model: Model, curve: Expr) -> tuple[Model, Expr, Expr]:
    """A model that tracks the largest value of a curve, and that value and its time at the end.

    Tracking it with events makes the derivatives right at a corner or a jump as well.
    """
    height, time, falling = (
        Variable("parameter", f"{name} {len(model.parameters)}", value=build.ZERO, low=-np.inf)
        for name in ("peak", "time of peak", "past the peak")
    )
    is_higher = build.apply(">", curve, height.ref)
    first = (Assignment(height.ref, curve), Assignment(time.ref, build.TIME))
    later = tuple(replace(a, value=build.choose(is_higher, a.value, a.target)) for a in first)
    start = Event(None, AtTimes((build.number(model.start),)), (), first)
    around = [
        step
        for event in model.events
        for step in (
            replace(event, assignments=event.assignments + later),
            replace(event, name=None, moves=(), assignments=later),
        )
    ]
    events = (start, *around, _at_turns(model, curve, falling.ref, later))
    tracked = replace(model, parameters=(*model.parameters, height, time, falling), events=events)
    margin = build.mul(build.number(LEVEL), build.apply("abs", height.ref))
    ends_highest = build.apply(">", curve, build.sub(height.ref, margin))
    return (
        tracked,
        build.choose(is_higher, curve, height.ref),
        build.choose(ends_highest, build.TIME, time.ref),
    )


def _at_turns(model: Model, curve: Expr, falling: Ref, actions: tuple[Assignment, ...]) -> Event:
    """A fall counts at once, and a rise only when it is clear, so rounding cannot set it off."""
    slope, rising = time_derivative(model, curve), build.sub(build.ONE, falling)
    clear = build.mul(
        build.number(LEVEL / float(model.end - model.start)), build.apply("abs", curve)
    )
    level = build.add(build.mul(rising, slope), build.mul(falling, build.sub(clear, slope)))
    turns = When(build.apply("<", level, build.ZERO))
    return Event(None, turns, (), (*actions, Assignment(falling, rising)))


def time_derivative(model: Model, expr: Expr) -> Expr:
    rate_of = replacer(equations.derivatives(model.states, model.flows), model)
    explicit = calculus.directional(expr, lambda _: build.ONE, "time")
    return build.add(calculus.directional(expr, rate_of), explicit)


class _Leading(NamedTuple):
    """An axis that is put before those of some variables."""

    name: str
    length: int
    keys: frozenset[str]
    is_time: bool = False


@lru_cache(maxsize=128)
def _compiled(
    wanted: tuple[tuple[Expr, tuple[Index, ...]], ...],
    leading: tuple[_Leading, ...],
    ranges: tuple[Variable, ...],
    array_module: Any,
) -> Evaluator:
    axes = {Index(Axis(a.name, ("",) * a.length), a.name): a for a in leading}
    rows = tuple(index for index, axis in axes.items() if axis.is_time)

    def rule(node: Expr) -> Expr | None:
        if rows and (node is build.TIME or isinstance(node, Quantity)):
            return Ref("symbol", node.name if isinstance(node, Quantity) else "t", rows)
        if not isinstance(node, Ref):
            return None
        key = symbol_key(node.name) if node.kind == "symbol" else node.name
        added = [index for index, axis in axes.items() if key in axis.keys]
        return Ref(node.kind, node.name, (*added, *node.indices))

    spread = rewrite.rewriter(rule)
    return evaluator(
        [spread(expr) for expr, _ in wanted],
        [(*axes, *indices) for _, indices in wanted],
        {variable.name: variable for variable in ranges},
        array_module,
    )
