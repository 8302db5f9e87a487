"""A model's numbers: what they are, and whether they lie in their ranges."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from epic.compiler.evaluation import evaluate
from epic.compiler.graphs import components
from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.model import Bound, Every, Model, Variable
from epic.compiler.ir.nodes import Expr, Floats, Ref
from epic.grammar.diagnostics import Diagnostic, EpicError, listed

# An initial value such as 1 - 0.9 - 0.1 is zero, though rounding may put it just below.
ROUNDING = 1e-14


@lru_cache(maxsize=64)
def parameter_values(model: Model) -> dict[str, Floats]:
    """Of the parameters that have one."""
    return {p.name: evaluate(p.value, {}, p.ref.indices) for p in model.parameters if p.value}


@lru_cache(maxsize=64)
def initial_expressions(model: Model) -> dict[str, Expr]:
    """Each initial value in terms of parameters alone."""
    start = build.number(model.start)
    written = {s.name: rewrite.at_time(s.current or build.ZERO, start) for s in model.states}
    known: dict[str, Expr] = {}
    for name in initial_order(model):
        known[name] = replaced(written[name], known, model)
        build.require_within_limits(known[name], model.variables[name].value_span)
    return {name: known[name] for name in written}


def initial_order(model: Model) -> list[str]:
    """The states, each after those whose initial values its own uses."""
    return [name for group in components(initial_uses(model)) for name in group]


def initial_uses(model: Model) -> dict[str, list[str]]:
    return {s.name: rewrite.names(s.value or build.ZERO, kind="state") for s in model.states}


def initial_values(model: Model) -> dict[str, Floats]:
    """Of the states whose initial value needs no missing parameter."""
    values = parameter_values(model)
    return {
        name: evaluate(expr, values, model.variables[name].ref.indices)
        for name, expr in initial_expressions(model).items()
        if not missing(model, [expr])
    }


def replacer(definitions: Mapping[str, Expr], model: Model) -> rewrite.Rewriter:
    """Replaces whole compartments or parameters by expressions over their own indices."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Ref) or node.kind == "symbol" or node.name not in definitions:
            return None
        own = model.variables[node.name].ref.indices
        return rewrite.reindex(definitions[node.name], dict(zip(own, node.indices, strict=True)))

    return rewrite.rewriter(rule)


def replaced(expr: Expr, definitions: Mapping[str, Expr], model: Model) -> Expr:
    return replacer(definitions, model)(expr)


def missing(model: Model, exprs: Iterable[Expr]) -> list[Variable]:
    if not model.symbolic_parameters:
        return []
    used = set(rewrite.names(*exprs, kind="parameter"))
    return [parameter for parameter in model.symbolic_parameters if parameter.name in used]


def require_values(lacking: Sequence[Variable], purpose: str) -> None:
    if lacking:
        names = listed(f"`{parameter.name}`" for parameter in lacking)
        message = f"{purpose} needs {'values' if lacking[1:] else 'a value'} for {names}"
        hint = f"write `{lacking[0].name} = …` in the spec, or give `--set {lacking[0].name}=…`"
        raise EpicError(Diagnostic("E023", message, lacking[0].span, hint))


def range_faults(model: Model, is_checked: Callable[[Variable], bool]) -> Iterator[Diagnostic]:
    derived = [d.variable for d in model.definitions if d.variable]
    for variable in filter(is_checked, (*model.parameters, *derived, *model.states)):
        expr = variable.current
        if expr and expr.uses and variable.kind == "state":
            expr = initial_expressions(model)[variable.name]
        if expr and not missing(model, [expr]):
            inputs = parameter_values(model) if expr.uses else {}
            slack = ROUNDING if expr.uses and variable.kind == "state" else 0.0
            yield from _out_of_range(variable, evaluate(expr, inputs, variable.ref.indices), slack)


def period_faults(model: Model) -> Iterator[Diagnostic]:
    for event in model.events:
        if not isinstance(event.trigger, Every) or missing(model, [event.trigger.period]):
            continue
        if not evaluate(event.trigger.period, parameter_values(model)) > 0:
            yield Diagnostic("E013", "the period of an event must be positive", event.span)


def range_text(variable: Variable) -> str:
    return f"{_bound_text(variable.low)}..{_bound_text(variable.high)}"


def outside_range(variable: Variable, numbers: Any, slack: float = 0.0) -> Any:
    low, high = float(variable.low) - slack, float(variable.high) + slack
    return ~(np.isfinite(numbers) & (numbers >= low) & (numbers <= high))


def require_in_range(variable: Variable, numbers: Any) -> None:
    """For numbers that come from a caller, and may have more dimensions than the variable."""
    unplaced = replace(variable, value_span=None, span=None)
    if faults := list(_out_of_range(unplaced, np.asarray(numbers), 0.0)):
        raise EpicError(*faults)


def _out_of_range(variable: Variable, numbers: Floats, slack: float) -> Iterator[Diagnostic]:
    for place in np.flatnonzero(outside_range(variable, numbers, slack))[:1]:
        name, value = variable.element_name(int(place) % variable.size), numbers.flat[place]
        span = variable.value_span or variable.span
        if not math.isfinite(value):
            causes = "look for a division by zero, an overflow, or a root of a negative number"
            yield Diagnostic("E018", f"`{name}` has no finite value", span, causes)
            continue
        hint = None
        if (variable.low, variable.high) == (0, math.inf):
            hint = f"to allow negative values, declare `{variable.name}` with `in -inf..inf`"
        message = f"`{name}` is {value:.10g}, outside its range {range_text(variable)}"
        yield Diagnostic("E013", message, span, hint)


def _bound_text(bound: Bound) -> str:
    return str(bound) if isinstance(bound, float) else printing.number_text(bound)
