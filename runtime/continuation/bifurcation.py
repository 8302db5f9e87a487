"""Carries out a bifurcation study for a caller: checks the request, explores, and reports."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from epic.compiler import values
from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats, Ref
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, EpicError, error, listed
from epic.runtime.continuation import guessing
from epic.runtime.continuation.atlas import Atlas, Traced
from epic.runtime.continuation.branches import Branch, Point, branches_of, reported
from epic.runtime.continuation.crossings import Crossing
from epic.runtime.continuation.disease_free import disease_free_state, flat_state
from epic.runtime.continuation.doubts import doubts
from epic.runtime.continuation.field import Field
from epic.runtime.equilibria import equilibria
from epic.runtime.inputs import inputs_of
from epic.runtime.progress import progress
from epic.runtime.r0_numbers import r0_value
from epic.runtime.roles import roles_of

MOST_STATES = 400
# Where equilibria are searched for, as shares of the range. They are irregular, so as not to fall
# on a special point, and reach close to both ends, where a branch may only just enter.
_SAMPLES = (0.5137, 0.99987, 0.00013, 0.1309, 0.2581, 0.3793, 0.6317, 0.7549, 0.8773)
_ALWAYS_EXACT = 3
_QUICKLY_EXACT = 5


@dataclass(frozen=True, eq=False)
class Diagram:
    model: Model
    """With a value in the range for what is varied."""
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]
    is_infected: Floats
    warnings: tuple[Diagnostic, ...]


@lru_cache(maxsize=8)
def diagram_of(model: Model, varied: Ref, name: str, low: float, high: float) -> Diagram:
    inputs = inputs_of(model)
    for end in (low, high):
        vector = inputs.with_numbers({varied: end})
        inputs.require_complete(vector, "a bifurcation diagram")
        inputs.require_derived_in_range(vector)
    model = inputs.as_model(inputs.with_numbers({varied: low + _SAMPLES[0] * (high - low)}))
    steady = _steady(model, varied)
    with np.errstate(all="ignore"):
        field = Field(steady, varied, low, high)
        _require_population(field)
        atlas = Atlas(field, np.isin(np.arange(steady.size), roles_of(steady).infected))
        _explore(atlas)
        branches = tuple(branches_of(atlas))
        points = sorted(_points(atlas), key=lambda point: point.parameter)
    if not branches:
        hint = "`epic simulate` shows whether the model comes to rest at all"
        message = f"no isolated equilibrium was found for {name} from {low:g} to {high:g}"
        raise error("E121", message, None, hint)
    warnings = tuple(doubts(model, atlas, branches, varied, name))
    return Diagram(model, branches, tuple(points), atlas.is_infected, warnings)


def _explore(atlas: Atlas) -> None:
    field, is_exact = atlas.field, True
    with progress("Following branches", len(_SAMPLES)) as advance:
        for k, share in enumerate(_SAMPLES):
            value = field.low + share * (field.high - field.low)
            if (quiet := disease_free_state(field, value)) is not None:
                atlas.explore(quiet, value)
            # Where algebra cannot list them, or is slow, quick searches take over.
            is_exact &= k < _ALWAYS_EXACT or field.moving.sum() <= _QUICKLY_EXACT
            found, is_exact = _equilibria(field.model_at(value)) if is_exact else ([], False)
            seeds = [(state, value) for state in found]
            seeds += [] if is_exact else guessing.at_value(atlas, value)
            for state, where in [*seeds, *guessing.anywhere(atlas, seed=k)]:
                # Other states without infection, such as an extinct population, are left out.
                if quiet is None or state[atlas.is_infected].any():
                    atlas.explore(state, where)
            advance(1)


def _equilibria(model: Model) -> tuple[list[Floats], bool]:
    """The feasible ones, and whether it is certain that those are all."""
    found = equilibria(model)
    states = found.dynamics.model.states
    feasible = [flat_state(each.state, states) for each in found.others if each.is_feasible]
    return feasible, found.is_complete


def _points(atlas: Atlas) -> Iterator[Point]:
    seen: list[Crossing] = []
    for known in atlas.found:
        for crossing in known.crossings:
            if crossing.kind != "jump" and not any(_is_same(atlas, crossing, old) for old in seen):
                seen.append(crossing)
                yield _point(atlas, known, crossing)


def _is_same(atlas: Atlas, a: Crossing, b: Crossing) -> bool:
    """A point where two branches cross is found on both."""
    span, size = atlas.field.high - atlas.field.low, np.abs(a.state).max()
    is_near = np.abs(a.state - b.state).max() <= 1e-6 * size
    return bool(a.kind == b.kind and is_near and abs(a.value - b.value) < 1e-9 * span)


def _point(atlas: Atlas, known: Traced, crossing: Crossing) -> Point:
    assert crossing.kind != "jump"
    state, r0 = reported(atlas, known, crossing.state, crossing.value), None
    with suppress(EpicError):
        r0 = r0_value(atlas.field.model_at(crossing.value))
    return Point(
        crossing.kind,
        crossing.value,
        dict(zip(atlas.field.model.state_names, state.tolist(), strict=True)),
        r0,
        atlas.directions.get(crossing),
        float(2 * np.pi / crossing.frequency) if crossing.kind == "hopf" else None,
    )


def _steady(model: Model, varied: Ref) -> Model:
    """The flows alone. They may depend on time only through a factor that is set to zero."""
    if model.size > MOST_STATES:
        raise limits.exceeded("the number of compartments to continue", MOST_STATES)
    known = values.parameter_values(model)
    zeros = {name: build.ZERO for name in known if name != varied.name and not known[name].any()}
    without_zeros, flows = values.replacer(zeros, model), []
    for flow in model.flows:
        flux = without_zeros(flow.flux) if "time" in flow.flux.uses else flow.flux
        tallies = [n for n in rewrite.names(flux, kind="state") if model.variables[n].tally]
        if "time" in flux.uses or tallies:
            cause = listed(f"`{name}`" for name in tallies or ["t"])
            hint = "an equilibrium needs constant rates; set a seasonal amplitude to 0 with `--set`"
            message = f"the flow {printing.flow_label(flow)} depends on {cause}"
            raise error("E120", message, flow.span, None if tallies else hint)
        targets = [end for end in flow.targets if not model.variables[end.compartment.name].tally]
        flows.append(replace(flow, flux=flux, targets=tuple(targets)))
    return replace(model, states=model.compartments, flows=tuple(flows), events=())


def _require_population(field: Field) -> None:
    if not field.moving.any():
        hint = "the total of a closed population is that of its initial values, so give some"
        raise error("E121", "there is no one in the model whose numbers can change", None, hint)
