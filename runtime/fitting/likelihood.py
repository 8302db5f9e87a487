"""The log-likelihood of the data, with its exact gradient and the Fisher information."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from epic.compiler import values as model_values
from epic.compiler.evaluation import evaluator
from epic.compiler.ir import build, printing
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Floats
from epic.grammar.diagnostics import EpicError, error
from epic.runtime import failures, outputs
from epic.runtime.fitting.dataset import Dataset
from epic.runtime.fitting.families import FAMILIES, LEAST
from epic.runtime.fitting.unknowns import Unknowns, needed_parameters
from epic.runtime.inputs import inputs_of
from epic.runtime.options import Options
from epic.runtime.outcome import Status
from epic.runtime.program import program_of
from epic.runtime.simulation import with_tallies
from epic.runtime.solving import Plan, run_plan, solve

_OPTIONS = Options(tolerance=1e-9)
# A search visits absurd values, on which a run is given up after this much more work than usual.
_PATIENCE, _LEAST_STEPS = 30, 10_000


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
        self.program, self._score = program_of(model), _scorer(model)
        self._defaults = inputs_of(model).defaults
        numbers = self.program.inputs.split(self.inputs(np.ones(len(unknowns))))
        lacking = [p for p in needed_parameters(model) if np.isnan(numbers[p.name]).any()]
        model_values.require_values(lacking, "a fit that does not estimate every parameter")
        self.plan = self._first_plan()

    def __call__(self, z: Floats) -> Point:
        size = len(z)
        packed = np.asarray(self.packed(self.inputs(self.unknowns.values(z))))
        slopes = self.unknowns.slopes(z)
        with np.errstate(all="ignore"):
            gradient = -packed[2 : 2 + size] * slopes
            information = packed[2 + size :].reshape(size, size) * np.outer(slopes, slopes)
        if np.isfinite(packed[1]) and max(abs(gradient).max(), information.max()) < 1e150:
            return Point(z, -float(packed[1]), gradient, information)
        return Point(z, np.inf, np.zeros(size), np.eye(size), bool(packed[0]))

    def inputs(self, values: Floats) -> Floats:
        vector = self._defaults.copy()
        vector[self.unknowns.places] = values
        return vector

    def packed(self, inputs: Any) -> Any:
        """Whether the run failed, the log-likelihood, its gradient and the information. Traceable."""
        return self._scored(inputs)[0]

    def log_likelihood(self, values: Floats) -> float:
        return float(np.asarray(self.packed(self.inputs(values)))[1])

    def arguments(self, values: Floats) -> Floats:
        """Of each observation's distribution, by observation, argument and time."""
        return np.asarray(self._scored(self.inputs(values))[1])

    def plan_for(self, values: Floats) -> Plan:
        """The method that these values need. An error says why there is none."""
        inputs, times, wrt = self.inputs(values), self.data.times, self.unknowns.places
        plan = solve(self.model, inputs, times, _OPTIONS, wrt).plan
        run = run_plan(self.program, plan, inputs, times, wrt)[1]
        steps = failures.read_report(np.asarray(run.report))[0].steps
        most = max(_PATIENCE * steps, _LEAST_STEPS)
        return replace(plan, controls=plan.controls._replace(most_steps=most))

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
            for row in np.flatnonzero(~np.isnan(seen) & (is_ruled_out | ~np.isfinite(terms[k])))[
                :1
            ]:
                numbers = ", ".join(f"{x:.6g}" for x in arguments[k, : len(law.arguments), row])
                written = ", ".join(map(printing.text, law.arguments))
                fault = f"cannot come from {law.family}({numbers})"
                hint = (
                    f"that is `{law.family}({written})` at t = {self.data.times[row]:g}, {where}; "
                    "check the initial values and the start of the span, or add a small background"
                )
                raise self.data.error_at(int(row), observation.column, fault, hint)

    def no_start(self) -> EpicError:
        self.require_possible(self.unknowns.values(self.unknowns.start()), "at the starting values")
        hint = "give the parameters values with which the model runs and resembles the data"
        return error(
            "E154", "no values were found at which the likelihood has a gradient", None, hint
        )

    def _scored(self, inputs: Any) -> Any:
        times, wrt = self.data.times, self.unknowns.places
        jacobian, run = run_plan(self.program, self.plan, inputs, times, wrt)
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


