"""The stepping methods, all from diffrax, behind one small interface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from optimistix import RESULTS

Tree = Any
Rate = Callable[[Any, Tree], Tree]
_NEWTON_TOLERANCE = 1e-10
_PARTS = 5
_DIFFERENCES = np.array([np.diff(np.eye(_PARTS + 1), k + 1, 0)[0, 1:] for k in range(_PARTS)])
_LAST_WEIGHT = 0.03
"""The most by which the fifth difference counts among the first five points: an error estimate."""


class _ClassicalRungeKutta(diffrax.AbstractERK):
    """RK4. The fifth stage is the next step's first, and gives the interpolant its end slope."""

    tableau: ClassVar[diffrax.ButcherTableau] = diffrax.ButcherTableau(
        a_lower=tuple(map(np.array, ([0.5], [0, 0.5], [0, 0, 1.0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]))),
        b_sol=np.array([1 / 6, 1 / 3, 1 / 3, 1 / 6, 0]),
        b_error=np.zeros(5),
        c=np.array([0.5, 0.5, 1.0, 1.0]),
    )
    interpolation_cls: ClassVar[Callable[..., Any]] = (
        diffrax.ThirdOrderHermitePolynomialInterpolation.from_k
    )

    def order(self, terms: Any) -> int:
        return 4


class _Newton(diffrax.VeryChord):
    """Reports a failure only when it gives up.

    Its parent reports one while it is still converging, which ends the loop after two turns.
    """

    def terminate(self, fn: Any, y: Any, args: Any, options: Any, state: Any, tags: Any) -> Any:
        is_over, result = super().terminate(fn, y, args, options, state, tags)
        is_rounding = state.diffsize < self.kappa
        has_failed = is_over & ~is_rounding
        return is_over | is_rounding, RESULTS.where(has_failed, result, RESULTS.successful)


class Step(NamedTuple):
    state: Tree
    error: Tree
    dense: dict[str, Tree]
    """What the interpolant is made from."""
    memory: Any


@dataclass(frozen=True)
class Method:
    solver: Any
    error_order: int
    is_fixed: bool = False
    is_implicit: bool = False

    def memory(self, rate: Rate, t: Any, state: Tree) -> Any:
        """What one step hands to the next."""
        return None if self.is_implicit else self.solver.init(_term(rate), t, t + 1, state, None)

    def explicit_step(
        self, rate: Rate, t0: Any, t1: Any, state: Tree, memory: Any, jumped: Any
    ) -> Step:
        return Step(*self.solver.step(_term(rate), t0, t1, state, None, memory, jumped)[:4])

    def implicit_step(self, rate: Rate, t0: Any, t1: Any, state: Array, sizes: Array) -> Step:
        """Several steps of the solver, to interpolate between without the use of slopes.

        A fast rate magnifies any error in the state, so its slopes are nearly worthless.
        The error has a row for each of those steps, and one for the interpolant.
        """
        length = (t1 - t0) / _PARTS
        # In units of the step and of each compartment's size, Newton's method is as exact for
        # 1e-100 as for 1, and for seconds as for years.
        term = _term(lambda s, u: length * rate(t0 + s * length, u * sizes) / sizes)

        def part(change: Array, s: Array) -> tuple[Array, Tree]:
            start = (state + change) / sizes
            memory = self.solver.init(term, s, s + 1, start, None)
            end, error = self.solver.step(term, s, s + 1, start, None, memory, True)[:2]
            change += (end - start) * sizes
            return change, (change, error * sizes)

        change, (changes, errors) = lax.scan(part, jnp.zeros_like(state), jnp.arange(_PARTS * 1.0))
        differences = _DIFFERENCES @ changes
        errors = jnp.vstack([errors, _LAST_WEIGHT * differences[-1]])
        return Step(state + change, errors, {"start": state, "differences": differences}, None)

    def interpolant(self, t0: Any, t1: Any, step: Step) -> Callable[[Any], Tree]:
        """The state at any time within a step."""
        if self.is_implicit:
            return lambda t: _through_parts(step.dense, (t - t0) / jnp.where(t1 > t0, t1 - t0, 1))
        evaluate: Callable[[Any], Tree] = self.solver.interpolation_cls(
            t0=t0, t1=t1, **step.dense
        ).evaluate
        return evaluate


def _through_parts(dense: dict[str, Tree], share: Any) -> Tree:
    """Newton's formula of forward differences."""
    orders = np.arange(_PARTS)
    weights = jnp.cumprod((share * _PARTS - orders) / (orders + 1))
    return jax.tree.map(
        lambda start, rest: start + jnp.tensordot(weights, rest, 1),
        dense["start"],
        dense["differences"],
    )


def _term(rate: Rate) -> Any:
    return diffrax.ODETerm(lambda t, state, _: rate(t, state))


_NEWTON = _Newton(rtol=_NEWTON_TOLERANCE, atol=_NEWTON_TOLERANCE)
METHODS = {
    "tsit5": Method(diffrax.Tsit5(scan_kind="lax"), 5),
    "dopri5": Method(diffrax.Dopri5(scan_kind="lax"), 5),
    "dopri8": Method(diffrax.Dopri8(scan_kind="lax"), 8),
    "kvaerno5": Method(diffrax.Kvaerno5(scan_kind="lax", root_finder=_NEWTON), 5, is_implicit=True),
    "rk4": Method(_ClassicalRungeKutta(scan_kind="lax"), 4, is_fixed=True),
}
