"""Measures of global sensitivity, with 95% confidence intervals."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from epic.compiler.ir.nodes import Floats

_TAIL = 0.025
_RESAMPLES = 1000
_NOTHING_LEFT = 1e-9


class Estimates(NamedTuple):
    """One entry for each parameter."""

    value: Floats
    low: Floats
    high: Floats

    @property
    def intervals(self) -> list[tuple[float, float]]:
        return list(zip(self.low.tolist(), self.high.tolist(), strict=True))


def sobol_design(points: Floats) -> Floats:
    """From two matrices side by side: A, B, and then A with each column in turn taken from B."""
    first, second = np.split(points, 2, axis=1)
    mixed = (np.where(column, second, first) for column in np.eye(first.shape[1], dtype=bool))
    return np.concatenate([first, second, *mixed])


def sobol_indices(outcomes: Floats, seed: int) -> tuple[Estimates, Estimates]:
    """First-order and total, from a row of outcomes for each matrix of `sobol_design`.

    The estimators are those of `scipy.stats.sobol_indices`, which takes no sample with gaps and
    whose bootstrap needs memory that grows with the square of the sample.
    """
    centred = outcomes - outcomes[:2].mean()
    centred /= np.abs(centred).max()
    a, b, changes = centred[0], centred[1], centred[2:] - centred[0]
    terms = np.vstack([(a + b) / 2, (a**2 + b**2) / 2, b * changes, changes, changes**2 / 2])

    def indices(means: Floats) -> Any:
        with_b, alone, squared = np.split(means[2:], 3)
        return np.array([with_b - means[0] * alone, squared]) / (means[1] - means[0] ** 2)

    count, random = len(a), np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        resampled = [
            indices(terms @ np.bincount(random.integers(count, size=count), None, count) / count)
            for _ in range(_RESAMPLES)
        ]
        low, high = np.nanquantile(resampled, [_TAIL, 1 - _TAIL], axis=0)
    value = indices(terms.mean(axis=1))
    return Estimates(value[0], low[0], high[0]), Estimates(value[1], low[1], high[1])


def partial_rank_correlations(inputs: Floats, outcome: Floats) -> tuple[Estimates, Floats]:
    """With Fisher's intervals, and the p-values. `inputs` has a column for each parameter."""
    count, others = len(outcome), inputs.shape[1] - 1
    x, y = (stats.rankdata(array, axis=0) - (count + 1) / 2 for array in (inputs, outcome))
    inverse = np.linalg.inv(x.T @ x)
    slopes = inverse @ (x.T @ y)
    unexplained = np.sum((y - x @ slopes) ** 2)
    # What a parameter adds to the regression on all the others.
    added = slopes**2 / inverse.diagonal()
    left = np.maximum(added + unexplained, _NOTHING_LEFT**2 * (y @ y))
    value = np.where(added > _NOTHING_LEFT**2 * (y @ y), np.sign(slopes) * np.sqrt(added / left), 0)
    with np.errstate(divide="ignore"):
        reach = stats.norm.isf(_TAIL) / np.sqrt(count - 3 - others)
        low, high = (np.tanh(np.arctanh(value) + side * reach) for side in (-1, 1))
        statistic = np.abs(value) * np.sqrt((count - 2 - others) / (1 - value**2))
    return Estimates(value, low, high), 2 * stats.t.sf(statistic, count - 2 - others)
