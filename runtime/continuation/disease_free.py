"""The disease-free state along the range, as R0 defines it."""

from __future__ import annotations

from functools import cache

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.compiler.symbolic.infection import NoThreshold
from epic.runtime.continuation.faces import Face, Spectrum
from epic.runtime.continuation.field import Field
from epic.runtime.reproduction import numbers_of

_POINTS = 41


def disease_free_state(field: Field, value: float) -> Floats | None:
    try:
        numbers = numbers_of(field.model_at(value))
    except NoThreshold:
        return None
    if not numbers.rest.is_equilibrium:
        return None
    states = numbers.infection.model.states
    return np.nan_to_num(np.concatenate([np.ravel(numbers.rest.state[s.name]) for s in states]))


class Continuum:
    """Where every state without infection is at rest, the one reached from the initial values.

    It is no curve of solutions, so it is found afresh for each value. Only infection can upset it.
    """

    def __init__(self, face: Face) -> None:
        self.face, field = face, face.field
        self._state = cache(lambda value: disease_free_state(field, value))
        grid = np.linspace(field.low, field.high, _POINTS).tolist()
        self._values = [value for value in grid if self._state(value) is not None]

    def __len__(self) -> int:
        return len(self._values)

    def at(self, place: float) -> tuple[Floats, float]:
        value = float(np.interp(place, np.arange(len(self)), self._values))
        state = self._state(value)
        return self.at(round(place))[0] if state is None else state, value

    def spectra(self, place: float) -> list[Spectrum]:
        return [Spectrum.of(np.zeros((0, 0))), *self.face.invasions(*self.at(place))]
