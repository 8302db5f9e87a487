"""From a run and its Jacobian to the log-likelihood, as one compiled function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp

from epic.compiler.evaluation import evaluator
from epic.compiler.ir import build
from epic.compiler.ir.model import Bound, Distribution, Model, Variable
from epic.compiler.ir.nodes import Expr
from epic.compiler.values import ROUNDING
from epic.runtime import outputs
from epic.runtime.fitting.families import FAMILIES, LEAST
from epic.runtime.outcome import Report, Status
from epic.runtime.program import Program, program_of
from epic.runtime.simulation import with_tallies


def observed_model(model: Model) -> Model:
    """With a counter for each flow that an observation counts."""
    return with_tallies(model, argument_expressions(model))


def argument_expressions(model: Model) -> tuple[Expr, ...]:
    """Two for each observation."""
    return tuple(a for o in model.observations for a in (*o.distribution.arguments, build.ONE)[:2])


@dataclass(frozen=True)
class _Structure:
    """What a scorer depends on. Models that differ only in their values share one."""

    program: Program
    laws: tuple[Distribution, ...]
    derived: tuple[Variable, ...]
    ranges: tuple[tuple[Bound, Bound], ...]
    model: Model = field(compare=False)


def scorer(model: Model) -> Callable[..., Any]:
    """Gives a vector, the arguments of each distribution, and the log-density of each value.

    The vector holds whether the run failed, its steps, the log-likelihood, its gradient and the
    information. The data are arguments, so others of the same size need no new compilation.
    """
    laws = tuple(observation.distribution for observation in model.observations)
    derived = tuple(d.variable for d in model.definitions if d.variable)
    ranges = tuple((v.low, v.high) for v in model.variables.values())
    return _compiled(_Structure(program_of(model), laws, derived, ranges, model))


@lru_cache(maxsize=16)
def _compiled(structure: _Structure) -> Callable[..., Any]:
    model, program = structure.model, structure.program
    exprs = argument_expressions(model)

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
        is_allowed = _in_range(structure, inputs)
        outcome = Report(*report[: len(Report._fields)])
        is_done = outcome.status == Status.DONE
        total = jnp.where(is_allowed & is_done, terms.sum(), -jnp.inf)
        head = jnp.array([is_allowed & ~is_done, outcome.steps, total])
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


def _in_range(structure: _Structure, inputs: Any) -> Any:
    """Whether the initial values and the derived parameters lie in their ranges."""
    program, derived = structure.program, structure.derived
    state, parameters = program.begin(inputs)
    compute = evaluator([v.value for v in derived if v.value], array_module=jnp)
    numbers = program.state.split(state)
    checked = [(v, numbers[v.name]) for v in structure.model.compartments]
    checked += zip(derived, compute(parameters), strict=True)
    outside = [(x < float(v.low) - ROUNDING) | (x > float(v.high) + ROUNDING) for v, x in checked]
    return ~jnp.concatenate([jnp.ravel(flags) for flags in outside]).any()
