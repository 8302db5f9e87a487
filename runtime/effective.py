"""Rt: the reproduction number at the state and time of each row of a run."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.compiler.symbolic.infection import NoThreshold
from epic.compiler.symbolic.inference import find_infection
from epic.grammar.diagnostics import error
from epic.runtime.generation import Generation
from epic.runtime.layout import Layout
from epic.runtime.r0_numbers import at_ends


def effective_numbers(model: Model, numbers: Mapping[str, Any], times: Floats) -> Floats:
    """`numbers` has a leading axis of rows on the states and on assigned parameters."""
    varying = {v.name for v in (*model.states, *model.assigned_parameters)}
    given = [v for v in model.variables.values() if v.name in numbers]
    found = np.empty(len(times))
    try:
        generation = _generation(model)
        working = generation.new.model
        is_written_out = bool(model.axes) and not working.axes
        names = [name for v in given for name in v.element_names()] if is_written_out else []
        for row, t in enumerate(times):
            at = {
                v.name: numbers[v.name][row] if v.name in varying else numbers[v.name]
                for v in given
            }
            # Rounding can leave a compartment a hair below zero.
            at |= {s.name: np.maximum(at[s.name], float(s.low)) for s in model.states}
            at |= dict(zip(names, Layout.of(given).join(at), strict=True)) if names else {}
            found[row] = generation.radius(at, t).value
    except NoThreshold as fault:
        raise error("E080", f"there is no Rt: {fault}") from None
    return found


@lru_cache(maxsize=8)
def _generation(model: Model) -> Generation:
    infection = find_infection(model, at_ends(model), freeze=False)
    return Generation(infection, infection.per_case_forms())
