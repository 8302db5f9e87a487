"""The equations of the equilibria at which a given set of compartments is empty.

A branch is followed within its own *face*, where the branches that cross it from inside do not
exist, and in the logarithms of the compartments, where a boundary is infinitely far. So no step can
jump to another branch at R0 = 1, and ten cases among a billion people are resolved like any others.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from epic.compiler.ir.nodes import Floats
from epic.runtime.continuation.field import Field

_ITERATIONS = 12
_CONVERGED = 1e-11
_NOISY = 1e-7
_SINGULAR = 1e-11
# A free parameter's weight in a step, and its longest move: the compartments should settle first.
_RELUCTANT = 0.2
# The parameter's axis is logarithmic down to this share of its range, and at least this long.
_LINEAR_BELOW = 1e-4
_AXIS_LENGTH = 5.0


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues from right to left, and the size below which a real part has no sign."""

    values: Any
    noise: float

    @staticmethod
    def of(matrix: Floats, size: float = 0.0) -> Spectrum:
        """`size` is that of the terms which cancel in the matrix, if they are larger than it."""
        values = np.linalg.eigvals(matrix)
        noise = 1e-13 * max(np.abs(values).max(initial=0.0), size)
        return Spectrum(values[np.argsort(-values.real, kind="stable")], noise)

    @property
    def sign(self) -> int:
        """Of the largest real part."""
        largest = self.values.real.max(initial=-np.inf)
        return int(np.sign(largest)) if abs(largest) > self.noise else 0


