"""Runs under JAX's transformations: `jit`, `vmap` and derivatives in either mode."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import equinox
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import EpicError
from epic.runtime.failures import no_derivative
from epic.runtime.options import Options
from epic.runtime.outcome import Status
from epic.runtime.program import program_of
from epic.runtime.settings import is_traced
from epic.runtime.solving import Plan, first_plan, patient_plan, run_plan, solve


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
            raise no_derivative("with respect to the output times", "use `model.rhs`")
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
    raise no_derivative(
        "of second order across switches or events", "take differences of gradients"
    )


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
    return patient_plan(program, plan.method, plan.controls)
