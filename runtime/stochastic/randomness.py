"""Random numbers that are cheap inside a compiled loop.

The generator is xoshiro256++ (Blackman and Vigna, 2021). Each run has a stream of its own, started
from numpy's counter-based Philox at the run's number, so no run depends on which others are made.
"""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from epic.runtime.settings import configure_jax

configure_jax()

Stream = Any
"""Four words of 64 bits."""
_REJECTION_FROM = 10.0
_STIRLING_FROM = 1e7


def streams(seed: int, first: int, count: int) -> Any:
    """A row of four words for each of the runs from `first` on."""
    return np.random.Philox(seed).advance(first).random_raw((count, 4))


def word(stream: Stream) -> tuple[Any, Stream]:
    a, b, c, d = stream
    mixed_c, mixed_d = c ^ a, d ^ b
    following = a ^ mixed_d, b ^ mixed_c, mixed_c ^ (b << 17), _rotated(mixed_d, 45)
    return _rotated(a + d, 23) + a, following


def uniform(stream: Stream) -> tuple[Any, Stream]:
    """Strictly between 0 and 1."""
    bits, stream = word(stream)
    return ((bits >> 12).astype(jnp.int64).astype(float) + 0.5) * 2.0**-52, stream


def exponential(stream: Stream) -> tuple[Any, Stream]:
    u, stream = uniform(stream)
    return -jnp.log(u), stream


def poisson(mean: Any, stream: Stream) -> tuple[Any, Stream]:
    """JAX's own sampler works in single precision, which distorts it at the means of a nation."""
    count, stream = lax.cond(mean >= _REJECTION_FROM, _by_rejection, _by_inversion, mean, stream)
    return count, stream


def _by_inversion(mean: Any, stream: Stream) -> tuple[Any, Stream]:
    def climb(carry: Any) -> Any:
        count, mass, left = carry
        return count + 1, mass * mean / (count + 1), left - mass

    u, stream = uniform(stream)
    start = (jnp.zeros(()), jnp.exp(-mean), u)
    return lax.while_loop(lambda c: (c[2] > c[1]) & (c[1] > 1e-18), climb, start)[0], stream


def _by_rejection(mean: Any, stream: Stream) -> tuple[Any, Stream]:
    """The transformed rejection method PTRS, with the constants of Hörmann (1993)."""
    b = 0.931 + 2.53 * jnp.sqrt(mean)
    a = -0.059 + 0.02483 * b

    def attempt(carry: Any) -> Any:
        u, stream = uniform(carry[2])
        v, stream = uniform(stream)
        edge = 0.5 - jnp.abs(u - 0.5)
        count = jnp.floor((2 * a / edge + b) * (u - 0.5) + mean + 0.43)
        is_squeezed = (edge >= 0.07) & (v <= 0.9277 - 3.6224 / (b - 2))
        height = jnp.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b))
        is_under = height <= _log_mass(count, mean)
        is_possible = (count >= 0) & ((edge >= 0.013) | (v <= edge))
        return ~(is_squeezed | (is_possible & is_under)) & (mean < jnp.inf), count, stream

    _, count, stream = lax.while_loop(lambda c: c[0], attempt, (True, jnp.zeros(()), stream))
    return count, stream


def _log_mass(count: Any, mean: Any) -> Any:
    """For a huge mean the plain terms cancel to nothing, so Stirling's formula takes over."""
    excess = count - mean
    huge = excess - count * jnp.log1p(excess / mean) - jnp.log(2 * jnp.pi * count) / 2
    plain = count * jnp.log(mean) - mean - lax.lgamma(count + 1)
    return jnp.where(mean > _STIRLING_FROM, huge, plain)


def _rotated(bits: Any, places: int) -> Any:
    return (bits << places) | (bits >> (64 - places))
