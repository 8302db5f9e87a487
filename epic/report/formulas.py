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
    GAP,
    Atom,
    Box,
    Fenced,
    Grid,
    Row,
    Scripted,
    joined,
    width,
)
from epic.compiler.typesetting.symbols import number, raised, symbol, word
from epic.report.document import Block, Equations, Rows
from epic.report.words import Words
from epic.results.base import Formula

Known = dict[str, Expr | None]
"""What each name that has been explained stands for; None if that cannot change."""

MOST_LISTED = 40
# In ems: on a page, and on a phone.
_MATRIX_ROOMS = (29.0, 12.0)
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
    if len(formulas) > MOST_LISTED and (totals := _totals(formulas)):
        formulas = totals
        yield words.paragraph("(with each compartment added up over its strata)")
    shown = list(formulas.items())[:MOST_LISTED]
    yield Equations(tuple((raised(symbol(name), mark), sides(words, x)) for name, x in shown))
    yield from left_out(words, len(formulas) - len(shown))


def _totals(formulas: Mapping[str, Formula]) -> dict[str, Formula]:
    """Nothing, unless there are strata and each has a number."""
    sums: dict[str, float] = {}
    for name, formula in formulas.items():
        stem, bracket, _ = name.partition("[")
        if formula.value is not None:
            sums[stem] = sums.get(stem, 0.0) + formula.value
        elif bracket:
            return {}
    is_stratified = any("[" in name for name in formulas)
    return {stem: Formula(None, total) for stem, total in sums.items() if is_stratified}


def left_out(words: Words, count: int) -> Iterator[Block]:
    if count > 0:
        yield words.paragraph("A further {count} are not listed.", count=count)


def definitions(words: Words, exprs: Iterable[Expr | None], known: Known) -> Iterator[Block]:
    """The names that formulas use, unless they were last explained with the same meaning."""
    new = []
    for node in rewrite.walk(*filter(None, exprs)):
        if isinstance(node, Named):
            name = printing.text(node, dict.fromkeys(node.free, "·"))
            meaning = None if node.free else node.body
            if name not in known or known[name] not in (None, meaning):
                known[name] = meaning
                new.append(node)
    rows = []
    for node in sorted(new, key=lambda node: node.name.partition("[")[0])[:MOST_LISTED]:
        letters = printing.index_letters(node.free, node)
        rows.append(equals(words.math(node, letters), words.math(node.body, letters)))
    if rows:
        yield words.paragraph("where")
        yield Equations(tuple(rows))
        yield from left_out(words, len(new) - len(rows))


def within(phrases: Iterable[Phrase]) -> list[Expr]:
    parts = [part for phrase in phrases for part in phrase.parts.values()]
    items = [x for part in parts for x in (part if isinstance(part, tuple) else [part])]
    return [item for item in items if isinstance(item, Expr)]


def matrix(
    words: Words, name: Box, rows: Sequence[Sequence[Expr]], labels: Sequence[str]
) -> Iterator[Block]:
    cells = {
        (a, b): _entry(words, x)
        for a, row in zip(labels, rows, strict=True)
        for b, x in zip(labels, row, strict=True)
    }
    wide, narrow = (_fitted(words, name, cells, labels, room) for room in _MATRIX_ROOMS)
    yield Equations(wide, narrow if narrow != wide else ())


def _fitted(
    words: Words, name: Box, cells: dict[tuple[str, str], Box], labels: Sequence[str], room: float
) -> Rows:
    """The widest entries are taken out and listed until the array fits; failing that, all are."""
    if len(cells) == 1:
        return (equals(name, *cells.values()),)
    stem = name if isinstance(name, Atom) else Fenced(name)
    names = {at: Scripted(stem, joined(list(map(symbol, at)))) for at in cells}
    filled = [at for at, cell in cells.items() if cell != number(0)]
    long = [at for at in filled if width(cells[at]) > width(names[at])]
    long.sort(key=lambda at: -width(cells[at]))
    for count in range(min(len(long), len(labels) + 2) + 1) if len(labels) <= room else ():
        shown = cells | {at: names[at] for at in long[:count]}
        grid = Grid(tuple(tuple(shown[a, b] for b in labels) for a in labels))
        if width(grid) <= room:
            apart = (equals(names[at], cells[at]) for at in filled if at in long[:count])
            return equals(name, Fenced(grid)), *apart
    listed = [equals(names[at], cells[at]) for at in filled[:MOST_LISTED]]
    rest: Box = Row((EQUALS, number(0), GAP, word(words.word("elsewhere"))))
    if len(filled) > MOST_LISTED:
        rest = Row((GAP, Atom("…", "mark"), GAP, word(words.word("the rest is left out"))))
    others = Scripted(stem, joined([symbol("i"), symbol("j")]))
    return *listed, *[(others, rest)] * (len(listed) < len(cells))


def _entry(words: Words, expr: Expr) -> Box:
    is_short = expr.uses or len(printing.text(expr)) < 8
    return words.math(expr) if is_short else number(float(evaluate(expr, {})), 5)
