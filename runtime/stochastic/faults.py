"""Says why a model cannot be run at random, or what stopped a run."""

from __future__ import annotations

from typing import Any

import numpy as np

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import EpicError, error
from epic.runtime.stochastic.channels import channel_label
from epic.runtime.stochastic.process import LARGEST_COUNT, Fault, Walker

MOST_STEPS = 500_000_000

_ROUNDING = 1e-12


def whole_counts(model: Model, y: Floats, moves: Any) -> Floats:
    """The initial state. Only what flows and events move needs to be whole."""
    whole = np.round(y)
    is_count = np.abs(y - whole) <= _ROUNDING * np.where(whole == 0, 1e-3, np.abs(whole))
    for place in np.flatnonzero(~(y >= -_ROUNDING) | (moves & ~is_count) | (y > LARGEST_COUNT)):
        name = model.state_names[place]
        state = model.variables[name.partition("[")[0]]
        hint = (
            "if the spec is in fractions, multiply the initial values and inflows by the "
            "population N and divide the contact terms by N; otherwise round this value"
        )
        raise error(
            "E110",
            f"a stochastic run needs counts of individuals, but `{name}` starts at {y[place]:.10g}",
            state.value_span or state.span,
            hint if 0 < y[place] < LARGEST_COUNT else "a count lies between 0 and 9e15",
        )
    return np.where(is_count, whole + 0.0, y)


def explained(model: Model, run: int, walker: Walker, rates: Floats, method: str) -> EpicError:
    """`rates` are those at the walker's time and state."""
    when = f"at t ≈ {float(walker.t):.6g} in run {run}"
    if walker.fault == Fault.TOO_MANY_STEPS:
        name = model.state_names[int(np.argmax(walker.y[:-1]))]
        faster = "use `--stochastic leap`, or " * (method == "exact")
        return error(
            "E114",
            f"more than {MOST_STEPS:,} steps have been taken {when}",
            None,
            f"{faster}shorten the span; `{name}` is then {walker.y[:-1].max():.6g}",
        )
    if walker.fault == Fault.TOO_LARGE:
        name = model.state_names[int(np.argmax(walker.y[:-1]))]
        hint = "look for a wrong sign, or a missing division by the population"
        return error("E114", f"`{name}` grows too large to count {when}", None, hint)
    if walker.fault in (Fault.ENDLESS_EVENT, Fault.BAD_EVENT):
        return _of_event(model, walker, when)
    if walker.fault == Fault.NEGATIVE_COUNT:
        flow, label = channel_label(model.flows, int(walker.culprit))
        name = model.state_names[int(np.argmin(walker.y))]
        hint = "its rate must be zero when too few are left, as `at rate` and `k*P*(P - 1)/2` are"
        return error("E113", f"the flow {label} takes `{name}` below zero {when}", flow.span, hint)
    if np.isfinite(rates).all() and walker.fault == Fault.BAD_RATE:
        flow, label = channel_label(model.flows, int(np.argmin(rates)))
        hint = "a flow runs one way: write the reverse as a flow of its own, or use `max(…, 0)`"
        message = f"the flow {label} has a negative rate, {rates.min():.6g}, {when}"
        return error("E112", message, flow.span, hint)
    flow, label = channel_label(model.flows, int(np.argmax(np.abs(rates))))
    hint = "look for a division by zero, or a root or logarithm of a negative number"
    return error("E112", f"the flow {label} has no finite rate {when}", flow.span, hint)


def _of_event(model: Model, walker: Walker, when: str) -> EpicError:
    event = model.events[int(walker.culprit)]
    label = f"the event `{event.name}`" if event.name else "this event"
    if walker.fault == Fault.ENDLESS_EVENT:
        hint = "check that its action ends its condition for a while"
        return error("E072", f"{label} fires without end, {when}", event.span, hint)
    place = int(np.argmin(np.where(np.isfinite(walker.y), walker.y, -np.inf)))
    value = f"at {walker.y[place]:.6g}" if np.isfinite(walker.y[place]) else "without a value"
    hint = "a count cannot go below zero; limit what is moved, as in `min(100, S)`"
    message = f"{label} leaves `{model.state_names[place]}` {value} {when}"
    return error("E113", message, event.span, hint)
