"""Exact derivatives of expressions, in index notation."""

from __future__ import annotations

from collections.abc import Callable

from epic.compiler.ir import build
from epic.compiler.ir.build import MINUS_ONE, ONE, ZERO, add, apply, choose, inv, mul, neg, sub
from epic.compiler.ir.nodes import Apply, Data, Expr, Index, Named, Ref, Series, Stack, Sum, Table

Partials = dict[tuple[Expr, tuple[Index, ...]], Expr]
"""(variable, indices summed on the way to it) -> coefficient.

The derivative of `sum(w[b]*I[b] for b in age)` has the one entry `(I[b], (b,)) -> w[b]`.
"""

_STEPS = frozenset([*build.CONDITIONS, "floor", "ceil"])


def differentiator(kind: str) -> Callable[[Expr], Partials]:
    """Gives all first derivatives with respect to the references of a kind, or to "time"."""
    done: dict[Expr, Partials] = {}

    def partials(node: Expr) -> Partials:
        if kind not in node.uses:
            return {}
        if node not in done:
            done[node] = compute(node)
        return done[node]

    def compute(node: Expr) -> Partials:
        if isinstance(node, Ref) or node is build.TIME:
            return {(node, ()): ONE}
        if isinstance(node, Sum):
            inner = partials(node.body).items()
            return {(ref, (*summed, node.index)): c for (ref, summed), c in inner}
        if build.is_op(node, "if"):
            condition, then, otherwise = node.children
            a, b = partials(then), partials(otherwise)
            return {key: choose(condition, a.get(key, ZERO), b.get(key, ZERO)) for key in a | b}
        pieces: dict[tuple[Expr, tuple[Index, ...]], list[Expr]] = {}
        for position, child in enumerate(node.children):
            if kind in child.uses and (outer := _local(node, position)) is not ZERO:
                for key, coefficient in partials(child).items():
                    pieces.setdefault(key, []).append(_chain(node, position, outer, coefficient))
        summed_up = {key: add(*parts) for key, parts in pieces.items()}
        return {key: value for key, value in summed_up.items() if value is not ZERO}

    return partials


def directional(expr: Expr, tangent: Callable[[Expr], Expr | None], kind: str = "state") -> Expr:
    """The derivative along a direction, which `tangent` gives for each reference or for `t`."""
    done: dict[Expr, Expr] = {}

    def along(node: Expr) -> Expr:
        if kind not in node.uses:
            return ZERO
        if node not in done:
            done[node] = compute(node)
        return done[node]

    def compute(node: Expr) -> Expr:
        if not node.children:
            return tangent(node) or ZERO
        if isinstance(node, Sum):
            return build.summed(node.index, along(node.body))
        if build.is_op(node, "if"):
            return choose(node.children[0], along(node.children[1]), along(node.children[2]))
        moved = [(k, along(child)) for k, child in enumerate(node.children)]
        return add(*(_chain(node, k, _local(node, k), d) for k, d in moved if d is not ZERO))

    return along(expr)


def gradient(expr: Expr, kind: str) -> dict[Expr, Expr]:
    """The derivatives of an expression that has no indices."""
    return {ref: value for (ref, _), value in differentiator(kind)(expr).items()}


def derivative(expr: Expr, variable: Expr) -> Expr:
    kind = variable.kind if isinstance(variable, Ref) else "time"
    return gradient(expr, kind).get(variable, ZERO)


def _chain(node: Expr, position: int, outer: Expr, inner: Expr) -> Expr:
    if build.is_op(node, "mul"):
        # In place, so that the factors stay in the order written.
        return mul(*node.children[:position], inner, *node.children[position + 1 :])
    return mul(outer, inner)


def _local(node: Expr, position: int) -> Expr:
    """The derivative of a node with respect to one child."""
    match node:
        case Named():
            return ONE
        case Stack():
            chosen = [float(k == position) for k in range(len(node.items))]
            return Table(Data.of(chosen), node.indices)
        case Series() if node.linear:
            times, values = node.times.array, node.values.array
            slopes = [*((values[1:] - values[:-1]) / (times[1:] - times[:-1])), 0.0]
            held = Series(f"slope of {node.label}", node.times, Data.of(slopes), False, node.time)
            return choose(apply("<", node.time, build.number(float(times[0]))), ZERO, held)
        case Apply() if node.op not in _STEPS:
            return _of_operator(node, position)
    return ZERO


def _of_operator(node: Apply, position: int) -> Expr:
    x = node.args[position]
    match node.op, position:
        case ("add" | "mul", _) | ("mod", 0):
            return ONE
        case "mod", _:
            return neg(apply("floor", build.div(node.args[0], x)))
        case "inv" | "inv0", _:
            return mul(MINUS_ONE, node, node)
        case "pow", 0:
            exponent = node.args[1]
            return mul(exponent, build.power(x, sub(exponent, ONE)))
        case "pow", _:
            base = node.args[0]
            return mul(node, apply("log", choose(apply("==", base, ZERO), ONE, base)))
        case "min" | "max", _:
            # A tie goes to the first of the equal arguments.
            beats = "<" if node.op == "min" else ">"
            others = [(k, other) for k, other in enumerate(node.args) if k != position]
            wins = [apply(beats + "=" * (k > position), x, other) for k, other in others]
            return choose(apply("and", *wins), ONE, ZERO)
    return _OF_FUNCTION[node.op](x, node)


_OF_FUNCTION: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda x, fx: fx,
    "log": lambda x, fx: inv(x),
    "sin": lambda x, fx: apply("cos", x),
    "cos": lambda x, fx: neg(apply("sin", x)),
    "tan": lambda x, fx: add(ONE, mul(fx, fx)),
    "tanh": lambda x, fx: sub(ONE, mul(fx, fx)),
    "abs": lambda x, fx: choose(apply(">=", x, ZERO), ONE, MINUS_ONE),
}
