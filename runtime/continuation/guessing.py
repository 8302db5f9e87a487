"""Equilibria by Newton's method from random states, inside and on the known boundaries."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.runtime.continuation.atlas import Atlas
from epic.runtime.continuation.faces import Face

_GUESSES, _GUESSED_NUMBERS = 16, 200
_ITERATIONS = 30


def at_value(atlas: Atlas, value: float) -> Iterator[tuple[Floats, float]]:
    for face, state in _guesses(atlas, np.random.default_rng(0), 0):
        guess = face.point(state, value)
        if (point := face.corrected(guess, np.eye(len(guess))[-1], _ITERATIONS)) is not None:
            yield face.state(point), value


def anywhere(atlas: Atlas, seed: int) -> Iterator[tuple[Floats, float]]:
    """The parameter moves with the state, so a closed loop is reached from values beside it."""
    random, field = np.random.default_rng(seed), atlas.field
    for face, state in _guesses(atlas, random, 1):
        guess = face.point(state, random.uniform(field.low, field.high))
        if (point := face.approached(guess, _ITERATIONS)) is not None:
            yield face.state(point), face.value(point)


def _guesses(
    atlas: Atlas, random: np.random.Generator, decades_above: int
) -> Iterator[tuple[Face, Floats]]:
    """States that reach so many factors of ten above the largest one known."""
    moving, is_infected = atlas.field.moving, atlas.is_infected
    faces = [atlas.face(np.zeros_like(moving)), *(known.path.face for known in atlas.found)]
    states = [known.path.at(len(known.path) // 2)[0] for known in atlas.found]
    size = max([atlas.field.size, *(np.abs(state).max() for state in states)])
    for face in dict.fromkeys(faces):
        if atlas.is_disease_free(face):
            continue
        for _ in range(min(_GUESSES, _GUESSED_NUMBERS // len(moving) + 1)):
            share = np.where(is_infected, 10 ** random.uniform(-4, 0), 1.0)
            yield face, size * share * 10 ** random.uniform(-2, decades_above, len(moving))
