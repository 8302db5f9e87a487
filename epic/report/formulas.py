"""Equations, definitions and matrices, as several sections need them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from epic.compiler.evaluation import evaluate
from epic.compiler.ir import printing, rewrite
from epic.compiler.ir.nodes import Expr, Named
from epic.compiler.symbolic.phrases import Phrase
from epic.compiler.typesetting.boxes import (
    ABOUT,
    EQUALS,
    Atom,
    Box,
    Fenced,
    Grid,
    Row,
    Scripted,
    joined,
    width,
)
from epic.compiler.typesetting.symbols import number, raised, symbol
from epic.report.document import Block, Equations
from epic.report.words import Words
from epic.results.base import Formula

MOST_LISTED = 40
_WIDEST_MATRIX = 30.0
# In nodes of the expression. A longer formula would fill pages that nobody reads.
_LONGEST = 1500


def equals(left: Box, right: Box) -> tuple[Box, Box]:
    return left, Row((EQUALS, right))


def valued(value: complex, digits: int = 7) -> Box:
    """`= 0.25`, or `≈ 0.3333333` where digits were dropped."""
    is_whole = number(value, digits) == number(value, 14)
    return Row((EQUALS if is_whole else ABOUT, number(value, digits)))


def is_printable(expr: Expr) -> bool:
    seen = rewrite.walk(expr, into=lambda node: not isinstance(node, Named))
    return expr.size <= _LONGEST or sum(1 + len(node.children) for node in seen) <= _LONGEST // 2


def sides(words: Words, formula: Formula, digits: int = 7) -> Box:
    """`= formula ≈ value`, with whichever of the two there is."""
    expr, items = formula._expr, list[Box]()
    if expr is not None and is_printable(expr) and (expr.uses or formula.value is None):
        items += [EQUALS, words.math(expr)]
    if formula.value is not None:
        items.append(valued(formula.value, digits))
    return Row(tuple(items or [EQUALS, Atom("?", "mark")]))


def state(words: Words, formulas: Mapping[str, Formula], mark: Box) -> Iterator[Block]:
    shown = list(formulas.items())[:MOST_LISTED]
    yield Equations(tuple((raised(symbol(name), mark), sides(words, x)) for name, x in shown))
    yield from left_out(words, len(formulas) - len(shown))


def left_out(words: Words, count: int) -> Iterator[Block]:
    if count > 0:
        yield words.paragraph("A further {count} are left out for their number.", count=count)


def definitions(words: Words, exprs: Iterable[Expr | None], known: set[str]) -> Iterator[Block]:
    """The names that formulas use and that are not yet `known`, which they then are."""
    nodes = rewrite.walk(*filter(None, exprs))
    named = {n.name: n for n in nodes if isinstance(n, Named) and n.name not in known}
    known.update(named)
    rows = []
    for node in sorted(named.values(), key=lambda node: node.name)[:MOST_LISTED]:
        letters = printing.index_letters(node.free, node)
        rows.append(equals(words.math(node, letters), words.math(node.body, letters)))
    if rows:
        yield words.paragraph("where")
        yield Equations(tuple(rows))
        yield from left_out(words, len(named) - len(rows))


def within(phrases: Iterable[Phrase]) -> list[Expr]:
    parts = [part for phrase in phrases for part in phrase.parts.values()]
    items = [x for part in parts for x in (part if isinstance(part, tuple) else [part])]
    return [item for item in items if isinstance(item, Expr)]


def matrix(
    words: Words, name: Box, rows: Sequence[Sequence[Expr]], labels: Sequence[str]
) -> Iterator[Block]:
    """As an array, or entry by entry where that would be too wide."""
    cells = tuple(tuple(_entry(words, x) for x in row) for row in rows)
    if len(cells) == 1 or width(Grid(cells)) <= _WIDEST_MATRIX:
        yield Equations((equals(name, Fenced(Grid(cells))),))
        return
    stem = name if isinstance(name, Atom) else Fenced(name)
    entries = [
        equals(Scripted(stem, joined([symbol(a), symbol(b)])), cell)
        for a, row in zip(labels, cells, strict=True)
        for b, cell in zip(labels, row, strict=True)
        if cell != number(0)
    ]
    yield words.paragraph("The entries of {matrix} that are not zero are", matrix=name)
    yield Equations(tuple(entries[:MOST_LISTED]) or (equals(name, number(0)),))
    yield from left_out(words, len(entries) - MOST_LISTED)


def _entry(words: Words, expr: Expr) -> Box:
    is_short = expr.uses or len(printing.text(expr)) < 8
    return words.math(expr) if is_short else number(float(evaluate(expr, {})), 5)
