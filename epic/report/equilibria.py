"""Equilibria, their characteristic polynomials, and their eigenvalues."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from epic.compiler.ir import build
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic.linearised import Linearised
from epic.compiler.typesetting.boxes import EQUALS, Atom, Box, Fenced, Row, Scripted, joined, row
from epic.compiler.typesetting.symbols import EQUILIBRIA, number, symbol, word
from epic.grammar.names import canonical
from epic.report import formulas
from epic.report.document import Block, Equations, Heading, Paragraph, Text
from epic.report.formulas import Known
from epic.report.words import Words
from epic.results.analysis import Analysis
from epic.results.base import Formula
from epic.results.equilibria import Equilibrium, Solution
from epic.runtime.reproduction import reproduction

_J = Atom("J", "matrix")
_MOST_FOR_JACOBIAN = 8
_MOST_EIGENVALUES = 24


def summary(words: Words, analysis: Analysis) -> list[Text]:
    if not analysis._spec.ir.is_autonomous or analysis._found.reason:
        return []
    judged = [_judged(words, e) for e in analysis.equilibria if e.eigenvalues]
    return [words.say("Equilibria found: {states}.", states=judged)] * bool(judged)


def equilibria(words: Words, analysis: Analysis, known: Known) -> Iterator[Block]:
    survey, model = analysis._survey, analysis._spec.ir
    if analysis._notes:
        yield Paragraph(words.sentences(analysis._notes))
    if survey.conserved:
        yield words.paragraph(
            "These totals are conserved, and their zero eigenvalues are set aside: {totals}.",
            totals=list(survey.conserved),
        )
    unlisted = [solution for solution in survey.solutions if not solution.is_listed]
    if not (analysis.equilibria or unlisted):
        yield words.paragraph("No equilibrium was found.")
    for point in analysis.equilibria:
        yield from _equilibrium(words, model, point, known)
    for solution in unlisted:
        yield from _solution(words, model, solution, known)


def _judged(words: Words, point: Equilibrium) -> Text:
    verdict = {True: "stable", False: "unstable", None: "undecided"}[point.stable]
    return (f"{words.word(point.kind)} ({words.word(verdict)})",)


def _equilibrium(words: Words, model: Model, point: Equilibrium, known: Known) -> Iterator[Block]:
    is_free = point.kind == "disease-free"
    headings = {
        "disease-free": words.say("Disease-free state"),
        "endemic": words.say("Endemic state"),
    }
    # Without an infection, no state is endemic or free of disease.
    has_disease = reproduction(model).infection is not None
    yield Heading(headings[point.kind] if has_disease else words.say("Equilibrium"))
    yield from _state(words, point.state, "dfe" if is_free else "endemic", known)
    if point._formulas:
        yield from _linearised(words, model, point._names, point._formulas, known)
    if not point.eigenvalues:
        return
    shown = [number(x, 5) for x in point.eigenvalues[:_MOST_EIGENVALUES]]
    shown += [Atom("…", "mark")] * (len(point.eigenvalues) > len(shown))
    told = [words.say("At the given values, the eigenvalues are {values}.", values=joined(shown))]
    if hurwitz := point._hurwitz:
        listed = joined([number(x, 5) for x in hurwitz])
        told.append(
            words.say(
                "The Hurwitz determinants of the whole polynomial are {values}.", values=listed
            )
        )
    verdicts = {
        True: words.say("The state is locally stable."),
        False: words.say("The state is unstable."),
        None: words.say("Linearisation does not decide whether the state is stable."),
    }
    yield Paragraph(words.sentences([*told, verdicts[point.stable]]))


def _solution(words: Words, model: Model, solution: Solution, known: Known) -> Iterator[Block]:
    family = solution.family
    if family.polynomials:
        yield Heading(words.say("Endemic solutions, one for each root"))
    elif any(x.value is not None for x in solution.state.values()):
        yield Heading(words.say("Endemic solution, not feasible at the given values"))
    else:
        yield Heading(words.say("Endemic solution"))
    yield from _state(words, solution.state, "endemic", known)
    letters = _free_letters(model, "cdgkm", known)
    for unknown, parts in family.polynomials:
        whole, rows = _polynomial(words, unknown, parts, next(letters))
        yield words.paragraph("Here {unknown} is a root of", unknown=unknown)
        yield Equations((formulas.equals(number(0), whole), *rows))
        yield from formulas.definitions(words, parts, known)
    for unknown, meaning in family.meanings.items():
        yield words.paragraph("{unknown} stands for {meaning}.", unknown=unknown, meaning=meaning)
    yield from formulas.definitions(words, family.meanings.values(), known)
    if solution.formulas:
        yield from _linearised(words, model, solution.names, solution.formulas, known)


def _state(words: Words, state: Mapping[str, Formula], at: str, known: Known) -> Iterator[Block]:
    yield from formulas.state(words, state, EQUILIBRIA[at])
    yield from formulas.definitions(words, (x._expr for x in state.values()), known)


def _linearised(
    words: Words, model: Model, names: Sequence[str], linear: Linearised, known: Known
) -> Iterator[Block]:
    entries = [x for entries in linear.jacobian for x in entries]
    used = [x for f in linear.factors for x in (*f.coefficients, *f.hurwitz.values())]
    if not all(map(formulas.is_printable, [*entries, *used])):
        yield words.paragraph("The characteristic polynomial is too long to print.")
        return
    if len(names) <= _MOST_FOR_JACOBIAN:
        order = joined([symbol(name) for name in names])
        yield words.paragraph("In the order {names}, the Jacobian there is", names=order)
        yield from formulas.matrix(words, _J, linear.jacobian, names)
        used += entries
    z, letters = build.symbol(linear.variable), _free_letters(model, "abcdgkmpq", known)
    factors: list[Box] = []
    rows: list[tuple[Box, Box]] = []
    for factor in linear.factors:
        if len(factor.coefficients) == 2:
            whole = words.math(build.add(z, factor.coefficients[1]))
        else:
            letter = next(letters)
            whole, named = _polynomial(words, z, factor.coefficients, letter)
            rows += named
            rows += [_determinant(words, letter, *item) for item in factor.hurwitz.items()]
        box = whole if isinstance(whole, Atom) else Fenced(whole)
        factors.append(Scripted(box, above=number(factor.power)) if factor.power > 1 else box)
    yield words.paragraph("The characteristic polynomial of J is")
    yield Equations(
        ((Row((word("χ"), Fenced(words.math(z)))), Row((EQUALS, row(*factors)))), *rows)
    )
    if any(factor.hurwitz for factor in linear.factors):
        yield words.paragraph(
            "{name} is a Hurwitz determinant of a factor.", name=symbol("Delta_k")
        )
    yield from formulas.definitions(words, used, known)


def _determinant(words: Words, letter: str, order: int, expr: Expr) -> tuple[Box, Box]:
    return formulas.equals(Row((symbol(f"Delta{order}"), Fenced(symbol(letter)))), words.math(expr))


def _polynomial(
    words: Words, variable: Expr, parts: Sequence[Expr], letter: str
) -> tuple[Box, list[tuple[Box, Box]]]:
    """With a name for each coefficient, from the leading one down."""
    terms, rows = [], []
    for k, part in enumerate(parts):
        if part not in (build.ONE, build.ZERO):
            name = build.symbol(f"{letter}{k}")
            rows.append(formulas.equals(words.math(name), words.math(part)))
            part = name
        terms.append(build.mul(part, build.power(variable, build.number(len(parts) - 1 - k))))
    return words.math(build.add(*terms)), rows


def _free_letters(model: Model, wanted: str, known: Known) -> Iterator[str]:
    """Stems which, with a number below them, name nothing else."""
    names = [
        *model.variables,
        *(d.name for d in model.definitions if d.kind != "claims let"),
        *known,
    ]
    taken = {canonical(name).rstrip("0123456789_") for name in names}
    for length in range(1, len(taken) + model.size + 2):
        yield from (letter * length for letter in wanted if letter * length not in taken)
