"""Vectors and Jacobians of expressions on NumPy: dense when small, sparse when large."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epic.compiler.evaluation import Evaluator, Values, evaluator
from epic.compiler.ir import build, equations
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Expr, Floats
from epic.compiler.symbolic.guards import nudging
from epic.runtime.layout import Layout

MOST_DENSE = 400
_MOST_ENTRIES = 10_000_000


class System:
    """One expression for each of some compartments, and its Jacobian with respect to them."""

    def __init__(
        self,
        model: Model,
        states: Sequence[Variable],
        rows: Mapping[str, Expr],
        kind: str = "state",
    ) -> None:
        self.model, self.states, self.rows, self.kind = model, states, rows, kind
        self.layout = Layout.of(states)

    def vector(self, numbers: Values, array_module: Any = np, t: Any = 0.0) -> Any:
        compute = self._on_numpy if array_module is np else self._evaluator(array_module)
        return array_module.concatenate(
            [array_module.zeros(0), *map(array_module.ravel, compute(numbers, t))]
        )

    def matrix(self, numbers: Values, t: float = 0.0) -> Any:
        rows, columns = self._places
        entries = np.concatenate([np.zeros(0), *map(np.ravel, self._entry_values(numbers, t))])
        size = self.layout.size
        if size <= MOST_DENSE:
            return (
                np.bincount(rows * size + columns, entries, size * size)
                .astype(float)
                .reshape(size, size)
            )
        from scipy.sparse import csc_array

        kept = entries != 0
        return csc_array((entries[kept], (rows[kept], columns[kept])), shape=(size, size))

    def dense(self, numbers: Values) -> Any:
        matrix = self.matrix(numbers)
        return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()

    @cached_property
    def sizes(self) -> System:
        """The sum of the sizes of each row's terms, against which the row counts as zero."""
        rows = {
            name: build.add(*(build.apply("abs", term) for term in build.terms(row)))
            for name, row in self.rows.items()
        }
        return System(self.model, self.states, rows, self.kind)

    @property
    def is_too_large_to_store(self) -> bool:
        return sum(math.prod(len(i.axis) for i in e.indices) for e in self.entries) > _MOST_ENTRIES

    @cached_property
    def entries(self) -> list[equations.Entry]:
        every = equations.jacobian_entries(
            {s.ref: self.rows[s.name] for s in self.states}, self.kind
        )
        return [entry for entry in every if entry.column.name in self.layout.slices]

    def _evaluator(self, array_module: Any) -> Evaluator:
        exprs, indices = (
            [self.rows[s.name] for s in self.states],
            [s.ref.indices for s in self.states],
        )
        return evaluator(exprs, indices, self.model.variables, array_module)

    @cached_property
    def _on_numpy(self) -> Evaluator:
        return self._evaluator(np)

    @cached_property
    def _entry_values(self) -> Evaluator:
        nudged = nudging()
        slopes = [nudged(entry.value) for entry in self.entries]
        return evaluator(slopes, [entry.indices for entry in self.entries], self.model.variables)

    @cached_property
    def _places(self) -> list[Any]:
        places = []
        for refs in ([e.row for e in self.entries], [e.column for e in self.entries]):
            flat = [
                equations.flat_position(ref, self.layout.slices[ref.name].start) for ref in refs
            ]
            arrays = evaluator(flat, [entry.indices for entry in self.entries])({})
            places.append(np.concatenate([np.zeros(0), *map(np.ravel, arrays)]).astype(np.int64))
        return places


def stored(matrix: Any) -> Floats:
    """The entries that a matrix holds."""
    entries: Floats = matrix if isinstance(matrix, np.ndarray) else matrix.data
    return entries


def shifted(matrix: Any, shift: float) -> Any:
    """`shift·I - matrix`"""
    if isinstance(matrix, np.ndarray):
        return shift * np.eye(len(matrix)) - matrix
    from scipy.sparse import eye_array

    return shift * eye_array(matrix.shape[0], format="csc") - matrix


def solver(matrix: Any) -> Callable[[Floats], Floats]:
    """Solves with a matrix; gives NaN if it is singular."""
    try:
        if isinstance(matrix, np.ndarray):
            inverse = np.linalg.inv(matrix)
            return lambda right: inverse @ right
        from scipy.sparse.linalg import splu

        solve: Callable[[Floats], Floats] = splu(matrix.tocsc()).solve
    except (np.linalg.LinAlgError, RuntimeError):
        return lambda right: right * np.nan
    return solve
