"""Characteristic polynomials and Hurwitz determinants in numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import flint
import numpy as np

from epic.compiler.ir.nodes import Floats


def matrix_polynomial(matrix: Floats) -> list[float]:
    """From the leading 1 down. Exact arithmetic keeps small coefficients from cancelling away."""
    if not np.isfinite(matrix).all():
        return [np.nan] * (len(matrix) + 1)
    return [_rounded(c) for c in reversed(_exact(matrix).charpoly().coeffs())]


def hurwitz_determinants(polynomial: Sequence[float]) -> list[float]:
    degree = len(polynomial) - 1
    if not np.isfinite(polynomial).all():
        return [np.nan] * degree
    return [
        _rounded(_exact(_hurwitz_matrix(np.array(polynomial), k, np)).det())
        for k in range(1, degree + 1)
    ]


def traced_hurwitz(matrix: Any, order: int, array_module: Any) -> Any:
    """By the recursion of Faddeev and LeVerrier, which is smooth also at a double eigenvalue."""
    polynomial, product = [1.0], 0 * matrix
    for k in range(1, len(matrix) + 1):
        product = matrix @ (product + polynomial[-1] * np.eye(len(matrix)))
        polynomial.append(-array_module.trace(product) / k)
    return array_module.linalg.det(
        _hurwitz_matrix(array_module.array(polynomial), order, array_module)
    )


def _hurwitz_matrix(polynomial: Any, order: int, array_module: Any) -> Any:
    places = 2 * np.arange(order) - np.arange(order)[:, None] + 1
    inside = (places >= 0) & (places < len(polynomial))
    return array_module.where(inside, polynomial[places * inside], 0.0)


def _exact(matrix: Floats) -> Any:
    return flint.fmpq_mat(
        *matrix.shape, [flint.fmpq(*x.as_integer_ratio()) for x in matrix.ravel().tolist()]
    )


def _rounded(value: Any) -> float:
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return np.inf if value > 0 else -np.inf
