"""Finds every branch: from equilibria at sample values, and from each point where branches meet."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.runtime.continuation.crossings import Crossing, Path, crossings
from epic.runtime.continuation.disease_free import Continuum
from epic.runtime.continuation.faces import Face, Spectrum
from epic.runtime.continuation.field import Field
from epic.runtime.continuation.tracing import Curve, End, traced, vanishing

_MOST_CURVES = 200
_EMPTY, _DYING = 1e-14, 1e-8
# A new branch is picked up where it has moved the old one's compartments by this share.
_FIRST_MOVES = (1e-5, 1e-3, 1e-7)


@dataclass(frozen=True, eq=False)
class Traced:
    path: Path
    spectra: list[list[Spectrum]]
    crossings: list[Crossing]


class Atlas:
    def __init__(self, field: Field, is_infected: Any) -> None:
        self.field, self.is_infected = field, is_infected
        self.found: list[Traced] = []
        self.directions: dict[Crossing, str | None] = {}
        """Of the branch that enters at each transcritical point; None if there is none."""
        self.loose: list[float] = []
        """Values at which equilibria with infection form a continuum, which is not followed."""
        self.is_cut_short = False
        self._faces: dict[bytes, Face] = {}

    def explore(self, state: Floats, value: float) -> None:
        """Adds the branch through an equilibrium, and all that are connected to it."""
        waiting = deque([self._settled(state, value)])
        while waiting:
            if (seed := waiting.popleft()) is None or (path := self._new_path(*seed)) is None:
                continue
            if len(self.found) >= _MOST_CURVES:
                self.is_cut_short = True
                return
            spectra = [path.spectra(place) for place in range(len(path))]
            is_upright = isinstance(path, Curve) and path.is_upright
            self.found.append(Traced(path, spectra, [] if is_upright else crossings(path, spectra)))
            waiting.extend(self._neighbours(self.found[-1]))

    def is_disease_free(self, face: Face) -> bool:
        return bool(self.is_infected.any() and not self.is_infected[face.filled].any())

    def face(self, is_empty: Any) -> Face:
        key = is_empty.tobytes()
        if key not in self._faces:
            whole = self.field.staying_empty(is_empty | ~self.field.moving)
            is_same = np.array_equal(whole & self.field.moving, is_empty)
            self._faces[key] = (
                Face(self.field, whole) if is_same else self.face(whole & self.field.moving)
            )
        return self._faces[key]

    def _settled(self, state: Floats, value: float) -> tuple[Face, Floats] | None:
        """An equilibrium's face, and its point there to full precision.

        A disease-free state that is not isolated has no such point, and gets NaN.
        """
        state = np.where(self.field.moving, state, 0.0)
        largest, attempts = np.abs(state).max(), []
        # What is dying out may not quite have reached zero.
        for nothing in (_EMPTY * largest, _DYING * max(largest, self.field.size)):
            face = self.face((np.abs(state) <= nothing) & self.field.moving)
            is_hollow = (state <= 0) & ~self.field.is_signed
            guess = face.point(np.where(is_hollow, _EMPTY * (largest or 1.0), state), value)
            if (point := face.corrected(guess, np.eye(len(guess))[-1], 40)) is not None:
                return face, point
            attempts.append((face, guess * np.nan))
        return attempts[0] if self.is_infected.any() and not state[self.is_infected].any() else None

    def _new_path(self, face: Face, point: Floats) -> Path | None:
        is_quiet = self.is_disease_free(face)
        paths = [known.path for known in self.found]
        if is_quiet and any(isinstance(path, Continuum) for path in paths):
            return None
        curves = [path for path in paths if isinstance(path, Curve) and path.face is face]
        if np.isfinite(point).all() and any(curve.holds(point) for curve in curves):
            return None
        tangent = face.tangent(point)
        if is_quiet and (tangent is None or self._is_neutral(face, point)):
            # On a branch without infection that is already known, this is just a special point.
            if any(self.is_disease_free(known.face) for known in paths):
                return None
            path = Continuum(self.face(self.is_infected & self.field.moving))
            return path if len(path) else None
        if tangent is None:
            self.loose.append(face.value(point))
            return None
        is_in_range = face.ends[0] <= point[-1] <= face.ends[1]
        return traced(face, point, tangent) if is_in_range else None

    def _is_neutral(self, face: Face, point: Floats) -> bool:
        """Whether people could be put into an empty, uninfected compartment and stay there."""
        return any(
            not self.is_infected[block].any() and abs(spectrum.values[0]) <= spectrum.noise
            for block, spectrum in zip(face.invaders, face.spectra(point)[1:], strict=True)
        )

    def _neighbours(self, known: Traced) -> Iterator[tuple[Face, Floats] | None]:
        path = known.path
        for crossing in known.crossings:
            if crossing.kind == "transcritical" and crossing.block:
                yield self._entering(path.face, crossing)
            elif crossing.kind == "transcritical" and isinstance(path, Curve):
                yield from _crossing_inside(path, crossing)
        if isinstance(path, Curve):
            for end, last, before in zip(path.ends, (0, -1), (1, -2), strict=True):
                if end is End.BOUNDARY:
                    yield self._beneath(path.face, path.points[last], path.points[before])

    def _beneath(self, face: Face, last: Floats, before: Floats) -> tuple[Face, Floats] | None:
        """The equilibrium that a branch ends in, if the compartments it empties can stay empty."""
        state = face.state(last)
        state[face.filled[vanishing(last - before)]] = 0.0
        is_empty = (state == 0) & self.field.moving
        stays = np.array_equal(self.face(is_empty).is_empty, is_empty)
        is_inside = np.abs(last[-1] - face.ends).min() > 1e-4
        return self._settled(state, face.value(last)) if stays and is_inside else None

    def _entering(self, old: Face, crossing: Crossing) -> tuple[Face, Floats] | None:
        """The first point of the branch on which an invader is present."""
        block, x = old.invaders[crossing.block - 1], crossing.state
        is_empty = (x == 0) & self.field.moving
        is_empty[block] = False
        face, self.directions[crossing] = self.face(is_empty), None
        way = face.resting_direction(x, crossing.value, block)
        reach = np.abs(way[x != 0] / x[x != 0]).max(initial=0.0)
        reach = max(reach, np.abs(way).max() / (np.abs(x).max() or self.field.size))
        for share in _FIRST_MOVES:
            move = share / reach * way
            state = np.where(x == 0, np.maximum(move, _EMPTY * move[block].max()), x + move)
            guess = face.point(state, crossing.value)
            normal = np.append(face.filled == block[np.argmax(way[block])], 0.0)
            point = face.corrected(guess, normal, 40)
            if point is not None and abs(point[-1] - guess[-1]) < 0.1:
                side = (face.value(point) - crossing.value) * crossing.growth
                is_upright = abs(point[-1] - guess[-1]) < 1e-13 * (1 + abs(guess[-1]))
                self.directions[crossing] = (
                    "vertical" if is_upright else "forward" if side > 0 else "backward"
                )
                return face, point
        return None


def _crossing_inside(curve: Curve, crossing: Crossing) -> Iterator[tuple[Face, Floats]]:
    """Points of the other branch, where two cross with the same compartments filled."""
    face, k = curve.face, min(int(crossing.place), len(curve) - 2)
    point, along = face.point(crossing.state, crossing.value), curve.points[k + 1] - curve.points[k]
    plane = face.flattest_directions(point)
    first, second = plane @ along
    across = np.array([-second, first]) @ plane / np.hypot(first, second)
    for way in (0.02, -0.02):
        if (found := face.corrected(point + way * across, across, 40)) is not None:
            yield face, found
