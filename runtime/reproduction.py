"""All that is known of a model's R0: numbers, formulas and warnings, or why it has none."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from epic.compiler.ir.model import Model
from epic.compiler.symbolic.infection import Infection, NoThreshold
from epic.compiler.symbolic.inference import find_infection
from epic.grammar.diagnostics import Diagnostic
from epic.runtime.r0_formulas import Derivation, derive
from epic.runtime.r0_numbers import Numbers, at_ends, needed_parameters, reference
from epic.runtime.r0_warnings import r0_warnings


@dataclass(frozen=True)
class Reproduction:
    infection: Infection | None = None
    numbers: Numbers | None = None
    derivation: Derivation | None = None
    is_made_up: bool = False
    """Whether `numbers` used made-up values for parameters that have none."""
    reason: str = ""
    """Why there is no R0."""
    warnings: tuple[Diagnostic, ...] = ()


@lru_cache(maxsize=32)
def reproduction(model: Model) -> Reproduction:
    lacking = tuple(parameter.name for parameter in model.symbolic_parameters)
    try:
        model, numbers, warnings = reference(model, lacking)
    except NoThreshold as fault:
        return Reproduction(_structure(model), reason=str(fault))
    derivation = derive(model, numbers)
    is_made_up = any(parameter.name in lacking for parameter in needed_parameters(model))
    warnings += tuple(r0_warnings(model, numbers, derivation, is_made_up))
    return Reproduction(numbers.infection, numbers, derivation, is_made_up, "", warnings)


def _structure(model: Model) -> Infection | None:
    """What is infected, which may be known even where there is no R0."""
    with suppress(NoThreshold):
        return find_infection(model, at_ends(model))
    return None
