"""The log-likelihood of the data, with its exact gradient and the Fisher information."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from epic.compiler import values as model_values
from epic.compiler.ir import printing
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import Diagnostic, EpicError, error
from epic.runtime.doubts import doubts_about_rows
from epic.runtime.fitting.dataset import Dataset
from epic.runtime.fitting.families import FAMILIES, LEAST
from epic.runtime.fitting.scoring import scorer
from epic.runtime.fitting.unknowns import Unknowns, needed_parameters
from epic.runtime.inputs import inputs_of
from epic.runtime.options import Options
from epic.runtime.outcome import read_report
from epic.runtime.program import program_of
from epic.runtime.solving import Plan, run_plan, solve

_OPTIONS = Options(tolerance=1e-9)
_ROUGH_TOLERANCE = 1e-5
# A search visits absurd values. A run is given up after this many times the best fit's steps.
_PATIENCE, _LEAST_STEPS = 10, 3000


@dataclass(frozen=True)
class Point:
    """`loss` is minus the log-likelihood: infinite where it is zero, or the run `failed`."""

    z: Floats
    loss: float
    gradient: Floats
    information: Floats
    failed: bool = False


Surface = Callable[[Floats], Point]


class Likelihood:
    def __init__(self, model: Model, data: Dataset, unknowns: Unknowns) -> None:
        self.model, self.data, self.unknowns = model, data, unknowns
        self.program, self._score = program_of(model), scorer(model)
        self._defaults = inputs_of(model).defaults
        numbers = self.program.inputs.split(self.inputs(np.ones(len(unknowns))))
        lacking = [p for p in needed_parameters(model) if np.isnan(numbers[p.name]).any()]
        model_values.require_values(lacking, "a fit that does not estimate every parameter")
        self.plan, self._highest = self._first_plan(), -np.inf

    def __call__(self, z: Floats, is_rough: bool = False) -> Point:
        """A rough value is quicker, and good enough to rank starting points."""
        size, slopes = len(z), self.unknowns.slopes(z)
        plan = _rough(self.plan) if is_rough else self.plan
        packed = np.asarray(self._scored(self.inputs(self.unknowns.values(z)), plan)[0])
        (failed, steps, total), gradient, information = np.split(packed, [3, 3 + size])
        with np.errstate(all="ignore"):
            gradient = -gradient * slopes
            information = information.reshape(size, size) * np.outer(slopes, slopes)
        if not (np.isfinite(total) and abs(gradient).max() < 1e150 and information.max() < 1e150):
            return Point(z, np.inf, np.zeros(size), np.eye(size), bool(failed))
        if total > self._highest and not is_rough:
            # Patience must not grow without end as a search follows a rate towards infinity.
            most = max(self.plan.controls.most_steps, _PATIENCE * _LEAST_STEPS)
            self.plan, self._highest = _patient(self.plan, min(steps, most / _PATIENCE)), total
        return Point(z, -float(total), gradient, information)

    def inputs(self, values: Floats) -> Floats:
        vector = self._defaults.copy()
        vector[self.unknowns.places] = values
        return vector

    def with_gradient(self, values: Any) -> tuple[Any, Any]:
        """The log-likelihood and its gradient, for `values` that JAX may trace."""
        packed = self._scored(jnp.asarray(self._defaults).at[self.unknowns.places].set(values))[0]
        return packed[2], packed[3 : 3 + len(self.unknowns)]

    def log_likelihood(self, values: Floats) -> float:
        return float(np.asarray(self._scored(self.inputs(values))[0])[2])

    def arguments(self, values: Floats) -> Floats:
        """Of each observation's distribution, by observation, argument and time."""
        return np.asarray(self._scored(self.inputs(values))[1])

    def run_warnings(self, values: Floats) -> list[Diagnostic]:
        """Such as that a compartment turns negative."""
        times, wrt = self.data.times, self.unknowns.places
        rows = run_plan(self.program, self.plan, self.inputs(values), times, wrt)[1].rows
        return list(doubts_about_rows(self.model, times, np.asarray(rows)))

    def plan_for(self, values: Floats) -> Plan:
        """The method that these values need. An error says why there is none."""
        inputs, times, wrt = self.inputs(values), self.data.times, self.unknowns.places
        plan = solve(self.model, inputs, times, _OPTIONS, wrt).plan
        run = run_plan(self.program, plan, inputs, times, wrt)[1]
        return _patient(plan, read_report(run.report)[0].steps)

    def require_possible(self, values: Floats, where: str) -> None:
        """Names the first value in the data that these parameters cannot produce."""
        inputs_of(self.model).require_derived_in_range(self.inputs(values))
        self.plan_for(values)
        _, arguments, terms = map(np.asarray, self._scored(self.inputs(values)))
        for k, observation in enumerate(self.model.observations):
            law, seen = observation.distribution, self.data.values[k]
            with np.errstate(all="ignore"):
                centre, variance = FAMILIES[law.family].moments(*arguments[k])
            is_ruled_out = (law.family != "normal") & (variance <= LEAST) & (centre != seen)
            is_ruled_out &= (seen > 0) | (centre > 0.5)
            is_ruled_out &= (centre <= LEAST) | (law.family == "binomial")
            is_impossible = ~np.isnan(seen) & (is_ruled_out | ~np.isfinite(terms[k]))
            if is_impossible.any():
                row = int(np.argmax(is_impossible))
                numbers = ", ".join(f"{x:.6g}" for x in arguments[k, : len(law.arguments), row])
                written = ", ".join(map(printing.text, law.arguments))
                fault = f"cannot come from {law.family}({numbers})"
                hint = (
                    f"that is `{law.family}({written})` at t = {self.data.times[row]:g}, {where}; "
                    "check the initial values and the start of the span, or add a small background"
                )
                raise self.data.error_at(row, observation.column, fault, hint)

    def no_start(self) -> EpicError:
        self.require_possible(self.unknowns.values(self.unknowns.start()), "at the starting values")
        hint = "give the parameters values with which the model runs and resembles the data"
        return error(
            "E154", "no values were found at which the likelihood has a gradient", None, hint
        )

    def _scored(self, inputs: Any, plan: Plan | None = None) -> Any:
        times, wrt = self.data.times, self.unknowns.places
        jacobian, run = run_plan(self.program, plan or self.plan, inputs, times, wrt)
        return self._score(inputs, wrt, run.rows, jacobian, run.report, times, self.data.values)

    def _first_plan(self) -> Plan:
        start = self.unknowns.start()
        try:
            return self.plan_for(self.unknowns.values(start))
        except EpicError:
            for z in self.unknowns.candidates(np.random.default_rng(0), 8):
                with suppress(EpicError):
                    return self.plan_for(self.unknowns.values(z))
            raise


def _rough(plan: Plan) -> Plan:
    most = max(plan.controls.most_steps / _PATIENCE, _LEAST_STEPS)
    return _with(plan, tolerance=_ROUGH_TOLERANCE, most_steps=most)


def _patient(plan: Plan, steps: float) -> Plan:
    return _with(plan, most_steps=max(_PATIENCE * steps, _LEAST_STEPS))


def _with(plan: Plan, **controls: float) -> Plan:
    return replace(plan, controls=plan.controls._replace(**controls))
