"""Whether and when infection dies out in a set of runs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.expand import expand
from epic.compiler.ir.model import Flow, Model
from epic.compiler.ir.nodes import Floats
from epic.compiler.symbolic.infection import NoThreshold
from epic.compiler.symbolic.inference import find_infection

LEVEL = 0.95
MINOR_SHARE = 0.1
"""An outbreak is minor if it ends with fewer infections than this share of the susceptibles."""


@dataclass(frozen=True)
class Chance:
    """A share of the runs, with its exact (Clopper–Pearson) 95% confidence interval."""

    probability: float
    low: float
    high: float
    count: int
    runs: int

    @staticmethod
    def of(outcomes: Any) -> Chance:
        from scipy.special import betaincinv

        count, runs, tail = int(outcomes.sum()), len(outcomes), (1 - LEVEL) / 2
        low = betaincinv(count, runs - count + 1, tail) if count else 0.0
        high = betaincinv(count + 1, runs - count, 1 - tail) if count < runs else 1.0
        return Chance(count / runs, float(low), float(high), count, runs)


@dataclass(frozen=True)
class Extinction(Chance):
    """The chance that every compartment in `infected` is empty at the last time."""

    time: float
    infected: tuple[str, ...]
    by_time: tuple[float, ...]
    """The same share at each output time."""
    early: Chance | None
    """The chance of dying out with fewer new infections than `early_limit`."""
    early_limit: int | None


@dataclass(frozen=True)
class Roles:
    """Places in the flat state, and positions among the flows."""

    names: tuple[str, ...] = ()
    infected: tuple[int, ...] = ()
    susceptible: tuple[int, ...] = ()
    infecting: frozenset[int] = frozenset()
    why_none: str = ""


@lru_cache(maxsize=16)
def roles_of(model: Model) -> Roles:
    try:
        infection = find_infection(model)
    except NoThreshold as fault:
        names = tuple(ref.name for ref in expand(model).infected or ()) if model.infected else ()
        return Roles(names, _places(model, names), why_none=str(fault))
    new = {_mark(model, infection.model.flows[k]) for k in infection.usual_flows}
    whole = [s.name for s in model.states if set(s.element_names()) <= set(infection.infected)]
    parts = [name for name in infection.infected if name.partition("[")[0] not in whole]
    return Roles(
        (*whole, *parts),
        _places(model, infection.infected),
        _places(model, tuple(infection.sources)),
        frozenset(k for k, flow in enumerate(model.flows) if _mark(model, flow) in new),
    )


def extinction(model: Model, times: Floats, start: Floats, rows: Floats, cases: Floats) -> Any:
    """`cases` is each run's number of new infections at the last time."""
    roles = roles_of(model) if roles_of(model).infected else _living(model)
    if not roles.infected:
        return None
    is_clear: Any = ~rows[:, :, list(roles.infected)].any(axis=2)
    limit = int(np.ceil(MINOR_SHARE * start[list(roles.susceptible)].sum())) or None
    early = Chance.of(is_clear[:, -1] & (cases < limit)) if limit else None
    return Extinction(
        **vars(Chance.of(is_clear[:, -1])),
        time=float(times[-1]),
        infected=roles.names,
        by_time=tuple(is_clear.mean(axis=0).tolist()),
        early=early,
        early_limit=limit,
    )


def _living(model: Model) -> Roles:
    """Without infection, as in a birth and death process, it is the population that can die out."""
    fluxes = [flow.flux for flow in model.flows]
    read = rewrite.names(*fluxes, kind="state")
    names = tuple(state.name for state in model.compartments if state.name in read)
    stops = all(rewrite.emptier(names)(flux) is build.ZERO for flux in fluxes)
    return Roles(names, _places(model, names)) if stops and len(names) == 1 else Roles()


def _places(model: Model, names: tuple[str, ...]) -> tuple[int, ...]:
    wanted = set(names)
    return tuple(
        k for k, name in enumerate(model.state_names) if {name, name.partition("[")[0]} & wanted
    )


def _mark(model: Model, flow: Flow) -> Any:
    """What a flow has in common with its elements, once they are written out."""
    names = {end.compartment.name.partition("[")[0] for end in (*flow.sources, *flow.targets)}
    return flow.span, frozenset(name for name in names if not model.variables[name].tally)
