"""Gillespie's direct method; with thinning (Lewis and Shedler, 1979) where rates vary in time.

Thinning proposes jumps at a ceiling on the total rate and keeps each with the ratio of the true
rate to it. The ceiling is proved for a window of time, so no pulse is missed, however short.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from epic.runtime.stochastic.process import (
    RESOLUTION,
    Fault,
    Process,
    Walker,
    chosen,
    least,
    summed,
)
from epic.runtime.stochastic.randomness import exponential, uniform

_GROWTH = 1.25
# Where a rate cannot be shown to be non-negative, it is looked at this many resolutions apart.
_WATCHFUL = 1e8


def advance(process: Process, walker: Walker, stop: Any) -> Walker:
    """Up to `stop`, the last step allowed, a fault, or a change in a `when` condition."""
    if not process.is_timed:
        return _direct(process, walker, stop)
    goes_on, step = partial(process.goes_on, stop=stop), partial(_thinned, process, stop=stop)
    return lax.while_loop(goes_on, step, walker)


def _direct(process: Process, walker: Walker, stop: Any) -> Walker:
    """The next jump's time is tested by the loop alone, so the processor need not wait for it."""

    def looking_ahead(now: Walker) -> tuple[Walker, Any, Any, Any]:
        rates, are_fit = process.rates(now.t, now.y)
        return now, rates, are_fit, now.t + now.clock / jnp.abs(summed(rates))

    def jump(carry: Any) -> Any:
        now, rates, _, arrival = carry
        u, stream = uniform(now.stream)
        clock, stream = exponential(stream)
        now = now._replace(t=arrival, clock=clock, stream=stream)
        return looking_ahead(_jumped(process, now, rates, u * summed(rates), True))

    walker, rates, are_fit, _ = lax.while_loop(
        lambda carry: process.goes_on(carry[0], stop) & carry[2] & (carry[3] < stop),
        jump,
        looking_ahead(walker),
    )
    is_free = process.goes_on(walker, stop)
    end = jnp.where(is_free & are_fit, stop, walker.t)
    fault = jnp.where(is_free & ~are_fit, Fault.BAD_RATE, walker.fault)
    return walker._replace(t=end, clock=_left(walker, summed(rates), end), fault=fault)


def _thinned(process: Process, walker: Walker, stop: Any) -> Walker:
    t, y, resolution = walker.t, walker.y, process.tables.resolution
    end = jnp.minimum(t + walker.window, stop)
    low, high = process.bounds(t, end, y)
    floor, ceiling = summed(jnp.maximum(low, 0.0)), summed(jnp.maximum(high, 0.0))
    is_tight = ((ceiling - floor) * (end - t) <= 1) | (ceiling <= _GROWTH * floor)
    is_signed = (least(low) >= 0) | (end - t <= _WATCHFUL * resolution)
    is_good = is_tight & is_signed & (ceiling < jnp.inf) & ~process.may_trigger(t, end, y)
    is_least = walker.window <= resolution
    # At a point such as the edge of a square root there is no bound, but no time to jump either.
    is_unbounded = is_least & ~(ceiling < jnp.inf)
    end = jnp.where(is_good | is_least, end, t)
    longer = jnp.where(end < stop, _GROWTH * walker.window, walker.window)
    shorter = jnp.maximum(jnp.minimum(walker.window, stop - t) / 2, resolution)
    window = jnp.where(is_good, jnp.minimum(longer, resolution / RESOLUTION), shorter)
    ceiling = jnp.where((end > t) & ~is_unbounded, ceiling, 0.0)
    after, level = _waited(walker._replace(window=window), ceiling, end)
    # What a rate does from `stop` on may be undone by an event there.
    when = jnp.where(after.t < stop, after.t, (t + stop) / 2)
    rates, are_fit = process.rates(when, y)
    after = after._replace(t=jnp.where(are_fit, after.t, when))
    after = _jumped(process, after, rates, level, are_fit)
    is_pole = is_unbounded & are_fit & (summed(rates) * resolution > 1e-3)
    return after._replace(fault=jnp.where(is_pole, Fault.UNBOUNDED_RATE, after.fault))


def _waited(walker: Walker, total: Any, end: Any) -> tuple[Walker, Any]:
    """At the next proposal, with a level below `total`; or at `end`, with an infinite one."""
    arrival = walker.t + walker.clock / total
    arrives = (arrival < end) & (total > 0)
    u, stream = uniform(walker.stream)
    clock, stream = exponential(stream)
    after = walker._replace(
        t=jnp.where(arrives, arrival, end),
        clock=jnp.where(arrives, clock, _left(walker, total, end)),
        stream=jax.tree.map(lambda new, old: jnp.where(arrives, new, old), stream, walker.stream),
    )
    return after, jnp.where(arrives, u * total, jnp.inf)


def _left(walker: Walker, total: Any, end: Any) -> Any:
    """The clock is kept at a stop, so that the output times have no say in the random numbers."""
    return jnp.maximum(walker.clock - jnp.where(end > walker.t, total * (end - walker.t), 0.0), 0.0)


def _jumped(process: Process, walker: Walker, rates: Any, level: Any, are_fit: Any) -> Walker:
    channel = chosen(rates, jnp.where(are_fit, level, jnp.inf))
    after = walker._replace(y=process.fired(walker.y, channel), culprit=channel)
    return process.judged(after, are_fit)
