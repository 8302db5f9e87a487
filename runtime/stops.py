"""What happens between steps: switches change and events fire.

Time itself is never differentiated. Instead each change has a *lag*, which is zero but whose
derivative is that of the time at which the change comes. Moving the state forward by the lag,
making the change, and moving it back gives exact first derivatives, also for changes that coincide.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from epic.grammar import limits
from epic.runtime.outcome import Status
from epic.runtime.program import Program

# A watched switch is looked for at this many points of each step, then found by bisection.
_SAMPLES = 16
_BISECTIONS = 50
_MOST_FIRINGS_AT_ONCE = 100
_MOST_QUICK_SWITCHES = 100
_SHRINKING = 0.95
_QUICK = 1000
"""In units of the resolution: changes that follow each other faster are taken to be endless."""


class Discrete(NamedTuple):
    mode: Array
    triggered: Array
    fired_at: Array
    next_stop: Any
    last_stop: Any
    firings: Any
    quick_switches: Any
    last_event: Any
    status: Any
    gaps: Array
    """The time between each event's last two firings."""
    crowded_at: Any
    """When the firings of an event first reached a limit; NaN if they have not."""


@dataclass(frozen=True)
class Stops:
    """Times closer together than `resolution` count as one."""

    program: Program
    p: Mapping[str, Array]
    end: Any
    resolution: Any
    differentiated: bool

    def begin(self, t: Any, state: Array) -> Discrete:
        mode = self._switches(t, state, None)[0]
        never = jnp.full(self.program.event_count, -jnp.inf)
        zero = jnp.asarray(0)
        triggered, counts = self._triggers(t, state, mode), (zero,) * 4
        return Discrete(mode, triggered, never, t, t - jnp.inf, *counts, -never, t + jnp.nan)

    def first_change(self, t0: Any, t1: Any, state_at: Callable[[Any], Array], mode: Array) -> Any:
        """When a watched switch first changes within a step, or infinity."""

        def has_changed(t: Any) -> Any:
            now = self._switches(t, state_at(t), mode)[0]
            return jnp.any((now != mode) & self.program.watched)

        def halve(_: Any, ends: tuple[Any, Any]) -> tuple[Any, Any]:
            middle = (ends[0] + ends[1]) / 2
            changed = has_changed(middle)
            return jnp.where(changed, ends[0], middle), jnp.where(changed, middle, ends[1])

        times = jnp.linspace(t0, t1, _SAMPLES + 1)
        changed = jax.vmap(has_changed)(times[1:])
        first, found = jnp.argmax(changed), jnp.any(changed)
        _, time = lax.fori_loop(0, _BISECTIONS * found, halve, (times[first], times[first + 1]))
        return lax.stop_gradient(jnp.where(found, time, jnp.inf))

    def cross(self, t: Any, state: Array, before: Discrete) -> tuple[Array, Discrete]:
        ahead = t + self.resolution
        lags = jnp.zeros(self.program.event_count)
        if self.differentiated and self.program.watched.size:
            state, lags = self._lagged_switches(t, state, before.mode)
        is_quick = t - before.last_stop < _QUICK * self.resolution
        quick_switches = jnp.where(is_quick, before.quick_switches + 1, 0)
        status = jnp.where(
            quick_switches > _MOST_QUICK_SWITCHES, Status.ENDLESS_SWITCH, before.status
        )
        now = before._replace(
            mode=self._switches(ahead, state, None)[0],
            last_stop=t,
            quick_switches=quick_switches,
            status=status,
        )
        if self.program.event_count:
            state, now = self._fire(t, state, now, lags)
        return state, now._replace(next_stop=self._next_stop(ahead, state))

    def _switches(self, t: Any, state: Array, mode: Array | None) -> tuple[Array, Array]:
        if not self.program.watched.size:
            return jnp.zeros(0), jnp.zeros(0)
        now, levels = self.program.call("switches", t, state, self.p, mode)
        return lax.stop_gradient(now), levels

    def _triggers(self, t: Any, state: Array, mode: Array) -> Any:
        if not self.program.event_count:
            return jnp.zeros(0, bool)
        return self.program.call("triggers", t, state, self.p, mode)

    def _event_times(self, t: Any, state: Array) -> Any:
        return self.program.module["event_times"](t, self.program.parameters(state, self.p))

    def _next_stop(self, t: Any, state: Array) -> Any:
        stop = self.end
        if "next_switch" in self.program.module:
            stop = jnp.fmin(stop, self.program.call("next_switch", t, state, self.p))
        if self.program.event_count:
            stop = jnp.fmin(stop, jnp.nanmin(self._event_times(t, state)))
        return lax.stop_gradient(
            jnp.where(stop < self.end - self.resolution, jnp.maximum(stop, t), self.end)
        )

    def _lagged_switches(self, t: Any, state: Array, mode: Array) -> tuple[Array, Array]:
        """Changes the switches one at a time. Gives the lag of each `when` that this sets off."""
        ahead = t + self.resolution
        goal = self._switches(ahead, state, mode)[0]
        crossing = (goal != mode) & ~jnp.isnan(goal)

        def change_one(carry: tuple[Array, ...]) -> Any:
            state, old, waiting, lags = carry
            k = jnp.argmax(waiting)
            rate = self.program.rate(t, state, self.p, old)
            level, slope = jax.jvp(
                lambda t, z: self._switches(t, z, old)[1][k], (t, state), (jnp.ones_like(t), rate)
            )
            lag = -_derivative_only(level) / lax.stop_gradient(
                jnp.where(slope == 0, jnp.inf, slope)
            )
            waiting = waiting.at[k].set(False)
            new = old.at[k].set(goal[k])
            for _ in range(self.program.switch_depth - 1):
                new = jnp.where(waiting, new, self._switches(ahead, state, new)[0])
            state = state + lax.stop_gradient(rate - self.program.rate(t, state, self.p, new)) * lag
            set_off = self._triggers(t, state, new) & ~self._triggers(t, state, old)
            return state, new, waiting, jnp.where(set_off, lag, lags)

        start = (state, mode, crossing, jnp.zeros(self.program.event_count))
        state, _, _, lags = lax.while_loop(lambda carry: jnp.any(carry[2]), change_one, start)
        return state, lags

    def _fire(self, t: Any, state: Array, now: Discrete, lags: Array) -> tuple[Array, Discrete]:
        ahead = t + self.resolution
        times = self._event_times(t - self.resolution, state)
        is_scheduled = times <= ahead
        lags = jnp.where(is_scheduled, _derivative_only(jnp.where(is_scheduled, times, 0.0)), lags)
        triggered = self._triggers(t, state, now.mode)
        due = is_scheduled | (triggered & ~now.triggered)
        events = [partial(self.program.after_event, k) for k in range(self.program.event_count)]
        most = jnp.minimum(now.firings + _MOST_FIRINGS_AT_ONCE * len(events), limits.EVENTS)

        def carried(state: Array, mode: Array, lag: Any) -> Any:
            if not self.differentiated:
                return state
            return state + lax.stop_gradient(self.program.rate(t, state, self.p, mode)) * lag

        def fire_first(carry: tuple[Array, Discrete, Array, Array]) -> Any:
            state, now, due, lags = carry
            k = jnp.argmax(due)
            state = lax.switch(k, events, t + lags[k], carried(state, now.mode, lags[k]), self.p)
            mode = self._switches(ahead, state, None)[0]
            triggered = self._triggers(t, state, mode)
            set_off = triggered & ~now.triggered
            gap = t - now.fired_at[k]
            is_quick = (gap > 0) & (gap < _QUICK * self.resolution)
            # Gaps that shrink geometrically have a finite sum. In the limit the action no longer
            # ends the condition, so the event is not set off again.
            is_limit = is_quick & (gap < _SHRINKING * now.gaps[k]) & (now.gaps[k] < 100 * gap)
            # A bouncing ball's action never ended it, and past the limit it would fall through.
            is_limit &= ~triggered[k]
            is_endless = (now.firings >= most) | (is_quick & ~is_limit)
            now = now._replace(
                mode=mode,
                triggered=triggered.at[k].set(triggered[k] | is_limit),
                gaps=now.gaps.at[k].set(gap),
                crowded_at=jnp.fmin(now.crowded_at, jnp.where(is_limit, t, jnp.nan)),
                fired_at=now.fired_at.at[k].set(t),
                firings=now.firings + 1,
                last_event=k,
                status=jnp.where(is_endless, Status.ENDLESS_EVENT, now.status),
            )
            due = (due.at[k].set(False) | set_off) & ~is_endless
            return carried(state, mode, -lags[k]), now, due, jnp.where(set_off, lags[k], lags)

        start = (state, now._replace(triggered=triggered), due, lags)
        state, now, _, _ = lax.while_loop(lambda carry: jnp.any(carry[2]), fire_first, start)
        return state, now


def _derivative_only(value: Any) -> Any:
    return value - lax.stop_gradient(value)
