"""The result of `analyze`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from epic.compiler.algebra.budget import Budget
from epic.compiler.ir import printing
from epic.compiler.ir.printing import spelled_out
from epic.compiler.symbolic.phrases import Phrase, assuming
from epic.grammar.diagnostics import Diagnostic, listed
from epic.results import text
from epic.results.base import Formula, Result
from epic.results.equilibria import Equilibrium
from epic.results.formulas import checked_formula, r0_formula
from epic.results.lines import heading, r0_lines
from epic.results.survey import Survey
from epic.runtime.direction import direction_at, direction_by_scaling
from epic.runtime.reproduction import reproduction
from epic.runtime.theorems import STATEMENTS, Statement, Theorems
from epic.runtime.thresholds import R0Function
from epic.spec import Spec


@dataclass(frozen=True, repr=False)
class Theorem:
    _stated: Statement

    @property
    def status(self) -> str:
        """Proved, refuted or undecided."""
        return self._stated.status

    @property
    def statement(self) -> str:
        return " ".join(map(str, self._stated.sentences))

    @property
    def provisos(self) -> tuple[str, ...]:
        """What the statement assumes of the parameters, beyond their ranges."""
        return tuple(map(spelled_out, self._stated.provisos))

    @property
    def reason(self) -> str:
        """The proof, the counter-example, or where the proof stopped."""
        return " ".join(map(str, self._stated.reasons))

    def to_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "statement": self.statement,
            "provisos": list(self.provisos),
            "reason": self.reason,
        }

    def __repr__(self) -> str:
        return f"{self.status}: {self.statement}"


class Analysis(Result):
    """`thresholds` has, for each parameter that R0 depends on, its values at which R0 = 1."""

    def __init__(self, spec: Spec, seconds: float) -> None:
        self._spec, model = spec, spec.ir
        whole = Budget(seconds)
        self._found = found = reproduction(model)
        # Formulas come first but may use only part of the time, which leaves some for the proofs.
        part = Budget(0.35 * seconds)
        self.r0: Formula = r0_formula(model, found)
        self._survey = Survey(model, part)
        self.equilibria: tuple[Equilibrium, ...] = tuple(self._survey.equilibria)
        self._notes = list(self._survey.notes)
        self.thresholds: Mapping[str, tuple[Formula, ...]] = dict(
            self._thresholds(Budget(0.25 * seconds))
        )
        theorems = Theorems(model, whole)
        self._direction = theorems.direction()
        self.bifurcation: str | None = self._bifurcation()
        self.theorems: Mapping[str, Theorem] = {
            name: Theorem(theorems.stated(name)) for name in STATEMENTS
        }
        self._contrary = list(self._contrary_parameters(Budget(0.1 * seconds)))

    @property
    def notes(self) -> tuple[str, ...]:
        """What is a formula, what is only a number, and what was set aside."""
        return tuple(map(str, self._notes))

    @property
    def _has_provisos(self) -> bool:
        return any(theorem.provisos for theorem in self.theorems.values())

    @property
    def _warnings(self) -> tuple[Diagnostic, ...]:
        return self._found.warnings

    def _thresholds(self, part: Budget) -> Iterator[tuple[str, tuple[Formula, ...]]]:
        found, model = self._found, self._spec.ir
        if found.numbers is None:
            return
        function = R0Function(found.numbers, found.derivation)
        names, skipped = function.acting_parameters(), []
        # Numbers are quick, so all parameters get those before any gets a formula.
        results = {
            n: part.share(0.5, partial(function.thresholds, n))
            for n in names
            if not found.is_made_up
        }
        for name in names:
            result = (
                part.share(0.5, partial(function.thresholds, name, True))
                if found.derivation
                else None
            )
            result = result or results.get(name)
            if result is None or (found.is_made_up and not result.formulas):
                skipped.append(name)
            elif found.is_made_up:
                yield name, tuple(checked_formula(model, found, x, None) for x in result.formulas)
            else:
                yield name, tuple(Formula(formula, value) for value, formula in result.found)
        if skipped:
            self._notes.append(
                Phrase("No threshold was derived for {names}.", names=listed(skipped))
            )

    def _bifurcation(self) -> str | None:
        if self._found.numbers is None or not self._spec.ir.is_autonomous:
            return None
        proved = self._direction.always if self._direction else None
        if self._found.is_made_up or self._survey.is_too_large:
            return proved
        rate = self._found.numbers.infection.shared_transmission
        by_rate = self._direction_as(rate.name) if rate else None
        return by_rate or direction_by_scaling(self._found.numbers) or proved

    def _direction_as(self, name: str) -> str | None:
        """At a parameter's threshold, if it has just one."""
        numbers, thresholds = self._found.numbers, self.thresholds.get(name, ())
        if numbers is None or len(thresholds) != 1 or thresholds[0].value is None:
            return None
        function = R0Function(numbers, self._found.derivation)
        return direction_at(numbers, function.inputs(function.changed(name, thresholds[0].value)))

    def _contrary_parameters(self, budget: Budget) -> Iterator[str]:
        """The direction belongs to the point at which R0 = 1 is crossed, and not to the model."""
        is_settled = self._direction and self._direction.always
        if self.bifurcation is None or is_settled or self._survey.is_too_large:
            return
        for name in self.thresholds:
            found = budget.share(1.0, partial(self._direction_as, name))
            if found not in (None, self.bifurcation):
                yield name

    def to_dict(self) -> dict[str, Any]:
        general = self._direction
        condition = general and general.backward_if
        return {
            "r0": self.r0.to_dict(),
            "bifurcation": self.bifurcation,
            "backward_if": condition and spelled_out(condition),
            "bifurcation_opposite_for": list(self._contrary),
            "bifurcation_provisos": list(map(spelled_out, general.provisos if general else ())),
            "equilibria": [equilibrium.to_dict() for equilibrium in self.equilibria],
            "endemic_solutions": [solution.to_dict() for solution in self._survey.solutions],
            "conserved": list(map(spelled_out, self._survey.conserved)),
            "thresholds": {
                name: [x.to_dict() for x in found] for name, found in self.thresholds.items()
            },
            "theorems": {name: theorem.to_dict() for name, theorem in self.theorems.items()},
            "notes": list(self.notes),
            "warnings": [warning.message for warning in (*self._spec.ir.warnings, *self._warnings)],
        }

    def __str__(self) -> str:
        reason, survey = self._found.reason, self._survey
        r0 = (
            [text.paragraph(f"There is no R0: {reason}.")]
            if reason
            else r0_lines(self._spec.ir, self.r0)
        )
        scope = "that meet the assumptions stated" if self._has_provisos else "in their ranges"
        return text.document(
            [
                heading(self._spec),
                text.section("Basic reproduction number", r0),
                text.section(
                    "Conserved totals, whose zero eigenvalues are set aside",
                    map(printing.text, survey.conserved),
                ),
                *(text.section(e._heading(), e._lines()) for e in self.equilibria),
                *(
                    text.section(s._heading(), s._lines())
                    for s in survey.solutions
                    if not s.is_listed
                ),
                text.section("Thresholds, at which R0 = 1", self._threshold_lines()),
                text.section(
                    "Bifurcation at R0 = 1",
                    (text.wrapped(str(p), 0, 2) for p in self._bifurcation_phrases()),
                ),
                text.section(f"Theorems, for all parameter values {scope}", self._theorem_lines()),
                text.section("Notes", (text.paragraph(note, hang=2) for note in self.notes)),
            ]
        )

    def _threshold_lines(self) -> list[str]:
        rows = [(name, *x._sides(10)) for name, found in self.thresholds.items() for x in found]
        lines = text.equations(rows)
        if none := [name for name, found in self.thresholds.items() if not found]:
            lines.append(text.paragraph(f"None was found in range for {listed(none, 24)}.", hang=2))
        return lines

    def _bifurcation_phrases(self) -> Iterator[Phrase]:
        if self._found.numbers is None or not self._spec.ir.is_autonomous:
            return
        if self.bifurcation == "forward":
            yield Phrase(
                "It is forward: the endemic branch that leaves the disease-free state lies where "
                "R0 > 1."
            )
        elif self.bifurcation == "backward":
            yield Phrase(
                "It is backward: the endemic branch that leaves the disease-free state lies "
                "where R0 < 1."
            )
        elif not (self._found.is_made_up or self._survey.is_too_large):
            yield Phrase(
                "It has no direction: no single endemic branch leaves the disease-free state, or "
                "the leading coefficient is zero."
            )
        if self._contrary:
            yield Phrase(
                "That holds where all transmission is scaled until R0 = 1. At the threshold of "
                "{names}, the direction is the opposite.",
                names=listed(self._contrary),
            )
        if (general := self._direction) and general.backward_if:
            yield Phrase(
                "As {varied} varies, it is backward exactly when {condition} (Castillo-Chavez "
                "and Song, 2004).",
                varied=general.varied,
                condition=general.backward_if,
            )
        elif general:
            yield Phrase(
                "As {varied} varies, it has this direction for all values of the other "
                "parameters (Castillo-Chavez and Song, 2004).",
                varied=general.varied,
            )
        yield from assuming(general.provisos if general else ())

    def _theorem_lines(self) -> Iterator[str]:
        for k, (name, theorem) in enumerate(self.theorems.items()):
            yield "\n" * bool(k) + f"{theorem.status}  {name}"
            yield from (text.paragraph(str(said), 2) for said in theorem._stated.sentences)
            yield from (text.wrapped(f"- {reason}", 2, 4) for reason in theorem._stated.reasons)
