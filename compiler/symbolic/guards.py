"""Conditions such as `I > 0`, which switch exactly where a compartment is empty.

No compartment is negative, so a slope there is the one from above.
"""

from __future__ import annotations

from collections.abc import Collection

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.nodes import Apply, Expr, Ref
from epic.compiler.ir.ranges import Ranges

_FEW = build.number(1e-100)
_TRUE_IF_POSITIVE = {">": True, "!=": True, "==": False, "<=": False}
_MIRRORED = {"<": ">", ">=": "<=", "==": "==", "!=": "!="}


def unguarding(ranges: Ranges) -> rewrite.Rewriter:
    """Drops what changes nothing at any state: `max(0, I)` and `if(I > 0, b*I, 0)` lose a case."""

    def rule(node: Expr) -> Expr | None:
        if "state" not in node.uses:
            return node
        if build.is_op(node, "abs") and ranges.nonnegative(node.children[0]):
            return visit(node.children[0])
        if build.is_op(node, "max") and len(node.children) == 2 and build.ZERO in node.children:
            other = build.add(*node.children)
            return visit(other) if ranges.nonnegative(other) else None
        branch = _only_branch(node, ranges) if build.is_op(node, "if") else None
        return branch and visit(branch)

    visit = rewrite.rewriter(rule, keep_names=True)
    return visit


def just_above_zero(expr: Expr, compartments: Collection[str]) -> Expr:
    """Decides the conditions that are a tie when some compartments are empty."""
    empty = rewrite.emptier(compartments)
    few = rewrite.rewriter(lambda n: _FEW if _is_state(n) and empty(n) is build.ZERO else None)

    def rule(node: Expr) -> Expr | None:
        if "state" not in node.uses:
            return node
        is_tie = _is_comparison(node) and empty(build.sub(*node.children)) is build.ZERO
        return few(node) if is_tie else None

    return rewrite.rewriter(rule)(expr)


def nudging() -> rewrite.Rewriter:
    """As `just_above_zero`, in floats and for any state: rounding absorbs the nudge elsewhere."""
    more = rewrite.rewriter(lambda node: build.add(node, _FEW) if _is_state(node) else None)

    def rule(node: Expr) -> Expr | None:
        if "state" not in node.uses:
            return node
        return more(node) if _is_comparison(node) else None

    return rewrite.rewriter(rule)


def _only_branch(choice: Expr, ranges: Ranges) -> Expr | None:
    """The branch for a population that is not empty, if it is right for an empty one too."""
    condition, then, otherwise = build.unnamed(choice.children[0]), *choice.children[1:]
    if not (isinstance(condition, Apply) and _is_comparison(condition)):
        return None
    op, (population, zero) = condition.op, condition.args
    if population is build.ZERO:
        op, population, zero = _MIRRORED.get(op, ""), zero, population
    members = build.terms(build.unnamed(population))
    is_population = all(_is_state(m) and not m.free and ranges.nonnegative(m) for m in members)
    if not (zero is build.ZERO and is_population and op in _TRUE_IF_POSITIVE):
        return None
    empty = rewrite.rewriter(lambda node: build.ZERO if node in members else None)
    if empty(then) is not empty(otherwise):
        return None
    return then if _TRUE_IF_POSITIVE[op] else otherwise


def _is_comparison(node: Expr) -> bool:
    return build.is_op(node, *build.COMPARISONS)


def _is_state(node: Expr) -> bool:
    return isinstance(node, Ref) and node.kind == "state"
