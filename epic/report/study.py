"""Runs every analysis of a model and lays the results out as a paper does."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property

from epic.claims.checking import check_claims
from epic.compiler.typesetting.boxes import Row
from epic.grammar.diagnostics import EpicError, EpicWarning, warn
from epic.report import (
    bifurcation,
    claims,
    equilibria,
    formulas,
    model,
    numerics,
    theorems,
    threshold,
)
from epic.report.bifurcation import Ranges
from epic.report.document import Block, Document, Paragraph, Section, Styled, Text
from epic.report.formulas import Known
from epic.report.words import Words
from epic.results.analysis import Analysis
from epic.results.bifurcation import Bifurcation
from epic.results.compilation import Compilation
from epic.results.sensitivity import Sensitivity, sensitivity
from epic.results.verdicts import Verdicts
from epic.runtime.progress import progress
from epic.spec import Spec

_Part = Callable[[], Iterator[Block]]
# Following the branches of a larger model can take minutes.
_MOST_FOLLOWED = 30
_WARNING = re.compile(r"warning\[W\d+\]: (.*)")


class Study:
    def __init__(self, spec: Spec, words: Words, vary: Ranges | None, seconds: float) -> None:
        self._spec, self._words, self._vary, self._seconds = spec, words, vary, seconds
        self._named: Known = {}
        self._noted: set[str] = set()
        self._findings: list[Text] = []

    def document(self) -> Document:
        say, spec = self._words.say, self._spec
        # First, so that a wrong range is refused before any other work.
        asked = self._asked_diagrams
        plan: list[tuple[Text, list[_Part]]] = [
            (say("The model"), [self._diagram, self._declarations]),
            (say("Equations"), [self._equations]),
            (say("Basic reproduction number"), [self._threshold]),
            (say("Equilibria and their stability"), [self._equilibria]),
            (say("Theorems"), [self._theorems]),
            (say("Bifurcation"), [lambda: self._bifurcation(asked)]),
            (say("Sensitivity"), [self._sensitivity]),
            (say("Simulation and scenarios"), [self._baseline, self._scenarios]),
            (say("Claims"), [self._claims]),
        ]
        sections = []
        with progress("Writing the report", len(plan)) as advance:
            for title, parts in plan:
                blocks = [block for part in parts for block in self._attempt(part)]
                sections.append(Section(title, tuple(blocks)))
                advance(1)
        byline: list[Text] = [(spec.ir.citation,)] * bool(spec.ir.citation)
        byline += [say("Under the scenario {name}", name=spec.scenario)] * bool(spec.scenario)
        summary = self._words.sentences(self._findings)
        return Document(self._words.language, spec.title, tuple(byline), summary, tuple(sections))

    def _attempt(self, part: _Part) -> list[Block]:
        """What cannot be computed is replaced by the reason. Warnings follow their subject."""
        blocks: list[Block] = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EpicWarning)
            try:
                for block in part():
                    blocks.append(block)
            except EpicError as fault:
                reason = self._words.quoted(fault.diagnostics[0].message)
                blocks.append(
                    self._words.paragraph("This could not be computed: {reason}", reason=reason)
                )
        for each in caught:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
            if each.category is EpicWarning and (found := _WARNING.search(str(each.message))):
                blocks += self._notes(found[1])
        return blocks

    def _notes(self, *messages: str) -> Iterator[Block]:
        for message in messages:
            if message not in self._noted:
                self._noted.add(message)
                lead = Styled(self._words.word("Warning:"), "strong")
                yield Paragraph((lead, " ", *self._words.quoted(message)))

    @cached_property
    def _compiled(self) -> Compilation:
        return Compilation(self._spec)

    @cached_property
    def _analysis(self) -> Analysis:
        result = Analysis(self._spec, self._seconds)
        warn(result._warnings)
        return result

    @cached_property
    def _asked_diagrams(self) -> list[Bifurcation]:
        return [Bifurcation(self._spec, name, *span) for name, span in (self._vary or {}).items()]

    def _lacking(self) -> list[Block]:
        lacking = [p.ref for p in self._spec.ir.used_parameters if p.value is None]
        why = self._words.paragraph(
            "This needs values for {names}, which the spec does not give.", names=lacking
        )
        return [why] * bool(lacking)

    def _diagram(self) -> Iterator[Block]:
        names = [state.ref for state in self._spec.ir.compartments]
        if 1 < len(names) <= formulas.MOST_LISTED:
            self._findings.append(
                self._words.say("The model has the compartments {names}.", names=names)
            )
        return model.diagram(self._words, self._spec)

    def _declarations(self) -> Iterator[Block]:
        return model.declarations(self._words, self._spec.ir)

    def _equations(self) -> Iterator[Block]:
        yield from model.equations(self._words, self._spec.ir, self._named)
        yield from self._notes(*(warning.message for warning in self._spec.ir.warnings))

    def _threshold(self) -> Iterator[Block]:
        warn(self._compiled._reproduction.warnings)
        if (value := self._compiled.r0.value) is not None:
            r0 = Row((self._words.r0, formulas.valued(value)))
            self._findings.append(
                self._words.say("At the given values, {r0}.", r0=r0)
                if self._spec.ir.is_autonomous
                else self._words.say(
                    "Frozen at its start, it has {r0}, which is no threshold.", r0=r0
                )
            )
        yield from threshold.derivation(self._words, self._compiled, self._named)

    def _equilibria(self) -> Iterator[Block]:
        self._findings += equilibria.summary(self._words, self._analysis)
        return equilibria.equilibria(self._words, self._analysis, self._named)

    def _theorems(self) -> Iterator[Block]:
        self._findings.append(theorems.summary(self._words, self._analysis))
        return theorems.theorems(self._words, self._analysis, self._named)

    def _bifurcation(self, asked: list[Bifurcation]) -> Iterator[Block]:
        words, ir = self._words, self._spec.ir
        if not (asked or ir.is_autonomous):
            yield words.paragraph(
                "The model changes over time, so it has no branches of equilibria."
            )
            return
        yield from theorems.thresholds(words, self._analysis, self._named)
        if not asked and (lacking := self._lacking()):
            yield from lacking
            return
        if not asked and ir.size > _MOST_FOLLOWED:
            yield words.paragraph(
                "With more than {count} compartments, a diagram is drawn only on request: "
                "{option}.",
                count=_MOST_FOLLOWED,
                option=Styled("--vary P=A..B", "code"),
            )
            return
        ranges = {} if asked else bifurcation.chosen_ranges(ir, self._compiled._reproduction)
        if not (asked or ranges):
            yield words.paragraph("No parameter was found to draw a bifurcation diagram over.")
        chosen = (Bifurcation(self._spec, name, *span) for name, span in ranges.items())
        for place, result in enumerate(asked or chosen, start=1):
            warn(result._diagram.warnings)
            yield from bifurcation.diagram(words, result, place)

    def _sensitivity(self) -> Iterator[Block]:
        if self._compiled._reproduction.reason:
            yield self._words.paragraph("The model has no R0 whose sensitivity could be given.")
        elif lacking := self._lacking():
            yield from lacking
        elif isinstance(result := sensitivity(self._spec, "model.R0", None), Sensitivity):
            yield from numerics.sensitivity(self._words, self._spec, result)

    def _baseline(self) -> Iterator[Block]:
        yield from self._lacking() or numerics.baseline(self._words, self._spec)

    def _scenarios(self) -> Iterator[Block]:
        return numerics.scenarios(self._words, self._spec, not self._compiled._reproduction.reason)

    def _claims(self) -> Iterator[Block]:
        verdicts = Verdicts(tuple(check_claims(self._spec)))
        self._findings += [claims.summary(self._words, verdicts)] * bool(verdicts.claims)
        yield from claims.verdicts(self._words, verdicts, self._named)
