"""Which places of the flat state are infected or susceptible, and which flows are infections."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from epic.compiler.ir.expand import expand
from epic.compiler.ir.model import Flow, Model
from epic.compiler.ir.nodes import Floats
from epic.compiler.symbolic.infection import Infection, NoThreshold
from epic.compiler.symbolic.inference import find_infection
from epic.runtime.inputs import inputs_of
from epic.runtime.r0_numbers import at_ends


@dataclass(frozen=True)
class Roles:
    names: tuple[str, ...] = ()
    """Of the infected compartments; an array that is infected throughout is named once."""
    infected: tuple[int, ...] = ()
    susceptible: tuple[int, ...] = ()
    infecting: frozenset[int] = frozenset()
    """Positions among the flows."""
    why_none: str = ""


def roles_of(model: Model, inputs: Floats | None = None) -> Roles:
    """Values matter only where a zero switches off imported cases; `inputs` replace the model's."""
    roles = _at_any_values(model)
    if roles.why_none:
        valued = model if inputs is None else inputs_of(model).as_model(inputs)
        with suppress(NoThreshold):
            return _roles(model, find_infection(model, at_ends(valued)))
    return roles


def places_of(model: Model, names: tuple[str, ...]) -> tuple[int, ...]:
    wanted = set(names)
    return tuple(k for k, name in enumerate(model.state_names) if {name, _stem(name)} & wanted)


@lru_cache(maxsize=16)
def _at_any_values(model: Model) -> Roles:
    try:
        return _roles(model, find_infection(model))
    except NoThreshold as fault:
        names = tuple(ref.name for ref in expand(model).infected or ()) if model.infected else ()
        return Roles(names, places_of(model, names), why_none=str(fault))


def _roles(model: Model, infection: Infection) -> Roles:
    new = {_mark(model, infection.model.flows[k]) for k in infection.usual_flows}
    whole = [s.name for s in model.states if set(s.element_names()) <= set(infection.infected)]
    parts = [name for name in infection.infected if _stem(name) not in whole]
    return Roles(
        (*whole, *parts),
        places_of(model, infection.infected),
        places_of(model, tuple(infection.sources)),
        frozenset(k for k, flow in enumerate(model.flows) if _mark(model, flow) in new),
    )


def _mark(model: Model, flow: Flow) -> Any:
    """What a flow has in common with its elements, once they are written out."""
    names = {_stem(end.compartment.name) for end in (*flow.sources, *flow.targets)}
    return flow.span, frozenset(name for name in names if not model.variables[name].tally)


def _stem(name: str) -> str:
    return name.partition("[")[0]
