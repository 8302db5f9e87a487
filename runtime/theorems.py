"""The five theorems: each is proved by algebra, refuted by a counter-example, or left undecided."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

from epic.compiler import values
from epic.compiler.algebra.budget import Budget
from epic.compiler.ir import build
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Apply, Expr
from epic.compiler.symbolic import centre_manifold
from epic.compiler.symbolic.bounds import Bounds
from epic.compiler.symbolic.dfe_theorem import dfe_local
from epic.compiler.symbolic.endemic_theorems import endemic_exists, endemic_local
from epic.compiler.symbolic.freezing import frozen
from epic.compiler.symbolic.inference import working_model
from epic.compiler.symbolic.lyapunov import dfe_global
from epic.compiler.symbolic.phrases import Finding, Phrase, assuming, proved_only_where
from epic.compiler.symbolic.region import invariant_region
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


@dataclass(frozen=True)
class Statement:
    status: str
    sentences: tuple[Phrase, ...]
    """The last names the provisos, if there are any."""
    provisos: tuple[Expr, ...]
    reasons: tuple[Phrase, ...]


class Theorems:
    def __init__(self, model: Model, budget: Budget) -> None:
        self.model, self.budget = model, budget
        self.found = reproduction(model)
        self._known: dict[str, Finding] = {}

    def __getitem__(self, name: str) -> Finding:
        """For the open ranges, and for the case that the formulas were derived for."""
        if name not in self._known:
            self._known[name] = self._finding(name)
        return self._known[name]

    def stated(self, name: str) -> Statement:
        """With all that it assumes. Nothing is called proved that the spec's own values break."""
        finding = self[name]
        provisos = (*self._case, *finding.provisos)
        sentences = (finding.statement or STATEMENTS[name], *assuming(provisos))
        if finding.status != "proved" or not self._ends:
            return Statement(finding.status, sentences, provisos, finding.reasons)
        left_out = Phrase(
            "The proof leaves out the ends of the ranges, and the spec has {values}.",
            values=self._ends,
        )
        if self.found.numbers and (failure := self._counterexamples.at_own_values(name)):
            return Statement("undecided", sentences, provisos, (left_out, *failure.reasons))
        return Statement("proved", sentences, provisos, (*finding.reasons, left_out))

    def direction(self) -> centre_manifold.Direction | None:
        """Of the bifurcation at R0 = 1, for all parameter values."""

        def derive() -> centre_manifold.Direction | None:
            study = self._study
            if not (study and dfe_local(study).status == "proved"):
                return None
            return replace(centre_manifold.direction(study), provisos=self._case + study.provisos)

        with suppress(ZeroDivisionError):
            return self.budget.share(_DIRECTION_SHARE, derive)
        return None

    def _finding(self, name: str) -> Finding:
        if not self.model.is_autonomous:
            return Finding.undecided(Phrase("The model changes with time or has events."))
        if name == "invariant_region":
            return self._invariant_region()
        if self.found.numbers is None:
            return Finding.undecided(Phrase("The model has no R0."))
        # Theorems are about the open ranges, so a value on an end refutes nothing.
        if not self._ends and (refutation := self._counterexamples.at_own_values(name)):
            return refutation
        finding = self._attempt(partial(self._proof, name))
        if finding.status == "undecided":
            self.budget.share(_SEARCH_SHARE, self._counterexamples.search)
        return self._counterexamples.found.get(name) or finding

    def _proof(self, name: str) -> Finding:
        if not (study := self._study):
            return _TOO_HARD
        if name in _LOCAL:
            return _provided(study, _LOCAL[name](study))
        bounds = Bounds(study.space)
        finding = _provided(study, dfe_global(study, bounds))
        return finding if finding.status == "proved" else self._for_any_size(bounds) or finding

    def _for_any_size(self, bounds: Bounds) -> Finding | None:
        """With mass action, R0 depends on the size of a closed population."""
        closed = [total.names for total in bounds.totals if total.never_grows]
        model, sizes = resized(self._frozen, closed)
        found = reproduction(model) if sizes else None
        if not (found and found.derivation and found.derivation.r0) or found.derivation.fixed:
            return None
        study = found.derivation.provided
        finding = _provided(study, dfe_global(study, Bounds(study.space, sizes)))
        if finding.status != "proved" or finding.statement:
            return None
        reason = Phrase(
            "With {sizes} at the start, R0 = {formula}.",
            sizes=tuple(build.apply("==", bounds.sum_of(names), x) for names, x in sizes.items()),
            formula=found.derivation.r0,
        )
        return replace(finding, reasons=(reason, *finding.reasons), statement=_FOR_ANY_SIZE)

    def _invariant_region(self) -> Finding:
        finding = self._attempt(lambda: invariant_region(Bounds(self._space)))
        if finding.status != "undecided":
            return finding
        refutation = self.budget.share(_SEARCH_SHARE, partial(turning_negative, self._frozen))
        provided = self._attempt(self._provided_region)
        if provided.status != "proved":
            return refutation or finding
        if refutation and not provided.statement:
            partly = proved_only_where(provided.provisos)
            return replace(refutation, reasons=(*refutation.reasons, partly))
        return provided

    def _provided_region(self) -> Finding:
        study = self._study
        if not (study and study.provisos):
            return _TOO_HARD
        return _provided(study, invariant_region(Bounds(study.space)))

    def _attempt(self, proof: Callable[[], Finding]) -> Finding:
        with suppress(ZeroDivisionError):
            return self.budget.share(_PROOF_SHARE, proof) or _TOO_HARD
        return _TOO_HARD

    @property
    def _study(self) -> Study | None:
        return self.found.derivation.provided if self.found.derivation else None

    @property
    def _case(self) -> tuple[Expr, ...]:
        return self.found.derivation.case if self.found.derivation else ()

    @cached_property
    def _ends(self) -> tuple[Expr, ...]:
        """The spec's values on an end of their range, apart from those of the case."""
        numbers = values.parameter_values(self._frozen)
        return tuple(
            Apply("==", (p.ref, build.number(end)))
            for p in self._frozen.used_parameters
            for end in (p.low, p.high)
            if p.name in numbers and (numbers[p.name] == float(end)).any()
        )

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


def _provided(study: Study, finding: Finding) -> Finding:
    return replace(finding, provisos=study.provisos) if finding.status == "proved" else finding
