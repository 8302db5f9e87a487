"""R0 for many runs. A run for which a quick way might be wrong is left as NaN for the full one."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epic.compiler import values
from epic.compiler.evaluation import Evaluator, evaluator
from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Floats
from epic.compiler.symbolic.infection import Infection, NoThreshold
from epic.grammar.diagnostics import EpicError
from epic.runtime.ensembles.chunks import stop_if_abandoned
from epic.runtime.ensembles.draws import Draws, range_faults
from epic.runtime.generation import Generation
from epic.runtime.inputs import inputs_of
from epic.runtime.reproduction import Reproduction, reproduction
from epic.runtime.resting import Resting

_AGREEMENT = 1e-7
_ROUNDING = 1e-12
_MOST_CHECKED_COLUMNS = 8
_LOOKED_AT = 100_000

Matrix = list[list[Expr]]


@dataclass(frozen=True)
class _Formulas:
    state: dict[str, Expr]
    new: Matrix
    transitions: Matrix
    quiet: list[tuple[str, str, Expr]]
    """The Jacobian without infection, where that may have several equilibria."""


@dataclass(frozen=True, eq=False)
class Thresholds:
    """What is infected and what is new infection is decided once, from a typical run."""

    model: Model
    infection: Infection
    formulas: _Formulas | None

    def __call__(self, draws: Draws) -> Floats:
        found = np.full(len(draws), np.nan)
        inside = np.flatnonzero(_is_inside(self.model, draws))
        if self.formulas and len(inside):
            found[inside] = self._from_formulas(self.formulas, draws[inside])
        for run in inside[np.isnan(found[inside])]:
            stop_if_abandoned()
            found[run] = self.from_numbers(draws[run : run + 1].vectors(self.model)[:, 0])
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, "infection": self.infection, "formulas": self.formulas}

    def from_numbers(self, vector: Floats) -> float:
        inputs, working = inputs_of(self.model), self.infection.model
        numbers = inputs.layout.split(vector)
        if self.model.axes and not working.axes:
            numbers |= dict(zip(inputs.names, vector, strict=True))
        numbers |= dict(zip((s.name for s in working.states), self._start(numbers), strict=True))
        with suppress(NoThreshold):
            state = self._resting.find(numbers).state
            is_feasible = not any(
                (state[s.name] < float(s.low)).any() for s in self.infection.healthy
            )
            if is_feasible and any(np.nan_to_num(x).any() for x in state.values()):
                return self._generation.radius(numbers | state).value
        return np.nan

    def _from_formulas(self, formulas: _Formulas, draws: Draws) -> Floats:
        vectors = draws.vectors(self.model)
        numbers = dict(zip(inputs_of(self.model).names, vectors, strict=True))

        def stacked(compute: Evaluator) -> Floats:
            return np.stack([np.broadcast_to(x, len(draws)) for x in compute(numbers)], axis=-1)

        state, new, transitions = map(stacked, self._evaluators[:3])
        numbers |= dict(zip(formulas.state, state.T, strict=True))
        is_usual = np.isfinite(np.hstack([state, new, transitions])).all(axis=1)
        is_usual &= (state >= 0).all(axis=1) & state.any(axis=1) & (new >= 0).all(axis=1)
        if formulas.quiet:
            is_usual &= _is_stable(formulas.quiet, stacked(self._evaluators[3]))
        shape = (-1, len(formulas.new), len(formulas.new))
        found = np.full(len(draws), np.nan)
        found[is_usual] = _radii(new[is_usual].reshape(shape), transitions[is_usual].reshape(shape))
        return found

    @cached_property
    def _evaluators(self) -> list[Evaluator]:
        assert self.formulas is not None
        matrices = (self.formulas.new, self.formulas.transitions)
        return [
            evaluator(list(self.formulas.state.values())),
            *(evaluator([entry for row in matrix for entry in row]) for matrix in matrices),
            evaluator([entry for *_, entry in self.formulas.quiet]),
        ]

    @cached_property
    def _start(self) -> Evaluator:
        working = self.infection.model
        starts = list(values.initial_expressions(working).values())
        return evaluator(starts, [state.ref.indices for state in working.states])

    @cached_property
    def _resting(self) -> Resting:
        return Resting(self.infection)

    @cached_property
    def _generation(self) -> Generation:
        return Generation(self.infection, self.infection.forms())


def thresholds_for(model: Model, draws: Draws) -> Thresholds | None:
    """None where the runs may differ in more than the numbers in F and V."""
    sample = draws[:: 1 + len(draws) * inputs_of(model).layout.size // _LOOKED_AT]
    sample = sample[_is_inside(model, sample) & ~range_faults(model, sample)[0]]
    if not len(sample) or any(ref.kind == "state" for ref in draws.arrays):
        return None
    try:
        found = reproduction(sample.model_at(model, len(sample) // 2))
    except EpicError:
        return None
    if not found.numbers or found.is_made_up:
        return None
    quick = Thresholds(model, found.numbers.infection, _formulas(found, draws.names))
    extremes = sample[_extremes(sample)]
    exact = [quick.from_numbers(vector) for vector in extremes.vectors(model).T]
    if np.allclose(quick(extremes), exact, rtol=_AGREEMENT, atol=0, equal_nan=True):
        return quick
    return replace(quick, formulas=None)


def _formulas(found: Reproduction, varied: set[str]) -> _Formulas | None:
    derivation, numbers = found.derivation, found.numbers
    if not (derivation and derivation.matrices and numbers):
        return None
    special = [*derivation.fixed, *rewrite.names(*derivation.fixed.values())]
    if varied.intersection(name.partition("[")[0] for name in special):
        return None
    entries = () if numbers.resting.is_linear else numbers.resting.system.entries
    quiet = [(entry.row.name, entry.column.name, entry.value) for entry in entries]
    if not derivation.state.keys() >= set(rewrite.names(*(x for *_, x in quiet), kind="state")):
        return None
    matrices = derivation.matrices
    return _Formulas(derivation.state, matrices.new, matrices.transitions, quiet)


def _is_inside(model: Model, draws: Draws) -> Any:
    """A value on an end of its range can change what is infected, or the disease-free state."""
    inside = np.ones(len(draws), bool)
    for ref, array in draws.arrays.items():
        low, high = float(model.variables[ref.name].low), float(model.variables[ref.name].high)
        on_end = (array == low) | (array == high)
        inside &= ~on_end.reshape(len(draws), -1).all(axis=1)
    return inside


def _extremes(draws: Draws) -> Any:
    columns = np.hstack([array.reshape(len(draws), -1) for array in draws.arrays.values()])
    columns = columns[:, :: 1 + columns.shape[1] // (_MOST_CHECKED_COLUMNS + 1)]
    return np.unique([*columns.argmin(axis=0), *columns.argmax(axis=0), 0, len(draws) - 1])


def _is_stable(entries: list[tuple[str, str, Expr]], numbers: Floats) -> Any:
    names = list(dict.fromkeys(name for entry in entries for name in entry[:2]))
    matrices = np.zeros((len(numbers), len(names), len(names)))
    for (row, column, _), value in zip(entries, numbers.T, strict=True):
        matrices[:, names.index(row), names.index(column)] += value
    rates = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))
    is_finite = np.isfinite(numbers).all(axis=1)
    return is_finite & (rates.real.max(axis=1) <= _ROUNDING * np.abs(rates).max(axis=1))


def _radii(new: Floats, transitions: Floats) -> Floats:
    """NaN where V is not an invertible M-matrix."""
    unit = np.eye(new.shape[-1])
    is_usual = (transitions * (1 - unit) <= 0).all(axis=(1, 2)) & (np.linalg.det(transitions) > 0)
    stays = np.linalg.inv(np.where(is_usual[:, None, None], transitions, unit))
    fastest = np.abs(transitions).max(axis=(1, 2))[:, None]
    is_usual &= ((stays.sum(axis=1) > 0) & (stays.sum(axis=1) * fastest < 1 / _ROUNDING)).all(
        axis=1
    )
    entered = new.any(axis=(0, 2))
    generation = (new[:, entered] @ np.where(is_usual[:, None, None], stays, unit))[..., entered]
    if entered.sum() <= 1:
        return np.where(is_usual, generation.sum(axis=(1, 2)), np.nan)
    return np.where(is_usual, np.linalg.eigvals(generation).real.max(axis=1), np.nan)
