"""Runs a program to the end, choosing the method, with or without derivatives."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import equinox
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import Diagnostic, EpicError
from epic.runtime import failures
from epic.runtime.methods import METHODS
from epic.runtime.options import Options
from epic.runtime.outcome import Controls, Report, Status
from epic.runtime.program import Program, program_of
from epic.runtime.settings import is_traced as is_traced
from epic.runtime.stepping import Run, integrate

_TRIAL_STEPS = 30_000
_MOST_STEPS = 20_000_000
_MOST_IMPLICIT_STEPS = 300_000
# Bounds steps times states, so that a run which cannot finish fails within a minute or so.
_MOST_WORK = 400_000_000
_MOST_STATES_FOR_IMPLICIT = 600
# The mean step times the fastest rate: where an explicit step is at its limit of stability, and
# where an implicit one, at fifty times the cost, is still worth a try.
_STIFF, _PERHAPS_STIFF = 1.5, 0.2
_LOOSE_FLOOR = 1e-6


@dataclass(frozen=True)
class Plan:
    method: str
    controls: Controls


@dataclass(frozen=True)
class Solution:
    rows: Any
    """The program's state at each time."""
    plan: Plan
    jacobian: Any = None
    """The derivatives of `rows`, with the inputs on the last axis."""
    warnings: tuple[Diagnostic, ...] = ()


def solve(
    model: Model, inputs: Floats, times: Floats, options: Options, wrt: Any = None
) -> Solution:
    """With concrete numbers. `wrt` lists the positions of the inputs to differentiate by."""
    program = program_of(model)
    plan = first_plan(model, program, options)
    later: list[Plan] | None = None
    while True:
        jacobian, run = run_plan(program, plan, inputs, times, wrt)
        report, state = failures.read_report(np.asarray(run.report))
        if report.status == Status.DONE:
            break
        if report.status != Status.TOO_MANY_STEPS or METHODS[plan.method].is_fixed:
            later = []
        elif later is None:
            later = _later_plans(program, plan, options, inputs, report, state)
        if not later:
            raise EpicError(failures.explain(model, program, plan.method, inputs, report, state))
        plan = later.pop(0)
    warnings = (failures.LOOSENED,) if plan.controls.floor else ()
    return Solution(run.rows, plan, jacobian, (*warnings, *failures.crowding(report)))


def run_plan(
    program: Program, plan: Plan, inputs: Any, times: Any, wrt: Any = None
) -> tuple[Any, Run]:
    """One attempt, which may be traced. Its report says whether it reached the end."""
    controls = np.array(plan.controls, float)
    if wrt is None:
        return None, _plain(program, plan.method)(inputs, times, controls)
    result: tuple[Any, Run] = _differentiated(program, plan.method)(inputs, times, controls, wrt)
    return result


