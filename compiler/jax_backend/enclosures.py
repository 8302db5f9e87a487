"""Bounds on an expression over a window of time during which the state stays fixed.

This is interval arithmetic, written as expressions. The bounds always hold, and close in on the
value as the window shrinks. For a condition they say whether it must hold and whether it may.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.build import MINUS_ONE, ONE, ZERO, add, apply, choose, mul, neg, sub
from epic.compiler.ir.nodes import Apply, Data, Expr, Series
from epic.compiler.ir.switches import NEVER, explicit_switches

WINDOW_END = build.symbol("(end)")
"""The window runs from `t` to this."""
Bounds = tuple[Expr, Expr]
_RISING = frozenset(["add", "min", "max", "exp", "log", "tanh", "floor", "and", "or"])
_ANY: Bounds = (neg(NEVER), NEVER)


class Enclosures:
    def __init__(self) -> None:
        self._explicit = explicit_switches()
        self._known: dict[Expr, Bounds] = {build.TIME: (build.TIME, WINDOW_END)}

    def of(self, expr: Expr) -> Bounds:
        return self._bounds(self._explicit(expr))

    def _bounds(self, node: Expr) -> Bounds:
        if "time" not in node.uses:
            return node, node
        if node not in self._known:
            self._known[node] = self._compute(node, [self._bounds(c) for c in node.children])
        return self._known[node]

    def _compute(self, node: Expr, parts: list[Bounds]) -> Bounds:
        if isinstance(node, Series):
            return _series(node, *parts[0])
        if isinstance(node, Apply) and node.op not in _RISING:
            return _operator(node, parts)
        low, high = (rewrite.with_children(node, ends) for ends in zip(*parts, strict=True))
        return low, high


def _operator(node: Apply, parts: list[Bounds]) -> Bounds:
    low, high = parts[0]
    match node.op:
        case "mul":
            fixed = mul(*(a for a, b in parts if a is b))
            return reduce(_product, [*(p for p in parts if p[0] is not p[1]), (fixed, fixed)])
        case "inv" | "inv0":
            ends = build.inv(high, node.op), build.inv(low, node.op)
            return _unless(apply("and", _has_zero(low, high), apply("<", low, high)), _ANY, ends)
        case "pow":
            nearest_zero = apply("min", apply("max", low, ZERO), high)
            bases = (low, nearest_zero, high)
            ends = _hull(*(build.power(base, power) for base in bases for power in parts[1]))
            has_pole = apply("and", _has_zero(low, high), apply("<", parts[1][0], ZERO))
            return _unless(has_pole, _ANY, ends)
        case "abs":
            return apply("max", low, neg(high), ZERO), apply("max", neg(low), high)
        case "sin" | "cos" | "tan":
            return _wave(node.op, low, high)
        case "not":
            return apply("not", high), apply("not", low)
        case "if":
            either = apply("min", parts[1][0], parts[2][0]), apply("max", parts[1][1], parts[2][1])
            return _unless(low, parts[1], _unless(high, either, parts[2]))
    return _comparison(node.op, *parts)


def _comparison(op: str, left: Bounds, right: Bounds) -> Bounds:
    surest, likeliest = (left[1], right[0]), (left[0], right[1])
    if op in ("<", "<="):
        return apply(op, *surest), apply(op, *likeliest)
    if op in (">", ">="):
        return apply(op, *likeliest), apply(op, *surest)
    at_most, at_least = _comparison("<=", left, right), _comparison(">=", left, right)
    must, may = (apply("and", *pair) for pair in zip(at_most, at_least, strict=True))
    return (must, may) if op == "==" else (apply("not", may), apply("not", must))


def _product(left: Bounds, right: Bounds) -> Bounds:
    return _hull(*(mul(a, b) for a in left for b in right))


def _hull(*values: Expr) -> Bounds:
    first, *rest = dict.fromkeys(values)
    return (apply("min", first, *rest), apply("max", first, *rest)) if rest else (first, first)


def _unless(condition: Expr, then: Bounds, otherwise: Bounds) -> Bounds:
    return choose(condition, then[0], otherwise[0]), choose(condition, then[1], otherwise[1])


def _has_zero(low: Expr, high: Expr) -> Expr:
    return apply("and", apply("<=", low, ZERO), apply(">=", high, ZERO))


def _wave(op: str, low: Expr, high: Expr) -> Bounds:
    def passes(half_turns: float) -> Expr:
        """Whether the window holds this multiple of π, give or take whole turns."""
        turn, offset = mul(build.number(2), build.PI), build.number(half_turns / 2)
        return apply("<", *(apply("floor", sub(build.div(x, turn), offset)) for x in (low, high)))

    ends = _hull(apply(op, low), apply(op, high))
    if op == "tan":
        return _unless(apply("or", passes(0.5), passes(1.5)), _ANY, ends)
    top = 0.5 if op == "sin" else 0.0
    return choose(passes(top + 1), MINUS_ONE, ends[0]), choose(passes(top), ONE, ends[1])


def _series(node: Series, start: Expr, end: Expr) -> Bounds:
    """The first value, less all the falls within the window or plus all the rises."""
    values = node.values.array

    def at(numbers: Data, time: Expr) -> Expr:
        return Series(node.label, node.times, numbers, node.linear, time)

    def gathered(changes: object) -> Expr:
        totals = Data.of(np.cumsum(np.asarray(changes)))
        return apply("max", sub(at(totals, end), at(totals, start)), ZERO)

    changes, first = np.diff(values, prepend=values[0]), at(node.values, start)
    low = sub(first, gathered(np.maximum(-changes, 0)))
    high = add(first, gathered(np.maximum(changes, 0)))
    least, most = build.number(float(values.min())), build.number(float(values.max()))
    return apply("max", low, least), apply("min", high, most)
