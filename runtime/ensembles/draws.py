"""The values of many runs: which inputs vary, and the number that each run gives them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from epic.compiler import values
from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Floats, Ref
from epic.grammar.diagnostics import Diagnostic, EpicError, error, listed
from epic.runtime.inputs import inputs_of
from epic.runtime.outputs import across_runs


@dataclass(frozen=True)
class Draws:
    """Each array has an axis of runs, then the free indices of its reference."""

    arrays: Mapping[Ref, Floats]

    def __len__(self) -> int:
        return len(next(iter(self.arrays.values())))

    def __getitem__(self, runs: Any) -> Draws:
        return Draws({ref: array[runs] for ref, array in self.arrays.items()})

    @property
    def names(self) -> set[str]:
        return {ref.name for ref in self.arrays}

    def chunks(self, size: int) -> Iterator[Draws]:
        return (self[start : start + size] for start in range(0, len(self), size))

    def vectors(self, model: Model) -> Floats:
        """The inputs of each run, with the runs on the last axis."""
        inputs = inputs_of(model)
        vectors = np.repeat(inputs.defaults[:, None], len(self), axis=1)
        for ref, array in self.arrays.items():
            vectors[inputs.slot(ref).places] = np.moveaxis(array, 0, -1)
        return vectors

    def numbers(self, model: Model) -> dict[str, Any]:
        """Each input by name, with a leading axis of runs on those in `names`."""
        inputs = inputs_of(model)
        by_run = inputs.layout.split(self.vectors(model).T)
        return inputs.layout.split(inputs.defaults) | {name: by_run[name] for name in self.names}

    def model_at(self, model: Model, run: int) -> Model:
        return inputs_of(model).as_model(self[run : run + 1].vectors(model)[:, 0])


@dataclass
class Remarks:
    """What went wrong in the first run that failed, and one warning of each kind."""

    fault: Diagnostic | None = None
    warnings: dict[str, Diagnostic] = field(default_factory=dict)

    def add(self, fault: Diagnostic | None, warnings: Iterable[Diagnostic] = ()) -> None:
        self.fault = self.fault or fault
        for warning in warnings:
            self.warnings.setdefault(warning.code, warning)

    def merge(self, other: Remarks) -> None:
        self.add(other.fault, other.warnings.values())

    def notes(self, failures: int, runs: int, fate: str) -> list[Diagnostic]:
        """The warnings for a caller. `fate` says what became of the runs that failed."""
        notes = [replace(w, message=f"in some runs, {w.message}") for w in self.warnings.values()]
        if failures and self.fault:
            message = (
                f"{failures:,} of {runs:,} runs failed and {fate}; in one, {self.fault.message}"
            )
            notes.append(replace(self.fault, code="W031", message=message))
        return notes


def checked_draws(model: Model, given: Mapping[Ref, Any]) -> Draws:
    """A caller's values. One without an axis of runs holds for all of them."""
    inputs = inputs_of(model)
    arrays = {ref: _by_run(ref, x, inputs.slot(ref).places.shape) for ref, x in given.items()}
    counts = {ref.name: len(array) for ref, array in arrays.items() if len(array) != 1}
    if len(set(counts.values())) > 1:
        lengths = listed(f"{count:,} for `{name}`" for name, count in counts.items())
        hint = "run k takes the k-th value of each; `np.meshgrid` makes all combinations"
        raise error("E030", f"the numbers of values differ: {lengths}", None, hint)
    runs = min(counts.values(), default=1)
    if not (arrays and runs):
        hint = 'give the values of each run, as in `{"β": np.linspace(0.1, 0.5, 100)}`'
        raise error("E073", "an ensemble needs at least one run", None, hint)
    for ref, array in arrays.items():
        values.require_in_range(replace(inputs.slot(ref).variable, axes=()), array)
    return Draws({ref: np.broadcast_to(x, (runs, *x.shape[1:])) for ref, x in arrays.items()})


def range_faults(model: Model, draws: Draws) -> tuple[Any, Diagnostic | None]:
    """Which runs put a derived value outside its range, and the first such fault."""
    outside, fault = np.zeros(len(draws), bool), None
    derived = _derived(model, frozenset(draws.names))
    numbers, varied = draws.numbers(model) if derived else {}, draws.names
    for variable in derived:
        assert variable.value is not None
        wanted = [(variable.value, variable.ref.indices)]
        value = across_runs(model, wanted, numbers, varied, len(draws))[0]
        if variable.kind == "state":
            given = numbers[variable.name]
            value = numbers[variable.name] = np.where(np.isnan(given), value, given)
            varied.add(variable.name)
        wrong = values.outside_range(variable, value, values.ROUNDING).reshape(len(draws), -1)
        outside |= wrong.any(axis=1)
        if wrong.any() and not fault:
            try:
                values.require_in_range(variable, value[wrong.any(axis=1).argmax()])
            except EpicError as caught:
                fault = caught.diagnostics[0]
    return outside, fault


@lru_cache(maxsize=64)
def _derived(model: Model, varied: frozenset[str]) -> list[Variable]:
    parameters = [d.variable for d in model.definitions if d.variable]
    states = [model.variables[name] for name in values.initial_order(model)]
    known = varied | {v.name for v in model.variables.values() if v.value or v.kind == "state"}
    return [
        variable
        for variable in (*parameters, *states)
        if variable.value and variable.is_derived and known >= set(rewrite.names(variable.value))
    ]


def _by_run(ref: Ref, given: Any, shape: tuple[int, ...]) -> Floats:
    try:
        if np.asarray(given).dtype.kind not in "biufO" or given is None:
            raise TypeError
        array = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise error("E016", f"the values for `{ref.name}` are not an array of numbers") from None
    if array.shape == shape and len(shape) == 1:
        hint = (
            f"give the shape (1, {shape[0]}) for one array that all runs share, "
            f"or ({shape[0]}, 1) for one number in each run"
        )
        message = f"the {shape[0]} values for `{ref.name}` could be its elements or its runs"
        raise error("E030", message, None, hint)
    if array.shape == shape or array.ndim == 0:
        return np.broadcast_to(array, (1, *shape))
    if array.shape[1:] == shape:
        return array
    if array.size == len(array) and array.ndim in (1, 1 + len(shape)):
        return np.broadcast_to(array.reshape(-1, *[1] * len(shape)), (len(array), *shape))
    wanted = "one number for each run"
    if shape:
        wanted += f", or an array of shape (runs, {', '.join(map(str, shape))})"
    raise error("E030", f"`{ref.name}` takes {wanted}, not an array of shape {array.shape}")
