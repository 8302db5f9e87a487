"""Proves the sign of a polynomial on a box, by mapping the box onto the positive orthant."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from epic.compiler.algebra.ratio import (
    Polynomial,
    coefficients,
    factored,
    homogenised,
    times,
    variables,
)
from epic.compiler.ir.model import Bound

_MOST_TO_FACTOR = 2_000
_MOST_FOR_POLYA = 60
_POLYA_ROUNDS = 3
_MOST_FOR_DISCRIMINANT = 30


@dataclass(frozen=True)
class Bounds:
    low: Bound
    high: Bound
    is_open: bool


def sign(polynomial: Polynomial, bounds: Sequence[Bounds], strict: bool = True) -> int | None:
    """1 or -1 if proved, 0 for the zero polynomial. Without `strict`, zeros are allowed."""
    if polynomial.is_zero():
        return 0
    found = _by_coefficients(polynomial, bounds, strict)
    if found or len(polynomial) > _MOST_TO_FACTOR:
        return found
    content, factors = factored(polynomial)
    result = 1 if content > 0 else -1
    for factor, power in factors:
        if power % 2 or strict:
            found = _by_coefficients(factor, bounds, strict, _POLYA_ROUNDS)
            found = found or _by_discriminant(factor, bounds, strict)
            if found is None:
                return None
            result *= found**power
    return result


def _on_orthant(polynomial: Polynomial, bounds: Sequence[Bounds]) -> Polynomial:
    """A polynomial with the same signs, in which each variable with a bound is positive."""
    one = polynomial.context().constant(1)
    for place in variables(polynomial):
        low, high, x = bounds[place].low, bounds[place].high, polynomial.context().gen(place)
        if (low == 0 and high == math.inf) or _is_unbounded(bounds[place]):
            continue
        scale = math.prod(Fraction(end).denominator for end in (low, high) if math.isfinite(end))
        if high == math.inf:
            top, bottom = int(low * scale) + scale * x, scale * one
        elif low == -math.inf:
            top, bottom = int(high * scale) - scale * x, scale * one
        else:
            top, bottom = int(low * scale) + int(high * scale) * x, scale * (1 + x)
        polynomial = homogenised(polynomial, place, top, bottom)[0]
    return polynomial


def _by_coefficients(
    polynomial: Polynomial, bounds: Sequence[Bounds], strict: bool, rounds: int = 0
) -> int | None:
    used = variables(polynomial)
    closed = [k for k in used if not bounds[k].is_open or _is_unbounded(bounds[k])]
    if strict and any(math.isfinite(bounds[k].high - bounds[k].low) for k in closed):
        return _at_ends_too(polynomial, bounds, closed)
    mapped = _on_orthant(polynomial, bounds)
    signed = [k for k in used if _is_unbounded(bounds[k])]
    if signed and any(powers[k] % 2 for powers in mapped.monoms() for k in signed):
        return None
    if strict and closed and mapped.subs(dict.fromkeys(closed, 0)).is_zero():
        return None
    # Pólya: a positive polynomial times powers of a positive sum has positive coefficients.
    multiplier = sum((polynomial.context().gen(k) for k in used if k not in closed), polynomial * 0)
    for _ in range(1 + rounds * (len(mapped) <= _MOST_FOR_POLYA and not multiplier.is_zero())):
        signs = {coefficient > 0 for coefficient in mapped.coeffs()}
        if len(signs) == 1:
            return 1 if signs.pop() else -1
        mapped = times(mapped, multiplier) if rounds else mapped
    return None


def _by_discriminant(polynomial: Polynomial, bounds: Sequence[Bounds], strict: bool) -> int | None:
    """A quadratic without two real roots has the sign of its leading coefficient."""
    for place in variables(polynomial) if len(polynomial) <= _MOST_FOR_DISCRIMINANT else ():
        if polynomial.degrees()[place] == 2:
            c, b, a = coefficients(polynomial, place)
            lead = _by_coefficients(a, bounds, strict)
            if lead and _by_coefficients(b * b - 4 * a * c, bounds, strict) == -1:
                return lead
    return None


def _at_ends_too(polynomial: Polynomial, bounds: Sequence[Bounds], closed: list[int]) -> int | None:
    """The map leaves out the upper end of a closed interval, so the ends are tried apart."""
    place = next(k for k in closed if math.isfinite(bounds[k].high - bounds[k].low))
    opened = [Bounds(b.low, b.high, b.is_open or k == place) for k, b in enumerate(bounds)]
    one = polynomial.context().constant(1)
    ends = [Fraction(end) for end in (bounds[place].low, bounds[place].high)]
    faces = [
        homogenised(polynomial, place, e.numerator * one, e.denominator * one)[0] for e in ends
    ]
    found = {_by_coefficients(face, opened, True) for face in (polynomial, *faces)}
    return found.pop() if len(found) == 1 else None


def _is_unbounded(bounds: Bounds) -> bool:
    return bounds.low == -math.inf and bounds.high == math.inf
