"""One run of a smooth model without JAX, for a process that will make no other.

Importing JAX and compiling take seconds. Here the same generated source runs on NumPy and SciPy
instead, more tightly than was asked. A run that is long or in any way unusual is left to JAX.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.compiler.jax_backend.module import ModuleWriter
from epic.compiler.jax_backend.source import Source
from epic.runtime.inputs import inputs_of
from epic.runtime.options import Options

METHOD = "dop853"
_MOST_EVALUATIONS = 20_000
_MOST_STATES = 200
# SciPy judges the mean error where we judge the largest, and its interpolant is less exact.
_TIGHTER = 1e-3
_TIGHTEST = 1e-13
_MOST_DEFECT = 1e4
# Every compartment above this size is followed relative to itself; squares of it do not underflow.
_SMALLEST = 1e-100
_is_wanted = ContextVar("quick start", default=False)


@contextmanager
def quick_start() -> Iterator[None]:
    token = _is_wanted.set(True)
    try:
        yield
    finally:
        _is_wanted.reset(token)


def quick_rows(model: Model, inputs: Floats, times: Floats, options: Options) -> Floats | None:
    """The state at each time, or None if JAX should find it."""
    tolerance = options.tolerance * _TIGHTER
    if not _is_wanted.get() or options.method != "auto" or tolerance < _TIGHTEST:
        return None
    if model.events or model.size > _MOST_STATES or times[-1] - model.start < _SMALLEST:
        return None
    writer = ModuleWriter(model, Source(inline_tables=False))
    switches = writer.switches
    if switches.held or switches.next_times or any(s.tally == "incidence" for s in model.states):
        return None
    writer.write_dynamics()
    module = writer.source.run(np, PARAMETERS={}, INITIAL={})
    p = inputs_of(model).layout.split(inputs)
    with np.errstate(all="ignore"):
        start = module["initial_state"](p, p)
        rows = _followed(
            lambda t, y: module["rhs"](t, y, p), start, float(model.start), times, tolerance
        )
    if rows is None or not np.isfinite(rows).all():
        return None
    return None if ((rows != 0) & (np.abs(rows) < _SMALLEST)).any() else rows


def _followed(
    rate: Callable[[Any, Floats], Floats], state: Floats, t: float, times: Floats, tolerance: float
) -> Floats | None:
    from scipy.integrate import DOP853

    if not np.isfinite(state).all():
        return None
    span, floor = times[-1] - t, tolerance * _SMALLEST
    steps = {"first_step": 1e-6 * span, "max_step": 0.01 * span}
    solver = DOP853(rate, t, state, times[-1], rtol=tolerance, atol=floor, **steps)
    rows = np.tile(state, (len(times), 1))
    while solver.status == "running" and solver.nfev < _MOST_EVALUATIONS:
        before, was_clear = solver.t, np.abs(solver.y) >= _SMALLEST
        solver.step()
        # A trough may lie between two rows.
        if solver.status == "failed" or (was_clear & (np.abs(solver.y) < _SMALLEST)).any():
            return None
        due = slice(*np.searchsorted(times, [before, solver.t], side="right"))
        if due.stop > due.start:
            between = solver.dense_output()
            if not _obeys(between, rate, _MOST_DEFECT * tolerance):
                return None
            rows[due] = between(times[due]).T
    return rows if solver.status == "finished" else None


def _obeys(between: Any, rate: Callable[[Any, Floats], Floats], tolerance: float) -> bool:
    """Whether a step's interpolant solves the equations. A fast rate can spoil it unnoticed."""
    length = between.t - between.t_old
    times = between.t_old + length * np.array([0, 0.6 - 1e-5, 0.6, 0.6 + 1e-5, 1])
    states = between(times).T
    slope = (states[3] - states[1]) / (times[3] - times[1])
    defect = length * np.abs(slope - rate(times[2], states[2]))
    return bool((defect <= tolerance * np.maximum(np.abs(states).max(axis=0), _SMALLEST)).all())
