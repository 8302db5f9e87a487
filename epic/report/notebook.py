"""How a model and its results show themselves in a notebook."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from epic.compiler.typesetting.boxes import EQUALS
from epic.compiler.typesetting.latex import latex
from epic.grammar.diagnostics import EpicError
from epic.report import claims, equilibria, formulas, html, model, theorems, threshold
from epic.report.document import Block, Equations, Heading, Listing, Picture, Table
from epic.report.formulas import Known
from epic.report.words import Words
from epic.results.analysis import Analysis
from epic.results.base import Formula, Plottable, Result, Tabular
from epic.results.compilation import Compilation
from epic.results.diagram import Diagram
from epic.results.verdicts import Verdicts
from epic.runtime.settings import is_traced
from epic.spec import Spec

_TABLE_WIDTH = 110


def model_html(spec: Spec) -> str:
    """The diagram, the equations and R0."""
    words, known = Words("en", spec.ir), Known()
    blocks: list[Block] = [Heading((spec.title,))]
    with suppress(EpicError):
        blocks += model.diagram(words, spec)
    blocks += model.equations(words, spec.ir, known)
    with suppress(EpicError):
        r0 = Compilation(spec).r0
        if spec.ir.is_autonomous and (r0._expr or r0.value is not None):
            blocks.append(words.paragraph("Its basic reproduction number is"))
            blocks.append(Equations(((words.r0, formulas.sides(words, r0)),)))
            blocks += formulas.definitions(words, [r0._expr], known)
    return html.fragment(blocks)


def result_html(result: Result) -> str | None:
    """None for a result that JAX is tracing, which has no numbers yet."""
    if isinstance(result, Tabular) and any(map(is_traced, result._columns().values())):
        return None
    return html.fragment(list(_blocks(result)))


def formula_latex(formula: Formula) -> str | None:
    if formula._expr is None and formula.value is None:
        return None
    sides = formulas.sides(Words("en"), formula)
    written = latex(sides).strip().removeprefix(EQUALS.text).strip()
    return rf"$\displaystyle {written}$"


def _blocks(result: Result) -> Iterator[Block]:
    is_algebra = isinstance(result, Compilation | Analysis)
    words, known = Words("en", vars(result)["_spec"].ir if is_algebra else None), Known()
    if isinstance(result, Compilation):
        yield Heading((result._spec.heading,))
        yield from model.equations(words, result._model, known)
        yield from threshold.derivation(words, result, known)
    elif isinstance(result, Analysis):
        for part in (equilibria.equilibria, theorems.thresholds, theorems.theorems):
            yield from part(words, result, known)
    elif isinstance(result, Verdicts):
        yield from claims.verdicts(words, result, known)
    else:
        yield from _picture_and_numbers(result)


def _picture_and_numbers(result: Result) -> Iterator[Block]:
    if isinstance(result, Plottable):
        with suppress(EpicError):
            yield Picture("result", (type(result).__name__,), result.plot())
            if isinstance(result, Diagram):
                return
    if isinstance(result, Tabular):
        shown, part = result._excerpt(_TABLE_WIDTH)
        rows = tuple(tuple((cell,) for cell in row) for row in zip(*shown.values(), strict=True))
        caption = f"{part}; to_pandas() has them all" * bool(part)
        yield Table((caption,), tuple((name,) for name in shown), rows)
    else:
        yield Listing(str(result))
