"""Says why a run did not reach its end."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from epic.compiler.evaluation import evaluator
from epic.compiler.ir import printing
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.compiler.ir.switches import find_switches
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, EpicError, Span, error
from epic.runtime.outcome import Report, Status

if TYPE_CHECKING:
    from epic.runtime.program import Program

# A state that has grown by this factor is taken to grow without bound.
_HUGE = 1e8
_UNDEFINED = "look for a division by zero, or a root or logarithm of a negative number"


def no_derivative(what: str, hint: str) -> EpicError:
    return error("E074", f"a run has no derivative {what}", None, hint)


def explain(
    model: Model, program: Program, method: str, inputs: Floats, report: Report, state: Floats
) -> Diagnostic:
    if report.status == Status.ENDLESS_EVENT:
        return _endless_event(model, report)
    if report.status == Status.ENDLESS_SWITCH:
        return _endless_switch(model, report)
    if method == "rk4":
        return _fixed_step_failure(model, report, state)
    numbers = program.inputs.split(inputs) | program.state.split(state)
    return (
        _unbounded(model, report, np.asarray(program.begin(inputs)[0]), state)
        or _undefined_flow(model, report, numbers)
        or _too_hard(model, report, state)
    )


def _endless_event(model: Model, report: Report) -> Diagnostic:
    event = model.events[int(report.culprit)]
    name = f"the event `{event.name}`" if event.name else "this event"
    hint = (
        f"a run may have {limits.EVENTS:,} firings; "
        "check that its action ends its condition for a while"
    )
    return Diagnostic("E072", f"{name} fires without end, at {_when(report)}", event.span, hint)


def _endless_switch(model: Model, report: Report) -> Diagnostic:
    held = sorted(find_switches(model).held, key=lambda switch: not switch.watched)
    name = f"a condition such as `{printing.text(held[0].node)}`" if held else "a condition"
    message = f"{name} switches back and forth without end, at {_when(report)}"
    hint = "use a smooth rate or `min`, or two `when` events with different levels for on and off"
    return Diagnostic("E072", message, None, hint)


def _fixed_step_failure(model: Model, report: Report, state: Floats) -> Diagnostic:
    name, span = _culprit(model, report, state)
    message = f"the fixed steps overflow or are too many, in `{name}` at {_when(report)}"
    hint = "change `--step`, or let `--method auto` choose the steps"
    return Diagnostic("E070", message, span, hint)


def _unbounded(model: Model, report: Report, start: Floats, state: Floats) -> Diagnostic | None:
    sizes = np.abs(state)
    if not _HUGE * np.abs(start).max(initial=1.0) < sizes.max() < np.inf:
        return None
    name, span = _element(model, int(sizes.argmax()))
    hint = "look for a wrong sign, or a missing division by the population"
    return Diagnostic("E070", f"`{name}` grows without bound at {_when(report)}", span, hint)


def _undefined_flow(model: Model, report: Report, numbers: dict[str, Any]) -> Diagnostic | None:
    compute = evaluator([flow.flux for flow in model.flows], variables=model.variables)
    for flow, flux in zip(model.flows, compute(numbers, report.t), strict=True):
        if not np.isfinite(flux).all():
            message = f"the flow {printing.flow_label(flow)} has no finite value at {_when(report)}"
            return Diagnostic("E018", message, flow.span, _UNDEFINED)
    return None


def _too_hard(model: Model, report: Report, state: Floats) -> Diagnostic:
    name, span = _culprit(model, report, state)
    if report.status == Status.TOO_MANY_STEPS:
        message = f"`{name}` needs more than {report.steps:,.0f} steps to pass {_when(report)}"
        hint = "shorten the span, or check the rates that act on it for a wrong power of ten"
        return Diagnostic("E071", message, span, hint)
    hint = f"its rate of change is infinite or undefined there: {_UNDEFINED}"
    return Diagnostic("E070", f"the run cannot follow `{name}` past {_when(report)}", span, hint)


def _culprit(model: Model, report: Report, state: Floats) -> tuple[str, Span | None]:
    broken = np.flatnonzero(~np.isfinite(state))
    return _element(model, int(broken[0] if broken.size else report.culprit))


def _element(model: Model, position: int) -> tuple[str, Span | None]:
    """The name at a position in a program's state, and where it was declared."""
    tracked = (*model.states, *model.assigned_parameters)
    return [(name, each.span) for each in tracked for name in each.element_names()][position]


def _when(report: Report) -> str:
    return f"t ≈ {report.t:.6g}"
