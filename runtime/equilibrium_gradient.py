"""Derivatives at an endemic state, by the implicit function theorem."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from epic.grammar.diagnostics import error
from epic.runtime.dynamics import Equilibrium
from epic.runtime.equilibria import Equilibria
from epic.runtime.matrices import System
from epic.runtime.r0_gradient import free_inputs, in_free_inputs


def gradient_at_equilibrium(
    found: Equilibria, point: Equilibrium, function: Callable[[dict[str, Any]], Any]
) -> dict[str, float]:
    """Of a function of parameters and state; NaN by an input that breaks a conserved total."""
    dynamics, laws = found.dynamics, found.laws
    model, layout = dynamics.model, dynamics.layout
    inputs, names = free_inputs(model)
    theta, x = inputs.join(dynamics.inputs), layout.join(point.state)
    if not len(point.eigenvalues) or not np.abs(point.eigenvalues).all():
        raise error("E074", "the Jacobian is singular at this equilibrium, so it has no derivative")
    initial = System(
        model, dynamics.states, in_free_inputs(model, {s.name: s.ref for s in dynamics.states})
    )

    def at(theta: Any, x: Any) -> dict[str, Any]:
        return inputs.split(theta) | layout.split(x)

    def weighted(theta: Any, x: Any, of_rates: Any, of_totals: Any) -> Any:
        totals = laws @ (x - initial.vector(inputs.split(theta), jnp))
        return of_rates @ dynamics.system.vector(at(theta, x), jnp) + of_totals @ totals

    direct, by_state = map(
        np.array, jax.jit(jax.grad(lambda *a: function(at(*a)), (0, 1)))(theta, x)
    )
    bordered = np.block(
        [[dynamics.jacobian(x, dynamics.inputs), laws.T], [laws, np.zeros((len(laws),) * 2)]]
    )
    weights = np.linalg.solve(bordered.T, np.concatenate([by_state, np.zeros(len(laws))]))
    pull = jax.jit(jax.grad(weighted))
    total = direct - np.asarray(pull(theta, x, weights[: len(x)], weights[len(x) :]))
    effects = np.abs(total * np.where(theta == 0, 1, theta))
    total[effects < 1e-13 * max(effects.max(initial=0.0), np.abs(by_state * x).max())] = 0.0
    elsewhere = x * np.random.default_rng(0).uniform(0.5, 1.5, len(x))
    for law in laws:
        leak, size = (
            np.abs(pull(theta, elsewhere, w, np.zeros(len(laws))))
            for w in (law, np.abs(law) * elsewhere / x.max())
        )
        turnover = np.abs(law) @ dynamics.turnover(elsewhere, dynamics.inputs)
        total[
            (leak > 1e-8 * size)
            & (leak * np.where(theta == 0, 1, np.abs(theta)) > 1e-10 * turnover)
        ] = np.nan
    return dict(zip(names, total.tolist(), strict=True))
