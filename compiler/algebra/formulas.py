"""Writes a rational function as a careful author would: factored, and with the spec's names."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from epic.compiler.algebra import signs
from epic.compiler.algebra.field import Field
from epic.compiler.algebra.ratio import (
    Polynomial,
    Ratio,
    coefficients,
    factored,
    variables,
)
from epic.compiler.ir import build
from epic.compiler.ir.nodes import Expr, Named, Number

_MOST_TO_SEARCH = 400
_SPLITS_TRIED = 2
_SEARCH_STEPS = 300


class Formulas:
    """Hints are sums worth keeping whole: `let`s, and the rates at which people leave.

    `denominator` is a common one of the spec's constants. Polynomials have whole coefficients, so
    `s + 0.04` arrives as `25*s + 1`, and the factor is divided out again.
    """

    def __init__(self, field: Field, denominator: int = 1) -> None:
        self.field, self._denominator = field, denominator
        self._hints: dict[Ratio, Expr] = {}
        self._known: dict[Ratio, Expr] = {}
        self._steps = 0

    def add_hint(self, hint: Expr) -> None:
        ratio = self.field.of(hint)
        scale = Ratio.of(ratio.bottom).constant
        if scale and len(ratio.top) > 1 and ratio.top.content() == 1:
            self._hints.setdefault(Ratio.of(ratio.top), build.mul(build.number(scale), hint))

    def __call__(self, ratio: Ratio) -> Expr:
        self._steps = 0
        return self._fraction(ratio)

    def inequality(self, ratio: Ratio) -> Expr:
        """`ratio > 0`, with the negative terms on the right."""
        scale, rest = build.split_coefficient(self(ratio))
        terms = [term if scale > 0 else build.neg(term) for term in build.terms(rest)]
        gains = [term for term in terms if build.split_coefficient(term)[0] > 0]
        losses = [build.neg(term) for term in terms if term not in gains]
        return build.apply(">", build.add(*gains), build.add(*losses))

    def estimate(self, ratio: Ratio) -> float:
        """The length of a formula that is factored but not otherwise shortened."""
        return sum(map(self._estimate, ratio))

    def _fraction(self, ratio: Ratio) -> Expr:
        if not ratio:
            return build.ZERO
        (up, above), (down, below) = self._factors(ratio.top), self._factors(ratio.bottom)
        content = Fraction(up, down)
        if content < 0:
            content = self._turned(above, content)
        if content < 0:
            content = self._turned(below, content)
        scale, bottom = build.split_coefficient(self._multiplied(below))
        return build.mul(build.number(content / scale), self._multiplied(above), build.inv(bottom))

    def _multiplied(self, factors: list[tuple[Polynomial, int]]) -> Expr:
        parts = []
        for factor, power in factors:
            scale, rest = build.split_coefficient(self._sum(factor))
            parts += [build.number(scale**power), build.power(rest, build.number(power))]
        return _with_one_root(build.mul(*parts))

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
        hint = build.split_coefficient(self._hints.get(Ratio.of(factor), build.ONE))[1]
        if isinstance(hint, Named):
            return 1, hint.name, []
        return len(factor), "", variables(factor)

    def _orientation(self, factor: Polynomial) -> int:
        for sign in (1, -1):
            if Ratio.of(factor * sign) in self._hints:
                return sign
        if len(factor) >= _MOST_TO_SEARCH:
            return 1
        return signs.sign(factor, self.field.bounds, strict=False) or 1

    def _turned(self, factors: list[tuple[Polynomial, int]], content: Fraction) -> Fraction:
        """Moves a minus sign into a difference, if there is one of unknown sign."""
        for k, (factor, power) in enumerate(factors):
            is_difference = len({c > 0 for c in factor.coeffs()}) > 1
            if power % 2 and is_difference and not signs.sign(factor, self.field.bounds, False):
                factors[k] = (-factor, power)
                return -content
        return content

    def _product(self, polynomial: Polynomial) -> Expr:
        content, factors = self._factors(polynomial)
        return build.mul(build.number(content), self._multiplied(factors))

    def _sum(self, polynomial: Polynomial) -> Expr:
        key = Ratio.of(polynomial)
        if key in self._hints:
            return self._hints[key]
        if key not in self._known:
            self._known[key] = self._rescaled(self._search(polynomial))
        return self._known[key]

    def _rescaled(self, total: Expr) -> Expr:
        """With a factor taken out, if that leaves more of the longer terms without a number."""
        terms = [build.split_coefficient(term) for term in build.terms(total)]
        if self._denominator == 1 or len(terms) == 1:
            return total
        sizes = [abs(size) for size, _ in terms]
        scales = [x for x in sizes if self._is_cleared(x.numerator)]

        def plain_terms(scale: Fraction) -> float:
            return sum(length(rest) for size, rest in terms if abs(size) == scale and rest.uses)

        scale = max([Fraction(1), *scales], key=plain_terms)
        divided = build.add(*(build.mul(build.number(size / scale), rest) for size, rest in terms))
        return build.mul(build.number(scale), divided)

    def _is_cleared(self, whole: int) -> bool:
        """Whether a number divides a power of the denominator."""
        return pow(self._denominator, whole.bit_length(), whole) == 0

    def _search(self, polynomial: Polynomial) -> Expr:
        roots = [place for place in variables(polynomial) if place in self.field.radicands]
        if roots and polynomial == self.field.context.gen(roots[0]):
            return build.sqrt(self._fraction(self.field.radicands[roots[0]]))
        best = self.field.expanded(polynomial)
        if len(polynomial) > _MOST_TO_SEARCH or (len(polynomial) < 3 and not roots):
            return best
        self._steps += 1
        splits = sorted(self._splits(polynomial), key=lambda split: sum(map(self._estimate, split)))
        tried = _SPLITS_TRIED if self._steps < _SEARCH_STEPS else 1
        for divisor, quotient, rest in splits[:tried]:
            parts = [t for x in (divisor * quotient, rest) for t in build.terms(self._product(x))]
            parts.sort(key=lambda part: build.split_coefficient(part)[0] < 0)
            best = min(best, build.add(*parts), key=length)
        return best

    def _splits(
        self, polynomial: Polynomial
    ) -> Iterator[tuple[Polynomial, Polynomial, Polynomial]]:
        """Ways to write a polynomial as `divisor*quotient + rest`, with a shorter rest."""
        used = set(variables(polynomial))
        for place in sorted(used):
            rest = polynomial.subs({place: 0})
            divisor = self.field.context.gen(place)
            yield divisor, (polynomial - rest) / divisor, rest
        for hint in self._hints:
            for place in variables(hint.top) if used >= hint.variables else ():
                low, *high = coefficients(hint.top, place)
                if len(high) != 1 or not high[0].is_constant():
                    continue
                at_root = Ratio.of(polynomial).at(place, Ratio.of(-low, high[0]))
                rest, multiple = at_root.top, polynomial - at_root.top
                is_shorter = 0 < len(rest) < len(polynomial) and len(multiple) < len(polynomial) + 3
                if is_shorter and at_root.bottom.is_one():
                    yield hint.top, multiple / hint.top, rest

    def _estimate(self, polynomial: Polynomial) -> float:
        total = 0.0
        for factor, _ in factored(polynomial)[1] if not polynomial.is_zero() else ():
            hint = self._hints.get(Ratio.of(factor)) or self._hints.get(Ratio.of(-factor))
            if hint:
                total += length(build.split_coefficient(hint)[1])
            else:
                total += sum(max(1, sum(map(bool, powers))) for powers in factor.monoms())
        return total


def _with_one_root(product: Expr) -> Expr:
    factors = build.factors(product)
    roots = [factor for factor in factors if is_square_root(factor)]
    if len(roots) < 2:
        return product
    merged = build.sqrt(build.mul(*(root.children[0] for root in roots)))
    return build.mul(*(factor for factor in factors if factor not in roots), merged)


def is_square_root(expr: Expr) -> bool:
    return build.is_op(expr, "pow") and expr.children[1] is build.HALF


def length(expr: Expr) -> float:
    """How long a formula reads: its names and numbers, with a little extra for each minus."""
    if isinstance(expr, Number):
        return 0.6 * (expr.value < 0) + (expr.value != -1)
    if isinstance(expr, Named) or not expr.children:
        return 1
    if build.is_op(expr, "pow"):
        return length(expr.children[0]) + 0.5
    return sum(map(length, expr.children)) - 0.01 * build.is_op(expr, "add")
