"""Writes the rows of a run as its steps pass the output times."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from epic.runtime.tangents import States


class Record(NamedTuple):
    filled: Any
    rows: States


@dataclass(frozen=True)
class Recorder:
    times: Array
    restarts: Any
    """Which states count from one row to the next.

    Restarting a count keeps a small incidence from being the difference of two large totals.
    """

    def empty(self, states: States) -> Record:
        return Record(jnp.asarray(0), tuple(jnp.zeros((len(self.times), *x.shape)) for x in states))

    def before(
        self, limit: Any, record: Record, states: States, states_at: Callable[[Any], States]
    ) -> tuple[Record, States]:
        """Adds the rows before `limit`, and takes what they have counted from `states`."""
        return self._extended(lambda row: self.times[row] < limit, record, states, states_at)

    def completed(self, record: Record, states: States) -> States:
        """The rows that are left hold the last state."""
        count = len(self.times)
        return self._extended(lambda row: row < count, record, states, lambda _: states)[0].rows

    def _extended(
        self,
        is_due: Callable[[Any], Any],
        record: Record,
        states: States,
        states_at: Callable[[Any], States],
    ) -> tuple[Record, States]:
        def write(loop: tuple[Record, Any]) -> tuple[Record, Any]:
            (row, rows), counted = loop
            now = states_at(self.times[row])
            values = _less(now, counted)
            rows = tuple(
                lax.dynamic_update_index_in_dim(x, value, row, 0, allow_negative_indices=False)
                for x, value in zip(rows, values, strict=True)
            )
            return Record(row + 1, rows), counted and tuple(map(self._counts, now))

        counted = tuple(map(jnp.zeros_like, states)) if self.restarts.any() else None
        record, counted = lax.while_loop(lambda x: is_due(x[0].filled), write, (record, counted))
        return record, _less(states, counted)

    def _counts(self, array: Array) -> Array:
        return jnp.where(self.restarts.reshape(-1, *[1] * (array.ndim - 1)), array, 0.0)


def _less(states: States, counted: States | None) -> Any:
    return jax.tree.map(jnp.subtract, states, counted) if counted else states
