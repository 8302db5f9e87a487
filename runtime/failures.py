"""Says what went wrong in a run, or what looks wrong in its result."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.compiler.evaluation import evaluator
from epic.compiler.ir import printing
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.compiler.ir.switches import find_switches
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, EpicError, error
from epic.runtime.outcome import SMALLEST, Report, Status

if TYPE_CHECKING:
    from epic.runtime.program import Program

LOOSENED = Diagnostic(
    "W012", "the run finished only with small compartments judged by an absolute tolerance", None,
    "values below a millionth of a compartment's peak have fewer correct digits",
)  # fmt: skip
_HUGE = 1e8
_NEGATIVE = 1e-9
_LOST = 1e3 * SMALLEST


def read_report(vector: Floats) -> tuple[Report, Floats]:
    count = len(Report._fields)
    return Report(*vector[:count].tolist()), vector[count:]


def crowding(report: Report) -> Iterator[Diagnostic]:
    if not np.isnan(report.crowded_at):
        message = f"an event fires ever faster, and without end, up to t ≈ {report.crowded_at:.6g}"
        hint = "the run goes on from the limit, where the event's condition stays true"
        yield Diagnostic("W053", message, None, hint)


def no_derivative(what: str, hint: str) -> EpicError:
    return error("E074", f"a run has no derivative {what}", None, hint)


def explain(
    model: Model, program: Program, method: str, inputs: Floats, report: Report, state: Floats
) -> Diagnostic:
    when = f"t ≈ {report.t:.6g}"
    if report.status == Status.ENDLESS_EVENT:
        event = model.events[int(report.culprit)]
        name = f"the event `{event.name}`" if event.name else "this event"
        hint = (
            f"a run may have {limits.EVENTS:,} firings; "
            "check that its action ends its condition for a while"
        )
        return Diagnostic("E072", f"{name} fires without end, at {when}", event.span, hint)
    if report.status == Status.ENDLESS_SWITCH:
        held = sorted(find_switches(model).held, key=lambda switch: not switch.watched)
        name = f"a condition such as `{printing.text(held[0].node)}`" if held else "a condition"
        hint = (
            "use a smooth rate or `min`, or two `when` events with different levels for on and off"
        )
        return Diagnostic(
            "E072", f"{name} switches back and forth without end, at {when}", None, hint
        )
    numbers = program.inputs.split(inputs) | program.state.split(state)
    culprit = _state_name(
        model,
        int(np.argmax(~np.isfinite(state)) if not np.isfinite(state).all() else report.culprit),
    )
    span = (
        model.variables[culprit.partition("[")[0]].span
        if culprit.partition("[")[0] in model.variables
        else None
    )
    if method == "rk4":
        message = f"the fixed-step run overflows or takes too many steps, in `{culprit}` at {when}"
        return Diagnostic(
            "E070", message, span, "change `--step`, or let `--method auto` choose the steps"
        )
    start = np.abs(np.asarray(program.begin(inputs)[0])).max()
    largest = int(np.argmax(np.abs(state)))
    if np.isfinite(state).all() and abs(state[largest]) > _HUGE * max(start, 1.0):
        name = _state_name(model, largest)
        hint = "look for a wrong sign, or a missing division by the population"
        return Diagnostic(
            "E070",
            f"`{name}` grows without bound at {when}",
            span if name == culprit else None,
            hint,
        )
    if fault := _undefined_flow(model, numbers, report.t, when):
        return fault
    if report.status == Status.TOO_MANY_STEPS:
        hint = "shorten the span, or check the rates that act on it for a wrong power of ten"
        return Diagnostic(
            "E071",
            f"`{culprit}` needs more than {report.steps:,.0f} steps to pass {when}",
            span,
            hint,
        )
    hint = (
        "its rate of change is infinite or undefined there: "
        "look for a division by zero, or a root or logarithm of a negative number"
    )
    return Diagnostic("E070", f"the run cannot follow `{culprit}` past {when}", span, hint)


def doubts(model: Model, times: Floats, rows: Floats) -> Iterator[Diagnostic]:
    """Warnings about a finished run."""
    rows = rows[:, : model.size]
    if rows[1:].min(initial=1.0) >= _LOST and rows[0].min() >= 0:
        return
    peaks = np.abs(rows).max(axis=0)
    for state in model.compartments:
        where = model.state_slices[state.name]
        values = rows[:, where]
        negative = values < -_NEGATIVE * np.maximum(peaks[where], _NEGATIVE * peaks.max())
        if state.low == 0 and negative.any():
            row, element = np.argwhere(negative)[0]
            t = _crossing(times, values[:, element], row)
            message = f"`{state.element_names()[element]}` turns negative at t ≈ {t:.6g}"
            yield Diagnostic(
                "W010", message, state.span, "something goes on leaving it when it is empty"
            )
        was_present = np.maximum.accumulate(values, axis=0) > 1e10 * _LOST
        was_lost = np.logical_or.accumulate(
            was_present & (values != 0) & (np.abs(values) < _LOST), axis=0
        )
        if (was_lost & (np.abs(values) > 1e10 * _LOST)).any() and not model.events:
            message = f"`{state.name}` falls below {_LOST:.0e} and then grows again"
            yield Diagnostic(
                "W011",
                message,
                state.span,
                "numbers that small cannot be followed, so the time of its return is not reliable",
            )


def doubts_about_any(model: Model, times: Floats, rows: Floats) -> Iterator[Diagnostic]:
    """As `doubts`, for runs on the last axis. Only the most suspect ones are looked into."""
    lowest = np.fmin.reduce(rows[1:, : model.size], axis=0, initial=np.inf)
    if not (lowest < _LOST).any():
        return
    is_natural = np.concatenate([np.full(s.size, s.low == 0 and not s.tally) for s in model.states])
    lowest = np.where(is_natural[:, None], lowest, np.inf)
    suspects = [int(lowest.min(axis=0).argmin())] * bool((lowest < 0).any())
    sizes = np.abs(rows[:, : model.size])
    was_lost = ((sizes > 0) & (sizes < _LOST)).any(axis=0)
    suspects += np.flatnonzero((was_lost & (sizes[-1] > _LOST)).any(axis=0))[:1].tolist()
    for run in suspects:
        yield from doubts(model, times, rows[..., run])


def _crossing(times: Floats, values: Floats, row: Any) -> float:
    if row == 0:
        return float(times[0])
    share = max(values[row - 1], 0.0) / (values[row - 1] - values[row])
    return float(times[row - 1] + share * (times[row] - times[row - 1]))


def _state_name(model: Model, position: int) -> str:
    assigned = [
        name for parameter in model.assigned_parameters for name in parameter.element_names()
    ]
    return [*model.state_names, *assigned][position]


def _undefined_flow(
    model: Model, numbers: dict[str, Any], t: float, when: str
) -> Diagnostic | None:
    fluxes = evaluator([flow.flux for flow in model.flows], variables=model.variables)(numbers, t)
    for flow, flux in zip(model.flows, fluxes, strict=True):
        if not np.isfinite(flux).all():
            hint = "look for a division by zero, or a root or logarithm of a negative number"
            return Diagnostic(
                "E018",
                f"the flow {printing.flow_label(flow)} has no finite value at {when}",
                flow.span,
                hint,
            )
    return None
