"""A model with new values: those of a scenario, of `--set`, or of a caller."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epic.compiler.evaluation import evaluate
from epic.compiler.graphs import components
from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.model import Assignment, Model, Variable
from epic.compiler.ir.nodes import Data, Expr, Ref, Table
from epic.compiler.values import (
    initial_uses,
    period_faults,
    range_faults,
    replaced,
    require_in_range,
)
from epic.grammar.diagnostics import Diagnostic, EpicError, Span, listed


def with_settings(model: Model, settings: Sequence[Assignment]) -> Model:
    """A setting that uses other parameters sees their new numbers, and its own old one."""
    current = dict(model.variables)
    for setting in _in_order(settings):
        changed = _after(setting, current, model)
        current[changed.name] = replace(changed, value_span=setting.span)
    model = _with_variables(model, current)
    for group in components(initial_uses(model)):
        _require_no_cycle(group, settings)
    names = {setting.target.name for setting in settings}
    outside = range_faults(model, lambda variable: variable.name in names or variable.is_derived)
    if faults := [*outside, *period_faults(model)]:
        raise EpicError(*faults)
    return model


def _in_order(settings: Sequence[Assignment]) -> Iterator[Assignment]:
    """Each after those of the parameters that it uses; those of one name stay as written."""
    by_name: dict[str, list[Assignment]] = {}
    for setting in settings:
        by_name.setdefault(setting.target.name, []).append(setting)
    uses = {
        name: [n for n in rewrite.names(*(s.value for s in own), kind="parameter") if n in by_name]
        for name, own in by_name.items()
    }
    for group in components(uses):
        _require_no_cycle(group, settings)
        yield from by_name[group[0]]


def _after(setting: Assignment, current: Mapping[str, Variable], model: Model) -> Variable:
    variable, value = current[setting.target.name], setting.value
    if variable.kind == "state" and value.uses:
        own = {variable.name: variable.current or build.ZERO}
        return _with_formula(variable, setting, replaced(value, own, model))
    inputs = {name: current[name].value for name in rewrite.names(value)}
    known = {name: number for name, number in inputs.items() if number}
    if len(known) < len(inputs):
        return replace(variable, value=None)
    return _with_constant(variable, setting, rewrite.without_names(replaced(value, known, model)))


def constant(values: Any, target: Ref) -> Expr:
    """Numbers as an expression over a target's free indices."""
    array = np.asarray(values, dtype=float)
    return (
        build.table(Table(Data.of(array), target.free), target.free)
        if array.ndim
        else build.number(float(array))
    )


def _with_formula(variable: Variable, setting: Assignment, value: Expr) -> Variable:
    merged = equations.assigned(
        variable.ref, replace(setting, value=value), variable.current or build.ZERO
    )
    return replace(variable, value=merged, given=None)


def _with_constant(variable: Variable, setting: Assignment, value: Expr) -> Variable:
    target = setting.target
    is_whole = len(target.free) == len(target.indices)
    if is_whole and not variable.is_derived:
        return _with_formula(variable, setting, value)
    if variable.value is None:
        message = f"`{variable.name}` has no value, so one element of it cannot be set"
        raise EpicError(Diagnostic("E023", message, setting.span, "give the whole array a value"))
    if variable.is_derived:
        numbers = variable.given.array if variable.given else np.full(variable.shape, np.nan)
    else:
        numbers = evaluate(variable.value, {}, variable.ref.indices)
    placed = [equations.onto(variable.ref, target, target.free, x) for x in (build.ONE, value)]
    mask, new = (evaluate(x, {}, variable.ref.indices) for x in placed)
    # NaN would pass for "not given" below, so the new numbers are checked here.
    harmless = np.clip(0.0, float(variable.low), float(variable.high))
    require_in_range(variable, np.where(mask == 1, new, harmless))
    merged = np.where(mask == 1, new, numbers)
    if variable.is_derived:
        return replace(variable, given=Data.of(merged))
    return replace(variable, value=constant(merged, variable.ref))


def with_variable(model: Model, changed: Variable) -> Model:
    return _with_variables(model, {changed.name: changed})


def _with_variables(model: Model, changed: Mapping[str, Variable]) -> Model:
    states, parameters = (
        tuple(changed.get(old.name, old) for old in variables)
        for variables in (model.states, model.parameters)
    )
    return replace(model, states=states, parameters=parameters)


def _require_no_cycle(group: list[str], settings: Sequence[Assignment]) -> None:
    if group[1:]:
        span: Span | None = next((s.span for s in settings if s.target.name in group), None)
        message = f"the values of {listed(group)} are set in terms of each other"
        hint = "a setting sees the new values of the others: give one of them a number"
        raise EpicError(Diagnostic("E012", message, span, hint))
