"""Named arrays, end to end in one vector."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epic.compiler.ir.model import Variable
from epic.compiler.ir.nodes import Floats


@dataclass(frozen=True)
class Layout:
    shapes: tuple[tuple[str, tuple[int, ...]], ...]

    @staticmethod
    def of(variables: Iterable[Variable]) -> Layout:
        return Layout(tuple((variable.name, variable.shape) for variable in variables))

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([0, *(np.prod(shape, dtype=int) for _, shape in self.shapes)]).tolist()
        return {name: slice(*ends[k : k + 2]) for k, (name, _) in enumerate(self.shapes)}

    @cached_property
    def size(self) -> int:
        return max((where.stop for where in self.slices.values()), default=0)

    def split(self, vector: Any) -> dict[str, Any]:
        """The arrays in the last axis of `vector`."""
        rows = vector.shape[:-1]
        return {n: vector[..., self.slices[n]].reshape(rows + shape) for n, shape in self.shapes}

    def join(self, arrays: Mapping[str, Any]) -> Floats:
        return np.concatenate([np.zeros(0), *(np.ravel(arrays[name]) for name, _ in self.shapes)])
