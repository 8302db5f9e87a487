"""What continuation gives its caller: branches cut where stability changes, and special points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.runtime.continuation.atlas import Atlas, Traced
from epic.runtime.continuation.crossings import Crossing
from epic.runtime.continuation.faces import Spectrum
from epic.runtime.continuation.tracing import Curve, End

_JOINED = 1e-3


@dataclass(frozen=True, eq=False)
class Branch:
    """A stretch of equilibria of one stability, in order along the curve."""

    kind: Literal["disease-free", "endemic", "equilibrium"]
    """The last is for a model in which no infection was recognised."""
    stable: bool | None
    """None where an eigenvalue stays on the imaginary axis, or the rates have no Jacobian."""
    parameter: Floats
    state: dict[str, Floats]
    """NaN for a compartment that only counts, and so has no value of its own at an equilibrium."""
    absent: tuple[str, ...]
    """The infected compartments that are empty on it."""


@dataclass(frozen=True)
class Point:
    kind: Literal["transcritical", "fold", "hopf"]
    parameter: float
    state: dict[str, float]
    r0: float | None
    direction: str | None
    """Of a transcritical point: "forward", "backward" or "vertical"; None if no branch enters."""
    period: float | None
    """Of the oscillation that is born at a Hopf point."""


def branches_of(atlas: Atlas) -> Iterator[Branch]:
    names = atlas.field.model.state_names
    for known in atlas.found:
        face = known.path.face
        kind: Any = "disease-free" if atlas.is_disease_free(face) else "endemic"
        absent = tuple(np.array(names)[atlas.is_infected & face.is_empty].tolist())
        for rows, spectra in _stretches(atlas, known):
            states = np.array([reported(atlas, known, *row) for row in rows])
            yield Branch(
                kind if atlas.is_infected.any() else "equilibrium",
                _is_stable(spectra, face.is_smooth),
                np.array([value for _, value in rows]),
                dict(zip(names, states.T, strict=True)),
                absent,
            )


def _stretches(atlas: Atlas, known: Traced) -> list[tuple[list[Any], list[list[Spectrum]]]]:
    """The states and values from one special point to the next, and the spectra between them."""
    path, last, found = known.path, len(known.path) - 1, []
    cuts = sorted({0, last, *(crossing.place for crossing in known.crossings)})
    for start, stop in pairwise(cuts * 2 if len(cuts) == 1 else cuts):
        inner = range(int(start) + 1, int(np.ceil(stop)))
        rows = [path.at(place) for place in (start, *inner, stop)]
        rows = _meeting(atlas, known, 0) * (start == 0) + rows
        rows += _meeting(atlas, known, -1) * (stop == last)
        spectra = [known.spectra[k] for k in inner] or [path.spectra((start + stop) / 2)]
        found.append((rows, spectra))
    if isinstance(path, Curve) and path.ends[0] is End.LOOP and len(found) > 1:
        rows, spectra = found.pop()
        found[0] = rows[:-1] + found[0][0], spectra + found[0][1]
    return found


def reported(atlas: Atlas, known: Traced, state: Floats, value: float) -> Floats:
    """A counter has a value only in a continuum, where the initial values choose the state."""
    is_unknown = atlas.field.is_counter
    if not isinstance(known.path, Curve):
        is_unknown = is_unknown & (atlas.field.linearised(state, value)[0] != 0)
    return np.where(is_unknown, np.nan, state)


def _meeting(atlas: Atlas, known: Traced, end: int) -> list[tuple[Floats, float]]:
    """The transcritical point that an end of a branch comes ever closer to, if there is one."""
    path = known.path
    if not isinstance(path, Curve) or path.ends[end] not in (End.BOUNDARY, End.RANGE):
        return []
    face, last = path.face, path.points[end]
    state = face.state(last)

    def distance(crossing: Crossing) -> float:
        apart = np.abs(crossing.state - state)[atlas.field.moving].max() / atlas.field.size
        return float(max(abs(face.point(state, crossing.value)[-1] - last[-1]), apart))

    near = [c for c in atlas.directions if path.ends[end] is End.BOUNDARY and distance(c) < _JOINED]
    return [(c.state, c.value) for c in sorted(near, key=distance)[:1]]


def _is_stable(along: list[list[Spectrum]], is_smooth: bool) -> bool | None:
    signs = {max((each.sign for each in at), default=-1) for at in along}
    return False if 1 in signs else True if -1 in signs and is_smooth else None