class Face:
    """A *point* of it holds the coordinates of the filled compartments, then of the parameter."""

    def __init__(self, field: Field, is_empty: Any) -> None:
        self.field, self.is_empty = field, is_empty & field.moving
        self.filled = np.flatnonzero(field.moving & ~is_empty)
        self._is_signed = field.is_signed[self.filled]
        self._totals = field.totals[field.totals[:, self.filled].any(axis=1)]
        self._unit = _LINEAR_BELOW * max(abs(field.low), abs(field.high))
        ends = np.arcsinh(np.array([field.low, field.high]) / self._unit)
        self._stretch = max(1.0, _AXIS_LENGTH / (ends[1] - ends[0]))
        self.ends = self._stretch * ends

    def point(self, x: Floats, value: float) -> Floats:
        own = x[self.filled]
        logs = np.where(self._is_signed, np.arcsinh(own / self._signed_unit), np.log(np.abs(own)))
        return np.append(logs, self._stretch * np.arcsinh(value / self._unit))

    def state(self, point: Floats) -> Floats:
        x, logs = np.zeros(len(self.is_empty)), point[:-1]
        x[self.filled] = np.where(self._is_signed, self._signed_unit * np.sinh(logs), np.exp(logs))
        return x

    def value(self, point: Floats) -> float:
        if point[-1] in self.ends:
            return self.field.low if point[-1] == self.ends[0] else self.field.high
        return float(self._unit * np.sinh(point[-1] / self._stretch))

    def corrected(self, guess: Floats, normal: Floats, iterations: int = _ITERATIONS) -> Any:
        """The equilibrium on the plane through a guess, by Gauss–Newton steps; or None."""
        point, before = guess, np.inf
        for _ in range(iterations):
            residual, matrix = self._equations(point)
            if not np.isfinite(matrix).all() or not np.isfinite(residual).all():
                return None
            right = -np.append(residual, normal @ (point - guess))
            step = linalg.lstsq(np.vstack([matrix, normal]), right, lapack_driver="gelsy")[0]
            point, size = self._moved(point, step), np.abs(step).max()
            if size < _CONVERGED or before / 2 < size < _NOISY:
                return point if np.abs(right).max() < _NOISY else None
            before = size
        return None

    def approached(self, guess: Floats, iterations: int) -> Any:
        """An equilibrium in the range, by the shortest Newton steps; or None."""
        point, ease = guess, np.append(np.ones(len(self.filled)), _RELUCTANT)
        for _ in range(iterations):
            residual, matrix = self._equations(point)
            if not np.isfinite(matrix).all() or not np.isfinite(residual).all():
                return None
            step = ease * linalg.lstsq(matrix * ease, -residual, lapack_driver="gelsy")[0]
            point = self._moved(point, step / max(1.0, abs(step[-1]) / _RELUCTANT))
            if not self.ends[0] <= point[-1] <= self.ends[1]:
                return None
            if np.abs(step).max() < _NOISY:
                return point if np.abs(residual).max(initial=0.0) < _NOISY else None
        return None

    def tangent(self, point: Floats) -> Any:
        """A unit vector along the branch; None if the equilibria there do not form a curve."""
        matrix = self._equations(point)[1]
        if not np.isfinite(matrix).all():
            return None
        _, sizes, directions = np.linalg.svd(np.vstack([matrix, np.zeros(len(point))]))
        return directions[-1] if len(point) == 1 or sizes[-2] > _SINGULAR * sizes[0] else None

    def flattest_directions(self, point: Floats) -> Floats:
        """Two rows that span the tangents of both branches, at a point where two cross."""
        matrix = np.vstack([self._equations(point)[1], np.zeros(len(point))])
        return np.asarray(np.linalg.svd(matrix)[2][-2:])

    def resting_direction(self, x: Floats, value: float, block: Any) -> Floats:
        """The null vector of the Jacobian where some empty compartments neither grow nor shrink."""
        jacobian, way = self._entered(x, value, block), np.zeros(len(x))
        values, vectors = np.linalg.eig(jacobian[np.ix_(block, block)])
        way[block] = np.abs(vectors[:, np.argmax(values.real)])
        rest = np.setdiff1d(self.filled, block)
        rows = np.vstack([jacobian[rest], self._totals])
        way[rest] = np.linalg.lstsq(rows[:, rest], -rows @ way)[0]
        return way

    def spectra(self, point: Floats) -> list[Spectrum]:
        """That within the face, with the totals held; then that of each of the `invaders`."""
        x, value, filled = self.state(point), self.value(point), self.filled
        jacobian = self.field.linearised(x, value)[1][np.ix_(filled, filled)]
        size = self._term_sizes(x, value)[filled].max(initial=0.0)
        return [Spectrum.of(self._held(jacobian), size), *self.invasions(x, value)]

    def invasions(self, x: Floats, value: float) -> list[Spectrum]:
        if not self.invaders:
            return []
        sizes, found = self._term_sizes(x, value), []
        shared = self.field.jacobian_inside(x, value) if self.is_smooth else None
        for block in self.invaders:
            jacobian = self._entered(x, value, block) if shared is None else shared
            found.append(Spectrum.of(jacobian[np.ix_(block, block)], sizes[block].max()))
        return found

    @cached_property
    def is_smooth(self) -> bool:
        """Not so where a population is extinct: the slopes of S*I/N depend on the way in.

        An invader that grows alone still shows instability, but nothing shows stability.
        """
        among = np.ix_(self.is_empty, self.is_empty)
        shares = np.random.default_rng(0).uniform(0.1, 10, len(self.is_empty))
        for sample in self.field.samples(self.is_empty):
            even, uneven = (self.field.jacobian_inside(*sample, s)[among] for s in (1.0, shares))
            if not np.allclose(even, uneven, _NOISY, _NOISY * np.abs(even).max(initial=0) + 1e-30):
                return False
        return True

    @cached_property
    def invaders(self) -> list[Any]:
        """The empty compartments, in groups that grow or die out together, such as strains."""
        empty = np.flatnonzero(self.is_empty)
        jacobians = [self.field.linearised(*at)[1] for at in self.field.samples(self.is_empty, 8)]
        links = (np.array(jacobians) != 0).any(axis=0)[np.ix_(empty, empty)]
        count, labels = connected_components(links, connection="strong")
        return [empty[labels == k] for k in range(count)]

    @property
    def _signed_unit(self) -> float:
        return 0.1 * self.field.size

    def _entered(self, x: Floats, value: float, block: Any) -> Floats:
        """The Jacobian where one invader alone has just arrived."""
        return self.field.jacobian_inside(x, value, np.isin(np.arange(len(x)), block))

    def _moved(self, point: Floats, step: Floats) -> Floats:
        """Rates are nearly linear in the compartments themselves, so the step is taken in those."""
        is_log = np.append(~self._is_signed, False)
        return point + np.where(is_log, np.log1p(np.maximum(step, -0.9)), step)

    def _equations(self, point: Floats) -> tuple[Floats, Floats]:
        """The residuals and their derivatives, each equation scaled to its own size."""
        x, value, filled = self.state(point), self.value(point), self.filled
        rates, jacobian, slope = self.field.linearised(x, value)
        rows = self._independent(x)
        residual, matrix = rates[rows], np.column_stack([jacobian[:, filled], slope])[rows]
        if len(self._totals):
            start, start_slope = self.field.start(value)
            residual = np.append(residual, self._totals @ (x - start))
            held = np.column_stack([self._totals[:, filled], -self._totals @ start_slope])
            matrix = np.vstack([matrix, held])
        widths = np.where(self._is_signed, np.hypot(x[filled], self._signed_unit), x[filled])
        matrix = matrix * np.append(widths, np.hypot(value, self._unit) / self._stretch)
        sizes = np.abs(matrix).max(axis=1, initial=1e-300)
        return residual / sizes, matrix / sizes[:, None]

    def _independent(self, x: Floats) -> Any:
        """A total replaces the rate of its largest compartment, in which rounding is worst."""
        if not len(self._totals) or not np.isfinite(x).all():
            return self.filled
        weights = self._totals[:, self.filled] * np.maximum(np.abs(x[self.filled]), 1e-100)
        order = linalg.qr(weights, mode="r", pivoting=True)[1]
        return self.filled[order[len(self.filled) - len(self._elimination[0]) :]]

    def _term_sizes(self, x: Floats, value: float) -> Floats:
        """How large the terms on the Jacobian's diagonal are, even where they cancel."""
        here, near = (
            self.field.linearised(x * scale, value * scale)[1].diagonal() for scale in (1, 0.999)
        )
        return np.nan_to_num(np.abs(here) + 1e3 * np.abs(near - here), posinf=0.0)

    def _held(self, jacobian: Floats) -> Floats:
        free, basis = self._elimination
        reduced: Floats = jacobian[free] @ basis
        return reduced

    @cached_property
    def _elimination(self) -> tuple[Any, Floats]:
        """The compartments that remain once each total has fixed one, and the moves they allow."""
        weights, count = self._totals[:, self.filled], len(self.filled)
        if not len(weights):
            return np.arange(count), np.eye(count)
        rank, order = np.linalg.matrix_rank(weights), linalg.qr(weights, pivoting=True)[2]
        fixed, free = order[:rank], order[rank:]
        basis = np.eye(count)[:, free]
        basis[fixed] = -np.linalg.pinv(weights[:, fixed]) @ weights[:, free]
        return free, basis
