"""Writes a rational function as a careful author would: factored, and with the spec's names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction

from epic.compiler.algebra import signs
from epic.compiler.algebra.field import Field
from epic.compiler.algebra.ratio import (
    Polynomial,
    Ratio,
    coefficients,
    factored,
    homogenised,
    variables,
)
from epic.compiler.ir import build
from epic.compiler.ir.nodes import Expr, Named, Number

_MOST_TO_SEARCH = 400
_SPLITS_TRIED = 2
_SEARCH_STEPS = 300


class Formulas:
    """`hints` are sums worth keeping whole: `let`s, and the rates at which people leave."""

    def __init__(self, field: Field, hints: Iterable[Expr] = ()) -> None:
        self.field = field
        self._hints: dict[Ratio, Expr] = {}
        self._known: dict[Ratio, Expr] = {}
        self._steps = 0
        for hint in hints:
            self.add_hint(hint)

    def add_hint(self, hint: Expr) -> None:
        ratio = self.field.of(hint)
        if ratio.bottom.is_one() and len(ratio.top) > 1:
            self._hints.setdefault(ratio, hint)

    def __call__(self, ratio: Ratio) -> Expr:
        self._steps = 0
        if not ratio:
            return build.ZERO
        (up, above), (down, below) = self._factors(ratio.top), self._factors(ratio.bottom)
        content = Fraction(up, down)
        if content < 0:
            content = self._turned(above, content)
        if content < 0:
            content = self._turned(below, content)
        top, bottom = (
            [build.power(self._sum(f), build.number(n)) for f, n in side] for side in (above, below)
        )
        top, bottom = self._merged_roots(top), self._merged_roots(bottom)
        return build.mul(build.number(content), *top, build.inv(build.mul(*bottom)))

    def estimate(self, ratio: Ratio) -> float:
        """The length of a formula that is factored but not otherwise shortened."""
        return sum(map(self._estimate, ratio))

    def _factors(self, polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
        content, factors = factored(polynomial)
        turned = []
        for factor, power in factors:
            sign = self._orientation(factor)
            content *= sign**power
            turned.append((factor * sign, power))
        return content, sorted(turned, key=lambda pair: self._rank(pair[0]))

    def _rank(self, factor: Polynomial) -> tuple[int, str, list[int]]:
        """Plain names come first, then `let`s, then sums by their length."""
        hint = self._hints.get(Ratio.of(factor))
        return (
            (1, hint.name, []) if isinstance(hint, Named) else (len(factor), "", variables(factor))
        )

    def _orientation(self, factor: Polynomial) -> int:
        for sign in (1, -1):
            if Ratio.of(factor * sign) in self._hints:
                return sign
        proved = (
            signs.sign(factor, self.field.bounds, strict=False)
            if len(factor) < _MOST_TO_SEARCH
            else None
        )
        return proved or 1

    def _turned(self, factors: list[tuple[Polynomial, int]], content: Fraction) -> Fraction:
        """Moves a minus sign into a difference, if there is one of unknown sign."""
        for k, (factor, power) in enumerate(factors):
            is_difference = len({c > 0 for c in factor.coeffs()}) > 1
            if power % 2 and is_difference and not signs.sign(factor, self.field.bounds, False):
                factors[k] = (-factor, power)
                return -content
        return content

    def _merged_roots(self, factors: list[Expr]) -> list[Expr]:
        roots = [f for f in factors if build.is_op(f, "pow") and f.children[1] is build.HALF]
        if len(roots) < 2:
            return factors
        merged = build.sqrt(build.mul(*(root.children[0] for root in roots)))
        return [*(factor for factor in factors if factor not in roots), merged]

    def _product(self, polynomial: Polynomial) -> Expr:
        if polynomial.is_zero():
            return build.ZERO
        content, factors = self._factors(polynomial)
        return build.mul(
            build.number(content), *(build.power(self._sum(f), build.number(n)) for f, n in factors)
        )

    def _sum(self, polynomial: Polynomial) -> Expr:
        key = Ratio.of(polynomial)
        if key in self._hints:
            return self._hints[key]
        if key not in self._known:
            self._known[key] = self._search(polynomial)
        return self._known[key]

    def _search(self, polynomial: Polynomial) -> Expr:
        if (
            len(polynomial) == 1
            and len(used := variables(polynomial)) == 1
            and used[0] in self.field.radicands
        ):
            return (
                build.sqrt(self._product(self.field.radicands[used[0]].top))
                if self.field.radicands[used[0]].bottom.is_one()
                else self.field.atoms[used[0]]
            )
        best = self.field.expanded(polynomial)
        has_root = not self.field.radicands.keys().isdisjoint(variables(polynomial))
        if len(polynomial) > _MOST_TO_SEARCH or (len(polynomial) < 3 and not has_root):
            return best
        self._steps += 1
        splits = sorted(self._splits(polynomial), key=lambda split: sum(map(self._estimate, split)))
        for divisor, quotient, rest in splits[
            : _SPLITS_TRIED if self._steps < _SEARCH_STEPS else 1
        ]:
            parts = [
                *build.terms(self._product(divisor * quotient)),
                *build.terms(self._product(rest)),
            ]
            candidate = build.add(
                *sorted(parts, key=lambda part: build.split_coefficient(part)[0] < 0)
            )
            best = min(best, candidate, key=length)
        return best

    def _splits(
        self, polynomial: Polynomial
    ) -> Iterator[tuple[Polynomial, Polynomial, Polynomial]]:
        """Ways to write a polynomial as `divisor*quotient + rest`, with a shorter rest."""
        used = set(variables(polynomial))
        one = self.field.one.top
        for place in sorted(used):
            rest = polynomial.subs({place: 0})
            divisor = self.field.context.gen(place)
            yield divisor, (polynomial - rest) / divisor, rest
        for hint in self._hints:
            for place in variables(hint.top) if used >= hint.variables else ():
                low, *high = coefficients(hint.top, place)
                if len(high) == 1 and high[0] in (one, -one):
                    rest = homogenised(polynomial, place, -low * high[0], one)[0]
                    if (
                        0 < len(rest) < len(polynomial)
                        and len(polynomial - rest) <= len(polynomial) + 2
                    ):
                        yield hint.top, (polynomial - rest) / hint.top, rest

    def _estimate(self, polynomial: Polynomial) -> float:
        total = 0.0
        for factor, _ in factored(polynomial)[1] if not polynomial.is_zero() else ():
            hint = self._hints.get(Ratio.of(factor)) or self._hints.get(Ratio.of(-factor))
            total += (
                length(hint)
                if hint
                else sum(max(1, sum(map(bool, powers))) for powers in factor.monoms())
            )
        return total


def length(expr: Expr) -> float:
    """How long a formula reads: its names and numbers, with a little extra for each minus."""
    if isinstance(expr, Number):
        return 0.6 * (expr.value < 0) + (expr.value != -1)
    if isinstance(expr, Named) or not expr.children:
        return 1
    if build.is_op(expr, "pow"):
        return length(expr.children[0]) + 0.5
    return sum(map(length, expr.children)) - 0.01 * build.is_op(expr, "add")
