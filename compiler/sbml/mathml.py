"""Expressions as MathML."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from xml.etree.ElementTree import Element

from epic.compiler.ir import build, printing
from epic.compiler.ir.build import ZERO, apply, is_op
from epic.compiler.ir.nodes import Apply, Expr, Named, Number, Ref, Series
from epic.compiler.sbml.naming import Ids
from epic.compiler.sbml.operators import RELATIONS
from epic.grammar.diagnostics import printable

_TAGS = {symbol: tag for tag, symbol in RELATIONS.items()} | {
    "pow": "power", "log": "ln", "ceil": "ceiling",
}  # fmt: skip
_TIME = {"encoding": "text", "definitionURL": "http://www.sbml.org/sbml/symbols/time"}


def tag(name: str, /, *children: Element | None, **attributes: str) -> Element:
    """Children that are None, and attributes that are empty, are left out."""
    written = {key: printable(text) for key, text in attributes.items() if text}
    element = Element(name, written)
    element.extend(child for child in children if child is not None)
    return element


def decimal(value: Fraction | float) -> str:
    return repr(float(value)).removesuffix(".0")


class Writer:
    def __init__(self, ids: Ids, named: Mapping[str, Named], start: Fraction) -> None:
        """`named` holds the definitions that have an id. The time of SBML is 0 at `start`."""
        self.ids, self.named, self.start = ids, named, start

    def math(self, expr: Expr) -> Element:
        return tag("math", self._node(expr), xmlns="http://www.w3.org/1998/Math/MathML")

    def has_id(self, expr: Expr) -> bool:
        return isinstance(expr, Ref) or (
            isinstance(expr, Named) and self.named.get(expr.name) is expr
        )

    def _node(self, expr: Expr) -> Element:
        match expr:
            case Number():
                return _number(expr.value)
            case Ref() | Named() if self.has_id(expr):
                return _with_text(tag("ci"), self.ids[expr.name])
            case Named():
                return self._node(expr.body)
            case Series():
                return self._node(_as_branches(expr))
        assert isinstance(expr, Apply)
        return self._operator(expr)

    def _operator(self, expr: Apply) -> Element:
        op, args = expr.op, expr.args
        if op == "t":
            time = _with_text(tag("csymbol", **_TIME), "time")
            return _apply("plus", time, _number(self.start)) if self.start else time
        if op == "add":
            return self._sum(args)
        if op == "mul" or op in build.DIVISIONS:
            return self._share(expr)
        if op == "if":
            condition, then, otherwise = map(self._node, args)
            return _piecewise(then, condition, otherwise)
        if op == "mod":
            # MathML's `rem` takes the sign of the dividend, where `mod` takes the divisor's.
            whole = apply("floor", build.div(*args))
            return self._node(build.sub(args[0], build.mul(args[1], whole)))
        return _apply(_TAGS.get(op, op), *map(self._node, args)) if args else tag(op)

    def _sum(self, terms: tuple[Expr, ...]) -> Element:
        if build.split_coefficient(terms[-1])[0] < 0 and len(terms) == 2:
            return _apply("minus", self._node(terms[0]), self._node(build.neg(terms[1])))
        return _apply("plus", *map(self._node, terms))

    def _share(self, expr: Expr) -> Element:
        shares = [factor for factor in build.factors(expr) if is_op(factor, "inv0")]
        if not shares:
            return self._product(expr)
        is_empty = apply("or", *(apply("==", share.children[0], ZERO) for share in shares))
        return _piecewise(self._node(ZERO), self._node(is_empty), self._product(expr))

    def _product(self, expr: Expr) -> Element:
        above = [f for f in build.factors(expr) if not is_op(f, *build.DIVISIONS)]
        below = [f.children[0] for f in build.factors(expr) if f not in above]
        is_negated = above[:1] == [build.MINUS_ONE]
        nodes = [self._node(factor) for factor in above[is_negated:] or [build.ONE]]
        result = _apply("times", *nodes) if nodes[1:] else nodes[0]
        for divisor in below:
            result = _apply("divide", result, self._node(divisor))
        return _apply("minus", result) if is_negated else result


def _apply(name: str, *operands: Element) -> Element:
    return tag("apply", tag(name), *operands)


def _piecewise(then: Element, condition: Element, otherwise: Element) -> Element:
    return tag("piecewise", tag("piece", then, condition), tag("otherwise", otherwise))


def _with_text(element: Element, text: str) -> Element:
    element.text = text
    return element


def _number(value: Fraction) -> Element:
    if "/" in printing.number_text(value) and max(abs(value.numerator), value.denominator) < 2**53:
        return _apply("divide", *(_number(Fraction(n)) for n in value.as_integer_ratio()))
    return _with_text(tag("cn"), decimal(value))


def _as_branches(series: Series) -> Expr:
    """A binary search, so that a long series is not nested deeply."""
    times, values = (
        [build.number(x) for x in d.array.tolist()] for d in (series.times, series.values)
    )

    def piece(k: int) -> Expr:
        if k < 0 or k == len(times) - 1 or not series.linear:
            return values[max(k, 0)]
        rise, run = (xs[k + 1].value - xs[k].value for xs in (values, times))
        return build.add(
            values[k], build.mul(build.number(rise / run), build.sub(series.time, times[k]))
        )

    def between(first: int, last: int) -> Expr:
        if first == last:
            return piece(first)
        middle = (first + last + 1) // 2
        is_before = apply("<", series.time, times[middle])
        return build.choose(is_before, between(first, middle - 1), between(middle, last))

    return between(-1, len(times) - 1)
