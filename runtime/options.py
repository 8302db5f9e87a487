"""How to solve, and at which times to report."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from epic.compiler.ir import build
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.grammar import limits
from epic.grammar.diagnostics import did_you_mean, error

METHOD_NAMES = ("auto", "tsit5", "dopri5", "dopri8", "kvaerno5", "rk4")
TOLERANCE = 1e-8
_DEFAULT_ROWS = 400
_DEFAULT_FIXED_STEPS = 3000


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    step: float = 0.0
    tolerance: float = TOLERANCE

    @staticmethod
    def checked(
        method: str = "auto", step: float | None = None, tolerance: float | None = None
    ) -> Options:
        if method not in METHOD_NAMES:
            hint = (
                did_you_mean(str(method), METHOD_NAMES) or f"choose from {', '.join(METHOD_NAMES)}"
            )
            raise error("E073", f"there is no method `{method}`", None, hint)
        if step is not None and method != "rk4":
            raise error(
                "E073",
                f"`{method}` chooses its own steps",
                None,
                "a fixed step goes with the method `rk4`",
            )
        if step is not None and not 0 < step < math.inf:
            raise error("E073", "the step must be a positive number")
        if tolerance is not None and not 1e-14 <= tolerance <= 1e-2:
            raise error("E073", "the tolerance must lie between 1e-14 and 1e-2")
        return Options(method, step or 0.0, tolerance or TOLERANCE)

    def for_times(self, model: Model, times: Floats) -> Options:
        if self.method != "rk4" or self.step:
            return self
        span = (times[-1] - float(model.start)) or 1.0
        return replace(self, step=float(_round_step(span / _DEFAULT_FIXED_STEPS)))


def time_grid(model: Model, until: float | None = None, every: float | None = None) -> Floats:
    """From the start of the span, in steps that print as they were typed, with the end included."""
    if until is not None and not float(model.start) < until < math.inf:
        raise error("E073", f"a run must end after its start, t = {float(model.start):g}")
    if every is not None and not 0 < every < math.inf:
        raise error("E073", "the time between rows must be a positive number")
    end = model.end if until is None else build.number(until).value
    span = end - model.start
    is_daily = 10 <= span <= 2000 and model.time_unit != "year"
    step = (
        build.number(every).value
        if every
        else Fraction(1)
        if is_daily
        else _round_step(float(span) / _DEFAULT_ROWS)
    )
    count = math.ceil(span / step - Fraction(1, 10**9))
    _require_room(model, count + 1)
    scale = math.lcm(model.start.denominator, step.denominator)
    scale = scale if scale < 1e15 else 1
    return np.append(
        (float(model.start * scale) + np.arange(count) * float(step * scale)) / scale, float(end)
    )


def checked_times(model: Model, given: Any) -> Floats:
    try:
        times = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        times = np.zeros(0)
    if times.ndim != 1 or not times.size:
        raise error(
            "E073",
            "the times must be a list of numbers",
            None,
            "for example `np.linspace(0, 100, 101)`",
        )
    if not ((times[1:] >= times[:-1]).all() and math.isfinite(times[0] + times[-1])):
        raise error("E073", "the times must be finite and in increasing order")
    if times[0] < float(model.start):
        hint = (
            "the initial values hold at the start; to move it, write `time "
            f"{times[0]:g}..{times[-1]:g}`"
        )
        raise error(
            "E073",
            f"t = {times[0]:g} is before the start of the span, {float(model.start):g}",
            None,
            hint,
        )
    _require_room(model, len(times))
    return times


def _require_room(model: Model, rows: int) -> None:
    hint = "ask for fewer rows, with a larger `--every`"
    if rows > limits.OUTPUT_ROWS:
        raise limits.exceeded("the number of output rows", limits.OUTPUT_ROWS, None, hint)
    if rows * model.size > limits.OUTPUT_VALUES:
        raise limits.exceeded("the number of output values", limits.OUTPUT_VALUES, None, hint)


def _round_step(size: float) -> Fraction:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed a size."""
    power = Fraction(10) ** math.floor(math.log10(size * (1 + 1e-9)))
    return max(k * power for k in (1, 2, 5) if k * power <= size * (1 + 1e-9))
