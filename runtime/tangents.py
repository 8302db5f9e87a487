"""The derivatives of a run's state by some of its inputs, integrated beside the state.

Their errors count in the choice of each step, so they are accurate even where the state is at rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from epic.runtime.program import Program

States = tuple[Array, ...]
"""The state and, in a differentiated run, its tangents, with the inputs on their last axis."""

_VECTOR = 4


@dataclass(frozen=True)
class Tangents:
    program: Program
    first: Array
    p: Mapping[str, Array]
    """The tangents of the parameters."""
    units: Array
    """The size of each input."""

    @staticmethod
    def by(program: Program, inputs: Array, wrt: Array) -> Tangents:
        """`wrt` are positions among the inputs. Some are repeated at the end, to fill a vector."""
        if program.is_written_out and len(wrt) > 2:
            wrt = jnp.resize(wrt, (_VECTOR * max(2, math.ceil(len(wrt) / _VECTOR)),))
        directions = (jnp.arange(len(inputs))[:, None] == wrt).astype(float)
        (state, _), (first, p) = _pushed(program.begin, (inputs,), (directions,))
        crowd = jnp.max(jnp.abs(state[: program.size]), initial=1.0)
        usual = jnp.where(wrt >= program.inputs.size - program.size, crowd, 1.0)
        units = jnp.where(inputs[wrt] == 0, usual, jnp.abs(inputs[wrt]))
        return Tangents(program, first, p, lax.stop_gradient(units))

    def rate(self, t: Any, states: States, p: Mapping[str, Array], mode: Array | None) -> States:
        change, linear = jax.linearize(lambda y, q: self.program.rate(t, y, q, mode), states[0], p)
        return change, self.program.side_by_side(linear, states[1], self.p)

    def through(self, function: Callable[..., Any], states: States, p: Any) -> tuple[Any, Any]:
        """`function(state, p)` gives two results. The arrays in the first become `States`."""
        found, tangents, other = _pushed(function, (states[0], p), (states[1], self.p), True)
        return jax.tree.map(lambda *pair: pair, found, tangents), other

    def floors(self, sizes: Array) -> Array:
        """An elasticity below 1 is judged absolutely."""
        return sizes[:, None] * (1 / self.units)


def _pushed(function: Any, primals: Any, tangents: Any, has_aux: bool = False) -> Any:
    def push(one: Any) -> Any:
        return jax.jvp(function, primals, one, has_aux=has_aux)

    return jax.vmap(push, -1, (None, -1, None) if has_aux else (None, -1))(tangents)
