"""A model as a jump process: its generated functions, and what a run carries from step to step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from epic.compiler.jax_backend.enclosures import WINDOW_END
from epic.runtime.stochastic.channels import Channels
from epic.runtime.stochastic.randomness import Stream

LARGEST_COUNT = 2.0**53
RESOLUTION = 1e-12
"""The share of the span within which two times count as one."""
# Up to this many channels or counts, straight-line code beats a loop.
FEW = 24
# A difference such as 1 - S/N can come out just below zero; this share of the total is rounding.
_ROUNDING = 1e-12


class Fault(IntEnum):
    NONE = 0
    BAD_RATE = 1
    NEGATIVE_COUNT = 2
    TOO_MANY_STEPS = 3
    ENDLESS_EVENT = 4
    BAD_EVENT = 5
    UNBOUNDED_RATE = 6
    TOO_LARGE = 7


class Tables(NamedTuple):
    """The numbers of a model. They are arguments, so that new values need no new compilation."""

    flows: Channels
    matrix: Any
    """The same as `flows`, with a column for each count; only where there are few."""
    is_read: Any
    """Which counts a rate or a condition depends on."""
    moves: tuple[Channels, ...]
    assigned: tuple[Any, ...]
    restarts: Any
    start: Any
    resolution: Any
    most_steps: Any
    pause: Any
    """The number of steps after which the loop returns to its caller."""


class Walker(NamedTuple):
    t: Any
    y: Any
    stream: Stream
    clock: Any
    """The integrated rate that has yet to pass before the next jump."""
    window: Any
    """The length of time over which to bound the rates next."""
    steps: Any
    fault: Any
    culprit: Any
    """The channel or the event that fired last."""


@dataclass(frozen=True)
class Process:
    """The process between two events, while the parameters stay as they are."""

    module: Mapping[str, Any]
    tables: Tables
    p: Mapping[str, Any]
    triggered: Any
    last_step: Any

    @property
    def is_timed(self) -> bool:
        return "rate_bounds" in self.module or "may_trigger" in self.module

    def rates(self, t: Any, y: Any) -> tuple[Any, Any]:
        """The rate of each channel, and whether all of them are fit for use."""
        rates = self.module["rates"](t, y, self.p)
        usable = jnp.where(rates > 0, rates, 0.0)
        total = summed(rates)
        rounding = _ROUNDING * (total + RESOLUTION / self.tables.resolution)
        return usable, (total < jnp.inf) & (least(rates) >= -rounding)

    def bounds(self, t: Any, end: Any, y: Any) -> tuple[Any, Any]:
        if "rate_bounds" not in self.module:
            return (self.module["rates"](t, y, self.p),) * 2
        low, high = self.module["rate_bounds"](t, y, {**self.p, WINDOW_END.name: end})
        return low, high

    def may_trigger(self, t: Any, end: Any, y: Any) -> Any:
        if "may_trigger" not in self.module:
            return jnp.asarray(False)
        ahead = self.tables.resolution
        window = {**self.p, WINDOW_END.name: end + ahead}
        return self.module["may_trigger"](t + ahead, y, window).any()

    def has_triggered(self, t: Any, y: Any) -> Any:
        """Whether a `when` condition has changed, either way."""
        if "triggers" not in self.module:
            return jnp.asarray(False)
        now = self.module["triggers"](t + self.tables.resolution, y, self.p)
        return (now != self.triggered).any()

    def goes_on(self, walker: Walker, stop: Any) -> Any:
        may_step = (walker.fault == Fault.NONE) & (walker.steps < self.last_step)
        return (walker.t < stop) & may_step & ~self.has_triggered(walker.t, walker.y)

    def fired(self, y: Any, channel: Any) -> Any:
        if self.tables.matrix is not None:
            return y + entry(self.tables.matrix, channel)
        return moved(y, self.tables.flows, channel, 1.0)

    def judged(self, walker: Walker, rates_are_fit: Any) -> Walker:
        """After a step."""
        fault = jnp.where(walker.steps >= self.tables.most_steps, Fault.TOO_MANY_STEPS, Fault.NONE)
        fault = jnp.where(least(walker.y) < 0, Fault.NEGATIVE_COUNT, fault)
        fault = jnp.where(rates_are_fit, fault, Fault.BAD_RATE)
        return walker._replace(steps=walker.steps + 1, fault=fault)


def chosen(rates: Any, level: Any) -> Any:
    """The channel at which the running total of the rates passes a level, or the idle one."""
    if len(rates) <= FEW:
        total, passed = 0.0, 0
        for rate in rates:
            total += rate
            passed += (total <= level).astype(int)
        return passed

    def goes_on(carry: Any) -> Any:
        return (carry[0] < len(rates)) & (carry[1] >= entry(rates, carry[0]))

    return lax.while_loop(goes_on, lambda c: (c[0] + 1, c[1] - entry(rates, c[0])), (0, level))[0]


def moved(y: Any, channels: Channels, channel: Any, times: Any) -> Any:
    for place, change in zip(*(entry(table, channel) for table in channels), strict=True):
        y = with_entry(y, place, entry(y, place) + times * change)
    return y


def summed(values: Any) -> Any:
    return sum(values[1:], values[0]) if len(values) <= FEW else values.sum()


def least(values: Any) -> Any:
    if len(values) > FEW:
        return values.min()
    smallest = values[0]
    for value in values[1:]:
        smallest = jnp.where(value < smallest, value, smallest)
    return smallest


# Indexing with `[]` and `.at[]` makes gathers and scatters, which split a loop into many kernels.
def entry(array: Any, k: Any) -> Any:
    return lax.dynamic_index_in_dim(array, k, keepdims=False, allow_negative_indices=False)


def with_entry(array: Any, k: Any, value: Any) -> Any:
    return lax.dynamic_update_index_in_dim(array, value, k, 0, allow_negative_indices=False)
