"""Quantities of equilibria for many sets of values at once, from their formulas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epic.claims.expressions import name_of
from epic.claims.formulas import Formulas, NoFormula
from epic.compiler import values
from epic.compiler.evaluation import evaluator
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.expand import expand, scalariser
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Floats, Quantity
from epic.compiler.symbolic.study import State
from epic.runtime.ensembles.draws import Draws
from epic.runtime.equilibria import equilibria
from epic.runtime.inputs import inputs_of
from epic.runtime.reproduction import reproduction

NAMES = ("coordinate", "exists", "stable", "threshold", "elasticity")
UNSURE = -1
# Closer to zero than this share of their scale, a coordinate or a growth rate has no sure sign.
_MARGIN = 1e-9


@dataclass(frozen=True)
class Guess:
    """`cases` numbers the situations that the formulas tell apart; it is `UNSURE` near a border."""

    values: Floats
    cases: Any


class ClosedForms:
    """Raises `NoFormula` where there is none. The caller checks each case against plain numbers."""

    def __init__(self, model: Model, draws: Draws) -> None:
        self.typical, self.count = draws.model_at(model, len(draws) // 2), len(draws)
        self.formulas, derivation = Formulas(self.typical), reproduction(self.typical).derivation
        if derivation is None or not model.is_autonomous:
            raise NoFormula
        self.working = self.formulas.study.model
        self.numbers = dict(zip(inputs_of(model).names, draws.vectors(model), strict=True))
        special = [*derivation.fixed, *rewrite.names(*derivation.fixed.values())]
        if self.working.axes or any(np.ptp(self.numbers[name]) for name in special):
            raise NoFormula
        # In this order a derived initial value sees the others, which may be varied.
        for name in values.initial_order(written := expand(model)):
            derived = self._at([written.variables[name].value or build.ZERO])[:, 0]
            self.numbers[name] = np.where(np.isnan(self.numbers[name]), derived, self.numbers[name])

    def guess(self, node: Quantity) -> Guess:
        if not node.at:
            found = self._at([self.formulas.of(node)])[:, 0]
            is_usual = np.isfinite(found)
            if node.name == "threshold":
                variable = self.working.variables[name_of(node.args[0])]
                is_usual &= (float(variable.low) < found) & (found < float(variable.high))
            return Guess(found, np.where(is_usual, 0, UNSURE))
        states, cases, exists = self._endemic if node.at == "endemic" else self._dfe
        if node.name == "exists":
            return Guess(exists * 1.0, cases)
        is_there = np.isfinite(states).all(axis=1)
        if node.name == "stable":
            signs = self._growth(states, node.at == "dfe")
            is_unsure = (cases == UNSURE) | (is_there & (signs == 0))
            cases = np.where(is_unsure, UNSURE, 2 * cases + (signs < 0))
            return Guess(np.where(is_there, signs < 0, np.nan), cases)
        inner = rewrite.at_time(scalariser()(node.args[0]), build.ZERO)
        if "quantity" in inner.uses or not {*self._names} >= {*rewrite.names(inner, kind="state")}:
            raise NoFormula
        found = self._at([inner], dict(zip(self._names, states.T, strict=True)))[:, 0]
        return Guess(np.where(is_there, found, np.nan), cases)

    @cached_property
    def _names(self) -> list[str]:
        return [state.name for state in equilibria(self.typical).dynamics.states]

    @cached_property
    def _dfe(self) -> tuple[Floats, Any, Any]:
        states = self._state(self.formulas.study.dfe)
        is_usual = (states >= 0).all(axis=1) & np.isfinite(states).all(axis=1) & states.any(axis=1)
        if len(self.formulas.study.solutions.branches) > len(self.formulas.study.endemic) + 1:
            # Of several states without infection, this one is reached only while it attracts.
            healthy = [name in self.formulas.study.healthy for name in self._names]
            is_usual &= _signs(self._jacobians(states)[:, healthy][:, :, healthy]) <= 0
        return states, np.where(is_usual, 0, UNSURE), is_usual

    @cached_property
    def _endemic(self) -> tuple[Floats, Any, Any]:
        """The only feasible state, else the only stable feasible one, else the only solution."""
        self.formulas.endemic_choices()
        if not (states := self.formulas.study.endemic_states):
            never = np.zeros(self.count, int)
            return np.full((self.count, len(self._names)), np.nan), never, never
        every = np.stack([self._state(state) for state in states])
        is_real, is_feasible = np.isfinite(every).all(axis=2), (every >= 0).all(axis=2)
        is_zero = np.asarray((every == 0).all(axis=1))
        is_small = np.abs(every) <= _MARGIN * np.abs(every).max(axis=2, keepdims=True)
        is_unsure = ((is_small & ~is_zero[:, None]) | np.isinf(every)).any(axis=(0, 2))
        chains = [link for branch in self.formulas.study.endemic for link in branch.chain]
        if all(polynomial.degrees()[k] == 1 for k, polynomial in chains):
            # Only a square root can leave a solution without a value in a whole region.
            is_unsure |= ~is_real.all(axis=0)
        is_stable, several = np.zeros_like(is_real), is_feasible.sum(axis=0) > 1
        if several.any():
            signs = np.array([self._growth(x, False) for x in every])
            is_stable = is_feasible & (signs < 0) & several
            is_unsure |= several & (is_feasible & (signs == 0)).any(axis=0)
        chosen = np.full(every.shape[1:], np.nan)
        for flags in (is_real, is_stable, is_feasible):
            runs = np.flatnonzero(flags.sum(axis=0) == 1)
            chosen[runs] = every[flags.argmax(axis=0)[runs], runs]
        flags = np.vstack([is_real, is_feasible, is_stable])
        cases = np.unique(flags, axis=1, return_inverse=True)[1].ravel()
        return chosen, np.where(is_unsure, UNSURE, cases), is_feasible.any(axis=0)

    def _state(self, state: State) -> Floats:
        if not state.keys() >= {*self._names}:
            raise NoFormula
        return self._at([self.formulas.study.field.expr(state[name]) for name in self._names])

    def _growth(self, states: Floats, is_disease_free: bool) -> Any:
        """The sign of the largest real part of an eigenvalue, with conserved totals held."""
        jacobians, laws = self._jacobians(states), equilibria(self.typical).laws
        basis = np.linalg.svd(laws)[2][len(laws) :] if len(laws) else np.eye(states.shape[1])
        signs = _signs(basis @ jacobians @ basis.T)
        if not is_disease_free:
            return signs
        infected = [name in self.formulas.study.infected for name in self._names]
        return np.where(signs, signs, _signs(jacobians[:, infected][:, :, infected]))

    def _jacobians(self, states: Floats) -> Floats:
        entries, names = equilibria(self.typical).dynamics.system.entries, self._names
        numbers = self._at([e.value for e in entries], dict(zip(names, states.T, strict=True)))
        matrices = np.zeros((self.count, len(names), len(names)))
        for entry, column in zip(entries, numbers.T, strict=True):
            matrices[:, names.index(entry.row.name), names.index(entry.column.name)] += column
        return matrices

    def _at(self, exprs: Sequence[Expr], state: Mapping[str, Floats] | None = None) -> Floats:
        """A column for each expression. Without a state, a compartment is its initial value."""
        found = evaluator(exprs)({**self.numbers, **(state or {})}, float(self.typical.start))
        return np.stack([np.broadcast_to(x, self.count) for x in found], axis=1)


def _signs(matrices: Floats) -> Any:
    is_finite: Any = np.isfinite(matrices).all(axis=(1, 2))
    rates = np.linalg.eigvals(np.where(is_finite[:, None, None], matrices, 0.0))
    growth = rates.real.max(axis=1, initial=-np.inf)
    return np.sign(growth) * (np.abs(growth) > _MARGIN * np.abs(rates).max(axis=1, initial=0))
