"""Whether and when infection dies out in a set of runs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.runtime.roles import Roles, places_of

_LEVEL = 0.95
# A minor outbreak infects fewer than one in so many of the susceptibles.
_MINOR_ONE_IN = 10
# Major outbreaks are below that too where R0 is near 1, where they stay in a core group, or where
# most susceptibles are mosquitoes. So many infections for each initial case are a second opinion.
_STRICT_EACH = 100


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

        count, runs, tail = int(outcomes.sum()), len(outcomes), (1 - _LEVEL) / 2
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
    early: Chance | None = None
    """The chance of dying out with fewer new infections than `early_limit`."""
    early_limit: int | None = None
    very_early: Chance | None = None
    """The same for a lower limit, which shows whether the limit matters."""
    very_early_limit: int | None = None
    undecided: int | None = None
    """The runs that are still going on at the last time, and still below `early_limit`."""


def extinction(
    model: Model, roles: Roles, times: Floats, start: Floats, rows: Floats, cases: Floats
) -> Extinction | None:
    """`cases` is each run's number of new infections at the last time."""
    roles = roles if roles.infected else _living(model)
    if not roles.infected:
        return None
    is_clear: Any = ~rows[:, :, list(roles.infected)].any(axis=2)
    has_ended = is_clear[:, -1]
    found = Extinction(
        **vars(Chance.of(has_ended)),
        time=float(times[-1]),
        infected=roles.names,
        by_time=tuple(is_clear.mean(axis=0).tolist()),
    )
    limit = math.ceil(start[list(roles.susceptible)].sum() / _MINOR_ONE_IN)
    if not limit:
        return found
    introduced = max(int(start[list(roles.infected)].sum()), 1)
    lower = min(math.ceil(limit / 2), _STRICT_EACH * introduced)
    return replace(
        found,
        early=Chance.of(has_ended & (cases < limit)),
        early_limit=limit,
        very_early=Chance.of(has_ended & (cases < lower)),
        very_early_limit=lower,
        undecided=int((~has_ended & (cases < limit)).sum()),
    )


def _living(model: Model) -> Roles:
    """Without infection, as in a birth and death process, it is the population that can die out."""
    fluxes = [flow.flux for flow in model.flows]
    read = rewrite.names(*fluxes, kind="state")
    names = tuple(state.name for state in model.compartments if state.name in read)
    stops = all(rewrite.emptier(names)(flux) is build.ZERO for flux in fluxes)
    return Roles(names, places_of(model, names)) if stops and len(names) == 1 else Roles()
