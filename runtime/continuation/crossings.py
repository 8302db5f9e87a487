"""Finds where eigenvalues cross the imaginary axis along a branch.

The test function is the k-th largest real part itself. Unlike a determinant it does not vanish at a
neutral saddle, whose real eigenvalues merely sum to zero, and two crossings cannot cancel in it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Protocol

import numpy as np
from scipy import optimize

from epic.compiler.ir.nodes import Floats
from epic.runtime.continuation.faces import Face, Spectrum

Kind = Literal["transcritical", "fold", "hopf", "jump"]
_SAME_PLACE = 1e-6
# A dip less deep than this share of its sides only touches zero, as at the tip of a pitchfork.
_DEEP = 1e-8


class Path(Protocol):
    @property
    def face(self) -> Face: ...

    def __len__(self) -> int: ...

    def at(self, place: float) -> tuple[Floats, float]: ...

    def spectra(self, place: float) -> list[Spectrum]: ...


@dataclass(frozen=True, eq=False)
class Crossing:
    """A "jump" is a change of stability at a corner or a switch of the rates."""

    kind: Kind
    place: float
    state: Floats
    value: float
    block: int
    """0 within the face; else 1 plus the number of the invader."""
    frequency: float
    growth: float
    """The sign of the change in the real part as the parameter grows."""


def crossings(path: Path, spectra: list[list[Spectrum]]) -> list[Crossing]:
    """`spectra` are those at the path's own points."""
    found: list[Crossing] = []
    for block, along in enumerate(zip(*spectra, strict=True)):
        parts = np.array([spectrum.values.real for spectrum in along])
        noise = np.array([spectrum.noise for spectrum in along])
        # An invader's other eigenvalues cross while it already grows, and lead to negative states.
        for k in range(1 if block else parts.shape[1]):
            for new in _of_eigenvalue(path, block, k, parts[:, k], noise):
                if not any(_is_twin(new, old) for old in found):
                    found.append(new)
    found.sort(key=lambda crossing: crossing.place)
    # At the tip of a pitchfork an eigenvalue only touches zero, which can pass for two crossings.
    touching = {c for pair in pairwise(found) if _is_touch(path, *pair) for c in pair}
    return [crossing for crossing in found if crossing not in touching]


def _of_eigenvalue(
    path: Path, block: int, k: int, parts: Floats, noise: Floats
) -> Iterator[Crossing]:
    def real_part(place: float) -> float:
        return float(path.spectra(place)[block].values[k].real)

    for left, right in _brackets(real_part, parts, noise):
        place = optimize.brentq(real_part, left, right, xtol=1e-13, rtol=1e-15, disp=False)
        (state, value), sides = path.at(place), (real_part(left), real_part(right))
        before, after = (_nearby(path, place, way) - value for way in (-1, 1))
        spectrum = path.spectra(place)[block]
        eigenvalue, size = spectrum.values[k], max(map(abs, sides))
        turns = before * after > 0 and not block
        # Rounding splits a double zero at a fold (Bogdanov–Takens) into a slow complex pair.
        slowest = max(1e3 * (abs(eigenvalue.real) + spectrum.noise), 1e-3 * size * turns)
        kind: Kind = "transcritical"
        if abs(eigenvalue.real) > 1e-4 * size + spectrum.noise:
            kind = "fold" if turns else "jump"
        elif abs(eigenvalue.imag) > slowest:
            kind = "hopf"
        elif turns:
            kind = "fold"
        growth = np.sign(sides[1]) * np.sign(after)
        yield Crossing(kind, place, state, value, block, abs(eigenvalue.imag), growth)
    if block:
        yield from _at_ends(path, block, parts)


def _brackets(
    real_part: Callable[[float], float], parts: Floats, noise: Floats
) -> Iterator[tuple[float, float]]:
    signed = np.flatnonzero(np.abs(parts) > noise).tolist()
    yield from ((a, b) for a, b in pairwise(signed) if parts[a] * parts[b] < 0)
    # A real part may cross and come back within one step. It then dips towards zero at a point.
    for a, b, c in zip(signed, signed[1:], signed[2:], strict=False):
        sign = np.sign(parts[b])
        left, least, right = sign * parts[[a, b, c]]
        if least < left and least <= right and least < 2 * (left + right - 2 * least):
            lowest = optimize.minimize_scalar(
                lambda place, sign=sign: sign * real_part(place),
                bounds=(a, c),
                options={"xatol": 1e-7},
            )
            if lowest.fun < -max(noise[b], _DEEP * (left + right)):
                yield from ((a, lowest.x), (lowest.x, c))


def _at_ends(path: Path, block: int, parts: Floats) -> Iterator[Crossing]:
    """A threshold on the very end of the range has no change of sign to show for it."""
    for end, inner in ((0, 1), (len(path) - 1, len(path) - 2)) if len(path) > 1 else ():
        (state, value), field = path.at(end), path.face.field
        is_inside = value in (field.low, field.high) and value not in field.limits
        if is_inside and abs(parts[end]) < 1e-10 * abs(parts[inner]):
            growth = np.sign(parts[inner]) * np.sign(path.at(inner)[1] - value)
            yield Crossing("transcritical", end, state, value, block, 0.0, growth)


def _nearby(path: Path, place: float, way: int) -> float:
    """The parameter at a point of the path that lies clearly to one side of a place."""
    return path.at(float(np.clip(round(place) + way, 0, len(path) - 1)))[1]


def _is_twin(a: Crossing, b: Crossing) -> bool:
    """The two halves of a conjugate pair cross together."""
    return a.block == b.block and abs(a.place - b.place) < _SAME_PLACE


def _is_touch(path: Path, a: Crossing, b: Crossing) -> bool:
    field = path.face.field
    is_level = abs(a.value - b.value) < 1e-12 * (field.high - field.low)
    is_near = np.abs(a.state - b.state).max() < 1e-6 * field.size
    return bool(a.block == b.block == 0 and not a.frequency + b.frequency and is_level and is_near)
