"""One run, or a batch of them on the state's last axis, as one traced loop around diffrax's steps.

`diffeqsolve` has no place for a tolerance per compartment, nor for events that let a run go on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from epic.runtime import accuracy
from epic.runtime.methods import Method, Rate, Step
from epic.runtime.outcome import Controls, Report, Status
from epic.runtime.program import Program
from epic.runtime.stops import Discrete, Stops

_RESOLUTION = 1e-12
_STALLING = 1e-9
_SHORTEST_STEP = 1e-15
_LIMITED_STEP = 1e-4


class Run(NamedTuple):
    rows: Array
    report: Array
    """A `Report`, then the last state."""
    seen: Any = None


class Observer(Protocol):
    """Keeps a summary of a run that has no stops."""

    def begin(self, t: Any, state: Array) -> Any: ...

    def after_step(self, seen: Any, t0: Any, t1: Any, state_at: Callable[[Any], Array]) -> Any: ...


class _Carry(NamedTuple):
    t: Any
    step: Any
    states: tuple[Array, ...]
    """The state, and in a differentiated run one of its tangents."""
    memory: Any
    peaks: Array
    discrete: Discrete | None
    row: Any
    rows: Any
    steps: Any
    status: Any
    culprit: Any
    seen: Any


def integrate(
    program: Program,
    method: Method,
    inputs: Array,
    times: Array,
    controls: Array,
    nudge: Array | None = None,
    observer: Observer | None = None,
) -> Run:
    """The state at each of `times`.

    A run that will be differentiated gives a `nudge`, some change of the inputs. Its effect is
    integrated too, so that the steps suit the derivatives even where the state is at rest.
    """
    settings = Controls(*controls)
    state, p = program.begin(inputs)
    states: tuple[Array, ...] = (state,)
    p_nudge = None
    if nudge is not None:
        state_nudge, p_nudge = jax.jvp(program.begin, (lax.stop_gradient(inputs),), (nudge,))[1]
        states = (state, state_nudge)
    resolution = _RESOLUTION * jnp.maximum(jnp.abs(settings.start), jnp.abs(times[-1])) + 1e-300
    stops = Stops(program, p, times[-1], resolution, nudge is not None)
    return _Loop(program, method, settings, times, stops, p_nudge, observer).run(states)


@dataclass(frozen=True)
class _Loop:
    program: Program
    method: Method
    controls: Controls
    times: Array
    stops: Stops
    p_nudge: Any
    observer: Observer | None

    def run(self, states: tuple[Array, ...]) -> Run:
        t, discrete, zero = self.controls.start, None, jnp.asarray(0)
        if self.program.has_stops:
            state, discrete = self.stops.cross(t, states[0], self.stops.begin(t, states[0]))
            states = (state, *states[1:])
        rate = self._rate(discrete)
        state, change = lax.stop_gradient((states[0], rate(t, states)[0]))
        first = _Carry(
            t,
            accuracy.first_step(state, change, self._span),
            states,
            self.method.memory(rate, t, states),
            jnp.abs(state),
            discrete,
            zero,
            jnp.zeros((len(self.times), *state.shape)),
            zero,
            self._status(t, discrete, zero, ~jnp.all(jnp.isfinite(state))),
            zero,
            self.observer and self.observer.begin(t, state),
        )
        last = lax.while_loop(lambda carry: carry.status == Status.RUNNING, self._advance, first)
        state = last.states[0]
        place = jnp.arange(len(self.times)).reshape(-1, *[1] * state.ndim)
        repeated = jnp.where(self.program.restarts & (place > last.row), 0.0, state)
        culprit = last.culprit
        if last.discrete is not None:
            culprit = jnp.where(
                last.status == Status.ENDLESS_EVENT, last.discrete.last_event, culprit
            )
        crowded_at = jnp.nan if last.discrete is None else last.discrete.crowded_at
        report = jnp.array(Report(last.status, last.t, last.step, last.steps, culprit, crowded_at))
        rows = jnp.where(place >= last.row, repeated, last.rows)
        return Run(rows, lax.stop_gradient(jnp.concatenate([report, state.ravel()])), last.seen)

    @property
    def _span(self) -> Any:
        return self.stops.end - self.controls.start

    def _rate(self, discrete: Discrete | None) -> Rate:
        mode, p = discrete and discrete.mode, self.stops.p

        def rate(t: Any, states: tuple[Array, ...]) -> tuple[Array, ...]:
            change = self.program.rate(t, states[0], p, mode)
            if self.p_nudge is None:
                return (change,)
            at = lax.stop_gradient((states[0], p))
            nudged = jax.jvp(
                lambda z, q: self.program.rate(t, z, q, mode), at, (states[1], self.p_nudge)
            )
            return change, nudged[1]

        return rate

    def _advance(self, carry: _Carry) -> _Carry:
        t, discrete = carry.t, carry.discrete
        stop = self.stops.end if discrete is None else discrete.next_stop
        goal = self._goal(carry, stop)
        is_stalling = carry.step < _STALLING * jnp.abs(t - self.controls.start)
        floors = accuracy.floors(carry.peaks, self.program.signed, is_stalling, self.controls)
        jumped = False if discrete is None else t == discrete.last_stop
        sizes = _sizes(carry.states, carry.states, floors)
        step = self.method.step(
            self._rate(discrete), t, goal, carry.states, carry.memory, jumped, sizes
        )
        size = lax.stop_gradient(jnp.abs(step.state[0]))
        is_exempt = (goal - t < _STALLING * self._span) | (self.controls.floor > 0)
        floors = accuracy.lowered(floors, carry.peaks, size, self.program.signed | is_exempt)
        errors, sizes = lax.stop_gradient(step.error), _sizes(carry.states, step.state, floors)
        ratios = jnp.max(
            jnp.stack(
                [
                    accuracy.error_ratios(e, s, self.controls)
                    for e, s in zip(errors, sizes, strict=True)
                ]
            ),
            axis=0,
        )
        ratio = jnp.max(ratios)
        length = accuracy.next_step(goal - t, ratio, self.method.error_order)
        is_accepted = ratio <= 1
        length = jnp.where(is_accepted & (goal == stop), jnp.maximum(length, carry.step), length)
        moved = carry._replace(
            t=goal,
            states=step.state,
            memory=step.memory,
            peaks=accuracy.next_peaks(carry.peaks, size, errors[0], self.controls),
            rows=None,
            seen=self.observer
            and self.observer.after_step(carry.seen, t, goal, lambda t: step.at(t)[0]),
        )
        if self.program.watched.any():
            moved = self._cut_at_change(carry, moved, step, is_accepted)
        moved = jax.tree.map(
            lambda new, old: jnp.where(is_accepted, new, old), moved, carry._replace(rows=None)
        )
        moved = self._record(
            moved._replace(rows=carry.rows, step=length, steps=carry.steps + 1), step
        )
        if discrete is not None:
            moved = self._cross_if_due(moved, is_accepted)
        is_stalled = ~is_accepted & (
            self.method.is_fixed | ~(length > _SHORTEST_STEP * jnp.abs(t) + 1e-30 * self._span)
        )
        status = self._status(moved.t, moved.discrete, moved.steps, is_stalled)
        return moved._replace(status=status, culprit=jnp.argmax(ratios))

    def _goal(self, carry: _Carry, stop: Any) -> Any:
        start, fixed = self.controls.start, self.controls.step
        if self.method.is_fixed:
            goal = start + (jnp.floor((carry.t - start) / fixed + 1e-6) + 1) * fixed
        elif self.program.limits_step:
            goal = carry.t + jnp.minimum(carry.step, _LIMITED_STEP * self._span)
        else:
            goal = carry.t + carry.step
        return jnp.where(goal < stop - 1e-6 * (goal - carry.t), goal, stop)

    def _cut_at_change(self, before: _Carry, moved: _Carry, step: Step, is_accepted: Any) -> _Carry:
        assert moved.discrete is not None
        end = jnp.where(is_accepted, moved.t, before.t)
        change = self.stops.first_change(
            before.t, end, lambda t: step.at(t)[0], moved.discrete.mode
        )
        t, is_cut = jnp.minimum(change, moved.t), change <= moved.t
        states = jax.tree.map(
            lambda cut, whole: jnp.where(is_cut, cut, whole), step.at(t), moved.states
        )
        discrete = moved.discrete._replace(next_stop=jnp.minimum(change, moved.discrete.next_stop))
        return moved._replace(t=t, states=states, discrete=discrete)

    def _record(self, carry: _Carry, step: Step) -> _Carry:
        """Writes the rows that lie before `carry.t`. One at a stop waits for what happens there."""
        restarts, limit = self.program.restarts, carry.t - self.stops.resolution

        def is_due(loop: tuple[Any, Array, Array]) -> Any:
            return self.times[loop[0]] < limit

        def write(loop: tuple[Any, Array, Array]) -> tuple[Any, Array, Array]:
            row, rows, counted = loop
            state = step.at(self.times[row])[0]
            if restarts.any():
                state, counted = state - counted, jnp.where(restarts, state, 0.0)
            return row + 1, lax.dynamic_update_index_in_dim(rows, state, row, 0), counted

        start = (carry.row, carry.rows, jnp.zeros_like(carry.states[0]))
        row, rows, counted = lax.while_loop(is_due, write, start)
        # Restarting a count keeps a small incidence from being the difference of two large totals.
        states = (carry.states[0] - counted, *carry.states[1:]) if restarts.any() else carry.states
        return carry._replace(row=row, rows=rows, states=states)

    def _cross_if_due(self, carry: _Carry, is_accepted: Any) -> _Carry:
        assert carry.discrete is not None
        is_due = is_accepted & (carry.t >= carry.discrete.next_stop)
        state, discrete = lax.cond(
            is_due,
            self.stops.cross,
            lambda _, *same: same,
            carry.t,
            carry.states[0],
            carry.discrete,
        )
        step = carry.step
        if self.program.watched.any():
            # Changes that come ever faster must not slip between the samples of a long step.
            step = jnp.where(
                is_due,
                jnp.minimum(step, carry.t - carry.discrete.last_stop + self.stops.resolution),
                step,
            )
        peaks = jnp.where(state == 0, 0.0, carry.peaks)
        return carry._replace(
            step=step, states=(state, *carry.states[1:]), discrete=discrete, peaks=peaks
        )

    def _status(self, t: Any, discrete: Discrete | None, steps: Any, is_stalled: Any) -> Any:
        status = jnp.where(steps >= self.controls.most_steps, Status.TOO_MANY_STEPS, Status.RUNNING)
        status = jnp.where(
            is_stalled, Status.STALLED, jnp.where(t >= self.stops.end, Status.DONE, status)
        )
        return (
            status if discrete is None else jnp.where(discrete.status > 0, discrete.status, status)
        )


def _sizes(before: tuple[Array, ...], after: tuple[Array, ...], floors: Array) -> tuple[Array, ...]:
    """What each error is measured against. A tangent counts as no smaller than its compartment."""
    sizes = []
    for old, new in zip(*lax.stop_gradient((before, after)), strict=True):
        floors = jnp.maximum(jnp.maximum(jnp.abs(old), jnp.abs(new)), floors)
        sizes.append(floors)
    return tuple(sizes)
