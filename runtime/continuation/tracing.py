"""Pseudo-arclength continuation: follows one branch from one of its points to both its ends."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.runtime.continuation.faces import Face, Spectrum

_LONGEST, _SHORTEST = 0.2, 1e-9
_FEWEST_ACROSS = 100
_STRAIGHT = 0.995
"""The least cosine of the angle between one tangent and the next."""
_MOST_STEPS = 5000
_SETTLED = 1e-6
_UNBOUNDED = 1e9


class End(Enum):
    RANGE = auto()
    BOUNDARY = auto()
    INFINITY = auto()
    LOOP = auto()
    STALLED = auto()


@dataclass(frozen=True, eq=False)
class Curve:
    """A *place* on it is the number of a point plus a share of the way to the next."""

    face: Face
    points: Floats
    ends: tuple[End, End]

    def __len__(self) -> int:
        return len(self.points)

    @property
    def is_upright(self) -> bool:
        """Whether it is a line of equilibria at one value of the parameter."""
        return len(self) > 1 and bool(np.ptp(self.points[:, -1]) < _SHORTEST)

    def at(self, place: float) -> tuple[Floats, float]:
        point = self._point(place)
        return self.face.state(point), self.face.value(point)

    def spectra(self, place: float) -> list[Spectrum]:
        return self.face.spectra(self._point(place))

    def holds(self, point: Floats) -> bool:
        """Whether an equilibrium of the same face lies on this curve, or on its way out."""
        starts, chords = self.points[:-1], np.diff(self.points, axis=0)
        if not len(chords):
            return bool(np.abs(point - self.points[0]).max() < 1e-5)
        shares = (((point - starts) * chords).sum(axis=1) / (chords**2).sum(axis=1)).clip(0, 1)
        k = int(np.argmin(np.linalg.norm(starts + shares[:, None] * chords - point, axis=1)))
        if np.abs(self._point(k + shares[k]) - point).max() < 1e-3:
            return True
        tails = ((self.points[0], -chords[0]), (self.points[-1], chords[-1]))
        return any(
            end is End.BOUNDARY and _is_on_ray(point - last, chord / np.linalg.norm(chord))
            for end, (last, chord) in zip(self.ends, tails, strict=True)
        )

    def _point(self, place: float) -> Floats:
        k = int(place)
        if k == place:
            return np.asarray(self.points[k])
        chord = self.points[k + 1] - self.points[k]
        guess: Floats = self.points[k] + (place - k) * chord
        found = self.face.corrected(guess, chord / np.linalg.norm(chord))
        return guess if found is None else found


def traced(face: Face, start: Floats, tangent: Floats) -> Curve:
    tangent = tangent if tangent[-1] >= 0 else -tangent
    ahead, last = _followed(face, start, tangent)
    behind, first = ([start], last) if last is End.LOOP else _followed(face, start, -tangent)
    return Curve(face, np.array([*behind[:0:-1], *ahead]), (first, last))


def vanishing(direction: Floats) -> Any:
    """Which compartments a branch is emptying, once nothing else moves along it."""
    falls = direction[:-1] < -0.01 * np.abs(direction).max()
    rest = np.abs(direction[~np.append(falls, False)]).max()
    return falls & (rest < _SETTLED * np.abs(direction).max())


def _followed(face: Face, start: Floats, tangent: Floats) -> tuple[list[Floats], End]:
    points, length, settled = [start], _LONGEST / 4, 0
    largest = _UNBOUNDED * max(face.field.size, np.abs(face.state(start)).max())
    for _ in range(_MOST_STEPS):
        point = points[-1]
        if point[-1] == face.ends[int(tangent[-1] > 0)]:
            return points, End.RANGE
        length = min(length, _longest(face, point, tangent))
        found = _step(face, point, tangent, length)
        if found is None and length > _SHORTEST:
            length /= 2
            continue
        if found is None and np.abs(point[-1] - face.ends).min() < _SETTLED:
            return points, End.RANGE
        if (found := found or _past_corner(face, point, tangent)) is None:
            return points, End.STALLED
        if len(points) > 10 and _passes(start, point, found[0]):
            return [*points, start], End.LOOP
        points.append(found[0])
        tangent, length = found[1], 1.6 * length
        # At a fold too, only the compartments move; but there it does not last.
        settled = settled + 1 if vanishing(tangent).any() and length > 0.01 else 0
        if settled >= 4:
            return points, End.BOUNDARY
        if np.abs(face.state(found[0])).max() > largest:
            return points, End.INFINITY
    return points, End.STALLED


def _longest(face: Face, point: Floats, tangent: Floats) -> float:
    nudge = 1e-6
    speed = abs(face.value(point + nudge * tangent) - face.value(point)) / nudge
    widest = (face.field.high - face.field.low) / _FEWEST_ACROSS
    return float(min(_LONGEST / np.abs(tangent).max(), widest / max(speed, 1e-300)))


def _step(face: Face, point: Floats, tangent: Floats, length: float) -> Any:
    """The next point and its tangent, or None if the step is too long."""
    guess, normal = point + length * tangent, tangent
    end = face.ends[int(tangent[-1] > 0)]
    if reaches_end := not face.ends[0] < guess[-1] < face.ends[1]:
        length = (end - point[-1]) / tangent[-1]
        guess, normal = point + length * tangent, np.eye(len(point))[-1]
    found = face.corrected(guess, normal)
    if found is None or np.linalg.norm(found - guess) > 0.1 * length + 1e-10:
        return None
    if reaches_end:
        found[-1] = end
    turned = face.tangent(found)
    if not face.ends[0] <= found[-1] <= face.ends[1]:
        return None
    if turned is None:
        # Another branch crosses at this very point; the next step goes on as before.
        return None if reaches_end or length > _SETTLED else (found, tangent)
    cosine = turned @ tangent
    return (found, np.sign(cosine) * turned) if abs(cosine) >= _STRAIGHT else None


def _past_corner(face: Face, point: Floats, tangent: Floats) -> Any:
    """Where `min` or `if` bends a branch, it goes on along the tangent of the other side."""
    other = face.tangent(point + 10 * _SHORTEST * tangent)
    if other is None or abs(other @ tangent) > _STRAIGHT:
        return None
    tries = (_step(face, point, sign * other, 100 * _SHORTEST) for sign in (1, -1))
    return next(filter(None, tries), None)


def _passes(target: Floats, start: Floats, end: Floats) -> bool:
    way = np.linalg.norm(target - start) + np.linalg.norm(end - target)
    return bool(way < 1.001 * np.linalg.norm(end - start))


def _is_on_ray(offset: Floats, direction: Floats) -> bool:
    along = offset @ direction
    return bool(along > 0 and np.abs(offset - along * direction).max() < 1e-3)
