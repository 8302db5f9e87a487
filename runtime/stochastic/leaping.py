"""Tau-leaping, of second order: the weak trapezoidal method of Anderson and Koyama (2012).

As in Cao, Gillespie and Petzold (2006), a channel that changes a small count fires singly,
and exact steps take over wherever a leap would gain little. A leap only ever fires whole channels,
so it keeps every total that the flows keep; one that would go negative is tried again, shorter.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from epic.runtime.stochastic import exact
from epic.runtime.stochastic.channels import Channels
from epic.runtime.stochastic.process import (
    LARGEST_COUNT,
    Fault,
    Process,
    Walker,
    chosen,
    entry,
    least,
    moved,
    summed,
)
from epic.runtime.stochastic.randomness import Stream, exponential, poisson, uniform

# A leap may turn over this share of a compartment, taken to hold at least `_SMALL` individuals.
_SHARE = 0.05
_SMALL = 4.0
# A channel fires singly if so many firings would empty or double a count that matters.
_CRITICAL = 10
# The most by which a rate may be expected to change within a leap.
_RATE_CHANGE = 0.25
# A leap keeps this many standard deviations away from setting off a `when`.
_CLEARANCE = 3.0
_WORTH_A_LEAP = 20.0
_EXACT_STEPS = 100


def advance(process: Process, walker: Walker, stop: Any) -> Walker:
    """Up to `stop`, the last step allowed, a fault, or a change in a `when` condition."""

    def step(carry: tuple[Walker, Any]) -> Any:
        now, longest = carry
        rates, are_fit = process.rates(now.t, now.y)
        length = _length(process, now, rates, jnp.minimum(longest, stop - now.t))
        # A leap also ends at the first single firing, and those crowd where there are many strata.
        reach = jnp.minimum(length, 1 / _single_ceiling(process, now, rates, length))
        briefly = replace(process, last_step=now.steps + _EXACT_STEPS)
        return lax.cond(
            are_fit & (reach * summed(rates) >= _WORTH_A_LEAP),
            lambda: _leap(process, now, rates, length, stop),
            lambda: (exact.advance(briefly, now, stop), jnp.inf),
        )

    return lax.while_loop(lambda c: process.goes_on(c[0], stop), step, (walker, jnp.inf))[0]


def _length(process: Process, walker: Walker, rates: Any, longest: Any) -> Any:
    t, y, (places, changes) = walker.t, walker.y, process.tables.flows
    gains = _spread(y, Channels(places, jnp.maximum(changes, 0.0)), rates)
    losses = _spread(y, Channels(places, jnp.maximum(-changes, 0.0)), rates)
    turnover = jnp.maximum(jnp.where(process.tables.is_read, gains, 0.0), losses)
    longest = jnp.minimum(longest, least(_SHARE * jnp.maximum(y, _SMALL) / turnover))

    def is_too_long(length: Any) -> Any:
        # Looking twice as far ahead, and to both sides, leaves a threshold to exact steps.
        expected = jnp.maximum(y + 2 * length * (gains - losses), 0.0)
        low, high = process.bounds(t, t + length, y)
        change = high - low + jnp.abs(process.rates(t, expected)[0] - rates) / 2
        is_steady = ((change <= _RATE_CHANGE * rates) | (change * length <= _SHARE)).all()
        is_near = process.may_trigger(t, t + length, y)
        chance = _CLEARANCE * jnp.sqrt(length * (gains + losses))
        for side in (-1, 0, 1):
            is_near |= process.has_triggered(t, jnp.maximum(expected + side * chance, 0.0))
        return (is_near | ~is_steady) & (length * summed(rates) >= _WORTH_A_LEAP)

    return lax.while_loop(is_too_long, lambda length: length / 2, longest)


def _leap(process: Process, walker: Walker, rates: Any, length: Any, stop: Any) -> Any:
    """The walker after a leap, and the longest that the next may be."""
    t, flows = walker.t, process.tables.flows
    is_critical = _critical(process, walker.y)
    ceiling = _single_ceiling(process, walker, rates, length)
    clock, stream = exponential(walker.stream)
    is_single = clock < ceiling * length
    length = jnp.where(is_single, clock / ceiling, length)
    end = jnp.where(length >= stop - t, stop, t + length)

    first = jnp.where(is_critical, 0.0, rates)
    halfway, stream = _fired(walker.y, flows, first * length / 2, stream)
    middle, are_fit = process.rates(t + length / 2, halfway)
    second = jnp.where(is_critical | ~are_fit, 0.0, jnp.maximum(2 * middle - first, 0.0))
    y, stream = _fired(halfway, flows, second * length / 2, stream)
    u, stream = uniform(stream)
    last = jnp.where(is_critical, process.rates(end, y)[0], 0.0)
    channel = chosen(last, jnp.where(is_single, u * ceiling, jnp.inf))

    # If it is the model that is at fault, ever shorter leaps end in exact steps, which say so.
    y = process.fired(y, channel)
    is_sound = are_fit & (least(halfway) >= 0) & (least(y) >= 0)
    kept = jax.tree.map(lambda a, b: jnp.where(is_sound, a, b), (end, y), (t, walker.y))
    after = process.judged(walker._replace(t=kept[0], y=kept[1], stream=stream), True)
    # A leap costs about as much as this many exact steps.
    steps = after.steps + int(_WORTH_A_LEAP)
    fault = jnp.where(after.y.max() > LARGEST_COUNT, Fault.TOO_LARGE, after.fault)
    after = after._replace(steps=steps, fault=fault)
    return after, jnp.where(is_sound, jnp.inf, length / 2)


def _critical(process: Process, y: Any) -> Any:
    """The first case in a compartment must act at once, and not from the end of a long leap."""
    places, changes = (table[:-1] for table in process.tables.flows)
    matters = (changes < 0) | process.tables.is_read[places]
    return (matters & (y[places] < _CRITICAL * jnp.abs(changes))).any(axis=1)


def _single_ceiling(process: Process, walker: Walker, rates: Any, length: Any) -> Any:
    """Single firings are thinned, since their rates move during the leap, even from zero."""
    highest = jnp.maximum(rates, process.bounds(walker.t, walker.t + length, walker.y)[1])
    return 2 * summed(jnp.where(_critical(process, walker.y), highest, 0.0))


def _spread(like: Any, channels: Channels, amounts: Any) -> Any:
    def add(channel: Any, total: Any) -> Any:
        return moved(total, channels, channel, entry(amounts, channel))

    return lax.fori_loop(0, channels.size, add, jnp.zeros_like(like))


def _fired(y: Any, channels: Channels, means: Any, stream: Stream) -> tuple[Any, Stream]:
    def fire(channel: Any, carry: Any) -> Any:
        count, stream = poisson(entry(means, channel), carry[1])
        return moved(carry[0], channels, channel, count), stream

    y, stream = lax.fori_loop(0, channels.size, fire, (y, stream))
    return y, stream
