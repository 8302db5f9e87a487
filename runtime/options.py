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
            choices = f"choose from {', '.join(METHOD_NAMES)}"
            hint = did_you_mean(str(method), METHOD_NAMES) or choices
            raise error("E073", f"there is no method `{method}`", None, hint)
        if step is not None and method != "rk4":
            hint = "a fixed step goes with the method `rk4`"
            raise error("E073", f"`{method}` chooses its own steps", None, hint)
        if step is not None and not 0 < _number(step) < math.inf:
            raise error("E073", "the step must be a positive number")
        if tolerance is not None and not 1e-14 <= _number(tolerance) <= 1e-2:
            raise error("E073", "the tolerance must be a number between 1e-14 and 1e-2")
        return Options(method, float(step or 0), float(tolerance or TOLERANCE))

    def for_times(self, model: Model, times: Floats) -> Options:
        if self.method != "rk4" or self.step:
            return self
        span = (times[-1] - float(model.start)) or 1.0
        return replace(self, step=float(_round_step(Fraction(span) / _DEFAULT_FIXED_STEPS)))


def time_grid(model: Model, until: float | None = None, every: float | None = None) -> Floats:
    """From the start of the span, in steps that print as they were typed, with the end included."""
    if until is not None and not float(model.start) < until < math.inf:
        raise error("E073", f"a run must end after its start, t = {float(model.start):g}")
    if every is not None and not 0 < every < math.inf:
        raise error("E073", "the time between rows must be a positive number")
    end = model.end if until is None else build.number(until).value
    span = end - model.start
    step = build.number(every).value if every else _usual_step(span, model.time_unit)
    count = math.ceil(span / step - Fraction(1, 10**9))
    _require_room(model, count + 1)
    # Whole numbers divided once give 0.3, where adding 0.1 three times would not.
    scale = math.lcm(model.start.denominator, step.denominator)
    scale = scale if scale < 1e15 else 1
    scaled = float(model.start * scale) + np.arange(count) * float(step * scale)
    return np.append(scaled / scale, float(end))


def checked_times(model: Model, given: Any) -> Floats:
    try:
        times = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        times = np.zeros(0)
    if times.ndim != 1 or not times.size:
        hint = "for example `np.linspace(0, 100, 101)`"
        raise error("E073", "the times must be a list of numbers", None, hint)
    first, last, start = times.item(0), times.item(-1), float(model.start)
    if not ((times[1:] >= times[:-1]).all() and math.isfinite(first + last)):
        raise error("E073", "the times must be finite and in increasing order")
    if first < start:
        message = f"t = {first:g} is before the start of the span, {start:g}"
        hint = f"the initial values hold at the start; to move it, write `time {first:g}..{last:g}`"
        raise error("E073", message, None, hint)
    _require_room(model, len(times))
    return times


def _number(given: Any) -> float:
    """NaN, which is in no range, for anything but a number."""
    try:
        return math.nan if isinstance(given, str | bytes) else float(given)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _usual_step(span: Fraction, time_unit: str) -> Fraction:
    is_daily = 10 <= span <= 2000 and time_unit != "year"
    return Fraction(1) if is_daily else _round_step(span / _DEFAULT_ROWS)


def _require_room(model: Model, rows: int) -> None:
    hint = "ask for fewer rows, with a larger `--every`"
    if rows > limits.OUTPUT_ROWS:
        raise limits.exceeded("the number of output rows", limits.OUTPUT_ROWS, None, hint)
    if rows * model.size > limits.OUTPUT_VALUES:
        raise limits.exceeded("the number of output values", limits.OUTPUT_VALUES, None, hint)


def _round_step(size: Fraction) -> Fraction:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed a size."""
    most = size * (1 + Fraction(1, 10**9))
    power = Fraction(10) ** math.floor(math.log10(most.numerator) - math.log10(most.denominator))
    return max(k * power for k in (1, 2, 5) if k == 1 or k * power <= most)
