"""Profile likelihoods: the best fit that is left when one quantity is held at another value."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from epic.compiler.ir.nodes import Floats
from epic.runtime.fitting.likelihood import Point, Surface
from epic.runtime.fitting.search import SAME, Search

Z95 = 1.959963984540054
# A profile that has not fallen after a factor of a million is taken never to.
_REACH = 14.0
_LONGEST_STEP, _MOST_STEPS = 1.5, 120
_STIFFNESSES = (1e3, 1e6, 1e9)
Function = Callable[[Floats], float]


class BetterFit(Exception):
    """A profile has passed a better point than the one taken for the optimum."""

    def __init__(self, point: Point) -> None:
        self.point = point


@dataclass
class Profile:
    """Of one coordinate of z, or of a smooth function of z."""

    search: Search
    best: Point
    target: int | Function
    width: float
    """A first guess at the standard error."""
    may_improve: bool = True
    inside: dict[float, Floats] = field(default_factory=dict)
    """The points met within the 95% region, by the value of the target."""

    def __post_init__(self) -> None:
        self.centre = self._value(self.best.z)
        self.inside[self.centre] = self.best.z
        self._has_failed = False

    def root(self, value: float, guess: Floats | None = None) -> float:
        """The square root of twice the log-likelihood lost at `value`; `Z95` at the limits."""
        guesses = self._guesses(value) + ([] if guess is None else [guess])
        if isinstance(self.target, int):
            for z in guesses:
                z[self.target] = value
            start = min(guesses, key=lambda z: self.search.surface(z).loss)
            point = self.search.descend(start, self.target, steps=60)
        else:
            point = self._on_level(self.target, value, guesses)
        self._has_failed = point.failed
        if point.loss < self.best.loss - 2 * SAME and self.may_improve:
            raise BetterFit(point)
        root = math.sqrt(2 * max(point.loss - self.best.loss, 0.0))
        if root < Z95:
            self.inside[value] = point.z
        return root

    def admit(self, points: Iterable[Floats]) -> None:
        """Points that are known to lie within the region. The walk goes on from the outermost."""
        self.inside |= {x: z for z in points if math.isfinite(x := self._value(z))}

    def limit(self, side: int) -> float:
        """The end of the 95% interval: infinite if there is none, NaN if it cannot be found."""
        here, step = side * max(side * x for x in self.inside), min(self.width, 0.5)
        height = 0.0
        start = self._value(self.search.unknowns.start())
        farthest = np.nanmax([side * self.centre, side * start]) + _REACH
        for _ in range(_MOST_STEPS):
            if side * here > farthest:
                return side * math.inf
            there = here + side * step
            root = self.root(there)
            if root < Z95:
                step = min(step * (2.0 if root - height < 0.5 else 1.2), _LONGEST_STEP)
                here, height = there, root
            elif root < 2 * Z95:
                known = {here: height, there: root}
                return float(
                    brentq(
                        lambda x: min(known[x] if x in known else self.root(x), 9.0) - Z95,  # noqa: B023
                        here, there, xtol=1e-4 * step,
                    )
                )  # fmt: skip
            elif step < 1e-5 * min(self.width, 1.0):
                return math.nan if self._has_failed else here
            else:
                # After too long a step the other parameters may have lost the valley.
                step /= 3
        return math.nan

    def _value(self, z: Floats) -> float:
        return float(z[self.target]) if isinstance(self.target, int) else self.target(z)

    def _guesses(self, value: float) -> list[Floats]:
        """The nearest point so far, and the straight lines on from it in z and in the values."""
        nearest = sorted(self.inside, key=lambda known: abs(known - value))[:2]
        guesses = [self.inside[nearest[0]].copy()]
        if nearest[1:]:
            (a, b), unknowns = (self.inside[known] for known in nearest), self.search.unknowns
            guesses.append(a + (b - a) * (value - nearest[0]) / (nearest[1] - nearest[0]))
            if isinstance(k := self.target, int):
                x, y, goal = map(unknowns.values, (a, b, guesses[1]))
                with np.errstate(all="ignore"):
                    z = unknowns.coordinates(x + (y - x) * (goal[k] - x[k]) / (y[k] - x[k]))
                guesses.append(np.where(np.isfinite(z), z, guesses[1]))
        return guesses

    def _on_level(self, function: Function, value: float, guesses: list[Floats]) -> Point:
        """A spring holds the function at `value`, and is stiffened until it hardly gives."""
        for stiffness in _STIFFNESSES:
            spring = stiffness / min(self.width, 0.5) ** 2
            tied = partial(_tied, self.search.surface, function, value, spring)
            start = min(guesses, key=lambda z: tied(z).loss) if guesses[1:] else guesses[0]
            point = replace(self.search, surface=tied).descend(start, steps=60)
            if not spring * (function(point.z) - value) ** 2 > 10 * SAME:
                break
            guesses = [point.z]
        return point


def _tied(surface: Surface, function: Function, value: float, spring: float, z: Floats) -> Point:
    point, (level, slope) = surface(z), with_slope(function, z)
    if not np.isfinite(slope).all():
        return replace(point, loss=math.inf, failed=True)
    return replace(
        point,
        loss=point.loss + spring * (level - value) ** 2 / 2,
        gradient=point.gradient + spring * (level - value) * slope,
        information=point.information + spring * np.outer(slope, slope),
    )


def with_slope(function: Function, z: Floats, step: float = 1e-6) -> tuple[float, Floats]:
    level = function(z)
    return level, np.array([function(z + move) - level for move in step * np.eye(len(z))]) / step
