"""Warnings about a run that reached its end."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import Diagnostic
from epic.runtime.outcome import SMALLEST, Controls, Report

# Shares of a compartment's peak below this are rounding, and not a negative value.
_NEGATIVE = 1e-9
_LOST = 1e3 * SMALLEST
_PRESENT = 1e10 * _LOST


def doubts_about_solving(controls: Controls, report: Report) -> Iterator[Diagnostic]:
    if controls.floor:
        message = "the run finished only with small compartments judged by an absolute tolerance"
        hint = "values below a millionth of a compartment's peak have fewer correct digits"
        yield Diagnostic("W012", message, None, hint)
    if not math.isnan(report.crowded_at):
        message = f"an event fires ever faster, and without end, up to t ≈ {report.crowded_at:.6g}"
        hint = "the run goes on from the limit, where the event's condition stays true"
        yield Diagnostic("W053", message, None, hint)


def doubts_about_rows(model: Model, times: Floats, rows: Floats) -> Iterator[Diagnostic]:
    rows = rows[:, : model.size]
    if _is_well_above_zero(rows):
        return
    largest = np.abs(rows).max()
    for state in model.compartments:
        values = rows[:, model.state_slices[state.name]]
        yield from _turning_negative(state, times, values, largest)
        if not model.events and _returns_from_nothing(values).any():
            message = f"`{state.name}` falls below {_LOST:.0e} and then grows again"
            hint = "such small numbers cannot be followed, so the time of its return is unreliable"
            yield Diagnostic("W011", message, state.span, hint)


def doubts_about_any(model: Model, times: Floats, rows: Floats) -> Iterator[Diagnostic]:
    """For runs on the last axis. The first one that gives cause for each warning speaks for all."""
    rows = rows[:, : sum(state.size for state in model.compartments)]
    if _is_well_above_zero(rows):
        return
    has_a_floor = np.concatenate([np.full(s.size, s.low == 0) for s in model.compartments])
    suspects = np.zeros((2, rows.shape[-1]), bool)
    if (rows < 0).any():
        suspects[0] = _is_negative(rows, np.abs(rows).max(axis=(0, 1)))[:, has_a_floor].any((0, 1))
    if _is_lost(rows).any():
        suspects[1] = _returns_from_nothing(rows).any(axis=(0, 1))
    for run in suspects[suspects.any(axis=1)].argmax(axis=1):
        yield from doubts_about_rows(model, times, rows[..., run])


def _is_well_above_zero(rows: Floats) -> bool:
    return bool(rows[1:].min(initial=1.0) >= _LOST and rows[0].min() >= 0)


def _is_negative(values: Floats, largest: Floats) -> Any:
    return values < -_NEGATIVE * np.maximum(np.abs(values).max(axis=0), _NEGATIVE * largest)


def _is_lost(values: Floats) -> Any:
    return (values != 0) & (np.abs(values) < _LOST)


def _returns_from_nothing(values: Floats) -> Any:
    was_present = np.maximum.accumulate(values, axis=0) > _PRESENT
    was_lost = np.logical_or.accumulate(was_present & _is_lost(values), axis=0)
    return was_lost & (np.abs(values) > _PRESENT)


def _turning_negative(
    state: Variable, times: Floats, values: Floats, largest: Floats
) -> Iterator[Diagnostic]:
    is_negative = _is_negative(values, largest)
    if state.low == 0 and is_negative.any():
        row, element = np.argwhere(is_negative)[0]
        t = _crossing(times, values[:, element], row)
        message = f"`{state.element_names()[element]}` turns negative at t ≈ {t:.6g}"
        yield Diagnostic(
            "W010", message, state.span, "something goes on leaving it when it is empty"
        )


def _crossing(times: Floats, values: Floats, row: int) -> float:
    if row == 0:
        return float(times[0])
    share = max(values[row - 1], 0.0) / (values[row - 1] - values[row])
    return float(times[row - 1] + share * (times[row] - times[row - 1]))
