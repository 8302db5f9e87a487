"""The disease-free state along the range, as R0 defines it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from epic.compiler import values
from epic.compiler.ir.model import Variable
from epic.compiler.ir.nodes import Floats
from epic.compiler.symbolic.infection import NoThreshold
from epic.compiler.symbolic.inference import find_infection
from epic.runtime.continuation.faces import Face, Spectrum
from epic.runtime.continuation.field import Field
from epic.runtime.layout import Layout
from epic.runtime.r0_numbers import at_ends
from epic.runtime.resting import Resting

_POINTS = 41


def disease_free_state(field: Field, value: float) -> Floats | None:
    model = field.model_at(value)
    try:
        infection = find_infection(model, at_ends(model))
        inputs = values.parameter_values(infection.model) | values.initial_values(infection.model)
        rest = Resting(infection).find(inputs)
    except NoThreshold:
        return None
    state = flat_state(rest.state, infection.model.states)
    return state if rest.is_equilibrium and (state >= 0)[~field.is_signed].all() else None


def flat_state(named: Mapping[str, Floats], states: Iterable[Variable]) -> Floats:
    """A compartment that only counts has no value, and is given as zero."""
    return np.nan_to_num(Layout.of(states).join(named))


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
