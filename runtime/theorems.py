"""The five theorems: each is proved by algebra, refuted by a counter-example, or left undecided."""

from __future__ import annotations

import random
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

from epic.compiler.algebra.budget import Budget
from epic.compiler.evaluation import evaluator
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.symbolic import local_theorems, lyapunov
from epic.compiler.symbolic.bounds import Bounds
from epic.compiler.symbolic.freezing import frozen
from epic.compiler.symbolic.inference import working_model
from epic.compiler.symbolic.phrases import Finding, Phrase
from epic.compiler.symbolic.sampling import draw, keeps_derived_ranges
from epic.compiler.symbolic.structure import Structure
from epic.compiler.symbolic.workspace import Workspace
from epic.runtime.counterexamples import Counterexamples, settings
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
_PROOF_SHARE = 0.2
_SEARCH_SHARE = 0.15
_STATES_TRIED = 200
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
            finding = self._finding(name)
            fixed = self.found.derivation.fixed if self.found.derivation else {}
            if fixed and finding.status == "proved":
                case = tuple(
                    build.apply("==", self._frozen.variables[n].ref, x) for n, x in fixed.items()
                )
                finding = Finding(
                    "proved", (Phrase("This is for the case {case}.", case=case), *finding.reasons)
                )
            self._known[name] = finding
        return self._known[name]

    def _finding(self, name: str) -> Finding:
        if not self.model.is_autonomous:
            return Finding.undecided(Phrase("The model changes with time or has events."))
        if name == "invariant_region":
            return self._invariant_region()
        if self.found.numbers is None:
            return Finding.undecided(Phrase("The model has no R0."))
        if refutation := self._counterexamples.at_own_values(name):
            return refutation
        finding = self._attempt(partial(self._proof, name)) if self.found.derivation else _TOO_HARD
        if finding.status == "undecided":
            self.budget.share(_SEARCH_SHARE, self._counterexamples.search)
        return self._counterexamples.found.get(name) or finding

    def _proof(self, name: str) -> Finding:
        assert self.found.derivation is not None
        study = self.found.derivation.study
        if name != "dfe_global":
            prove: Callable[..., Finding] = getattr(local_theorems, name)
            return prove(study)
        if self["invariant_region"].status != "proved":
            return Finding.undecided(
                Phrase("The proof needs solutions to be non-negative and bounded.")
            )
        return lyapunov.dfe_global(study, self._bounds)

    def _attempt(self, proof: Callable[[], Finding]) -> Finding:
        with suppress(ZeroDivisionError):
            return self.budget.share(_PROOF_SHARE, proof) or _TOO_HARD
        return _TOO_HARD

    @cached_property
    def _frozen(self) -> Model:
        derivation = self.found.derivation
        return derivation.space.model if derivation else frozen(working_model(self.model))

    @cached_property
    def _bounds(self) -> Bounds:
        derivation = self.found.derivation
        return Bounds(derivation.space if derivation else Workspace(self._frozen))

    @cached_property
    def _counterexamples(self) -> Counterexamples:
        return Counterexamples(self.model, self.found)

    def _invariant_region(self) -> Finding:
        finding = self._attempt(lambda: self._bounds.prove())
        if finding.status == "undecided":
            return self.budget.share(_SEARCH_SHARE, self._turns_negative) or finding
        return finding

    def _turns_negative(self) -> Finding | None:
        model, rng = self._frozen, random.Random(0)
        structure = Structure(model)
        # With a share such as 1 - I, a state beyond the whole is no fair counter-example.
        if any(map(structure.has_complement, range(len(model.flows)))):
            return None
        for state in model.states:
            rate = rewrite.emptier([state.name])(self._bounds.rates[state.name])
            compute, used = evaluator([rate]), rewrite.names(rate)
            for _ in range(_STATES_TRIED if state.low == 0 and not model.axes else 0):
                point = {name: draw(variable, rng) for name, variable in model.variables.items()}
                value = float(compute(point)[0])
                if value < -1e-9 and keeps_derived_ranges(self.model, point):
                    where = settings(model, {state.name: 0.0} | {n: point[n] for n in used})
                    return Finding(
                        "refuted",
                        (
                            Phrase(
                                "Where {values}, the rate of change of {name} is {rate}.",
                                values=where,
                                name=state.ref,
                                rate=value,
                            ),
                        ),
                    )
        return None
