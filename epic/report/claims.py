"""The claims of a spec, with their verdicts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from epic.compiler.ir.model import Claim
from epic.compiler.typesetting.boxes import ABOUT, Atom, Row
from epic.compiler.typesetting.symbols import symbol
from epic.report import formulas
from epic.report.document import Block, NewLine, Styled, Table, Text
from epic.report.formulas import Known
from epic.report.words import Words
from epic.results.verdicts import Verdict, Verdicts


def summary(words: Words, checked: Verdicts) -> Text:
    counts = Counter(_mark(words, claim).text for claim in checked.claims)
    tally = "; ".join(f"{mark}: {count}" for mark, count in counts.items())
    return words.say("Claims checked: {count} ({tally}).", count=len(checked.claims), tally=tally)


def verdicts(words: Words, checked: Verdicts, known: Known) -> Iterator[Block]:
    if not checked.claims:
        yield words.paragraph("The spec makes no claims.")
        return
    yield words.paragraph(
        "An equality, an eigenvalue and a claim marked “always” speak of all parameter values; the "
        "other claims speak of the given ones. {free} is a coordinate of the disease-free state, "
        "and {endemic} one of the endemic state. An erratum is a statement that the spec marks as "
        "wrong, and that was confirmed to fail.",
        free=symbol("dfe.X"),
        endemic=symbol("endemic.X"),
    )
    header = (words.say("Line"), words.say("Claim"), words.say("Verdict"))
    rows = (((str(c.line),), _described(words, c), (_mark(words, c),)) for c in checked.claims)
    yield Table(words.say("Claims and their verdicts."), header, tuple(rows))
    stated = [x for c in checked.claims for x in (c._claim.statement, c._claim.about)]
    stated += [x for c in checked.claims for x in formulas.within(c._remarks)]
    if names := list(formulas.definitions(words, stated, known)):
        yield words.paragraph("The claims use these names:")
        yield from names[1:]


def _mark(words: Words, claim: Verdict) -> Styled:
    if claim.verdict == "undecided":
        return Styled(words.word("undecided"), "open")
    if claim.erratum:
        marked = (
            words.word("erratum") if claim.as_marked else words.word("holds, though marked wrong")
        )
        return Styled(marked, "strong" if claim.as_marked else "bad")
    return (
        Styled(words.word("holds"), "good")
        if claim.as_marked
        else Styled(words.word("fails"), "bad")
    )


def _described(words: Words, claim: Verdict) -> Text:
    lines: list[Text] = [(Styled(claim.label, "note"),)] * bool(claim.label)
    under = (*words.say("under {name}:", name=claim.scenario), " ") if claim.scenario else ()
    lines.append((*under, *(_statement(words, claim._claim) or [Styled(claim.claim, "code")])))
    lines += [(Atom("→", "mark"), " ", *words.text(remark)) for remark in claim._remarks]
    return tuple(item for line in lines for item in (NewLine(), *line))[1:]


def _statement(words: Words, claim: Claim) -> Text:
    """Nothing, where the claim was simplified to a constant and no longer says what it said."""
    if not claim.statement.uses:
        return ()
    box = words.math(claim.statement)
    if claim.about and claim.tolerance:
        margin = Row((Atom("±", "operator"), words.math(claim.tolerance)))
        box = Row((box, ABOUT, words.math(claim.about), margin))
    return words.say("always {claim}", claim=box) if claim.always else (box,)
