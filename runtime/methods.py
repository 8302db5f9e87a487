"""The stepping methods, from diffrax, behind one small interface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epic.runtime import implicit

Tree = Any
Rate = Callable[[Any, Tree], Tree]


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
        """Its error has several rows, of which the largest counts."""
        after, errors, differences = implicit.step(rate, t0, t1, state, sizes)
        return Step(after, errors, {"start": state, "differences": differences}, None)

    def interpolant(self, t0: Any, t1: Any, step: Step) -> Callable[[Any], Tree]:
        """The state at any time within a step."""
        if self.is_implicit:
            length = jnp.where(t1 > t0, t1 - t0, 1.0)
            return lambda t: tuple(
                implicit.between(*pair, (t - t0) / length)
                for pair in zip(step.dense["start"], step.dense["differences"], strict=True)
            )
        evaluate: Callable[[Any], Tree] = self.solver.interpolation_cls(
            t0=t0, t1=t1, **step.dense
        ).evaluate
        return evaluate


def _term(rate: Rate) -> Any:
    return diffrax.ODETerm(lambda t, state, _: rate(t, state))


METHODS = {
    "tsit5": Method(diffrax.Tsit5(scan_kind="lax"), 5),
    "dopri5": Method(diffrax.Dopri5(scan_kind="lax"), 5),
    "dopri8": Method(diffrax.Dopri8(scan_kind="lax"), 8),
    "kvaerno5": Method(None, 5, is_implicit=True),
    "rk4": Method(_ClassicalRungeKutta(scan_kind="lax"), 4, is_fixed=True),
}
