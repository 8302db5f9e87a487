"""Formulas at a point, in interval arithmetic: a comparison is decided only when it is certain."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import flint

from epic.compiler.ir import build
from epic.compiler.ir.nodes import Apply, Expr, Named, Number, Ref

_BITS = 400
_FOLDS: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "mul": operator.mul,
    "min": lambda a, b: a.min(b),
    "max": lambda a, b: a.max(b),
}


def precise_value(condition: Expr, point: Mapping[Ref, float]) -> bool | None:
    """None where it is undefined, or where the two sides cannot be told apart."""
    done: dict[Expr, Any] = {}

    def value(node: Expr) -> Any:
        if node not in done:
            done[node] = compute(node)
        return done[node]

    def compute(node: Expr) -> Any:
        if isinstance(node, Ref):
            return value(build.number(point[node]))
        if isinstance(node, Number):
            return flint.arb(flint.fmpq(node.value.numerator, node.value.denominator))
        if isinstance(node, Named):
            return value(node.body)
        return (
            _apply(node, list(map(value, node.args)))
            if isinstance(node, Apply)
            else flint.arb("nan")
        )

    with flint.ctx.workprec(_BITS):
        truth: bool | None = value(condition)
    return truth


def _apply(node: Apply, args: list[Any]) -> Any:
    op = node.op
    if op in build.COMPARISONS:
        if not all(arg.is_finite() for arg in args):
            return None
        return (
            True
            if build.COMPARISONS[op](*args)
            else False
            if build.COMPARISONS[build.OPPOSITE[op]](*args)
            else None
        )
    if op in ("and", "or", "true", "false"):
        decisive = op in ("or", "false")
        return decisive if decisive in args else None if None in args else not decisive
    if op == "not":
        return None if args[0] is None else not args[0]
    if op == "if":
        return flint.arb("nan") if args[0] is None else args[1 if args[0] else 2]
    if op in _FOLDS:
        return reduce(_FOLDS[op], args)
    if op in build.DIVISIONS:
        return 1 / args[0]
    if op == "pow":
        exponent = build.value_of(node.args[1])
        return args[0] ** (
            int(exponent) if exponent is not None and exponent.denominator == 1 else args[1]
        )
    if op == "mod":
        return args[0] - args[1] * (args[0] / args[1]).floor()
    return flint.arb.pi() if op == "pi" else abs(args[0]) if op == "abs" else getattr(args[0], op)()
