"""Functions that generated modules use. Their text is copied; this file is never imported."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp


def divide(top: Any, population: Any) -> Any:
    """A share of an empty population is 0, and so is its gradient."""
    empty = population == 0
    return jnp.where(empty, 0.0, top / jnp.where(empty, 1.0, population))


def power(base: Any, exponent: Any) -> Any:
    """A power of an amount that only rounding can make negative."""
    positive = base > 0
    at_zero = jnp.where(exponent > 0, 0.0, jnp.where(exponent == 0, 1.0, jnp.inf))
    at_zero = jnp.where(exponent == 1, base, at_zero)
    return jnp.where(positive, jnp.where(positive, base, 1.0) ** exponent, at_zero)


def shift(array: Any, steps: int, axis: int) -> Any:
    """Each element's neighbour along an axis; at the ends, the end itself."""
    return jnp.take(array, jnp.arange(array.shape[axis]) + steps, axis=axis, mode="clip")


def join(*parts: Any) -> Any:
    """Numbers and arrays as one flat vector."""
    return jnp.concatenate([jnp.ravel(jnp.asarray(part, float)) for part in parts])


def hold(mode: Any, start: int, value: Any) -> Any:
    """A switch: as the solver holds it during a step, or else as it is now."""
    if mode is None:
        return value
    value = jnp.asarray(value)
    return mode[start : start + value.size].reshape(value.shape).astype(value.dtype)


def steps(t: Any, times: Any, values: Any) -> Any:
    return jnp.take(values, jnp.searchsorted(times, t, side="right") - 1, mode="clip")


def next_knot(t: Any, times: Any) -> Any:
    return jnp.take(jnp.append(times, jnp.inf), jnp.searchsorted(times, t, side="right"))


def unless_given(given: Any, computed: Any) -> Any:
    """An initial value that is computed wherever no number is given for it."""
    return computed if given is None else jnp.where(jnp.isnan(given), computed, given)


def assemble(size: int, entries: Any) -> Any:
    """A square matrix from (row, column, value) entries."""
    parts = [jnp.broadcast_arrays(*map(jnp.asarray, entry)) for entry in entries]
    rows, columns, values = (join(jnp.zeros(0), *(part[k] for part in parts)) for k in range(3))
    return jnp.zeros((size, size)).at[rows.astype(int), columns.astype(int)].add(values)


def settle(rate: Callable[[Any], Any], start: Any, lengths: Any) -> Any:
    """The resting state, by implicit Euler steps, which keep conserved totals. NaN if none."""

    def step(state: Any, length: Any) -> Any:
        matrix = jnp.eye(len(state)) / length - jax.jacfwd(rate)(state)
        change = jnp.linalg.solve(matrix, rate(state))
        return state + change, change

    state, changes = jax.lax.scan(step, start, lengths)
    return jnp.where(jnp.abs(changes[-1]).max() <= 1e-9 * jnp.abs(state).max(), state, jnp.nan)


def spectral_radius(matrix: Any) -> Any:
    """Of a non-negative matrix, whose rightmost eigenvalue is real and the largest."""
    return jnp.max(jnp.linalg.eigvals(matrix).real)
