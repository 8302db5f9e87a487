"""The distributions of an observation. Each takes two arguments; `poisson` ignores its second."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.lax import lgamma

LEAST = 1e-280
"""A mean of zero counts as this, so that a search can go on past a row that it cannot explain."""
# A solver may put a mean that is truly zero this far below it.
_ROUNDING = 1e-7
_STIRLING = 1e3
_HALF_LOG_TAU = math.log(math.tau) / 2


@dataclass(frozen=True)
class Family:
    log_density: Callable[[Any, Any, Any], Any]
    """Of `(y, first, second)`; minus infinity where the arguments are not allowed."""
    root_information: Callable[[Any, Any], tuple[Any, Any]]
    """The square root of the Fisher information on each argument, or a guide to it."""
    moments: Callable[[Any, Any], tuple[Any, Any]]
    """The centre that a plot draws, and the variance."""
    draw: Callable[[np.random.Generator, Any, Any], Any]
    is_count: bool


def _positive(x: Any) -> Any:
    return jnp.where(x > LEAST, x, LEAST)


def _times_log(y: Any, x: Any) -> Any:
    return y * jnp.log(jnp.where(y == 0, 1.0, _positive(x)))


def _only(allowed: Any, value: Any) -> Any:
    return jnp.where(allowed, value, -jnp.inf)


def _poisson(y: Any, mean: Any, _: Any) -> Any:
    return _only(mean > -_ROUNDING, _times_log(y, mean) - mean - lgamma(y + 1))


def _negbin(y: Any, mean: Any, k: Any) -> Any:
    # log Γ(y + k) - log Γ(k) - y log k, which cancels badly as k nears the Poisson limit.
    series = (y + k - 0.5) * jnp.log1p(y / k) - y - y / (12 * k * (y + k))
    rising = jnp.where(k > _STIRLING, series, lgamma(y + k) - lgamma(k) - y * jnp.log(k))
    value = rising + _times_log(y, mean) - (y + k) * jnp.log1p(mean / k) - lgamma(y + 1)
    return _only((mean > -_ROUNDING) & (k > 0), value)


def _normal(y: Any, mean: Any, sd: Any) -> Any:
    return _only(sd > 0, -0.5 * ((y - mean) / sd) ** 2 - jnp.log(sd) - _HALF_LOG_TAU)


def _lognormal(y: Any, median: Any, sigma: Any) -> Any:
    value = _normal(jnp.log(y), jnp.log(_positive(median)), sigma) - jnp.log(y)
    return _only(median > -_ROUNDING, value)


def _binomial(y: Any, n: Any, p: Any) -> Any:
    ways = lgamma(n + 1) - lgamma(y + 1) - lgamma(n - y + 1)
    allowed = (n >= y) & (p > -_ROUNDING) & (p < 1 + _ROUNDING)
    return _only(allowed, ways + _times_log(y, p) + _times_log(n - y, 1 - p))


def _negbin_information(mean: Any, k: Any) -> tuple[Any, Any]:
    # That on k has no closed form, so a normal with the same variance stands in.
    mean = _positive(mean)
    return (mean * (1 + mean / k)) ** -0.5, 0.5**0.5 * mean / (k * (k + mean))


def _binomial_information(n: Any, p: Any) -> tuple[Any, Any]:
    miss = jnp.maximum(1 - p, 1e-12)
    return jnp.sqrt(_positive(p) / (_positive(n) * miss)), jnp.sqrt(n / (_positive(p) * miss))


def _draw_poisson(rng: np.random.Generator, mean: Any, _: Any = None) -> Any:
    return rng.poisson(np.clip(mean, 0, 1e18))


FAMILIES = {
    "poisson": Family(
        _poisson,
        lambda mean, _: (_positive(mean) ** -0.5, 0 * mean),
        lambda mean, _: (mean, mean),
        _draw_poisson,
        is_count=True,
    ),
    "negbin": Family(
        _negbin,
        _negbin_information,
        lambda mean, k: (mean, mean + mean**2 / k),
        lambda rng, mean, k: _draw_poisson(rng, mean * rng.gamma(k) / k),
        is_count=True,
    ),
    "normal": Family(
        _normal,
        lambda _, sd: (1 / sd, 2**0.5 / sd),
        lambda mean, sd: (mean, sd**2),
        lambda rng, mean, sd: rng.normal(mean, sd),
        is_count=False,
    ),
    "lognormal": Family(
        _lognormal,
        lambda median, sigma: (1 / (_positive(median) * sigma), 2**0.5 / sigma),
        lambda median, sigma: (median, median**2 * np.exp(sigma**2) * np.expm1(sigma**2)),
        lambda rng, median, sigma: median * rng.lognormal(0, sigma),
        is_count=False,
    ),
    "binomial": Family(
        _binomial,
        _binomial_information,
        lambda n, p: (n * p, n * p * (1 - p)),
        lambda rng, n, p: rng.binomial(np.rint(n).astype(np.int64), np.clip(p, 0, 1)),
        is_count=True,
    ),
}
