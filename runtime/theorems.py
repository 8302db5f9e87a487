"""The five theorems: each is proved by algebra, refuted by a counter-example, or left undecided."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

from epic.compiler.algebra.budget import Budget
from epic.compiler.ir import build
from epic.compiler.ir.model import Model
from epic.compiler.symbolic import centre_manifold, lyapunov
from epic.compiler.symbolic.bounds import Bounds
from epic.compiler.symbolic.dfe_theorem import dfe_local
from epic.compiler.symbolic.endemic_theorems import endemic_exists, endemic_local
from epic.compiler.symbolic.freezing import frozen
from epic.compiler.symbolic.inference import working_model
from epic.compiler.symbolic.phrases import Finding, Phrase
from epic.compiler.symbolic.resizing import resized
from epic.compiler.symbolic.study import Study
from epic.compiler.symbolic.workspace import Workspace
from epic.runtime.counterexamples import Counterexamples, turning_negative
from epic.runtime.reproduction import reproduction

STATEMENTS = {
    "invariant_region": Phrase("Solutions stay non-negative, and their total is bounded."),
    "dfe_local": Phrase(
        "The disease-free state is locally stable if R0 < 1, and unstable if R0 > 1."
    ),
    "endemic_exists": Phrase("There is exactly one endemic state if R0 > 1, and none otherwise."),
    "endemic_local": Phrase("The endemic state is locally stable whenever R0 > 1."),
    "dfe_global": Phrase("If R0 < 1, the disease dies out from every non-negative start."),
}
_FOR_ANY_SIZE = Phrase(
    "The disease dies out from every non-negative start, if R0 < 1 for a population of its size."
)
_LOCAL = {"dfe_local": dfe_local, "endemic_exists": endemic_exists, "endemic_local": endemic_local}
_PROOF_SHARE = 0.2
_SEARCH_SHARE = 0.15
_DIRECTION_SHARE = 0.1
_TOO_HARD = Finding.undecided(
    Phrase("The algebra is beyond the methods here, or did not finish in the time allowed.")
)


class Theorems:
    def __init__(self, model: Model, budget: Budget) -> None:
        self.model, self.budget = model, budget
        self.found = reproduction(model)
        self._known: dict[str, Finding] = {}

    def __getitem__(self, name: str) -> Finding:
        if name not in self._known:
            self._known[name] = self._with_case(self._finding(name))
        return self._known[name]

    def statement(self, name: str) -> Phrase:
        finding = self[name]
        statement = finding.statement or STATEMENTS[name]
        if not finding.provisos:
            return statement
        return Phrase(
            "{statement} This assumes that {conditions}.",
            statement=statement,
            conditions=finding.provisos,
        )

    def direction(self) -> centre_manifold.Direction | None:
        """Of the bifurcation at R0 = 1, for all parameter values."""

        def derive() -> centre_manifold.Direction | None:
            study = self._study
            is_threshold = study and dfe_local(study).status == "proved"
            return centre_manifold.direction(study) if study and is_threshold else None

        with suppress(ZeroDivisionError):
            return self.budget.share(_DIRECTION_SHARE, derive)
        return None

    def _with_case(self, finding: Finding) -> Finding:
        fixed = self.found.derivation.fixed if self.found.derivation else {}
        if not fixed or finding.status != "proved":
            return finding
        case = tuple(build.apply("==", self._frozen.variables[n].ref, x) for n, x in fixed.items())
        return replace(
            finding, reasons=(Phrase("This is for the case {case}.", case=case), *finding.reasons)
        )

    def _finding(self, name: str) -> Finding:
        if not self.model.is_autonomous:
            return Finding.undecided(Phrase("The model changes with time or has events."))
        if name == "invariant_region":
            return self._invariant_region()
        if self.found.numbers is None:
            return Finding.undecided(Phrase("The model has no R0."))
        if refutation := self._counterexamples.at_own_values(name):
            return refutation
        finding = self._attempt(partial(self._proof, name))
        if finding.status == "undecided":
            self.budget.share(_SEARCH_SHARE, self._counterexamples.search)
        return self._counterexamples.found.get(name) or finding

    def _proof(self, name: str) -> Finding:
        if not (study := self._study):
            return _TOO_HARD
        if name in _LOCAL:
            return _assuming(study, _LOCAL[name](study))
        bounds = Bounds(study.space)
        finding = _dies_out(study, bounds)
        return finding if finding.status == "proved" else self._for_any_size(bounds) or finding

    def _for_any_size(self, bounds: Bounds) -> Finding | None:
        """With mass action, R0 depends on the size of a closed population."""
        closed = [total.names for total in bounds.totals if total.never_grows]
        model, sizes = resized(self._frozen, closed)
        found = reproduction(model) if sizes else None
        if not (found and found.derivation and found.derivation.r0) or found.derivation.fixed:
            return None
        study = found.derivation.provided
        finding = _dies_out(study, Bounds(study.space, sizes))
        if finding.status != "proved":
            return None
        reason = Phrase(
            "With {sizes} at the start, R0 = {formula}.",
            sizes=tuple(build.apply("==", bounds.sum_of(names), x) for names, x in sizes.items()),
            formula=found.derivation.r0,
        )
        return replace(finding, reasons=(reason, *finding.reasons), statement=_FOR_ANY_SIZE)

    def _invariant_region(self) -> Finding:
        finding = self._attempt(lambda: Bounds(self._space).prove())
        if finding.status == "undecided":
            search = partial(turning_negative, self._frozen)
            return self.budget.share(_SEARCH_SHARE, search) or finding
        return finding

    def _attempt(self, proof: Callable[[], Finding]) -> Finding:
        with suppress(ZeroDivisionError):
            return self.budget.share(_PROOF_SHARE, proof) or _TOO_HARD
        return _TOO_HARD

    @property
    def _study(self) -> Study | None:
        return self.found.derivation.provided if self.found.derivation else None

    @property
    def _space(self) -> Workspace:
        derivation = self.found.derivation
        return derivation.space if derivation else Workspace(self._frozen)

    @cached_property
    def _frozen(self) -> Model:
        derivation = self.found.derivation
        return derivation.space.model if derivation else frozen(working_model(self.model))

    @cached_property
    def _counterexamples(self) -> Counterexamples:
        return Counterexamples(self.model, self.found)


def _dies_out(study: Study, bounds: Bounds) -> Finding:
    if bounds.prove().status != "proved":
        return Finding.undecided(
            Phrase("The proof needs solutions to be non-negative and bounded.")
        )
    return _assuming(study, lyapunov.dfe_global(study, bounds))


def _assuming(study: Study, finding: Finding) -> Finding:
    return replace(finding, provisos=study.provisos) if finding.status == "proved" else finding
