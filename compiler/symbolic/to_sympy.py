"""Formulas as sympy expressions. They are built node by node; no text is ever parsed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy

from epic.compiler.ir import printing
from epic.compiler.ir.nodes import Apply, Expr, Named, Number, Ref

_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": sympy.Add,
    "mul": sympy.Mul,
    "pow": sympy.Pow,
    "inv": lambda x: 1 / x,
    "inv0": lambda x: 1 / x,
    "exp": sympy.exp,
    "log": sympy.log,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tan": sympy.tan,
    "tanh": sympy.tanh,
    "floor": sympy.floor,
    "ceil": sympy.ceiling,
    "mod": sympy.Mod,
    "<": sympy.Lt,
    "<=": sympy.Le,
    ">": sympy.Gt,
    ">=": sympy.Ge,
    "==": sympy.Eq,
    "!=": sympy.Ne,
    "and": sympy.And,
    "or": sympy.Or,
    "not": sympy.Not,
    "if": lambda condition, a, b: sympy.Piecewise((a, condition), (b, True)),
    "true": lambda: sympy.true,
    "false": lambda: sympy.false,
    "pi": lambda: sympy.pi,
    "t": lambda: sympy.Symbol("t"),
}


def to_sympy(expr: Expr) -> Any:
    """Each name becomes a plain `Symbol`, spelled as declared; `let`s are written out."""
    done: dict[Expr, Any] = {}

    def convert(node: Expr) -> Any:
        if node not in done:
            done[node] = build(node)
        return done[node]

    def build(node: Expr) -> Any:
        match node:
            case Number():
                return sympy.Rational(node.value.numerator, node.value.denominator)
            case Named():
                return convert(node.body)
            case Apply():
                return _OPERATORS[node.op](*map(convert, node.args))
            case Ref() if not node.indices:
                return sympy.Symbol(node.name)
        return sympy.Symbol(printing.text(node))

    return convert(expr)
