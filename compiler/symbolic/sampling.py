"""Parameter values drawn from the declared ranges. They can refute or choose, never prove."""

from __future__ import annotations

import math
import random
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from epic.compiler import values
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.expand import scalariser
from epic.compiler.ir.model import Model, Variable, elements

_TRIES = 24


def draw(variable: Variable, rng: random.Random, spread: float = 1.0, centre: float = 1.0) -> float:
    """A number with three digits inside the open range; `spread` is in powers of ten."""
    low, high = float(variable.low), float(variable.high)
    size = centre * 10 ** rng.uniform(-spread, spread)
    if math.isfinite(high - low):
        value = low + (high - low) * size / (centre + size)
    elif math.isfinite(low) or math.isfinite(high):
        value = low + size if math.isfinite(low) else high - size
    else:
        value = size * rng.choice((-1, 1))
    short = float(f"{value:.3g}")
    return short if low < short < high else value


def keeps_derived_ranges(model: Model, numbers: Mapping[str, Any]) -> bool:
    """Whether each derived parameter stays in its range. `numbers` is by element."""
    derived = (d.variable for d in model.definitions if d.variable and d.variable.value)
    for variable in derived:
        for at in elements(variable.ref.indices):
            value = scalariser()(rewrite.reindex(variable.value or build.ZERO, at))
            is_known = numbers.keys() >= set(rewrite.names(value))
            if is_known and values.outside_range(
                variable, evaluate(value, numbers), values.ROUNDING
            ):
                return False
    return True


def completions(model: Model, names: Collection[str]) -> Iterator[Model]:
    """The model with made-up values for some parameters, such that every range is kept."""
    sizes = set(rewrite.names(*(state.value for state in model.states if state.value)))
    rng = random.Random(0)
    for attempt in range(_TRIES):
        filled = replace(
            model,
            parameters=tuple(
                replace(
                    p,
                    value=build.number(
                        draw(p, rng, 0.5, 1000.0 ** (attempt % 4 * (p.name in sizes)))
                    ),
                )
                if p.name in names
                else p
                for p in model.parameters
            ),
        )
        if not any(values.range_faults(filled, lambda _: True)):
            yield filled