def solve_traced(
    model: Model, inputs: Floats, varied: Any, wrt: Any, times: Any, options: Options
) -> Array:
    """The rows for `inputs` with `varied` at the positions `wrt`, under any JAX transformation.

    The derivative is the forward-mode Jacobian times the tangent, which serves reverse mode too.
    """
    program = program_of(model)

    def attempt(varied: Any, times: Any, wrt_or_none: Any) -> tuple[Any, Any]:
        every = jnp.asarray(inputs).at[wrt].set(varied)
        if not (is_traced(every) or is_traced(times)):
            solution = solve(model, np.asarray(every), np.asarray(times), options, wrt_or_none)
            return solution.rows, solution.jacobian
        jacobian, run = run_plan(
            program, _plan_ahead(model, inputs, times, options), every, times, wrt_or_none
        )
        message = "the run failed; repeat it outside jit or vmap to learn where and why"
        failed = run.report[0] != Status.DONE
        result: tuple[Any, Any] = equinox.error_if((run.rows, jacobian), failed, message)
        return result

    @jax.custom_jvp
    def rows(varied: Any, times: Any) -> Any:
        return attempt(varied, times, None)[0]

    @partial(rows.defjvp, symbolic_zeros=True)
    def _(primals: tuple[Any, Any], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
        if not isinstance(tangents[1], jax.custom_derivatives.SymbolicZero):
            raise failures.no_derivative("with respect to the output times", "use `model.rhs`")
        once: Any = _only_first_order if program.has_stops else lambda x: x
        value, jacobian = attempt(once(primals[0]), primals[1], wrt)
        return value, jacobian @ tangents[0]

    result: Array = rows(varied, times)
    return result


@jax.custom_jvp
def _only_first_order(value: Any) -> Any:
    return value


@_only_first_order.defjvp
def _(primals: Any, tangents: Any) -> Any:
    raise failures.no_derivative(
        "of second order across switches or events", "take differences of gradients"
    )


@lru_cache(maxsize=128)
def _plain(program: Program, method: str) -> Callable[..., Run]:
    return jax.jit(partial(integrate, program, METHODS[method]))


@lru_cache(maxsize=128)
def _differentiated(program: Program, method: str) -> Callable[..., Any]:
    def run(inputs: Array, times: Array, controls: Array, wrt: Array) -> Any:
        varied = inputs[wrt]
        # Unequal weights, so that the effects of two inputs do not cancel.
        weights = 0.5 + (jnp.arange(len(wrt)) * 0.618034) % 1
        crowd = jnp.max(jnp.abs(program.begin(inputs)[0][: program.size]), initial=1.0)
        usual = jnp.where(wrt >= program.inputs.size - program.size, crowd, 1.0)
        sizes = jax.lax.stop_gradient(jnp.where(varied == 0, usual, jnp.abs(varied)))
        nudge = jnp.zeros_like(inputs).at[wrt].set(weights * sizes)

        def rows(varied: Array) -> tuple[Array, Run]:
            result = integrate(
                program, METHODS[method], inputs.at[wrt].set(varied), times, controls, nudge
            )
            return result.rows, result

        return jax.jacfwd(rows, has_aux=True)(varied)

    return jax.jit(run)


def first_plan(model: Model, program: Program, options: Options) -> Plan:
    method = "tsit5" if options.method == "auto" else options.method
    most = _TRIAL_STEPS if options.method == "auto" else _most_steps(program, method)
    return Plan(method, Controls(float(model.start), options.tolerance, most, options.step, 0.0))


def _later_plans(
    program: Program, plan: Plan, options: Options, inputs: Floats, report: Report, state: Floats
) -> list[Plan]:
    """What to try, in order, when the first plan has run out of steps."""
    methods = [plan.method] * (options.method == "auto")
    if options.method == "auto" and len(state) <= _MOST_STATES_FOR_IMPLICIT:
        mean_step = (report.t - plan.controls.start) / report.steps
        stiffness = mean_step * _fastest_rate(program, inputs, report, state)
        if stiffness > _PERHAPS_STIFF:
            methods.insert(0 if stiffness > _STIFF else 1, "kvaerno5")
    plans = [Plan(m, plan.controls._replace(most_steps=_most_steps(program, m))) for m in methods]
    last = plans[0] if plans else plan
    return [*plans, Plan(last.method, last.controls._replace(floor=_LOOSE_FLOOR))]


def _plan_ahead(model: Model, inputs: Floats, times: Any, options: Options) -> Plan:
    """A traced run cannot change its method, so it takes the one that the model's values need."""
    program = program_of(model)
    plan = first_plan(model, program, options)
    if options.method == "auto":
        trial = (
            np.linspace(float(model.start), float(model.end), len(times))
            if is_traced(times)
            else np.asarray(times)
        )
        with suppress(EpicError), jax.core.eval_context():
            plan = solve(model, inputs, trial, options).plan
    return replace(
        plan, controls=plan.controls._replace(most_steps=_most_steps(program, plan.method))
    )


def _most_steps(program: Program, method: str) -> int:
    most = _MOST_IMPLICIT_STEPS if METHODS[method].is_implicit else _MOST_STEPS
    return max(2 * _TRIAL_STEPS, min(most, _MOST_WORK // (program.state.size + 100)))


def _fastest_rate(program: Program, inputs: Floats, report: Report, state: Floats) -> float:
    matrix = np.asarray(_jacobian(program, report.t, inputs, state))
    matrix = np.nan_to_num(matrix, posinf=0, neginf=0)
    return float(np.abs(np.linalg.eigvals(matrix)).max())


@partial(jax.jit, static_argnums=0)
def _jacobian(program: Program, t: Any, inputs: Array, state: Array) -> Any:
    return jax.jacfwd(lambda z: program.rate(t, z, program.inputs.split(inputs), None))(state)
