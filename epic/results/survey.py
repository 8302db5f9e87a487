"""Gathers the equilibria for `analyze`: numbers, joined with whatever formulas can be derived."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epic.compiler.algebra.budget import Budget
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic.linearised import Family, endemic_families, linearised
from epic.compiler.symbolic.phrases import Phrase
from epic.compiler.symbolic.study import State
from epic.grammar.diagnostics import EpicError
from epic.results.base import Formula, finite
from epic.results.equilibria import MOST_FOR_POLYNOMIAL, Equilibrium, Solution
from epic.results.formulas import checked_formula, disease_free_state
from epic.results.lines import names_in
from epic.runtime import dynamics
from epic.runtime.equilibria import Equilibria, equilibria
from epic.runtime.reproduction import reproduction

_STEP_SHARE = 1 / 3


@dataclass
class Survey:
    model: Model
    budget: Budget
    equilibria: list[Equilibrium] = field(default_factory=list)
    solutions: list[Solution] = field(default_factory=list)
    conserved: list[Expr] = field(default_factory=list)
    notes: list[Phrase] = field(default_factory=list)
    is_too_large: bool = False

    def __post_init__(self) -> None:
        self._found = reproduction(self.model)
        self._study = self._found.derivation.study if self._found.derivation else None
        numbers = self._numbers()
        if self._found.numbers and self._found.numbers.rest.is_equilibrium:
            dfe = Equilibrium("disease-free", disease_free_state(self.model, self._found))
            dfe = self._with_numbers(dfe, numbers, numbers.dfe) if numbers and numbers.dfe else dfe
            self.equilibria.append(
                self._with_formulas(dfe, self._study.dfe if self._study else None)
            )
        families = self._run(lambda: endemic_families(self._study)) if self._study else None
        self.solutions = [self._solution(family) for family in families or ()]
        for point in numbers.others if numbers else ():
            if numbers and point.is_feasible:
                self.equilibria.append(
                    self._matched(
                        self._with_numbers(
                            Equilibrium(point.kind, _plain(numbers, point)), numbers, point
                        )
                    )
                )
        explained = ("R0", "model.R0", *names_in([self._study.r0 if self._study else None]))
        self.equilibria = [replace(shown, _known=explained) for shown in self.equilibria]
        self.conserved = self._laws(numbers)
        self.notes += self._what_is_known(numbers, families)

    def _run(self, work: Any) -> Any:
        with suppress(ZeroDivisionError):
            return self.budget.share(_STEP_SHARE, work)
        return None

    def _numbers(self) -> Equilibria | None:
        try:
            return equilibria(self.model)
        except EpicError as fault:
            self.is_too_large = fault.diagnostics[0].code == "E081"
            self.notes.append(
                Phrase(
                    "There are no numbers for the equilibria: {reason}.",
                    reason=fault.diagnostics[0].message,
                )
            )
            return None

    def _with_numbers(
        self, shown: Equilibrium, numbers: Equilibria, point: dynamics.Equilibrium
    ) -> Equilibrium:
        system = numbers.dynamics
        names = tuple(name for state in system.states for name in state.element_names())
        is_small = len(names) <= MOST_FOR_POLYNOMIAL
        jacobian = (
            system.jacobian(system.layout.join(point.state), system.inputs).tolist()
            if is_small
            else None
        )
        stable = point.is_stable
        return replace(
            shown,
            stable=stable,
            eigenvalues=tuple(point.eigenvalues.tolist()),
            _names=names,
            _jacobian=jacobian,
        )

    def _with_formulas(self, shown: Equilibrium, state: State | None) -> Equilibrium:
        if not (state and (study := self._study)):
            return shown
        return replace(
            shown,
            _names=tuple(study.steady.names),
            _formulas=self._run(lambda: linearised(study, state)),
        )

    def _solution(self, family: Family) -> Solution:
        assert self._study is not None
        study, closed = self._study, not family.polynomials
        state = {
            n: checked_formula(self.model, self._found, x, None) if closed else Formula(x, None)
            for n, x in family.state.items()
        }
        formulas = self._run(lambda: linearised(study, family.roots[0][0])) if closed else None
        return Solution(family, state, formulas, tuple(study.steady.names), False)

    def _matched(self, shown: Equilibrium) -> Equilibrium:
        """With the formulas that give its numbers, if there are any."""
        inputs = self._found.numbers.inputs if self._found.numbers else {}
        scale = max(abs(x.value or 0.0) for x in shown.state.values())
        for k, solution in enumerate(self.solutions):
            for _, formulas in solution.family.roots:
                numbers = {name: shown.state[name].value for name in formulas}
                if all(
                    math.isclose(
                        evaluate(x, inputs), numbers[n] or 0.0, rel_tol=1e-6, abs_tol=1e-13 * scale
                    )
                    for n, x in formulas.items()
                ):
                    self.solutions[k] = replace(solution, is_listed=not solution.family.polynomials)
                    state = {n: Formula(formulas.get(n), x.value) for n, x in shown.state.items()}
                    return replace(shown, state=state, _formulas=solution.formulas)
        return shown

    def _laws(self, numbers: Equilibria | None) -> list[Expr]:
        study = self._study
        if study and (laws := self._run(lambda: study.steady.laws)) is not None:
            return [
                build.add(
                    *(
                        build.mul(study.space.write(w), study.model.variables[n].ref)
                        for n, w in law.items()
                    )
                )
                for law in laws
            ]
        if numbers and len(numbers.laws):
            self.notes.append(
                Phrase(
                    "Conserved totals ({count}) were found, and their zero eigenvalues are set "
                    "aside.",
                    count=len(numbers.laws),
                )
            )
        return []

    def _what_is_known(
        self, numbers: Equilibria | None, families: list[Family] | None
    ) -> Iterator[Phrase]:
        if not self.model.is_autonomous:
            yield Phrase(
                "The model changes with time or has events. These equilibria are those of a "
                "snapshot at t = 0."
            )
        if self._found.numbers is None:
            yield Phrase("Without a disease-free state, equilibria are given in numbers only.")
        elif families is None:
            yield Phrase(
                "The endemic states are numbers only: the algebra is beyond the methods here, or "
                "did not finish in the time allowed."
            )
        elif not families:
            yield Phrase("The equations have no isolated solution with infection.")
        elif any(family.polynomials for family in families):
            yield Phrase(
                "The endemic states are roots of a polynomial, whose coefficients are formulas."
            )
        if any(e._formulas is None for e in self.equilibria):
            yield Phrase(
                "Where no characteristic polynomial is shown, stability rests on the eigenvalues "
                "in numbers."
            )
        if numbers and numbers.is_complete:
            yield Phrase(
                "The list of endemic states is complete: they were found by exact elimination."
            )
        elif numbers:
            yield Phrase(
                "The endemic states were found by a numeric search, or some form a continuum, so "
                "the list may be incomplete."
            )
        if numbers and (
            counters := tuple(
                s.ref for s in numbers.dynamics.model.states if s not in numbers.dynamics.states
            )
        ):
            yield Phrase(
                "No flow depends on {names}, which only counts and is left out of the Jacobian.",
                names=counters,
            )


def _plain(numbers: Equilibria, point: dynamics.Equilibrium) -> dict[str, Formula]:
    return {
        name: Formula(None, finite(value))
        for state in numbers.dynamics.model.states
        for name, value in zip(
            state.element_names(), np.ravel(point.state[state.name]).tolist(), strict=True
        )
    }
