"""A model's rates as a function of its state and one varied number, with autodiff Jacobians."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import linalg

from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats, Ref
from epic.grammar.diagnostics import error
from epic.runtime.inputs import inputs_of
from epic.runtime.program import Program, program_of

_CONSERVED = 1e-12
_NEGLIGIBLE = 1e-9
# Stability on a boundary is that just inside it, where I^0.7 has a slope and not a convention.
_INSIDE = 1e-100


class Field:
    """States are flat vectors of all the compartments; only those marked `moving` are solved for.

    The others only count something, as a total of deaths does, or can never be entered.
    """

    def __init__(self, model: Model, varied: Ref, low: float, high: float) -> None:
        self.model, self.low, self.high = model, low, high
        self._inputs, self._functions = inputs_of(model), _compiled(program_of(model))
        self._is_varied = np.zeros(len(self._inputs.defaults), bool)
        self._is_varied[self._inputs.slot(varied).places] = True
        self.limits = (
            float(model.variables[varied.name].low),
            float(model.variables[varied.name].high),
        )
        read, sizes = rewrite.names(*model.dynamics()), [s.size for s in model.states]
        self.is_counter = np.repeat([s.name not in read for s in model.states], sizes)
        self.is_signed = np.repeat([s.low < 0 for s in model.states], sizes)
        self.size = float(np.abs(self.start((low + high) / 2)[0]).max()) or 1.0

    def inputs(self, value: float) -> Floats:
        return np.where(self._is_varied, value, self._inputs.defaults)

    def model_at(self, value: float) -> Model:
        return self._inputs.as_model(self.inputs(value))

    def linearised(self, x: Floats, value: float) -> tuple[Floats, Floats, Floats]:
        """The rates, and their derivatives by the state and by the varied number."""
        both = np.asarray(self._functions[0](x, self.inputs(value), self._is_varied))
        return both[:, 0], both[:, 1:-1], both[:, -1]

    def jacobian_inside(self, x: Floats, value: float, shares: Any = 1.0) -> Floats:
        """`shares` gives the direction in which the empty compartments are entered."""
        return self.linearised(np.where(x == 0, _INSIDE * shares, x), value)[1]

    def start(self, value: float) -> tuple[Floats, Floats]:
        """The initial state, which fixes the conserved totals, and its derivative."""
        state, slope = self._functions[1](self.inputs(value), self._is_varied)
        return np.asarray(state), np.asarray(slope)

    def samples(self, is_empty: Any, count: int = 4) -> Iterator[tuple[Floats, float]]:
        """States of many sizes with some compartments empty, each with a value from the range."""
        random = np.random.default_rng(0)
        for k in range(count):
            size = (self.size, 1.0)[k % 2] * 10 ** random.uniform(-3, 1)
            x = np.where(is_empty, 0.0, size * 10 ** random.uniform(-1, 0, len(is_empty)))
            yield x, random.uniform(self.low, self.high)

    def staying_empty(self, is_empty: Any) -> Any:
        """The largest part of some empty compartments that nothing can fill."""
        is_empty = is_empty & ~self.is_counter
        while True:
            rates = [self.linearised(*sample)[0] for sample in self.samples(is_empty, 8)]
            fills = is_empty & (np.abs(rates) > 0).any(axis=0)
            if not fills.any():
                return is_empty
            is_empty = is_empty & ~fills

    @cached_property
    def totals(self) -> Floats:
        """A row of weights for each sum of compartments that never changes."""
        read, nowhere = ~self.is_counter, np.zeros_like(self.is_counter)
        states = list(self.samples(nowhere, 2 * int(read.sum()) + 30))
        weights = _unchanged([self.linearised(x, value)[0][read] for x, value in states])
        middle = self.low + 0.618 * (self.high - self.low)
        if len(_unchanged([self.linearised(x, middle)[0][read] for x, _ in states])) > len(weights):
            hint = "vary another parameter, or eliminate a compartment by means of that total"
            message = "the weights of a conserved total depend on the varied parameter"
            raise error("E120", message, None, hint)
        totals = np.zeros((len(weights), len(read)))
        totals[:, read] = weights
        return totals

    @cached_property
    def moving(self) -> Any:
        starts = np.abs([self.start(value)[0] for value in (self.low, self.high)]).max(axis=0)
        is_void = (self.totals >= 0).all(axis=1) & (self.totals @ starts == 0)
        return ~self.is_counter & ~(self.totals[is_void].any(axis=0) & ~self.is_signed)


def _unchanged(samples: list[Floats]) -> Floats:
    """The weights, in echelon form, under which every sample of the rates sums to zero."""
    rates = np.array([s / (np.abs(s).max() or 1.0) for s in samples if np.isfinite(s).all()])
    if len(rates) <= len(samples[0]):
        raise error("E120", "the rates have no finite value at most states")
    sizes = np.abs(rates).max(axis=0)
    sizes[sizes == 0] = 1.0
    weights = linalg.null_space(rates / sizes, _CONSERVED).T
    if not len(weights):
        return np.zeros((0, len(sizes)))
    pivots = linalg.qr(weights, pivoting=True)[2][: len(weights)]
    weights = np.linalg.solve(weights[:, pivots], weights)
    weights = np.where(np.abs(weights) < _NEGLIGIBLE, 0.0, weights) / sizes * sizes[pivots, None]
    # Whole weights are by far the commonest, and are then known exactly.
    is_whole = np.isclose(weights, weights.round(), _NEGLIGIBLE, 0)
    return np.asarray(np.where(is_whole, weights.round(), weights))


@lru_cache(maxsize=16)
def _compiled(program: Program) -> tuple[Any, Any]:
    def rates(x: Any, vector: Any) -> Any:
        return program.module["rhs"](0.0, x, program.inputs.split(vector))

    def linearised(x: Any, vector: Any, is_varied: Any) -> Any:
        now, slope = jax.jvp(lambda v: rates(x, v), (vector,), (is_varied.astype(float),))
        return jnp.column_stack([now, jax.jacfwd(rates)(x, vector), slope])

    def start(vector: Any, is_varied: Any) -> Any:
        return jax.jvp(lambda v: program.begin(v)[0], (vector,), (is_varied.astype(float),))

    return jax.jit(linearised), jax.jit(start)
