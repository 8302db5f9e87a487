"""One run, or a batch of them on the state's last axis, as one traced loop around diffrax's steps.

`diffeqsolve` has no place for a tolerance per compartment, nor for events that let a run go on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from epic.runtime import accuracy
from epic.runtime.methods import Method, Rate, Step
from epic.runtime.outcome import Controls, Report, Status
from epic.runtime.program import Program
from epic.runtime.recording import Record, Recorder
from epic.runtime.stops import Discrete, Stops
from epic.runtime.tangents import States, Tangents

_RESOLUTION = 1e-12
_STALLING = 1e-9
_SHORTEST_STEP = 1e-15
_LIMITED_STEP = 1e-4


class Run(NamedTuple):
    rows: Array
    report: Array
    """A `Report`, then the last state."""
    jacobian: Any = None
    """The derivatives of `rows`, with the inputs on the last axis."""
    seen: Any = None


class Observer(Protocol):
    """Keeps a summary of a run that has no stops."""

    def begin(self, t: Any, state: Array) -> Any: ...

    def after_step(self, seen: Any, t0: Any, t1: Any, state_at: Callable[[Any], Array]) -> Any: ...


class _Point(NamedTuple):
    """What a rejected step leaves as it was."""

    t: Any
    states: States
    memory: Any
    peaks: Array
    discrete: Discrete | None
    seen: Any


class _Carry(NamedTuple):
    point: _Point
    record: Record
    step: Any
    steps: Any
    status: Any
    ratios: Array
    """Of each state's error in the last step to what is allowed."""


def integrate(
    program: Program,
    method: Method,
    inputs: Array,
    times: Array,
    controls: Array,
    wrt: Array | None = None,
    observer: Observer | None = None,
) -> Run:
    """The state at each of `times`, and its derivatives by the inputs at the positions `wrt`."""
    settings = Controls(*controls)
    state, p = program.begin(inputs)
    tangents = None if wrt is None else Tangents.by(program, inputs, wrt)
    resolution = _RESOLUTION * jnp.maximum(jnp.abs(settings.start), jnp.abs(times[-1])) + 1e-300
    stops = Stops(program, p, times[-1], resolution, tangents is not None)
    recorder = Recorder(times, program.restarts)
    loop = _Loop(program, method, settings, recorder, stops, tangents, observer)
    last = loop.run((state, tangents.first) if tangents else (state,))
    rows = recorder.completed(last.record, last.point.states)
    jacobian = None if wrt is None else rows[1][..., : len(wrt)]
    return Run(rows[0], _report(last), jacobian, last.point.seen)


def _report(last: _Carry) -> Array:
    point, culprit, crowded_at = last.point, jnp.argmax(last.ratios), jnp.nan
    culprit //= last.ratios.size // len(last.ratios)
    if point.discrete is not None:
        culprit = jnp.where(last.status == Status.ENDLESS_EVENT, point.discrete.last_event, culprit)
        crowded_at = point.discrete.crowded_at
    report = Report(last.status, point.t, last.step, last.steps, culprit, crowded_at)
    return lax.stop_gradient(jnp.concatenate([jnp.array(report), point.states[0].ravel()]))


