"""Quantiles of more runs than fit in memory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epic.compiler.ir.nodes import Floats

_CELLS_AT_ONCE = 64


class Quantiles:
    """For many cells at once. Exact for fewer than `2*block` runs.

    Past that, two sorted blocks are merged into one that keeps every other value at twice the
    weight (Munro and Paterson, 1980). Each doubling of the runs then costs one more block, and
    moves a quantile's rank by at most `1/(2*block)` of them.
    """

    def __init__(self, cells: int, block: int) -> None:
        self.count = 0
        self._block, self._filled, self._merges = block, 0, 0
        self._fresh = np.empty((cells, 2 * block))
        self._by_weight: dict[int, Floats] = {}

    def add(self, runs: Floats) -> None:
        """`runs` has a row for each cell."""
        self.count += runs.shape[1]
        while runs.shape[1]:
            taken = min(runs.shape[1], 2 * self._block - self._filled)
            self._fresh[:, self._filled : self._filled + taken] = runs[:, :taken]
            self._filled, runs = self._filled + taken, runs[:, taken:]
            if self._filled == 2 * self._block:
                self._halve(self._fresh, 2)
                self._filled = 0

    def at(self, levels: Sequence[float]) -> Floats:
        """By level and cell."""
        blocks = {1: self._fresh[:, : self._filled], **self._by_weight}
        weights = np.repeat(list(blocks), [block.shape[1] for block in blocks.values()])
        found = np.empty((len(levels), len(self._fresh)))
        for start in range(0, len(self._fresh), _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            kept = np.hstack([block[cells] for block in blocks.values()])
            found[:, cells] = (
                np.quantile(kept, levels, axis=1, weights=weights, method="inverted_cdf")
                if self._by_weight
                else np.quantile(kept, levels, axis=1)
            )
        return found

    def _halve(self, values: Floats, weight: int) -> None:
        values.sort(axis=1)
        # Odd and even places in turn, for each weight, so that the shifts in rank cancel.
        half = values[:, (self._merges // (weight // 2)) % 2 :: 2].copy()
        if weight in self._by_weight:
            self._halve(np.hstack([self._by_weight.pop(weight), half]), 2 * weight)
        else:
            self._by_weight[weight] = half
            self._merges += 1
