"""Step-size control that keeps every compartment accurate relative to its own size.

A seed of 1e-9, or a trough of 1e-111, decides when the next wave comes, so there is no absolute
tolerance. But a compartment that starts at zero grows like a high power of t, which no step follows
to relative accuracy. It is therefore *held* to that only from the first step in which it meets it.
`peaks` has the largest size of each held compartment, and 0 for the others.
"""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array

from epic.runtime.outcome import SMALLEST, Controls

_UNHELD_SHARE = 1e-3
_RELAXED_SHARE = 1e-6
_WHEN_ALL_ARE_EMPTY = 1e-9
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.9, 0.1, 10.0


def floors(peaks: Array, signed: Any, is_stalling: Any, controls: Controls) -> Array:
    """The size below which each compartment's error is judged absolutely.

    One that can change sign, or that reaches zero in finite time and stalls the run, needs one.
    """
    least = jnp.min(jnp.where(peaks > 0, peaks, jnp.inf), axis=0)
    unheld = _UNHELD_SHARE * jnp.where(least < jnp.inf, least, _WHEN_ALL_ARE_EMPTY)
    share = jnp.where(signed | is_stalling, _RELAXED_SHARE, controls.floor)
    return larger(jnp.where(peaks > 0, share * peaks, unheld), SMALLEST)


def lowered(floors: Array, peaks: Array, size: Array, is_exempt: Any) -> Array:
    """The largest compartment that is not yet held is judged by its own size, however small.

    Otherwise the steps could outgrow one that is fed by a trickle before it ever came to be held.
    """
    is_new = (peaks == 0) & ~is_exempt
    largest = jnp.max(jnp.where(is_new, size, 0.0), axis=0)
    cap = jnp.where(largest > 0, larger(largest, SMALLEST), jnp.inf)
    return jnp.where(is_new & (cap < floors), cap, floors)


def error_ratios(error: Array, old: Array, new: Array, floors: Array, controls: Controls) -> Array:
    """Each error as a multiple of what is allowed, given the sizes before and after the step."""
    ratios = error / (controls.tolerance * larger(larger(old, new), floors))
    return jnp.where((ratios >= 0) & (new < jnp.inf), ratios, jnp.inf)


def larger(first: Any, second: Any) -> Array:
    """One instruction, where `maximum` takes several to pass on a NaN."""
    return jnp.where(first > second, first, second)


def worst(ratios: Array) -> Array:
    # One axis at a time, since only the first reduction is vectorised.
    return jnp.max(jnp.max(ratios, axis=0))


def next_peaks(peaks: Array, size: Array, error: Array, controls: Controls) -> Array:
    meets_it = error <= controls.tolerance * size
    return jnp.where((size > 0) & (meets_it | (peaks > 0)), larger(peaks, size), 0.0)


def next_step(step: Any, ratio: Any, order: int) -> Any:
    return step * jnp.clip(_SAFETY * ratio ** (-1 / order), _MOST_SHRINKING, _MOST_GROWTH)


def first_step(state: Array, rate: Array, span: Any) -> Any:
    times = jnp.where((state != 0) & (jnp.abs(rate) > 0), jnp.abs(state / rate), jnp.inf)
    return jnp.clip(0.05 * jnp.min(times), 1e-9 * span, 0.01 * span)