def observed_model(model: Model) -> Model:
    """With a counter for each flow that an observation counts."""
    return with_tallies(model, argument_expressions(model))


def argument_expressions(model: Model) -> tuple[Expr, ...]:
    """Two for each observation."""
    return tuple(a for o in model.observations for a in (*o.distribution.arguments, build.ONE)[:2])


@lru_cache(maxsize=16)
def _scorer(model: Model) -> Callable[..., Any]:
    """The data are arguments, so other data of the same size need no new compilation."""
    program, exprs, in_range = program_of(model), argument_expressions(model), _range_check(model)

    def score(
        inputs: Any, wrt: Any, rows: Any, jacobian: Any, report: Any, times: Any, seen: Any
    ) -> Any:
        def arguments(inputs: Any, rows: Any) -> Any:
            numbers = program.inputs.split(inputs) | program.state.split(rows)
            curves = outputs.along_rows(model, exprs, numbers, times, jnp)
            return jnp.stack(curves).reshape(-1, 2, len(times)) * 1.0

        def push(place: Any, tangent: Any) -> Any:
            unit = jnp.zeros_like(inputs).at[place].set(1.0)
            return jax.jvp(arguments, (inputs, rows), (unit, tangent))

        at, tangents = jax.vmap(push, (0, -1), (None, -1))(wrt, jacobian)
        parts = [
            _column(o.distribution.family, seen[k], at[k], tangents[k])
            for k, o in enumerate(model.observations)
        ]
        terms, gradients, informations = map(jnp.stack, zip(*parts, strict=True))
        gradient, information = gradients.sum(0), informations.sum(0)
        is_allowed = in_range(program.inputs.split(inputs))
        is_done = report[0] == Status.DONE
        total = jnp.where(is_allowed & is_done, terms.sum(), -jnp.inf)
        head = jnp.array([is_allowed & ~is_done, total])
        return jnp.concatenate([head, gradient, information.ravel()]), at, terms

    return jax.jit(score)


def _column(name: str, seen: Any, at: Any, tangents: Any) -> tuple[Any, Any, Any]:
    """Each row's log-density, and the column's gradient and information."""
    family, is_used = FAMILIES[name], ~jnp.isnan(seen)

    def push(tangent: Any) -> Any:
        return jax.jvp(lambda pair: family.log_density(seen, *pair), (at,), (tangent,))

    terms, scores = jax.vmap(push, -1, (None, -1))(tangents)
    roots = jnp.stack(family.root_information(*at))[..., None] * tangents
    # Only the two arguments of a binomial inform on the same thing.
    roots = roots.sum(0, keepdims=True) if name == "binomial" else roots
    # A mean of exactly zero would claim to pin a parameter down without limit.
    is_informative = is_used & ((jnp.min(at, 0) > LEAST) | (name == "normal"))
    roots = jnp.where(is_informative[:, None], roots, 0.0).reshape(-1, tangents.shape[-1])
    gradient = jnp.where(is_used[:, None], scores, 0.0).sum(0)
    return jnp.where(is_used, terms, 0.0), gradient, roots.T @ roots


def _range_check(model: Model) -> Callable[[Any], Any]:
    """Whether the initial values and the derived parameters lie in their ranges."""
    derived = [(d.variable, d.variable.value) for d in model.definitions if d.variable]
    initial = model_values.initial_expressions(model)
    derived += [(state, initial[state.name]) for state in model.states]
    checked = [(variable, expr) for variable, expr in derived if expr and expr.uses]
    compute = evaluator([expr for _, expr in checked], array_module=jnp)

    def in_range(numbers: Any) -> Any:
        slack, inside = model_values.ROUNDING, jnp.asarray(True)
        for (v, _), x in zip(checked, compute(numbers), strict=True):
            inside &= ~jnp.any((x < float(v.low) - slack) | (x > float(v.high) + slack))
        return inside

    return in_range
