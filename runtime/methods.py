"""The stepping methods, all from diffrax, behind one small interface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

Tree = Any
Rate = Callable[[Any, Tree], Tree]
_NEWTON_TOLERANCE = 1e-9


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


@dataclass(frozen=True)
class Step:
    state: Tree
    error: Tree
    at: Callable[[Any], Tree]
    """The state at any time within the step."""
    memory: Any


@dataclass(frozen=True)
class Method:
    solver: Any
    error_order: int
    is_fixed: bool = False
    is_implicit: bool = False

    def memory(self, rate: Rate, t: Any, state: Tree) -> Any:
        """What one step hands to the next."""
        return self.solver.init(_term(rate), t, t + 1, state, None)

    def step(
        self, rate: Rate, t0: Any, t1: Any, state: Tree, memory: Any, jumped: Any, sizes: Tree
    ) -> Step:
        if not self.is_implicit:
            return self._step(rate, t0, t1, state, memory, jumped)

        # In units of each compartment's size, Newton's method is as exact for 1e-100 as for 1.
        def shrunk(tree: Tree) -> Tree:
            return jax.tree.map(jnp.divide, tree, sizes)

        def grown(tree: Tree) -> Tree:
            return jax.tree.map(jnp.multiply, tree, sizes)

        step = self._step(
            lambda t, u: shrunk(rate(t, grown(u))), t0, t1, shrunk(state), memory, True
        )
        return Step(grown(step.state), grown(step.error), lambda t: grown(step.at(t)), step.memory)

    def _step(self, rate: Rate, t0: Any, t1: Any, state: Tree, memory: Any, jumped: Any) -> Step:
        after, error, dense, memory, _ = self.solver.step(
            _term(rate), t0, t1, state, None, memory, jumped
        )
        return Step(
            after, error, self.solver.interpolation_cls(t0=t0, t1=t1, **dense).evaluate, memory
        )


def _term(rate: Rate) -> Any:
    return diffrax.ODETerm(lambda t, state, _: rate(t, state))


_NEWTON = diffrax.VeryChord(rtol=_NEWTON_TOLERANCE, atol=_NEWTON_TOLERANCE)
METHODS = {
    "tsit5": Method(diffrax.Tsit5(scan_kind="lax"), 5),
    "dopri5": Method(diffrax.Dopri5(scan_kind="lax"), 5),
    "dopri8": Method(diffrax.Dopri8(scan_kind="lax"), 8),
    "kvaerno5": Method(diffrax.Kvaerno5(scan_kind="lax", root_finder=_NEWTON), 5, is_implicit=True),
    "rk4": Method(_ClassicalRungeKutta(scan_kind="lax"), 4, is_fixed=True),
}
