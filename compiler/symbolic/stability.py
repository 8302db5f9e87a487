"""Characteristic polynomials in factors, and proofs by the Routh–Hurwitz conditions."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from epic.compiler.algebra import linear
from epic.compiler.algebra.field import Field
from epic.compiler.algebra.linear import Matrix
from epic.compiler.algebra.ratio import Ratio, coefficients, factored


@dataclass(frozen=True)
class Factor:
    coefficients: tuple[Ratio, ...]
    """From the leading 1 down."""
    power: int

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @property
    def is_zero_root(self) -> bool:
        return self.degree == 1 and not self.coefficients[1]


def characteristic_factors(field: Field, matrix: Matrix) -> list[Factor]:
    """The factors of det(zI - matrix), found block by block."""
    z = field.unknown("eigenvalue", -math.inf)
    powers: dict[tuple[Ratio, ...], int] = {}
    for group in linear.blocks(matrix):
        polynomial = map(field.reduced, linear.characteristic(linear.block(matrix, group)))
        whole = linear.polynomial_at(list(polynomial), field.generator(z))
        for factor, power in factored(whole.top)[1]:
            parts = [Ratio.of(part) for part in reversed(coefficients(factor, z))]
            if len(parts) > 1:
                monic = tuple(part / parts[0] for part in parts)
                powers[monic] = powers.get(monic, 0) + power
    return sorted((Factor(*item) for item in powers.items()), key=lambda factor: factor.degree)


def conditions(factor: Factor) -> Iterator[Ratio]:
    """What must be positive for all roots to lie on the left (Liénard and Chipart, 1914)."""
    yield from factor.coefficients[1:]
    for order in range(factor.degree - 1, 1, -2):
        yield linear.hurwitz_determinant(factor.coefficients, order)


def stable_term_count(field: Field, factors: list[Factor], zeros: int) -> int | None:
    """The number of terms checked, if stability is proved with exactly `zeros` zero eigenvalues."""
    if sum(factor.power for factor in factors if factor.is_zero_root) != zeros:
        return None
    count = 0
    for factor in factors:
        for condition in () if factor.is_zero_root else conditions(factor):
            if field.sign(field.reduced(condition)) != 1:
                return None
            count += len(condition.top)
    return count


def is_m_matrix(field: Field, matrix: Matrix) -> bool:
    """Whether it is proved to have no positive entry off the diagonal, and positive minors."""
    apart = [x for i, row in enumerate(matrix) for j, x in enumerate(row) if i != j]
    if not all(field.is_nonnegative(-x) for x in apart):
        return False
    return all(field.sign(minor) == 1 for minor in leading_minors(field, matrix))


def leading_minors(field: Field, matrix: Matrix) -> Iterator[Ratio]:
    """Of each diagonal block."""
    for group in linear.blocks(matrix):
        for size in range(1, len(group) + 1):
            yield field.reduced(linear.determinant(linear.block(matrix, group[:size])))
