"""Expressions as boxes. Terms and factors keep the order in which they were written."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build, nodes, printing
from epic.compiler.ir.nodes import Apply, Expr, Index, Number
from epic.compiler.ir.printing import AND, ATOM, COMPARISON, NOT, OR, POWER, PRODUCT, SUM
from epic.compiler.typesetting import boxes
from epic.compiler.typesetting.boxes import Atom, Box, Fenced, Quotient, Row, Scripted, joined, row
from epic.compiler.typesetting.symbols import EQUILIBRIA, number, numeral, raised, symbol, word

_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_FUNCTIONS = {"log": "ln"}
_DOT = Atom("⋅", "operator")
_MOST_LISTED = 16


def typeset(
    expr: Expr, letters: Mapping[Index, str] | None = None, words: Mapping[str, str] | None = None
) -> Box:
    """`words` replaces the English of `if`, `and`, `or` and `not`, and the name of `R0`."""
    return _Setter(letters or printing.index_letters(expr.free, expr), words or {}).box(expr)


def index_box(index: Index, letters: Mapping[Index, str]) -> Box:
    if index.variable is None:
        return word(index.axis.labels[index.offset])
    letter = symbol(letters[index.base])
    if not index.offset:
        return letter
    return Row((letter, Atom("+" if index.offset > 0 else "−", "mark"), number(abs(index.offset))))


class _Setter:
    def __init__(self, letters: Mapping[Index, str], words: Mapping[str, str]) -> None:
        self.letters, self.words = letters, words

    def box(self, expr: Expr, least: int = OR) -> Box:
        box, level = self._set(expr)
        return box if level >= least else Fenced(box)

    def _set(self, expr: Expr) -> tuple[Box, int]:
        match expr:
            case Number():
                return _exact(expr)
            case nodes.Ref() if expr.name.endswith(")"):
                kind, _, flow = expr.name[:-1].partition("(")
                return Row((word(kind), Fenced(symbol(flow, self._indices(expr.indices))))), POWER
            case nodes.Ref() | nodes.Named():
                return symbol(expr.name, self._indices(expr.indices)), ATOM
            case nodes.Sum():
                sign = Scripted(Atom("∑", "large"), index_box(expr.index, self.letters))
                return Row((sign, boxes.THIN, self.box(expr.body, PRODUCT))), PRODUCT
            case nodes.Table():
                return self._table(expr), ATOM
            case nodes.Stack():
                listed = Fenced(self._list(expr.items), "[", "]")
                return Scripted(listed, joined(self._indices(expr.indices))), ATOM
            case nodes.Series():
                return Row((word(expr.label), Fenced(self.box(expr.time)))), POWER
            case nodes.Quantity():
                return self._quantity(expr), POWER if expr.args or expr.at else ATOM
        assert isinstance(expr, Apply)
        return self._operator(expr)

    def _operator(self, expr: Apply) -> tuple[Box, int]:
        op, args = expr.op, expr.args
        if op == "add":
            return self._sum(args), SUM
        if op == "mul" or op in build.DIVISIONS:
            negative, size = self._signed(expr)
            return (Row((boxes.NEGATIVE, size)), SUM) if negative else (size, PRODUCT)
        if op == "pow" and args[1] is build.HALF:
            return boxes.Root(self.box(args[0])), POWER
        if op == "pow":
            return self._power(*args), POWER
        if op in build.COMPARISONS:
            return self._comparison(expr), COMPARISON
        if op in ("and", "or"):
            level = AND if op == "and" else OR
            between = Row((boxes.GAP, self._word(op), boxes.GAP))
            return joined([self.box(arg, level + 1) for arg in args], between), level
        if op == "not":
            return Row((self._word(op), boxes.GAP, self.box(args[0], POWER))), NOT
        if op in _FENCES:
            return Fenced(self.box(args[0]), *_FENCES[op]), ATOM
        if op == "if":
            return self._choice(*args), ATOM
        if not args:
            return (symbol(op) if op in ("t", "pi") else self._word(op)), ATOM
        return Row((word(_FUNCTIONS.get(op, op)), Fenced(self._list(args)))), POWER

    def _comparison(self, expr: Apply) -> Box:
        """A condition on an index that singles out one label is written with that label."""
        if len(expr.free) == 1 and not expr.uses:
            index = expr.free[0]
            holds = evaluate(expr, {}, expr.free).astype(bool)
            for sign, singled in (("=", holds), ("≠", ~holds)):
                if singled.sum() == 1:
                    label = word(index.axis.labels[singled.argmax()])
                    return Row((index_box(index, self.letters), Atom(sign, "relation"), label))
        left, right = (self.box(side, SUM) for side in expr.args)
        return Row((left, Atom(_RELATIONS.get(expr.op, expr.op), "relation"), right))

    def _sum(self, terms: tuple[Expr, ...]) -> Box:
        items: list[Box] = []
        for term in terms:
            negative, size = self._signed(term)
            sign = boxes.MINUS if negative else boxes.PLUS
            items += [sign] if items else [boxes.NEGATIVE] * negative
            items.append(size)
        return row(*items)

    def _signed(self, expr: Expr) -> tuple[bool, Box]:
        if isinstance(expr, Number):
            return expr.value < 0, self.box(build.number(abs(expr.value)))
        if not build.is_op(expr, "mul", *build.DIVISIONS):
            return False, self.box(expr, PRODUCT)
        negative, above, below = printing.as_quotient(expr)
        if not below:
            return negative, self._factors(above, PRODUCT)
        return negative, Quotient(self._factors(above, SUM), self._factors(below, SUM))

    def _factors(self, factors: list[Expr], alone: int) -> Box:
        if len(factors) < 2:
            return self.box(factors[0] if factors else build.ONE, alone)
        items: list[Box] = []
        for k, factor in enumerate(factors, start=1):
            # A sum over an index reaches to the end of its term, so it needs brackets unless last.
            is_last_sum = isinstance(factor, nodes.Sum) and k == len(factors)
            box = self.box(factor, PRODUCT if is_last_sum or isinstance(factor, Number) else POWER)
            items += [*_between(items[-1], box), box] if items else [box]
        return row(*items)

    def _power(self, base: Expr, exponent: Expr) -> Box:
        box = self.box(base, ATOM)
        if isinstance(box, Scripted) and box.above:
            box = Fenced(box)
        return raised(box, self.box(exponent))

    def _choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Box:
        first = Row((self.box(then), boxes.GAP, self._word("if"), boxes.GAP, self.box(condition)))
        second = Row((self._word("else"), boxes.GAP, self.box(otherwise)))
        return Fenced(joined([first, second]), "{", "}")

    def _table(self, expr: nodes.Table) -> Box:
        values, indices = expr.data.array, self._indices(expr.indices)
        if values.tolist() == list(range(1, len(values) + 1)):
            return Row((self._word("position"), Fenced(joined(indices))))
        if values.ndim > 1 or values.size > _MOST_LISTED:
            return Scripted(self._word("table"), joined(indices))
        listed = joined([number(value, 12) for value in values.tolist()])
        return Scripted(Fenced(listed, "[", "]"), joined(indices))

    def _quantity(self, expr: nodes.Quantity) -> Box:
        if expr.name == "coordinate":
            return raised(self.box(expr.args[0], ATOM), EQUILIBRIA.get(expr.at, word(expr.at)))
        if expr.name == "value":
            return Row((self.box(expr.args[0], ATOM), Fenced(self.box(expr.args[1]))))
        arguments = [*[word(expr.at)] * bool(expr.at), *map(self.box, expr.args)]
        arguments += [Fenced(self._list(expr.block), "[", "]")] * bool(expr.block)
        if not arguments:
            return symbol({"Rt": "R_t", **self.words}.get(expr.name, expr.name))
        return Row((word(expr.name), Fenced(joined(arguments))))

    def _word(self, english: str) -> Box:
        return word(self.words.get(english, english))

    def _list(self, exprs: Iterable[Expr]) -> Box:
        return joined([self.box(expr) for expr in exprs])

    def _indices(self, indices: tuple[Index, ...]) -> list[Box]:
        return [index_box(index, self.letters) for index in indices]


def _exact(expr: Number) -> tuple[Box, int]:
    written = printing.number_text(abs(expr.value))
    if "/" in written and (expr.value * 10**6).denominator == 1 and abs(expr.value) < 1e6:
        written = f"{float(abs(expr.value)):.12g}"
    above, _, below = written.partition("/")
    size = Quotient(numeral(above), numeral(below)) if below else numeral(above)
    if expr.value < 0:
        return Row((boxes.NEGATIVE, size)), SUM
    return size, ATOM if isinstance(size, Atom) else PRODUCT


def _between(left: Box, right: Box) -> list[Box]:
    """Factors stand side by side, unless they could then be read as one name or one number."""
    last, first = _edge(left, -1), _edge(right, 0)
    if isinstance(first, Quotient) or (isinstance(first, Atom) and first.role == "number"):
        return [_DOT]
    if any(isinstance(x, Atom) and x.role == "variable" and x.text[1:] for x in (last, first)):
        return [_DOT]
    return [boxes.THIN] * (isinstance(first, Atom) and first.role in ("word", "large"))


def _edge(box: Box, side: int) -> Box:
    if isinstance(box, Row):
        return _edge(box.items[side], side)
    return _edge(box.base, side) if isinstance(box, Scripted) else box
