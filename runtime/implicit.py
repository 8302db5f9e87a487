"""Steps for stiff models: Kværnø's implicit method of order 5, with the tableau from diffrax.

The stages are solved here because diffrax's own step raises, and cannot be rejected, when it is
differentiated at a value that is not finite. It also interpolates with slopes, in which a fast rate
magnifies every error. So a step is made of several parts, and interpolates through their ends.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import lu_factor, lu_solve

Rate = Callable[[Any, Array], Array]

_TABLEAU = diffrax.Kvaerno5.tableau
_STAGES = len(_TABLEAU.b_error)
_WEIGHTS = np.array([np.pad(row, (0, _STAGES - len(row))) for row in _TABLEAU.a_lower])
_OWN_WEIGHT = float(np.asarray(_TABLEAU.a_diagonal)[-1])
_PARTS = 5
_DIFFERENCES = np.array([np.diff(np.eye(_PARTS + 1), k + 1, 0)[0, 1:] for k in range(_PARTS)])
# The most by which the fifth difference counts among the first five points: an error estimate.
_LAST_WEIGHT = 0.03
_MOST_ITERATIONS = 10
_ROUNDING = 1e-13


def step(rate: Rate, t0: Any, t1: Any, state: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """The new state, rows of its possible errors, and the differences that `between` needs."""
    length = (t1 - t0) / _PARTS

    # In units of a part and of each compartment's size, Newton's method is as exact for 1e-100 as
    # for 1, and for seconds as for years.
    def scaled(s: Any, u: Array) -> Any:
        return length * rate(t0 + s * length, u * sizes) / sizes

    def advance(change: Array, s: Array) -> tuple[Array, Any]:
        start = (state + change) / sizes
        end, errors = _part(scaled, s, start)
        change += (end - start) * sizes
        return change, (change, errors * sizes)

    change, (changes, errors) = lax.scan(advance, jnp.zeros_like(state), jnp.arange(_PARTS * 1.0))
    differences = _DIFFERENCES @ changes
    return state + change, jnp.vstack([*errors, _LAST_WEIGHT * differences[-1]]), differences


def between(start: Array, differences: Array, share: Any) -> Array:
    """Newton's formula of forward differences, at a share of the step."""
    orders = np.arange(_PARTS)
    weights = jnp.cumprod((share * _PARTS - orders) / (orders + 1))
    return start + jnp.tensordot(weights, differences, 1)


def _part(rate: Rate, s: Any, start: Array) -> tuple[Array, Array]:
    """One unit of time on: the state, and the errors of the method and of solving its stages."""
    jacobian = lax.stop_gradient(jax.jacfwd(rate, 1)(s, lax.stop_gradient(start)))
    factors = lu_factor(jnp.eye(len(start)) - _OWN_WEIGHT * jacobian)

    def stage(carry: tuple[Array, Array], row: Any) -> tuple[Any, Array]:
        (guess, slopes), (number, weights, time) = carry, row
        known = start + weights @ slopes
        state, unsolved = lax.custom_root(
            lambda u: u - known - _OWN_WEIGHT * rate(s + time, u),
            guess,
            lambda residual, u: _newton(residual, u, factors),
            lambda linear, right: jnp.linalg.solve(jax.jacfwd(linear)(right), right),
            has_aux=True,
        )
        return (state, slopes.at[number].set((state - known) / _OWN_WEIGHT)), unsolved

    slopes = jnp.zeros((_STAGES, len(start))).at[0].set(rate(s, start))
    rows = np.arange(1, _STAGES), _WEIGHTS, _TABLEAU.c
    (end, slopes), unsolved = lax.scan(stage, (start, slopes), rows)
    left = lax.stop_gradient(unsolved.max() * jnp.maximum(jnp.abs(end), 1.0))
    return end, jnp.stack([_TABLEAU.b_error @ slopes, left])


def _newton(residual: Callable[[Array], Array], guess: Array, factors: Any) -> tuple[Array, Any]:
    """The root, and how far off it may still be, judged by how fast the corrections shrink."""

    def correct(carry: Any) -> Any:
        u, before, left, count = carry
        move = lu_solve(factors, residual(u))
        size = jnp.max(jnp.abs(move) / jnp.maximum(jnp.abs(u), 1.0))
        to_come = jnp.where(size < before, size * size / (before - size), jnp.inf)
        # Corrections that are only rounding do not shrink, but undo little of what was reached.
        left = jnp.minimum(to_come, left + size)
        return u - move, size, jnp.where(size < _ROUNDING, 0.0, left), count + 1

    def goes_on(carry: Any) -> Any:
        _, size, left, count = carry
        return (left > _ROUNDING) & (size < jnp.inf) & (count < _MOST_ITERATIONS)

    root, _, left, _ = lax.while_loop(goes_on, correct, (guess, 0.0, jnp.inf, 0))
    return root, left
