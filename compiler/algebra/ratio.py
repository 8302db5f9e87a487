"""Rational functions in lowest terms."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import compress, count
from typing import Any

import flint

from epic.compiler.algebra.budget import TooHard

Polynomial = Any
"""A `flint.fmpz_mpoly`."""

# A call into flint cannot be interrupted, so none is made that could take long.
_MOST_PRODUCT = 20_000_000
_MOST_TERMS = 300_000
_MOST_TO_FACTOR = 20_000
_MOST_DEGREE = 400


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    if (
        len(left) * len(right) > _MOST_PRODUCT
        or left.total_degree() + right.total_degree() > _MOST_DEGREE
    ):
        raise TooHard
    product = left * right
    if len(product) > _MOST_TERMS:
        raise TooHard
    return product


def raised(base: Polynomial, exponent: int) -> Polynomial:
    result = base.context().constant(1)
    for _ in range(exponent):
        result = times(result, base)
    return result


def factored(polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
    if len(polynomial) > _MOST_TO_FACTOR:
        raise TooHard
    if polynomial.is_zero():
        return 0, []
    # flint's time grows with the number of variables in the context, used or not.
    context, used = polynomial.context(), variables(polynomial)
    small = flint.fmpz_mpoly_ctx.get(("x", max(len(used), 1)), "deglex")
    inner = polynomial.project_to_context(small, dict(zip(used, range(len(used)), strict=True)))
    try:
        content, factors = inner.factor()
    except OverflowError:
        # python-flint 0.9 cannot sort integer factors that differ only in large coefficients.
        rational = flint.fmpq_mpoly_ctx.get(small.names(), "deglex")
        content, found = rational.from_dict(inner.to_dict()).factor()
        factors = [(small.from_dict({k: int(c) for k, c in f.terms()}), n) for f, n in found]
    back = dict(enumerate(used))
    return int(content), [(f.project_to_context(context, back), int(n)) for f, n in factors]


def variables(polynomial: Polynomial) -> list[int]:
    return [] if polynomial.is_constant() else list(compress(count(), polynomial.degrees()))


def coefficients(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """Of each power of one variable, from the constant up."""
    found: list[Polynomial] = []
    rest = polynomial
    while not rest.is_zero():
        found.append(rest.subs({variable: 0}) / math.factorial(len(found)))
        rest = rest.derivative(variable)
    return found


def homogenised(
    polynomial: Polynomial, variable: int, top: Polynomial, bottom: Polynomial
) -> tuple[Polynomial, int]:
    """The polynomial at `variable = top/bottom`, times `bottom` to the degree that is returned."""
    parts = coefficients(polynomial, variable)
    result, scale = polynomial * 0, polynomial * 0 + 1
    for k, part in enumerate(reversed(parts)):
        scale = times(scale, bottom) if k else scale
        result = times(result, top) + times(part, scale)
    return result, max(len(parts) - 1, 0)


@dataclass(frozen=True, eq=False)
class Ratio:
    top: Polynomial
    bottom: Polynomial

    @staticmethod
    def of(top: Polynomial, bottom: Polynomial | None = None) -> Ratio:
        if bottom is None or bottom.is_one():
            return Ratio(top, top.context().constant(1))
        if bottom.is_zero():
            raise ZeroDivisionError
        common = _gcd(top, bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
        return Ratio(top / common, bottom / common)

    def _coerced(self, other: Ratio | Fraction | int) -> Ratio:
        if isinstance(other, Ratio):
            return other
        context = self.top.context()
        return Ratio(context.constant(other.numerator), context.constant(other.denominator))

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ratio) and self.top == other.top and self.bottom == other.bottom

    def __hash__(self) -> int:
        return hash(tuple((len(side), side.total_degree()) for side in self))

    def __neg__(self) -> Ratio:
        return Ratio(-self.top, self.bottom)

    def __add__(self, operand: Ratio | Fraction | int) -> Ratio:
        other = self._coerced(operand)
        if not self or not other:
            return self if self else other
        common = _gcd(self.bottom, other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Ratio.of(
            times(self.top, theirs) + times(other.top, mine), times(self.bottom, theirs)
        )

    def __sub__(self, other: Ratio | Fraction | int) -> Ratio:
        return self + -other

    def __mul__(self, operand: Ratio | Fraction | int) -> Ratio:
        other = self._coerced(operand)
        left, right = Ratio.of(self.top, other.bottom), Ratio.of(other.top, self.bottom)
        return (
            Ratio(times(left.top, right.top), times(left.bottom, right.bottom))
            if left and right
            else self._coerced(0)
        )

    def __truediv__(self, other: Ratio | Fraction | int) -> Ratio:
        return self * self._coerced(other) ** -1

    def __pow__(self, exponent: int) -> Ratio:
        top, bottom = raised(self.top, abs(exponent)), raised(self.bottom, abs(exponent))
        return Ratio(top, bottom) if exponent >= 0 else Ratio.of(bottom, top)

    def __iter__(self) -> Iterator[Polynomial]:
        return iter((self.top, self.bottom))

    @property
    def size(self) -> int:
        return len(self.top) + len(self.bottom)

    @property
    def variables(self) -> set[int]:
        return {*variables(self.top), *variables(self.bottom)}

    @property
    def constant(self) -> Fraction | None:
        if not (self.top.is_constant() and self.bottom.is_constant()):
            return None
        return Fraction(
            int(self.top.leading_coefficient()) if self else 0,
            int(self.bottom.leading_coefficient()),
        )

    def derivative(self, variable: int) -> Ratio:
        top = times(self.top.derivative(variable), self.bottom) - times(
            self.top, self.bottom.derivative(variable)
        )
        return Ratio.of(top, times(self.bottom, self.bottom))

    def at(self, variable: int, value: Ratio) -> Ratio:
        """With one variable replaced. Raises ZeroDivisionError at a pole."""
        if self.top.degrees()[variable] <= 0 and self.bottom.degrees()[variable] <= 0:
            return self
        (top, up), (bottom, down) = (homogenised(side, variable, *value) for side in self)
        return Ratio.of(top, bottom) * Ratio.of(value.bottom) ** (down - up)


def _gcd(left: Polynomial, right: Polynomial) -> Polynomial:
    if left.is_one() or right.is_one():
        return left if left.is_one() else right
    if min(len(left), len(right)) > _MOST_TO_FACTOR:
        raise TooHard
    return left.gcd(right)
