"""Thresholds, the direction of the bifurcation, and the theorems with their proofs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from epic.compiler.typesetting.symbols import STAR, raised, symbol
from epic.report import formulas
from epic.report.document import Block, Equations, Paragraph, Text, Theorem
from epic.report.formulas import Known
from epic.report.words import Words
from epic.results.analysis import Analysis


def summary(words: Words, analysis: Analysis) -> Text:
    counts = Counter(words.word(theorem.status) for theorem in analysis.theorems.values())
    tally = "; ".join(f"{status}: {count}" for status, count in counts.items())
    if analysis._has_provisos:
        return words.say("Statements examined under the assumptions stated ({tally}).", tally=tally)
    return words.say("Statements examined for all parameter values ({tally}).", tally=tally)


def theorems(words: Words, analysis: Analysis, known: Known) -> Iterator[Block]:
    """Only what is proved is called a theorem."""
    yield words.paragraph(
        "Each statement is about all parameter values inside their ranges that meet its "
        "assumptions."
        if analysis._has_provisos
        else "Each statement is about all parameter values inside their ranges."
    )
    for place, theorem in enumerate(analysis.theorems.values(), start=1):
        heading, lead = {
            "proved": (words.say("Theorem {k}.", k=place), words.say("Proof.")),
            "refuted": (
                words.say("Statement {k} (refuted).", k=place),
                words.say("Why it is false."),
            ),
            "undecided": (
                words.say("Statement {k} (undecided).", k=place),
                words.say("Why it is open."),
            ),
        }[theorem.status]
        sentences, reasons = theorem._stated.sentences, theorem._stated.reasons
        argument: list[Block] = [Paragraph(words.sentences(reasons))] * bool(reasons)
        argument += formulas.definitions(words, formulas.within(sentences + reasons), known)
        statement = words.sentences(sentences)
        yield Theorem(heading, statement, lead, tuple(argument), theorem.status == "proved")


def thresholds(words: Words, analysis: Analysis, known: Known) -> Iterator[Block]:
    found = [(name, x) for name, values in analysis.thresholds.items() for x in values]
    if shown := found[: formulas.MOST_LISTED]:
        yield words.paragraph(
            "With all other parameters fixed, R0 = 1 at each of these thresholds:"
        )
        yield Equations(
            tuple((raised(symbol(n), STAR), formulas.sides(words, x)) for n, x in shown)
        )
        yield from formulas.definitions(words, (x._expr for _, x in shown), known)
        yield from formulas.left_out(words, len(found) - len(shown))
    if none := [symbol(name) for name, values in analysis.thresholds.items() if not values]:
        yield words.paragraph("No threshold lies within the range of {names}.", names=none)
    if phrases := list(analysis._bifurcation_phrases()):
        lead = words.say("Consider the bifurcation at R0 = 1.")
        yield Paragraph(words.sentences([lead, *phrases]))
        yield from formulas.definitions(words, formulas.within(phrases), known)
