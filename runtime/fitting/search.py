"""Finds the lowest point of a loss: Fisher scoring in scipy's trust region, from several starts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from epic.compiler.ir.nodes import Floats
from epic.runtime.fitting.likelihood import Point, Surface
from epic.runtime.fitting.unknowns import Unknowns
from epic.runtime.progress import progress

SAME = 1e-3
"""Log-likelihoods this close are equal for every purpose of inference."""
_FEWEST_STARTS, _MOST_STARTS, _AGREEING = 8, 24, 3
_CANDIDATES_EACH, _MOST_CANDIDATES = 48, 300
_STRETCHES = (-6.0, -2.0, 2.0, 6.0)
# A failed run costs the most time, and a search that keeps meeting them is going nowhere.
_MOST_FAILURES = 6
_LONGEST_STEP = 4.0
# A likelihood that still rises this far from the start, in z, has no maximum.
_RUN_OFF = 25.0
# With less information than this on its z, a parameter has sunk into an end of its range.
_SUNK = 1e-2


@dataclass(frozen=True)
class Search:
    surface: Surface
    unknowns: Unknowns

    def from_many_starts(self, rough: Surface, seed: int) -> list[Point]:
        """Where each search ended, best first: from the spec's values and the best of a sample."""
        count = min(_CANDIDATES_EACH * len(self.unknowns), _MOST_CANDIDATES)
        candidates = self.unknowns.candidates(np.random.default_rng(seed), count)
        sampled = sorted(map(rough, candidates), key=lambda point: point.loss)
        sampled = [point for point in sampled if point.loss < np.inf]
        leaders = self._leaders(sampled)
        others = [point.z for k, point in enumerate(sampled) if k not in leaders]
        starts = [sampled[k].z for k in leaders] + others
        starts.insert(1, self.unknowns.start())
        fewest = max(_FEWEST_STARTS, len(leaders) + 1)
        ends: list[Point] = []
        with progress("searching", _MOST_STARTS) as advance:
            for start in starts[:_MOST_STARTS]:
                ends = sorted([*ends, self.descend(start, steps=60)], key=lambda point: point.loss)
                advance(1)
                if len(ends) >= fewest and agreeing(ends) >= _AGREEING:
                    break
        return [end for end in ends if end.loss < np.inf]

    def descend(
        self, z: Floats, held: int | None = None, gain: float = 1e-5, steps: int = 100
    ) -> Point:
        """Until less than `gain` is left to win. The coordinate `held` does not move."""
        free = np.arange(len(z)) != held
        point = self._scoring(z, free, gain, steps)
        for _ in range(2):
            lifted = np.where(free, self._lifted(point), point.z)
            if np.array_equal(lifted, point.z):
                break
            again = self._scoring(lifted, free, gain, steps)
            if again.loss >= point.loss:
                break
            point = again
        return point

    def polish(self, z: Floats) -> tuple[Point, bool]:
        """The optimum to full accuracy, and whether it is one."""
        point = self.descend(z, gain=1e-11, steps=400)
        if self._left_to_gain(point, np.ones(len(z), bool)) < SAME:
            return point, True
        # The gradient does not vanish at a kink, such as a switch that falls on a row's time.
        simplex = point.z + 0.02 * np.eye(len(z) + 1, len(z), -1)
        options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-6, "adaptive": True}
        with np.errstate(all="ignore"):
            found = minimize(
                lambda x: self.surface(x).loss, point.z, method="Nelder-Mead", options=options
            )
        point = self.descend(found.x, gain=1e-11)
        is_far = abs(point.z - self.unknowns.start()) > _RUN_OFF
        has_run_off = (is_far & (abs(point.gradient) > SAME)).any()
        return point, bool(found.success and found.fun - point.loss < SAME and not has_run_off)

    def curvature(self, point: Point) -> Floats:
        """The information, and the bend of the map onto the range where that slows a step down."""
        bend = np.maximum(point.gradient * self.unknowns.bends(point.z), 0.0)
        ridge = 1e-12 * np.diag(point.information) + 1e-10
        matrix: Floats = point.information + np.diag(bend + ridge)
        return matrix

    def _leaders(self, ranked: list[Point]) -> list[int]:
        """The best in each stretch of each coordinate. The best overall may share one plateau."""
        offsets = (
            np.reshape([p.z for p in ranked], (-1, len(self.unknowns))) - self.unknowns.start()
        )
        stretches = np.digitize(offsets, _STRETCHES).T
        return sorted({int(k) for row in stretches for k in np.unique(row, return_index=True)[1]})

    def _scoring(self, z: Floats, free: Any, gain: float, steps: int) -> Point:
        seen: dict[bytes, Point] = {}

        def at(x: Floats) -> Point:
            if (key := x.tobytes()) not in seen:
                whole = z.copy()
                whole[free] = x
                seen[key] = self.surface(whole) if np.isfinite(x).all() else _nowhere(at(z[free]))
            return seen[key]

        def stop_when_done(x: Floats) -> None:
            failures = sum(point.failed for point in seen.values())
            if failures >= _MOST_FAILURES or self._left_to_gain(at(x), free) < gain:
                raise StopIteration

        if not free.any() or self._left_to_gain(at(z[free]), free) < gain:
            return at(z[free])
        try:
            with np.errstate(all="ignore"):
                minimize(
                    lambda x: at(x).loss,
                    z[free],
                    method="trust-exact",
                    jac=lambda x: at(x).gradient[free],
                    hess=lambda x: self.curvature(at(x))[np.ix_(free, free)],
                    callback=stop_when_done,
                    options={"maxiter": steps, "gtol": 0.0, "max_trust_radius": _LONGEST_STEP},
                )
        except (ValueError, np.linalg.LinAlgError, UnboundLocalError):
            # scipy's subproblem gives up on a badly scaled matrix; the best point so far stands.
            pass
        return min(seen.values(), key=lambda point: point.loss)

    def _left_to_gain(self, point: Point, free: Any) -> float:
        gradient, matrix = point.gradient[free], self.curvature(point)[np.ix_(free, free)]
        try:
            return abs(float(gradient @ np.linalg.solve(matrix, gradient))) / 2
        except np.linalg.LinAlgError:
            return np.inf

    def _lifted(self, point: Point) -> Floats:
        """With sunk parameters that pull inwards put back where a gradient can move them."""
        information, inwards = np.diag(point.information), self.unknowns.start() - point.z
        is_stuck = (information < _SUNK) & (point.gradient * inwards < 0)
        is_stuck &= point.gradient**2 > SAME * information
        distance = np.log(_SUNK / np.maximum(information, 1e-300)) / 2
        return point.z + np.where(is_stuck, np.clip(inwards, -distance, distance), 0.0)


def agreeing(ends: list[Point]) -> int:
    """How many searches reached the best value."""
    return sum(end.loss < ends[0].loss + 10 * SAME for end in ends)


def _nowhere(point: Point) -> Point:
    return replace(point, loss=np.inf)
