"""Finds where a model's right-hand side jumps or bends, so that a solver can stop there.

A *switch* is a comparison, a `floor` or a held series whose value changes during a run. The solver
holds each one fixed within a step. It is *timed* if the next change can be computed from the
parameters, and *watched* if the solver has to find it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache, reduce

from epic.compiler.ir import build, calculus, rewrite
from epic.compiler.ir.build import TIME, ZERO, apply, choose, is_op, mul, neg, sub
from epic.compiler.ir.model import Model, When
from epic.compiler.ir.nodes import Apply, Expr, Series

NEVER = Apply("inf", ())


@dataclass(frozen=True)
class Switch:
    node: Expr
    level: Expr
    """What moves smoothly up to the change: a difference, or the argument of `floor`."""
    watched: bool

    @property
    def size(self) -> int:
        return math.prod(len(index.axis) for index in self.node.free)


@dataclass(frozen=True)
class Switches:
    held: tuple[Switch, ...]
    """Inner ones first."""
    next_times: tuple[Expr, ...]
    """When each timed switch, corner or turning point next comes after `t`."""
    uncertain: tuple[Expr, ...]
    """Watched switches in `t` that could change and change back within one step."""
    depth: int


def explicit_switches() -> rewrite.Rewriter:
    """Writes `mod`, `ceil`, and corners in time, in terms of `floor` and `if`."""

    def rule(node: Expr) -> Expr | None:
        if not node.varies:
            return node
        if not is_op(node, "mod", "ceil", "abs", "min", "max"):
            return None
        assert isinstance(node, Apply)
        first, *rest = map(visit, node.args)
        if node.op == "mod":
            return sub(first, mul(rest[0], apply("floor", build.div(first, rest[0]))))
        if node.op == "ceil":
            return neg(apply("floor", neg(first)))
        if "state" in node.uses:
            return None
        if node.op == "abs":
            return choose(apply("<", first, ZERO), neg(first), first)
        beats = "<=" if node.op == "min" else ">="
        return reduce(lambda a, b: choose(apply(beats, a, b), a, b), rest, first)

    visit = rewrite.rewriter(rule, keep_names=True)
    return visit


@lru_cache(maxsize=8)
def find_switches(model: Model) -> Switches:
    conditions = [e.trigger.condition for e in model.events if isinstance(e.trigger, When)]
    roots = map(explicit_switches(), [*(flow.flux for flow in model.flows), *conditions])
    nodes = sorted((n for n in rewrite.walk(*roots) if n.varies), key=lambda n: n.depth)
    held = [Switch(n, _level(n), not _is_linear(_level(n))) for n in nodes if _is_switch(n)]
    times = [_next_change(s.node, s.level) for s in held if not s.watched and s.level is not ZERO]
    times += [Apply("next_knot", (node,)) for node in nodes if isinstance(node, Series)]
    for node in nodes:
        # A bell such as exp(-(t - 100)^2) is a pulse too, so the solver is led to its top.
        if is_op(node, "pow") and _moves_linearly(node.children[0]):
            times.append(_next_zero(node.children[0]))
    for node in rewrite.walk(*(s.level for s in held if s.watched)):
        if is_op(node, "sin", "cos", "tan") and _moves_linearly(node.children[0]):
            times.append(_next_whole(mul(build.number(2), node.children[0], build.inv(build.PI))))
    uncertain = [s.node for s in held if "state" not in s.level.uses and _paths(s.level) > 1]
    return Switches(tuple(held), tuple(dict.fromkeys(times)), tuple(uncertain), _depth(held))


def is_stepwise(expr: Expr) -> bool:
    """Whether an expression stays constant between switches."""
    return not _smoothly_uses(expr)


def _smoothly_uses(expr: Expr) -> frozenset[str]:
    hidden = rewrite.rewriter(lambda n: build.symbol(f"held{n.serial}") if _is_switch(n) else None)
    return hidden(expr).uses & {"time", "state"}


def _is_switch(node: Expr) -> bool:
    jumps = is_op(node, "floor", *build.COMPARISONS) or (
        isinstance(node, Series) and not node.linear
    )
    return jumps and node.varies


def _level(node: Expr) -> Expr:
    if isinstance(node, Series):
        return ZERO
    return node.children[0] if is_op(node, "floor") else sub(*node.children)


def _slope(expr: Expr) -> Expr:
    return calculus.directional(expr, lambda node: build.ONE if node is TIME else None, "time")


def _is_linear(expr: Expr) -> bool:
    return "state" not in _smoothly_uses(expr) and is_stepwise(_slope(expr))


def _moves_linearly(expr: Expr) -> bool:
    return "time" in expr.uses and _is_linear(expr) and not is_stepwise(expr)


def _paths(expr: Expr) -> int:
    """In how many ways `t` enters. With one, the expression is monotone between turning points."""
    if "time" not in expr.uses or is_stepwise(expr):
        return 0
    if _is_linear(expr):
        return 1
    if is_op(expr, "if"):
        return max(map(_paths, expr.children[1:]))
    turns = is_op(expr, "sin", "cos", "tan", "pow", "inv") and not _is_linear(expr.children[0])
    return sum(map(_paths, expr.children)) + turns


def _next_change(node: Expr, level: Expr) -> Expr:
    return _next_whole(level) if is_op(node, "floor") else _next_zero(level)


def _next_zero(level: Expr) -> Expr:
    return _after(mul(neg(level), build.inv(_slope(level), "inv0")))


def _next_whole(level: Expr) -> Expr:
    slope = _slope(level)
    above, below = build.add(apply("floor", level), build.ONE), sub(apply("ceil", level), build.ONE)
    goal = choose(apply(">", slope, ZERO), above, below)
    return _after(mul(sub(goal, level), build.inv(slope, "inv0")))


def _after(wait: Expr) -> Expr:
    return choose(apply(">", wait, ZERO), build.add(TIME, wait), NEVER)


def _depth(held: list[Switch]) -> int:
    depths: dict[Expr, int] = {}
    for switch in held:
        inner = (depths.get(node, 0) for node in rewrite.walk(*switch.node.children))
        depths[switch.node] = 1 + max(inner, default=0)
    return max(depths.values(), default=0)
