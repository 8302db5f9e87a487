"""95% intervals: from the Hessian where the profile likelihood bears that out, else from that."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.runtime.fitting.likelihood import Point
from epic.runtime.fitting.profiles import Z95, Function, Profile, with_slope
from epic.runtime.fitting.search import SAME, Search

# An end from the Hessian stands if the profile puts it between the 89% and the 98.8% limit.
_BORNE_OUT = (1.6, 2.5)
# Past this standard error in z, an interval spans more than a factor of ten.
_WIDE = 0.6
_FAR_OUT = 8.0


@dataclass(frozen=True)
class Limits:
    """On the scale of z: infinite where the data set no limit, NaN where none was found."""

    low: float
    high: float
    method: str
    path: tuple[Floats, ...] = ()
    """Points of the profile that fit the data about as well as the best."""

    @property
    def is_unlimited(self) -> bool:
        return math.isinf(self.low) and math.isinf(self.high)


def points_of(limits: Sequence[Limits]) -> list[Floats]:
    return [z for found in limits for z in found.path]


@dataclass(frozen=True)
class Optimum:
    search: Search
    best: Point
    may_improve: bool

    @cached_property
    def ends(self) -> Any:
        """For each unknown, -1 or 1 if moving it to that end of its range loses nothing; else 0."""
        moves = _FAR_OUT * np.eye(len(self.best.z))
        down, up = (
            np.array([self.search.surface(self.best.z + side * move).loss for move in moves])
            < self.best.loss + SAME / 10
            for side in (-1, 1)
        )
        outwards = np.where(self.best.z < self.search.unknowns.start(), -1, 1)
        return np.where(down & up, outwards, up.astype(int) - down)

    @cached_property
    def covariance(self) -> Floats:
        """Of z, with those on an end held there. A flat direction gets a huge variance."""
        z, free = self.best.z, np.flatnonzero(self.ends == 0)
        scales, axes = np.linalg.eigh(self.best.information[np.ix_(free, free)])
        # Differences of the exact gradient, each over a hundredth of a standard error.
        steps = np.zeros((len(free), len(z)))
        steps[:, free] = axes.T * (0.01 / np.sqrt(np.maximum(scales, 100.0)))[:, None]
        changes = np.array(
            [
                self.search.surface(z + h).gradient - self.search.surface(z - h).gradient
                for h in steps
            ]
        ).reshape(steps.shape)
        whitened = steps @ changes.T / 2
        heights, turns = np.linalg.eigh((whitened + whitened.T) / 2)
        root = steps.T @ turns / np.sqrt(np.maximum(heights, 1e-14))
        covariance: Floats = root @ root.T
        return covariance

    def limits(
        self, target: int | Function, by_profile: bool, met: Sequence[Floats] = ()
    ) -> Limits:
        """`met` has points of the 95% region, which the interval must reach."""
        z = self.best.z
        slope = np.eye(len(z))[target] if isinstance(target, int) else with_slope(target, z)[1]
        if not np.isfinite(slope).all():
            return Limits(math.nan, math.nan, "profile")
        if callable(target) and self._is_constant(target):
            return Limits(target(z), target(z), "fixed")
        pull = self.covariance @ slope
        width = math.sqrt(max(slope @ pull, 0.0)) or math.inf
        profile = Profile(self.search, self.best, target, width, self.may_improve)
        profile.admit(met)
        is_contained = all(abs(x - profile.centre) < _BORNE_OUT[1] * width for x in profile.inside)
        if not by_profile and width < _WIDE and is_contained:
            ends = [profile.centre + side * Z95 * width for side in (-1, 1)]
            roots = (
                profile.root(end, z + pull * (end - profile.centre) / width**2) for end in ends
            )
            if all(_BORNE_OUT[0] < root < _BORNE_OUT[1] for root in roots):
                return Limits(ends[0], ends[1], "hessian")
        low, high = profile.limit(-1), profile.limit(1)
        return Limits(low, high, "profile", tuple(profile.inside.values()))

    def all_limits(self, by_profile: bool, advance: Callable[[], None]) -> list[Limits]:
        """Of each unknown. One profile may show that another has stopped short."""
        every = []
        for k in range(len(self.best.z)):
            every.append(self.limits(k, by_profile))
            advance()
        met = points_of(every)
        for k, found in enumerate(every):
            slack = 0.15 * np.nan_to_num(found.high - found.low, posinf=1.0, nan=1.0)
            if beyond := [z for z in met if z[k] < found.low - slack or z[k] > found.high + slack]:
                again = self.limits(k, True, [*found.path, *beyond])
                every[k] = replace(again, path=found.path)
        return every

    def _is_constant(self, function: Function) -> bool:
        others = [self.search.unknowns.start(), *(self.best.z + np.eye(len(self.best.z)))]
        here = function(self.best.z)
        return all(abs(function(z) - here) < 1e-12 for z in others)
