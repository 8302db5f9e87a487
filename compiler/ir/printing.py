"""Expressions and flows as .epi text."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import End, Flow
from epic.compiler.ir.nodes import (
    Apply,
    Expr,
    Index,
    Named,
    Number,
    Quantity,
    Ref,
    Series,
    Stack,
    Sum,
    Table,
)
from epic.grammar import limits
from epic.grammar.names import RESERVED, quoted

OR, AND, NOT, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(8)
_MOST_SHOWN_OF_A_TABLE = 16
_PLAIN_LABEL = re.compile(r"[^\W\d]\w*|0|[1-9]\d*")


def text(expr: Expr, letters: Mapping[Index, str] | None = None) -> str:
    return _Printer(letters or index_letters(expr.free, expr)).text(expr)


def spelled_out(expr: Expr) -> str:
    """Text that a spec could hold: without the names of `let`s, and with odd labels in quotes."""

    def requoted(node: Expr) -> Expr | None:
        if not isinstance(node, Ref) or not node.name.endswith("]"):
            return None
        name, _, labels = node.name[:-1].partition("[")
        return Ref(node.kind, f"{name}[{','.join(map(_label, labels.split(',')))}]", ())

    return text(rewrite.rewriter(requoted)(rewrite.without_names(expr)))


def _label(label: str) -> str:
    return label if _PLAIN_LABEL.fullmatch(label) and label not in RESERVED else quoted(label)


def number_text(value: Fraction) -> str:
    """A number's exact decimal, unless it has none or its fraction is much easier to read."""
    rest = value.denominator
    for prime in (2, 5):
        while rest % prime == 0:
            rest //= prime
    if rest != 1:
        return f"{value.numerator}/{value.denominator}"
    places = next(k for k in itertools.count() if 10**k % value.denominator == 0)
    digits = str(Decimal(abs(value.numerator) * 10**places // value.denominator))
    significant = digits.rstrip("0") or "0"
    exponent = len(digits) - len(significant) - places
    decimal = Decimal((value < 0, tuple(map(int, significant)), exponent))
    plain, scientific = f"{decimal:f}", f"{decimal:e}".replace("e+", "e")
    best = scientific if len(plain) > len(scientific) + 2 else plain
    fraction = f"{value.numerator}/{value.denominator}"
    return fraction if len(fraction) < len(best) and len(significant) > 4 else best


def index_letters(indices: Iterable[Index], *exprs: Expr) -> dict[Index, str]:
    """A short name for each index variable, free or summed, that clashes with no other name."""
    nodes = list(rewrite.walk(*exprs))
    wanted = dict.fromkeys([*indices, *(n.index for n in nodes if isinstance(n, Sum))])
    taken = {n.name for n in nodes if isinstance(n, Ref | Named)} | RESERVED
    taken.update(label for index in wanted for label in index.axis.labels)
    letters: dict[Index, str] = {}
    for index in wanted:
        first = index.axis.name[0].lower()
        options = (first + str(k) * (k > 1) for k in itertools.count(1))
        letters[index] = next(option for option in options if option not in taken)
        taken.add(letters[index])
    return letters


def route_text(flow: Flow, letters: Mapping[Index, str] | None = None) -> str:
    """`S -> I`"""
    letters = letters or index_letters(flow.indices, flow.flux)

    def side(ends: tuple[End, ...]) -> str:
        return " + ".join(text(build.mul(end.count, end.compartment), letters) for end in ends)

    return f"{side(flow.sources)} -> {side(flow.targets)}".strip()


def flow_text(flow: Flow) -> str:
    letters = index_letters(flow.indices, flow.flux)
    shifts = any(i.variable and i.offset for ref in flow.changes for i in ref.indices)
    # A flow whose end is off its axis is left out anyway, so its mask goes without saying.
    flux = flow.flux.children[1] if shifts and build.is_op(flow.flux, "if") else flow.flux
    line = f"{route_text(flow, letters)} = {text(flux, letters)}"
    bindings = ", ".join(f"{letters[i]} in {i.axis.name}" for i in flow.indices)
    return f"{line} for {bindings}" if bindings else line


def flow_label(flow: Flow) -> str:
    return f"`{flow.name}` ({route_text(flow)})" if flow.name else f"`{route_text(flow)}`"


def as_quotient(expr: Expr) -> tuple[bool, list[Expr], list[Expr]]:
    """A product as it is written: whether it is negative, and what is above and below the line."""
    coefficient, rest = build.split_coefficient(expr)
    above: list[Expr] = []
    below: list[Expr] = []
    size = abs(coefficient)
    # A season is 2*pi*t/365, and not pi*t/182.5.
    top = 2 if size.numerator > 1 and build.PI in build.factors(rest) else 1
    if "/" not in number_text(size) and not (size in (0.5, 0.25) and rest.uses):
        above.append(build.number(size))
    elif "/" not in number_text(top / size) and size < 0.1:
        above.append(build.number(top))
        below.append(build.number(top / size))
    else:
        above.append(build.number(size.numerator))
        below.append(build.number(size.denominator))
    for factor in build.factors(rest):
        if build.is_op(factor, *build.DIVISIONS):
            below += build.factors(factor.children[0])
        else:
            above.append(factor)
    return coefficient < 0, _with_powers(above), _with_powers(below)


def _with_powers(factors: list[Expr]) -> list[Expr]:
    counts = Counter(factor for factor in factors if factor is not build.ONE)
    return [build.power(factor, build.number(count)) for factor, count in counts.items()]


def _table_text(table: Table) -> str:
    if table.data == table.indices[0].axis.places:
        return "position"
    values = table.data.array
    return str(values.tolist()) if values.size <= _MOST_SHOWN_OF_A_TABLE else "table"


class _Printer:
    def __init__(self, letters: Mapping[Index, str]) -> None:
        self.letters = letters
        self.done: dict[Expr, tuple[str, int]] = {}

    def text(self, expr: Expr, least: int = OR) -> str:
        if expr not in self.done:
            self.done[expr] = self._write(expr)
        written, level = self.done[expr]
        if len(written) > limits.FORMULA_CHARACTERS:
            raise limits.exceeded("the length of a formula to print", limits.FORMULA_CHARACTERS)
        return written if level >= least else f"({written})"

    def _write(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Number():
                written = number_text(expr.value)
                return written, SUM if expr.value < 0 else PRODUCT if "/" in written else ATOM
            case Ref() if expr.name.endswith(")") and expr.indices:
                return f"{expr.name[:-1]}{self._indices(expr.indices)})", ATOM
            case Ref() | Named():
                return expr.name + self._indices(expr.indices), ATOM
            case Sum():
                return self._sum(expr), ATOM
            case Table():
                return _table_text(expr) + self._indices(expr.indices), ATOM
            case Stack():
                return f"[{self._list(expr.items)}]{self._indices(expr.indices)}", ATOM
            case Series():
                at = "" if expr.time is build.TIME else f"({self.text(expr.time)})"
                return expr.label + at, ATOM
            case Quantity():
                return self._quantity(expr), ATOM
        assert isinstance(expr, Apply)
        return self._operator(expr)

    def _operator(self, expr: Apply) -> tuple[str, int]:
        op, args = expr.op, expr.args
        if op == "add":
            first, *rest = (self.text(term, SUM) for term in args)
            signed = (f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest)
            return first + "".join(signed), SUM
        if op == "mul" or op in build.DIVISIONS:
            return self._product(expr)
        if op == "pow" and args[1] is build.HALF:
            return f"sqrt({self.text(args[0])})", ATOM
        if op == "pow":
            return f"{self.text(args[0], ATOM)}^{self.text(args[1], ATOM)}", POWER
        if op in build.COMPARISONS:
            return f"{self.text(args[0], SUM)} {op} {self.text(args[1], SUM)}", COMPARISON
        if op in ("and", "or"):
            level = AND if op == "and" else OR
            return f" {op} ".join(self.text(arg, level + 1) for arg in args), level
        if op == "not":
            return f"not {self.text(args[0], NOT)}", NOT
        if op in ("true", "false"):
            return ("0 < 1" if op == "true" else "1 < 0"), COMPARISON
        return (f"{op}({self._list(args)})" if args else op), ATOM

    def _product(self, expr: Expr) -> tuple[str, int]:
        negative, above, below = as_quotient(expr)
        written = "*".join(self.text(factor, POWER) for factor in above) or "1"
        if below:
            bottom = "*".join(self.text(factor, POWER) for factor in below)
            written += f"/({bottom})" if len(below) > 1 else f"/{bottom}"
        return (f"-{written}", SUM) if negative else (written, PRODUCT)

    def _sum(self, expr: Expr) -> str:
        bindings = []
        while isinstance(expr, Sum):
            bindings.append(f"{self.letters[expr.index]} in {expr.index.axis.name}")
            expr = expr.body
        return f"sum({self.text(expr)} for {', '.join(bindings)})"

    def _quantity(self, expr: Quantity) -> str:
        if expr.name == "coordinate":
            return f"{expr.at}.{self.text(expr.args[0], ATOM)}"
        if expr.name == "value":
            return f"{self.text(expr.args[0], ATOM)}({self.text(expr.args[1])})"
        block = f"[{self._list(expr.block)}]" * bool(expr.block)
        arguments = ", ".join(filter(None, [expr.at, self._list(expr.args), block]))
        return f"{expr.name}({arguments})" if arguments else expr.name

    def _list(self, exprs: Iterable[Expr]) -> str:
        return ", ".join(map(self.text, exprs))

    def _indices(self, indices: tuple[Index, ...]) -> str:
        return f"[{', '.join(map(self._index, indices))}]" if indices else ""

    def _index(self, index: Index) -> str:
        if index.variable is None:
            return _label(index.axis.labels[index.offset])
        letter = self.letters[index.base]
        sign = "+" if index.offset > 0 else "-"
        return f"{letter} {sign} {abs(index.offset)}" if index.offset else letter