@dataclass(frozen=True)
class _Loop:
    program: Program
    method: Method
    controls: Controls
    recorder: Recorder
    stops: Stops
    tangents: Tangents | None
    observer: Observer | None

    def run(self, states: States) -> _Carry:
        t, discrete, zero = self.controls.start, None, jnp.asarray(0)
        if self.program.has_stops:
            states, discrete = self._cross(t, states, self.stops.begin(t, states[0]))
        rate = self._rate(discrete)
        state, change = lax.stop_gradient((states[0], rate(t, states)[0]))
        seen = self.observer and self.observer.begin(t, state)
        point = _Point(t, states, self.method.memory(rate, t, states), abs(state), discrete, seen)
        first = _Carry(
            point,
            self.recorder.empty(states),
            accuracy.first_step(state, change, self._span),
            zero,
            self._status(point, zero, ~jnp.all(jnp.isfinite(state))),
            jnp.zeros_like(states[-1]),
        )
        return lax.while_loop(lambda carry: carry.status == Status.RUNNING, self._advance, first)

    @property
    def _span(self) -> Any:
        return self.stops.end - self.controls.start

    def _advance(self, carry: _Carry) -> _Carry:
        point, t = carry.point, carry.point.t
        stop = self.stops.end if point.discrete is None else point.discrete.next_stop
        goal = self._goal(t, carry.step, stop)
        is_stalling = carry.step < _STALLING * jnp.abs(t - self.controls.start)
        floors = accuracy.floors(point.peaks, self.program.signed, is_stalling, self.controls)
        step = self._step(point, goal, floors)
        states_at = self.method.interpolant(t, goal, step)
        ratios, peaks = self._judge(point, step, floors, goal - t)
        ratio = accuracy.worst(ratios)
        is_accepted = ratio <= 1
        length = accuracy.next_step(goal - t, ratio, self.method.error_order)
        length = jnp.where(is_accepted & (goal == stop), jnp.maximum(length, carry.step), length)

        seen = self.observer and self.observer.after_step(
            point.seen, t, goal, lambda time: states_at(time)[0]
        )
        moved = _Point(goal, step.state, step.memory, peaks, point.discrete, seen)
        if self.program.watched.any():
            moved = self._cut_at_change(t, jnp.where(is_accepted, goal, t), moved, states_at)
        point = _either(is_accepted, moved, point)
        # A row at a stop waits for what happens there.
        limit = point.t - self.stops.resolution
        record, states = self.recorder.before(limit, carry.record, point.states, states_at)
        point = point._replace(states=states)
        if point.discrete is not None:
            point, length = self._cross_if_due(point, length, is_accepted)

        is_too_short = ~(length > _SHORTEST_STEP * jnp.abs(t) + 1e-30 * self._span)
        is_stalled = ~is_accepted & (self.method.is_fixed | is_too_short)
        status = self._status(point, carry.steps + 1, is_stalled)
        return _Carry(point, record, length, carry.steps + 1, status, ratios)

    def _goal(self, t: Any, length: Any, stop: Any) -> Any:
        start, fixed = self.controls.start, self.controls.step
        if self.method.is_fixed:
            goal = start + (jnp.floor((t - start) / fixed + 1e-6) + 1) * fixed
        elif self.program.limits_step:
            goal = t + jnp.minimum(length, _LIMITED_STEP * self._span)
        else:
            goal = t + length
        return jnp.where(goal < stop - 1e-6 * (goal - t), goal, stop)

    def _rate(self, discrete: Discrete | None) -> Rate:
        mode, p = discrete and discrete.mode, self.stops.p
        if tangents := self.tangents:
            return lambda t, states: tangents.rate(t, states, p, mode)
        return lambda t, states: (self.program.rate(t, states[0], p, mode),)

    def _step(self, point: _Point, goal: Any, floors: Array) -> Step:
        t, discrete = point.t, point.discrete
        if not self.method.is_implicit:
            jumped = False if discrete is None else t == discrete.last_stop
            rate = self._rate(discrete)
            return self.method.explicit_step(rate, t, goal, point.states, point.memory, jumped)
        sizes = jnp.maximum(jnp.abs(lax.stop_gradient(point.states[0])), floors)

        def implicit(state: Array, p: Any) -> tuple[Step, None]:
            def rate(time: Any, y: Array) -> Array:
                return self.program.rate(time, y, p, discrete and discrete.mode)

            return self.method.implicit_step(rate, t, goal, state, sizes), None

        # The step is differentiated, so that Newton's matrix has no rows for the tangents.
        step: Step = self._through(implicit, point.states)[0]
        return step._replace(error=tuple(jnp.abs(rows).max(axis=0) for rows in step.error))

    def _through(self, function: Callable[..., Any], states: States) -> tuple[Any, Any]:
        if self.tangents:
            return self.tangents.through(function, states, self.stops.p)
        found, other = function(states[0], self.stops.p)
        return jax.tree.map(lambda array: (array,), found), other

    def _judge(self, point: _Point, step: Step, floors: Array, length: Any) -> tuple[Array, Array]:
        """The ratios of a step's errors to what is allowed, and the peaks after it."""
        old, new, errors = jax.tree.map(
            jnp.abs, lax.stop_gradient((point.states, step.state, step.error))
        )
        is_exempt = (length < _STALLING * self._span) | (self.controls.floor > 0)
        floors = accuracy.lowered(floors, point.peaks, new[0], self.program.signed | is_exempt)
        ratios = accuracy.error_ratios(errors[0], old[0], new[0], floors, self.controls)
        if self.tangents:
            floors = self.tangents.floors(accuracy.larger(accuracy.larger(old[0], new[0]), floors))
            of_tangents = accuracy.error_ratios(errors[1], old[1], new[1], floors, self.controls)
            ratios = accuracy.larger(ratios[:, None], of_tangents)
        return ratios, accuracy.next_peaks(point.peaks, new[0], errors[0], self.controls)

    def _cut_at_change(
        self, t0: Any, t1: Any, moved: _Point, states_at: Callable[[Any], States]
    ) -> _Point:
        assert moved.discrete is not None
        change = self.stops.first_change(t0, t1, lambda t: states_at(t)[0], moved.discrete.mode)
        t = jnp.minimum(change, moved.t)
        states = _either(change <= moved.t, states_at(t), moved.states)
        discrete = moved.discrete._replace(next_stop=jnp.minimum(change, moved.discrete.next_stop))
        return moved._replace(t=t, states=states, discrete=discrete)

    def _cross(self, t: Any, states: States, discrete: Discrete) -> tuple[States, Discrete]:
        return self._through(
            lambda state, p: replace(self.stops, p=p).cross(t, state, discrete), states
        )

    def _cross_if_due(self, point: _Point, length: Any, is_accepted: Any) -> tuple[_Point, Any]:
        assert point.discrete is not None
        is_due = is_accepted & (point.t >= point.discrete.next_stop)
        states, discrete = lax.cond(
            is_due, self._cross, lambda _, *same: same, point.t, point.states, point.discrete
        )
        if self.program.watched.any():
            # Changes that come ever faster must not slip between the samples of a long step.
            gap = point.t - point.discrete.last_stop + self.stops.resolution
            length = jnp.where(is_due, jnp.minimum(length, gap), length)
        peaks = jnp.where(states[0] == 0, 0.0, point.peaks)
        return point._replace(states=states, discrete=discrete, peaks=peaks), length

    def _status(self, point: _Point, steps: Any, is_stalled: Any) -> Any:
        status = jnp.where(steps >= self.controls.most_steps, Status.TOO_MANY_STEPS, Status.RUNNING)
        status = jnp.where(point.t >= self.stops.end, Status.DONE, status)
        status = jnp.where(is_stalled, Status.STALLED, status)
        if point.discrete is None:
            return status
        return jnp.where(point.discrete.status > 0, point.discrete.status, status)


def _either(condition: Any, first: Any, second: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
