"""Chooses what is infected and which flows are new infections, unless the spec does."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from epic.compiler.ir import build, printing
from epic.compiler.ir.expand import expand
from epic.compiler.ir.model import Flow, Model
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic.freezing import frozen
from epic.compiler.symbolic.infection import Infection, NoThreshold
from epic.compiler.symbolic.structure import Structure
from epic.grammar.diagnostics import listed

# Small stratified models are written out, which gives formulas and a structure for each element.
_WRITTEN_OUT_STATES = 24
_WRITTEN_OUT_IF_NEEDED = 400


def find_infection(
    model: Model, fixed: Mapping[str, Expr] | None = None, freeze: bool = True
) -> Infection:
    """`fixed` replaces parameters, by their names in the model as it is written out."""
    try:
        return _find(working_model(model), fixed or {}, freeze)
    except NoThreshold:
        if (
            not _WRITTEN_OUT_STATES < model.size <= _WRITTEN_OUT_IF_NEEDED
            or not model.axes
            or fixed
        ):
            raise
        return _find(expand(model), {}, freeze)


def working_model(model: Model) -> Model:
    by_element = any(
        index.variable is None for ref in model.infected or () for index in ref.indices
    )
    return expand(model) if model.size <= _WRITTEN_OUT_STATES or by_element else model


def _find(model: Model, fixed: Mapping[str, Expr], freeze: bool) -> Infection:
    # What is infected does not depend on whether a rate happens to be zero at t = 0.
    try:
        infection = _infer(frozen(model, at_zero=False))
    except NoThreshold:
        infection = _infer(frozen(model, fixed))
    return replace(infection, model=frozen(model, fixed) if freeze else model)


def _infer(model: Model) -> Infection:
    structure = Structure(model)
    infected = structure.infected()
    if model.infected:
        chosen = {ref.name for ref in model.infected}
        infected = [name for name in structure.names if name in chosen]
    elif model.new_infections and not infected:
        seeds = {ref.name for k in model.new_infections for ref in model.flows[k].filled}
        infected = structure.needed_empty(seeds)
    if not infected:
        raise NoThreshold(_why_none(structure))
    healthy = set(structure.names) - set(infected)
    for k, flow in enumerate(model.flows):
        if any(ref.name in infected for ref in flow.changes) and structure.runs(k, healthy):
            raise NoThreshold(
                f"the flow {printing.flow_label(flow)} goes on when {listed(infected)} "
                f"{'are' if infected[1:] else 'is'} empty, so there is no disease-free state"
            )
    usual = structure.new_infections(infected)
    new = list(model.new_infections or usual)
    if idle := [
        model.flows[k] for k in new if not any(r.name in infected for r in model.flows[k].filled)
    ]:
        raise NoThreshold(
            f"the flow {printing.flow_label(idle[0])} enters no infected compartment, "
            "so it cannot be a new infection"
        )
    if not new:
        raise NoThreshold(
            f"no flow into {listed(infected)} is a new infection; "
            "name those that are with `new_infections`"
        )
    lookalikes = () if model.infected else tuple(structure.other_growers(infected))
    return Infection(
        model,
        tuple(infected),
        tuple(new),
        tuple(usual),
        _origins(structure, infected, usual),
        lookalikes,
    )


def _why_none(structure: Structure) -> str:
    for k, flow in enumerate(structure.model.flows):
        sources = {ref.name for ref in flow.drained}
        if (
            sources
            and flow.filled
            and (not structure.runs(k, sources) or structure.feeds_back(k))
            and flow.filled[0].name in structure.closure(sources)
        ):
            return (
                f"`{flow.filled[0].name}` fills even when no one is infected, as it does with "
                "imported cases, so there is no disease-free state"
            )
    return (
        "no flow is an infection: none moves people, by contact, into a compartment that then "
        "drives it; if one is, name it with `new_infections`"
    )


def _moves_people(flow: Flow) -> bool:
    """One for one, as a burst of virions does not. Both ends may be scaled by a volume."""
    if not len(flow.drained) == len(flow.filled) == 1:
        return False
    gain = flow.changes[flow.filled[0]]
    return gain is build.ONE or gain is build.neg(flow.changes[flow.drained[0]])


def _origins(
    structure: Structure, infected: list[str], new: list[int]
) -> dict[str, tuple[str, ...]]:
    flows = structure.model.flows
    origins: dict[str, list[str]] = {name: [] for name in infected}
    for k in new:
        drained = [ref.name for ref in flows[k].drained] or structure.partners(k, infected)
        for ref in flows[k].filled:
            origins.get(ref.name, []).extend(name for name in drained if name not in infected)
    moves = [(f.drained[0].name, f.filled[0].name) for f in flows if _moves_people(f)]
    while inherited := [(a, b) for a, b in moves if origins.get(a) and origins.get(b) == []]:
        for earlier, later in inherited:
            origins[later] = origins[later] + origins[earlier]
    return {
        name: tuple(n for n in structure.names if n in found) for name, found in origins.items()
    }
