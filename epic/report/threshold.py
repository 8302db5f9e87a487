"""The derivation of R0."""

from __future__ import annotations

from collections.abc import Iterator

from epic.compiler.algebra import linear
from epic.compiler.algebra.budget import TooHard, within
from epic.compiler.ir.nodes import Expr
from epic.compiler.typesetting.boxes import EQUALS, Atom, Fenced, Row, Scripted
from epic.compiler.typesetting.symbols import EQUILIBRIA, number, symbol, word
from epic.report import formulas
from epic.report.document import Block, Equations
from epic.report.formulas import Known
from epic.report.model import flow
from epic.report.words import Words
from epic.results.compilation import Compilation
from epic.runtime.r0_formulas import Derivation

_F, _V = Atom("F", "matrix"), Atom("V", "matrix")
_K = Row((_F, Scripted(_V, above=number(-1))))
_RADIUS = Row((word("ρ"), Fenced(_K)))
_PRODUCT_SECONDS = 1.0
_MOST_FOR_PRODUCT = 6
_MOST_FOR_MATRICES = 16


def derivation(words: Words, compiled: Compilation, known: Known) -> Iterator[Block]:
    found = compiled._reproduction
    if found.reason or found.infection is None:
        yield words.paragraph(
            "The next-generation method does not apply, so there is no R0: {reason}",
            reason=words.quoted(found.reason),
        )
        return
    yield from _choices(words, compiled)
    if not compiled._model.is_autonomous:
        yield words.paragraph(
            "The model changes over time, so it is frozen at its start. "
            "The R0 below is a snapshot, and no threshold."
        )
    if found.derivation and found.derivation.fixed:
        fixed = found.derivation.fixed.items()
        yield words.paragraph(
            "The formulas below are derived for {settings}, and need not hold for other values.",
            settings=[Row((symbol(name), EQUALS, words.math(value))) for name, value in fixed],
        )
    yield words.paragraph("The disease-free state is")
    yield from formulas.state(words, compiled.dfe, EQUILIBRIA["dfe"])
    known.update(dict.fromkeys(f"dfe.{name}" for name in compiled.dfe))
    yield from formulas.definitions(words, (x._expr for x in compiled.dfe.values()), known)
    yield from _matrices(words, compiled, known)
    yield words.paragraph("R0 is the spectral radius of the next-generation matrix:")
    yield Equations(((words.r0, Row((EQUALS, _RADIUS, formulas.sides(words, compiled.r0, 10)))),))
    known[words.r0_name] = None
    yield from formulas.definitions(words, [compiled.r0._expr], known)
    if compiled.r0._expr is None:
        yield words.paragraph("No closed form was found, so R0 is computed in numbers.")
    if usual := compiled.usual_r0:
        yield words.paragraph("With the usual choice of new infections, it would be")
        yield Equations(((words.r0, formulas.sides(words, usual, 10)),))
        yield from formulas.definitions(words, [usual._expr], known)


def _choices(words: Words, compiled: Compilation) -> Iterator[Block]:
    infection, model = compiled._reproduction.infection, compiled._model
    assert infection is not None
    inferred, chosen = words.say("inferred from the flows"), words.say("as the spec chooses")
    names = [words.math(state.ref) for state in infection.carriers]
    new = [flow(words, infection.model.flows[k]) for k in infection.new_flows]
    if model.is_stratified and len(new) > 2:
        stems = dict.fromkeys(name.partition("[")[0] for name in infection.infected)
        names = [words.math(model.variables[stem].ref) for stem in stems]
        spans = {infection.model.flows[k].span for k in infection.new_flows}
        new = [flow(words, each) for each in model.flows if each.span in spans]
    yield words.paragraph(
        "We follow the next-generation method of van den Driessche and Watmough (2002). "
        "Infected compartments ({first}): {infected}. New infections ({second}): {flows}.",
        first=chosen if model.infected else inferred,
        infected=names,
        second=chosen if model.new_infections else inferred,
        flows=new,
    )


def _matrices(words: Words, compiled: Compilation, known: Known) -> Iterator[Block]:
    matrices, labels = compiled._matrices, compiled.infected
    if not matrices or len(labels) > _MOST_FOR_MATRICES:
        yield words.paragraph(
            "F and V are not shown: they are too large, or have neither formulas nor values."
        )
        return
    yield words.paragraph(
        "Linearised there, new infections give the matrix F, and all other transitions of the "
        "infected give the matrix V:"
    )
    yield from formulas.matrix(words, _F, matrices["F"], labels)
    yield from formulas.matrix(words, _V, matrices["V"], labels)
    entries = [x for rows in matrices.values() for row in rows for x in row]
    yield from formulas.definitions(words, entries, known)
    derived = compiled._reproduction.derivation
    if derived and derived.matrices and 1 < len(labels) <= _MOST_FOR_PRODUCT:
        product = within(_PRODUCT_SECONDS, lambda: _next_generation(derived))
        if product and sum(x.size for row in product for x in row) < 400:
            yield words.paragraph("The next-generation matrix is")
            yield from formulas.matrix(words, _K, product, labels)
            yield from formulas.definitions(words, [x for row in product for x in row], known)


def _next_generation(derived: Derivation) -> list[list[Expr]]:
    assert derived.matrices is not None
    new, transitions = (
        linear.transposed([[derived.space.field.of(x) for x in row] for row in rows])
        for rows in (derived.matrices.new, derived.matrices.transitions)
    )
    solved = linear.solve(transitions, new)
    if solved is None:
        raise TooHard
    return [[derived.space.write(x) for x in row] for row in linear.transposed(solved)]
