"""Events in a stochastic run. What they move or assign is rounded at random, without bias."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from epic.grammar import limits
from epic.runtime.stochastic.process import Fault, Tables, Walker, entry, moved, with_entry
from epic.runtime.stochastic.randomness import uniform

_MOST_AT_ONCE = 100
# 0.1*S + 0.9*S may exceed S by a rounding error, which must not become one more person.
_ROUNDING = 1e-13


class Agenda(NamedTuple):
    p: Mapping[str, Any]
    triggered: Any
    times: Any
    """When each scheduled event comes next."""
    firings: Any


@dataclass(frozen=True)
class Events:
    module: Mapping[str, Any]
    tables: Tables

    def begin(self, y: Any, p: Mapping[str, Any]) -> Agenda:
        t = self.tables.start
        if not self.tables.moves:
            return Agenda(p, jnp.zeros(0, bool), jnp.full(1, jnp.inf), jnp.int64(0))
        times = self.module["event_times"](t - self.tables.resolution, p)
        return Agenda(p, self.module["triggers"](t, y, p), times, jnp.int64(0))

    def cross(self, walker: Walker, agenda: Agenda) -> tuple[Walker, Agenda]:
        """Fires what is due, in the order written, and whatever that sets off."""
        if not self.tables.moves:
            return walker, agenda
        ahead, count = walker.t + self.tables.resolution, len(self.tables.moves)
        most = jnp.minimum(agenda.firings + _MOST_AT_ONCE * count, limits.EVENTS)

        def noticed(walker: Walker, agenda: Agenda, due: Any) -> Any:
            triggered = self.module["triggers"](ahead, walker.y, agenda.p)
            due |= triggered & ~agenda.triggered
            return walker, agenda._replace(triggered=triggered), due

        def fire_first(carry: Any) -> Any:
            walker, agenda, due = carry
            k = jnp.argmax(due)
            actions = [partial(self._fire, number) for number in range(count)]
            walker, p = lax.switch(k, actions, walker, agenda.p)
            fault = jnp.where(agenda.firings >= most, Fault.ENDLESS_EVENT, Fault.NONE)
            is_sound = ((walker.y >= 0) & (walker.y < jnp.inf)).all()
            walker = walker._replace(fault=jnp.where(is_sound, fault, Fault.BAD_EVENT), culprit=k)
            agenda = agenda._replace(p=p, firings=agenda.firings + 1)
            return noticed(walker, agenda, with_entry(due, k, False))

        walker, agenda, _ = lax.while_loop(
            lambda carry: carry[2].any() & (carry[0].fault == Fault.NONE),
            fire_first,
            noticed(walker, agenda, agenda.times <= ahead),
        )
        return walker, agenda._replace(times=self.module["event_times"](ahead, agenda.p))

    def _fire(self, number: int, walker: Walker, p: Mapping[str, Any]) -> Any:
        arguments = walker.t, walker.y, p
        amounts = self.module[f"moves_{number + 1}"](*arguments)
        values, p = self.module[f"event_{number + 1}"](*arguments)
        y, stream = self._moved(number, walker, amounts)
        # One offset for all the assignments keeps their total, if that is whole.
        u, stream = uniform(stream)
        is_assigned = self.tables.assigned[number]
        values = jnp.where(is_assigned, jnp.append(values, 0.0), 0.0)
        _, whole = lax.scan(_rounded, u, values)
        return walker._replace(y=jnp.where(is_assigned, whole, y), stream=stream), p

    def _moved(self, number: int, walker: Walker, amounts: Any) -> Any:
        """The moves out of one compartment share an offset, so that they cannot overdraw it."""
        channels = self.tables.moves[number]
        sources = jnp.where(channels.changes < 0, channels.places, len(walker.y)).min(axis=1)

        def move(k: Any, carry: Any) -> Any:
            y, offsets, stream = carry
            u, stream = uniform(stream)
            source = entry(sources, k)
            offset = entry(offsets, source)
            offset, count = _rounded(jnp.where(offset < 0, u, offset), entry(amounts, k))
            return moved(y, channels, k, count), with_entry(offsets, source, offset), stream

        start = walker.y, jnp.full(len(walker.y) + 1, -1.0), walker.stream
        y, _, stream = lax.fori_loop(0, channels.size, move, start)
        return y, stream


def _rounded(offset: Any, amount: Any) -> tuple[Any, Any]:
    """Systematic sampling: what is left of the offset, and a whole amount."""
    is_whole = jnp.abs(amount - jnp.round(amount)) <= _ROUNDING * jnp.abs(amount)
    whole = jnp.where(is_whole, jnp.round(amount), jnp.floor(amount + offset))
    return jnp.where(is_whole, offset, jnp.maximum(amount + offset - whole, 0.0)), whole
