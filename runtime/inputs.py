"""The flat vector of numbers that a run starts from, and a caller's changes to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from epic.compiler import overrides, values
from epic.compiler.evaluation import Evaluator, evaluate, evaluator
from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Data, Expr, Floats, Ref
from epic.grammar.diagnostics import error
from epic.runtime.layout import Layout


@dataclass(frozen=True)
class Slot:
    """Where a parameter, an initial value, or some elements of one lie among the inputs."""

    variable: Variable
    places: Any

    def checked(self, given: Any) -> Floats:
        """A caller's numbers for this slot, spread over its shape."""
        numbers = as_numbers(self.variable.name, given, self.places.shape)
        if not (numbers.ndim == 0 and self._ends[0] < float(numbers) < self._ends[1]):
            values.require_in_range(replace(self.variable, axes=()), numbers)
        return numbers

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return float(self.variable.low), float(self.variable.high)


class Inputs:
    """The parameters, then the initial values. NaN stands for one that is derived or lacking."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.variables = [*model.parameters, *model.states]
        self.layout = Layout.of(self.variables)
        self._slots: dict[Ref, Slot] = {}
        known = values.parameter_values(model) | {s.name: _given(s) for s in model.states}
        self.defaults = self.layout.join(
            {v.name: known.get(v.name, np.full(v.shape, np.nan)) for v in self.variables}
        )
        self.defaults.flags.writeable = False
        self._lacking = [p for p in model.used_parameters if p.value is None]

    @cached_property
    def names(self) -> list[str]:
        return [name for variable in self.variables for name in variable.element_names()]

    @cached_property
    def free(self) -> Any:
        """The places of the inputs that have a number of their own."""
        is_tally = np.array([bool(v.tally) for v in self.variables]).repeat(
            [v.size for v in self.variables]
        )
        return np.flatnonzero(~np.isnan(self.defaults) & ~is_tally)

    def slot(self, ref: Ref) -> Slot:
        if ref not in self._slots:
            places = equations.flat_position(ref, self.layout.slices[ref.name].start)
            self._slots[ref] = Slot(
                self.model.variables[ref.name], evaluate(places, {}, ref.free).astype(int)
            )
        return self._slots[ref]

    def with_numbers(self, changes: Mapping[Ref, Any]) -> Floats:
        vector = self.defaults.copy()
        for ref, given in changes.items():
            slot = self.slot(ref)
            vector[slot.places] = slot.checked(given)
        return vector

    def as_model(self, vector: Floats) -> Model:
        """The model with the numbers of an input vector."""
        old, new = self.layout.split(self.defaults), self.layout.split(vector)
        model = self.model
        for variable in self.variables:
            numbers = new[variable.name]
            if np.array_equal(old[variable.name], numbers, equal_nan=True):
                continue
            if variable.is_derived:
                model = overrides.with_variable(model, replace(variable, given=Data.of(numbers)))
            else:
                model = overrides.with_variable(
                    model, replace(variable, value=overrides.constant(numbers, variable.ref))
                )
        return model

    def require_complete(self, vector: Floats, purpose: str, coming: Any = ()) -> None:
        """`coming` names parameters whose values are on their way."""
        if not self._lacking:
            return
        lacking = [p for p in self._lacking if np.isnan(vector[self.layout.slices[p.name]]).any()]
        values.require_values([p for p in lacking if p.name not in coming], purpose)

    def require_derived_in_range(self, vector: Floats) -> None:
        """Values that are computed from others must stay in their ranges when those change."""
        if not self._derived:
            return
        numbers = self.layout.split(vector)
        for variable, compute in self._derived:
            value = compute(numbers, float(self.model.start))[0]
            if variable.kind == "state":
                given = numbers[variable.name]
                value = numbers[variable.name] = np.where(np.isnan(given), value, given)
            values.require_in_range(
                variable,
                np.where(np.abs(value) < values.ROUNDING, 0.0, value)
                if variable.low == 0
                else value,
            )

    @cached_property
    def _derived(self) -> list[tuple[Variable, Evaluator]]:
        parameters = [d.variable for d in self.model.definitions if d.variable]
        states = [self.model.variables[name] for name in values.initial_order(self.model)]
        known = {v.name for v in (*self.model.used_parameters, *self.model.states)}
        known.update(p.name for p in self.model.parameters if p.value)
        return [
            (v, evaluator([v.value], [v.ref.indices]))
            for v in (*parameters, *states)
            if v.value and v.is_derived and known.issuperset(rewrite.names(v.value))
        ]


@lru_cache(maxsize=64)
def inputs_of(model: Model) -> Inputs:
    return Inputs(model)


def as_numbers(name: str, given: Any, shape: tuple[int, ...]) -> Floats:
    try:
        if isinstance(given, str | bytes | complex) or given is None:
            raise TypeError
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise error(
            "E016", f"the value for `{name}` is not a number or an array of numbers"
        ) from None
    require_shape(name, numbers.shape, shape)
    return numbers if numbers.shape == shape else np.broadcast_to(numbers, shape)


def require_shape(name: str, given: tuple[int, ...], shape: tuple[int, ...]) -> None:
    if given not in (shape, ()):
        wanted = f"one number or an array of shape {shape}" if shape else "one number"
        hint = None if shape else "for many runs at once, use `model.ensemble`"
        raise error("E030", f"`{name}` takes {wanted}, not an array of shape {given}", None, hint)


def _given(state: Variable) -> Any:
    if state.is_derived:
        return state.given.array if state.given else np.full(state.shape, np.nan)
    value: Expr = state.value or build.ZERO
    return evaluate(value, {}, state.ref.indices)
