"""What becomes of an expression when compartments are empty."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.allowance import spend
from epic.compiler.ir.build import FALSE, TRUE, ZERO, is_op
from epic.compiler.ir.nodes import Apply, Expr, Named, Ref, Sum
from epic.compiler.ir.ranges import Ranges


def emptying(is_empty: Callable[[Ref], bool], ranges: Ranges) -> rewrite.Rewriter:
    """Sets some compartments to zero, except in denominators, which are taken to stay positive."""

    def rule(node: Expr) -> Expr | None:
        if "state" not in node.uses or is_op(node, *build.DIVISIONS):
            return node
        if isinstance(node, Ref):
            return ZERO if is_empty(node) else node
        if is_op(node, "min", "max", "pow", *build.COMPARISONS):
            return at_zero(rewrite.with_children(node, map(visit, node.children)), ranges)
        return None

    visit = rewrite.rewriter(rule)
    return visit


def at_zero(node: Expr, ranges: Ranges) -> Expr:
    """Simplifies an operator that has a zero operand, by the signs of the others."""
    if not isinstance(node, Apply) or ZERO not in node.args:
        return node
    others = [arg for arg in node.args if arg is not ZERO]
    if node.op == "max" and all(map(ranges.nonpositive, others)):
        return ZERO
    if not all(map(ranges.nonnegative, others)):
        return node
    if node.op == "min" or (node.op == "pow" and node.args[0] is ZERO):
        return ZERO
    if node.op in build.COMPARISONS and not others[0].varies:
        values = [ZERO.value if arg is ZERO else build.ONE.value for arg in node.args]
        return TRUE if build.COMPARISONS[node.op](*values) else FALSE
    return node


def vanishes_with(expr: Expr, compartment: Ref, ranges: Ranges) -> bool:
    if compartment in build.factors(expr):
        return True
    return emptying(lambda ref: ref is compartment, ranges)(expr) is ZERO


class ShareGuard:
    """Turns `inv` into `inv0` where the term is 0/0 when its denominator's population is empty."""

    def __init__(self, ranges: Ranges) -> None:
        self._ranges = ranges
        self._done: dict[tuple[Expr, frozenset[Expr]], Expr] = {}
        self._open: dict[Expr, bool] = {}
        self._emptiers: dict[Expr, rewrite.Rewriter | None] = {}
        self._canonical = rewrite.canonicaliser()

    def __call__(self, expr: Expr, cofactors: frozenset[Expr] = frozenset()) -> Expr:
        if not self._has_open_division(expr):
            return expr
        spend(len(cofactors))
        if (expr, cofactors) not in self._done:
            self._done[expr, cofactors] = self._guard(expr, cofactors)
        return self._done[expr, cofactors]

    def _guard(self, node: Expr, cofactors: frozenset[Expr]) -> Expr:
        parts = node.children
        if isinstance(node, Named):
            return Named(node.name, node.indices, self(node.body, cofactors))
        if is_op(node, "inv"):
            return self._division(self(parts[0]), cofactors)
        if is_op(node, "mul"):
            populations = frozenset(part for part in parts if "state" in part.uses)
            guarded = [
                self(p, cofactors | (populations - {p})) if self._has_open_division(p) else p
                for p in parts
            ]
        elif is_op(node, "if"):
            guarded = [self(parts[0]), self(parts[1], cofactors), self(parts[2], cofactors)]
        elif is_op(node, "add") or isinstance(node, Sum):
            guarded = [self(part, cofactors) for part in parts]
        else:
            guarded = [self(part) for part in parts]
        return rewrite.with_children(node, guarded)

    def _division(self, denominator: Expr, cofactors: frozenset[Expr]) -> Expr:
        # Factor by factor, so that a parameter of zero is not mistaken for an empty population.
        factors = build.factors(denominator)
        ops = ["inv0" if self._is_share(factor, cofactors) else "inv" for factor in factors]
        if "inv0" not in ops:
            return build.inv(denominator)
        return build.mul(*map(build.inv, factors, ops))

    def _is_share(self, denominator: Expr, cofactors: Iterable[Expr]) -> bool:
        if denominator not in self._emptiers:
            self._emptiers[denominator] = self._emptier(self._canonical(denominator))
        empty = self._emptiers[denominator]
        return empty is not None and any(empty(factor) is ZERO for factor in cofactors)

    def _emptier(self, population: Expr) -> rewrite.Rewriter | None:
        members = rewrite.refs(population, kind="state")
        summed = {node.index for node in rewrite.walk(population) if isinstance(node, Sum)}

        def is_member(ref: Ref) -> bool:
            return any(
                ref.name == member.name
                and all(
                    a == b or a.base in summed
                    for a, b in zip(member.indices, ref.indices, strict=True)
                )
                for member in members
            )

        empty = emptying(is_member, self._ranges)
        # A difference such as S - I can be zero while people remain.
        differences = any(
            build.split_coefficient(term)[0] < 0 and "state" in term.uses
            for node in rewrite.walk(population)
            for term in build.terms(node)
        )
        return empty if members and not differences and empty(population) is ZERO else None

    def _has_open_division(self, node: Expr) -> bool:
        if "state" not in node.uses:
            return False
        if node not in self._open:
            self._open[node] = is_op(node, "inv") or any(
                map(self._has_open_division, node.children)
            )
        return self._open[node]
