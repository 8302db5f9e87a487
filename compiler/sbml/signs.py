"""Decides which values must be declared `in -inf..inf`. SBML says nothing of signs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from epic.compiler.evaluation import evaluator
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Bound, Variable
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.ranges import Ranges
from epic.compiler.ir.vanishing import emptying

_A_LITTLE = 1e-6


@dataclass(frozen=True)
class Signs:
    first: Mapping[str, Expr]
    """Each value at the start, in terms of the parameters that are plain numbers."""
    rates: Mapping[str, Expr]
    jumps: Sequence[tuple[str, Expr]]
    populations: frozenset[str]
    """Species. One that may run below zero keeps its range, so that the user is warned."""
    formulas: Sequence[Expr]

    @cached_property
    def numbers(self) -> dict[str, float]:
        """At the start. What has no value is taken to be positive."""
        names = rewrite.names(*self.first.values(), *self.rates.values())
        plain = {name: value for name, value in self.first.items() if not value.uses}
        known = dict.fromkeys(names, 1.0) | _evaluated(plain, {})
        return known | _evaluated(self.first, known)

    def signed(self) -> set[str]:
        found = {name for name, value in self.numbers.items() if value < 0}
        while fresh := self._turning_negative(found) - found:
            found |= fresh
        return found

    def ranges(self, signed: set[str]) -> Ranges:
        """With the parameters that never change held at their values."""
        changing = {*self.rates, *(name for name, _ in self.jumps)}

        def ends(name: str) -> tuple[Bound, Bound]:
            is_fixed = name in self.first and name not in changing and not self.first[name].uses
            if is_fixed and math.isfinite(self.numbers[name]):
                value = build.number(self.numbers[name]).value
                return value, value
            return -math.inf if name in signed else 0, math.inf

        names = {*self.numbers, *changing, *rewrite.names(*self.formulas)}
        return _Ranges({n: Variable("parameter", n, (), None, *ends(n)) for n in names})

    def _turning_negative(self, signed: set[str]) -> set[str]:
        ranges = self.ranges(signed)
        found = set()
        for name, value in self.jumps:
            if not ranges.nonnegative(value) and (
                self._must_be_sure(name)
                or name not in self.populations
                or ranges.nonpositive(value)
            ):
                found.add(name)
        for name, rate in self.rates.items():
            at_zero = emptying(lambda ref, own=name: ref.name == own, ranges)(rate)  # type: ignore[misc]
            if name in signed or ranges.nonnegative(at_zero):
                continue
            if self._must_be_sure(name) or (
                name not in self.populations and self._leaves_zero(name, at_zero, signed)
            ):
                found.add(name)
        return found

    def _leaves_zero(self, name: str, rate: Expr, signed: set[str]) -> bool:
        """A rate such as `b*(N - I)*I` has no provable sign, yet does not pull below zero."""
        if "time" in rate.uses or signed.intersection(rewrite.names(rate, kind="state")):
            return True
        nearby = {n: x + _A_LITTLE * (n in self.rates) for n, x in self.numbers.items()}
        return _evaluated({name: rate}, nearby | {name: 0.0})[name] < 0

    def _must_be_sure(self, name: str) -> bool:
        return name in self._in_powers

    @cached_property
    def _in_powers(self) -> set[str]:
        """A run takes a power of what it believes non-negative to be 0 below zero."""
        powers = [node for node in rewrite.walk(*self.formulas) if build.is_op(node, "pow")]
        bases = [p.children[0] for p in powers if p.children[1].uses]
        return set(rewrite.names(*bases))


class _Ranges(Ranges):
    """The time of SBML is never negative."""

    def of(self, expr: Expr) -> tuple[Bound, Bound]:
        return (0, math.inf) if expr is build.TIME else super().of(expr)


def _evaluated(exprs: Mapping[str, Expr], numbers: Mapping[str, float]) -> dict[str, float]:
    if not exprs:
        return {}
    return dict(zip(exprs, map(float, evaluator(list(exprs.values()))(numbers)), strict=True))
