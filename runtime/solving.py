"""Runs a program to the end, choosing the method, with or without derivatives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import Diagnostic, EpicError
from epic.runtime import failures
from epic.runtime.doubts import doubts_about_solving
from epic.runtime.methods import METHODS
from epic.runtime.options import Options
from epic.runtime.outcome import Controls, Report, Status, read_report
from epic.runtime.program import Program, program_of
from epic.runtime.stepping import Run, integrate

_TRIAL_STEPS = 30_000
_MOST_STEPS = 20_000_000
_MOST_IMPLICIT_STEPS = 60_000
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
        report, state = read_report(run.report)
        if report.status == Status.DONE:
            break
        if report.status != Status.TOO_MANY_STEPS or METHODS[plan.method].is_fixed:
            later = []
        elif later is None:
            later = _later_plans(program, plan, options, inputs, report, state)
        if not later:
            raise EpicError(failures.explain(model, program, plan.method, inputs, report, state))
        plan = later.pop(0)
    return Solution(run.rows, plan, jacobian, tuple(doubts_about_solving(plan.controls, report)))


def run_plan(
    program: Program, plan: Plan, inputs: Any, times: Any, wrt: Any = None
) -> tuple[Any, Run]:
    """One attempt, which may be traced. Its report says whether it reached the end."""
    return _kernel(program, plan.method)(inputs, times, np.array(plan.controls, float), wrt)


@lru_cache(maxsize=128)
def _kernel(program: Program, method: str) -> Callable[..., tuple[Any, Run]]:
    def attempt(inputs: Array, times: Array, controls: Array, wrt: Any) -> tuple[Any, Run]:
        run = partial(integrate, program, METHODS[method], wrt=wrt)
        if program.is_written_out:
            run = partial(_in_one_piece, run)
        done = run(inputs, times, controls)
        return done.jacobian, done._replace(jacobian=None)

    return jax.jit(attempt)


def _in_one_piece(run: Callable[..., Run], inputs: Array, times: Array, controls: Array) -> Run:
    """A loop of one turn, because XLA makes a single kernel of a loop.

    Otherwise each small step before and after the stepping is compiled and called by itself, which
    doubles the time to compile. Adding `turn`, which is zero, keeps those steps inside the loop.
    """

    def body(carry: tuple[Any, Run]) -> tuple[Any, Run]:
        turn = carry[0]
        return jnp.inf, run(inputs + turn, times + turn, controls + turn)

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(run, inputs, times, controls))
    most = Controls(*controls).most_steps
    done: Run = lax.while_loop(lambda carry: carry[0] < most, body, (0.0, blank))[1]
    return done


def first_plan(model: Model, program: Program, options: Options) -> Plan:
    method = "tsit5" if options.method == "auto" else options.method
    most = _TRIAL_STEPS if options.method == "auto" else _most_steps(program, method)
    return Plan(method, Controls(float(model.start), options.tolerance, most, options.step, 0.0))


def _later_plans(
    program: Program, plan: Plan, options: Options, inputs: Floats, report: Report, state: Floats
) -> list[Plan]:
    """What to try, in order, when the first plan has run out of steps."""
    methods = [plan.method] if options.method == "auto" else []
    if options.method == "auto" and len(state) <= _MOST_STATES_FOR_IMPLICIT:
        mean_step = (report.t - plan.controls.start) / report.steps
        stiffness = mean_step * _fastest_rate(program, inputs, report, state)
        if stiffness > _PERHAPS_STIFF:
            methods.insert(0 if stiffness > _STIFF else 1, "kvaerno5")
    plans = [patient_plan(program, method, plan.controls) for method in methods]
    last = plans[0] if plans else plan
    return [*plans, Plan(last.method, last.controls._replace(floor=_LOOSE_FLOOR))]


def patient_plan(program: Program, method: str, controls: Controls) -> Plan:
    """With all the steps that a method may take."""
    return Plan(method, controls._replace(most_steps=_most_steps(program, method)))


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
