"""The largest value of smooth curves in each run of a batch, found while the batch runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

# Five points of a step determine the solver's own interpolant, which is a quartic.
_POINTS = np.linspace(0.0, 1.0, 5)
_TO_POWERS = np.linalg.inv(np.vander(_POINTS, increasing=True))
_NEWTON_STEPS = 3


@dataclass(frozen=True)
class Summits:
    """An observer, whose summary is the height of each curve's peak and its time."""

    curves: Callable[[Array], list[Array]]
    """Of a batch of states."""

    def begin(self, t: Any, state: Array) -> Any:
        return [(height, jnp.full_like(height, t)) for height in self.curves(state)]

    def after_step(self, seen: Any, t0: Any, t1: Any, state_at: Callable[[Any], Array]) -> Any:
        states = [state_at(t0 + share * (t1 - t0)) for share in _POINTS]
        sampled = [self.curves(state) for state in states]
        state_powers, updated = _powers(states), []
        for k, (height, time) in enumerate(seen):
            heights = [curves[k] for curves in sampled]
            best, place = heights[0], jnp.zeros_like(height)
            for share, value in zip(_POINTS[1:], heights[1:], strict=True):
                best, place = _higher(best, place, value, share)
            top = _top(_powers(heights), place)
            best, place = _higher(best, place, self.curves(_at(state_powers, top))[k], top)
            updated.append(_higher(height, time, best, t0 + place * (t1 - t0)))
        return updated


def _higher(height: Any, place: Any, other: Any, other_place: Any) -> tuple[Any, Any]:
    """A NaN stays, so that a curve which is undefined somewhere has no peak."""
    return jnp.maximum(height, other), jnp.where(other > height, other_place, place)


def _powers(samples: list[Array]) -> list[Any]:
    """Taken from differences, so that a curve at rest stays exactly level."""
    rises = [sample - samples[0] for sample in samples[1:]]
    slopes = (sum(w * x for w, x in zip(row[1:], rises, strict=True)) for row in _TO_POWERS[1:])
    return [samples[0], *slopes]


def _at(powers: list[Any], share: Any) -> Any:
    value = powers[-1]
    for coefficient in powers[-2::-1]:
        value = value * share + coefficient
    return value


def _top(powers: list[Any], share: Any) -> Any:
    slopes = [k * c for k, c in enumerate(powers)][1:]
    bends = [k * c for k, c in enumerate(slopes)][1:]
    for _ in range(_NEWTON_STEPS):
        bend = _at(bends, share)
        share = jnp.clip(jnp.where(bend < 0, share - _at(slopes, share) / bend, share), 0.0, 1.0)
    return share
