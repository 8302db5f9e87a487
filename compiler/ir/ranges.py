"""Interval arithmetic: what the declared ranges alone say about an expression's sign."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce

from epic.compiler.ir import build
from epic.compiler.ir.model import Bound, Variable
from epic.compiler.ir.nodes import Apply, Expr, Named, Number, Ref, Series, Stack, Sum, Table

Interval = tuple[Bound, Bound]
_ANY: Interval = (-math.inf, math.inf)


class Ranges:
    """Closed intervals that hold each expression, with compartments taken as non-negative."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._variables = variables
        self._known: dict[Expr, Interval] = {}

    def nonnegative(self, expr: Expr) -> bool:
        return self.of(expr)[0] >= 0

    def nonpositive(self, expr: Expr) -> bool:
        return self.of(expr)[1] <= 0

    def of(self, expr: Expr) -> Interval:
        if expr not in self._known:
            try:
                self._known[expr] = self._compute(expr)
            except OverflowError:
                self._known[expr] = _ANY
        return self._known[expr]

    def _compute(self, expr: Expr) -> Interval:
        parts = [self.of(child) for child in expr.children]
        match expr:
            case Number():
                return expr.value, expr.value
            case Ref() if expr.name in self._variables:
                return self._variables[expr.name].low, self._variables[expr.name].high
            case Named() | Stack():
                return _hull(parts)
            case Sum():
                count = Fraction(len(expr.index.axis))
                return _times((count, count), parts[0])
            case Table() | Series():
                values = (expr.data if isinstance(expr, Table) else expr.values).array
                return build.number(values.min()).value, build.number(values.max()).value
            case Apply():
                return _of_operator(expr, parts)
        return _ANY


def _of_operator(expr: Apply, parts: list[Interval]) -> Interval:
    low, high = parts[0] if parts else _ANY
    match expr.op:
        case "add":
            return sum(part[0] for part in parts), sum(part[1] for part in parts)
        case "mul":
            return reduce(_times, parts)
        case "inv" | "inv0" if low >= 0 and high > 0:
            return 1 / high if expr.op == "inv" or low else 0, 1 / low if low else math.inf
        case "if":
            return _hull(parts[1:])
        case "min":
            return min(part[0] for part in parts), min(part[1] for part in parts)
        case "max":
            return max(part[0] for part in parts), max(part[1] for part in parts)
        case "pow" if low >= 0 or (build.value_of(expr.args[1]) or 1) % 2 == 0:
            return 0, 1 if max(high, -low) <= 1 and parts[1][0] >= 0 else math.inf
        case "exp":
            return int(low >= 0), 1 if high <= 0 else math.inf
        case "abs":
            return 0, max(-low, high)
        case "sin" | "cos":
            return -1, 1
        case "tanh":
            return -int(low < 0), int(high > 0)
        case "mod" if parts[1][0] >= 0:
            return 0, parts[1][1]
        case "floor" | "ceil" if low >= 0:
            return 0, high + 1
        case "log" if low >= 1:
            return 0, math.inf
        case "pi":
            return 3, 4
    return _ANY


def _hull(parts: list[Interval]) -> Interval:
    return min(part[0] for part in parts), max(part[1] for part in parts)


def _times(left: Interval, right: Interval) -> Interval:
    products = [a * b if a and b else Fraction(0) for a in left for b in right]
    return min(products), max(products)
