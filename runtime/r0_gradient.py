"""The exact gradient of R0, including the way in which the disease-free state moves."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from epic.compiler import values
from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Floats
from epic.grammar.diagnostics import error
from epic.runtime.generation import Generation, leading
from epic.runtime.layout import Layout
from epic.runtime.matrices import System, shifted, solver
from epic.runtime.r0_numbers import Numbers
from epic.runtime.settings import configure_jax

configure_jax()
_TIE = 1e-9
_SETTLED = 1e-7


def r0_gradient(numbers: Numbers) -> dict[str, float]:
    """By the name of each parameter and initial value; NaN where R0 jumps."""
    generation = Generation(numbers.infection, numbers.infection.forms())
    right, left = _eigenvectors(numbers, generation)

    def change(at: dict[str, Any]) -> Any:
        # First-order perturbation of F·u = R0·V·u.
        moved = generation.with_direction(at, right)
        new, transitions = (
            part.vector(moved, jnp) for part in (generation.new, generation.transitions)
        )
        return left @ (new - numbers.radius.value * transitions)

    return gradient_at_rest(numbers, change, numbers.radius.value)


def gradient_at_rest(
    numbers: Numbers, function: Callable[[dict[str, Any]], Any], size_of_value: float
) -> dict[str, float]:
    """Of a function of the parameters and the disease-free state."""
    model, resting, rest = numbers.infection.model, numbers.resting, numbers.rest
    inputs, names = free_inputs(model)
    theta = inputs.join(numbers.inputs)
    empty = {carrier.name: np.zeros(carrier.shape) for carrier in numbers.infection.carriers}

    def at(theta: Any, x: Any) -> dict[str, Any]:
        return inputs.split(theta) | empty | resting.layout.split(x)

    x = np.nan_to_num(resting.layout.join(rest.state))
    direct, adjoint = map(
        np.array, jax.jit(jax.grad(lambda *a: function(at(*a)), (0, 1)))(theta, x)
    )
    pull = jax.jit(jax.grad(lambda theta, x, w: w @ resting.system.vector(at(theta, x), jnp)))
    steps = [np.zeros_like(direct)]
    for state, length in zip(reversed(rest.path), reversed(rest.lengths), strict=True):
        adjoint = solver(shifted(resting.jacobian(state, numbers.inputs), 1 / length).T)(
            adjoint / length
        )
        steps.append(length * np.asarray(pull(theta, state, adjoint)))
    total = direct + sum(steps) + _through_start(numbers, inputs, theta, adjoint)
    size = np.abs(direct) + np.abs(steps).sum(axis=0)
    is_rounding = (np.abs(total) < 1e-12 * size) | (
        np.abs(total) * np.where(theta == 0, 1, np.abs(theta)) < 1e-14 * size_of_value
    )
    total = np.where(is_rounding, 0.0, total)
    total[_drifts(numbers, pull, theta, x, adjoint, size, size_of_value)] = np.nan
    return dict(zip(names, total.tolist(), strict=True))


def free_inputs(model: Model) -> tuple[Layout, list[str]]:
    """The parameters and initial values that have numbers of their own."""
    free = [v for v in (*model.parameters, *model.states) if v.value and not v.is_derived]
    return Layout.of(free), [name for variable in free for name in variable.element_names()]


def in_free_inputs(model: Model, rows: dict[str, Expr]) -> dict[str, Expr]:
    """Expressions in initial values, with those that are derived written out."""
    derived = {s.name: s.value for s in model.states if s.is_derived and s.value}
    while not derived.keys().isdisjoint(rewrite.names(*rows.values(), kind="state")):
        rows = {name: values.replaced(row, derived, model) for name, row in rows.items()}
    return rows


def _through_start(numbers: Numbers, inputs: Layout, theta: Floats, adjoint: Floats) -> Any:
    infection = numbers.infection
    rows = in_free_inputs(infection.model, infection.start)
    start = System(infection.model, infection.healthy, rows)
    adjoint = np.where(np.abs(adjoint) < 1e-14 * np.abs(adjoint).max(initial=0.0), 0.0, adjoint)
    if not (numbers.rest.is_continuum or infection.chosen):
        return 0.0
    return np.asarray(
        jax.jit(jax.grad(lambda theta: adjoint @ start.vector(inputs.split(theta), jnp)))(theta)
    )


def _drifts(
    numbers: Numbers,
    pull: Any,
    theta: Floats,
    x: Floats,
    adjoint: Floats,
    size: Floats,
    value: float,
) -> Any:
    """The inputs whose least change sets a conserved total drifting, such as births of zero."""
    if not len(numbers.rest.lengths):
        return np.zeros(len(theta), bool)
    drift = numbers.rest.lengths[-1] * np.abs(np.asarray(pull(theta, x, adjoint)))
    return (drift > _SETTLED * size) & (
        drift * np.where(theta == 0, 1, np.abs(theta)) > 1e-9 * value
    )


def _eigenvectors(numbers: Numbers, generation: Generation) -> tuple[Floats, Floats]:
    new, transitions = numbers.radius.new, numbers.radius.transitions
    (first, *second), right = leading(new, transitions)
    if second and first - second[0] <= _TIE * first:
        hint = "two strains or groups share the largest eigenvalue; move one parameter a little"
        raise error("E074", "R0 has a corner at these values, and so no derivative", None, hint)
    if generation.new.is_too_large_to_store:
        from scipy.sparse.linalg import LinearOperator

        pull = jax.jit(
            jax.grad(
                lambda x, w: (
                    w @ generation.new.vector(generation.with_direction(numbers.at_rest, x), jnp)
                )
            )
        )
        flipped = LinearOperator(
            new.shape, lambda w: np.asarray(pull(right, w.ravel())), dtype=float
        )
    else:
        flipped = new.T
    left = leading(flipped, transitions.T)[1]
    return right, left / (left @ (transitions @ right))
