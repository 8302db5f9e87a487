"""The direction of the bifurcation at R0 = 1 in numbers; `centre_manifold` has the formula."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from epic.compiler.evaluation import Values, symbol_key
from epic.compiler.ir import build
from epic.compiler.ir.nodes import Floats
from epic.compiler.symbolic.centre_manifold import curvature
from epic.compiler.symbolic.guards import nudging
from epic.compiler.symbolic.infection import NoThreshold
from epic.runtime.dynamics import Dynamics
from epic.runtime.generation import Generation
from epic.runtime.matrices import System
from epic.runtime.r0_numbers import Numbers

_DEGENERATE = 1e-9


def direction_at(numbers: Numbers, inputs: Values) -> str | None:
    """At values where R0 = 1. None where no single branch leaves the disease-free state."""
    return _direction(Dynamics(numbers.infection.model), numbers, inputs)


def direction_by_scaling(numbers: Numbers) -> str | None:
    """Where R0 = 1 is reached by scaling all new infections together."""
    infection, flows = numbers.infection, numbers.infection.model.flows
    # Scaling a flow that leaves an infected compartment would change V as well.
    drained = {ref.name for k in infection.new_flows for ref in flows[k].drained}
    new = infection.new_flows if drained.isdisjoint(infection.infected) else infection.usual_flows
    transfers = [k for k in new if flows[k].drained]
    found = _by_scaling(numbers, new)
    if found is None and 0 < len(transfers) < len(new):
        # Scaling infected births would upset a total that births and deaths keep constant.
        return _by_scaling(numbers, transfers)
    return found


def _by_scaling(numbers: Numbers, scaled: Collection[int]) -> str | None:
    infection, model = numbers.infection, numbers.infection.model
    try:
        ratio = Generation(infection, infection.forms(scaled)).radius(numbers.at_rest).value
    except NoThreshold:
        return None
    if not ratio > 0:
        return None
    flows = tuple(
        replace(flow, flux=build.mul(build.number(1 / ratio), flow.flux)) if k in scaled else flow
        for k, flow in enumerate(model.flows)
    )
    return _direction(Dynamics(replace(model, flows=flows)), numbers, numbers.inputs)


def _direction(dynamics: Dynamics, numbers: Numbers, inputs: Values) -> str | None:
    rest = numbers.resting.find(inputs)
    infected = dynamics.marked(numbers.infection.infected)
    jacobian = dynamics.jacobian(dynamics.layout.join(rest.state), inputs)
    if not (rest.is_equilibrium and np.isfinite(jacobian).all()):
        return None
    block = jacobian[np.ix_(infected, infected)]
    seed, left = _null_vector(block), _null_vector(block.T)
    if seed is None or left is None:
        return None
    right = _completed(seed, jacobian, dynamics.laws(inputs), infected)
    if right is None:
        return None
    nudged = nudging()
    carriers = [state for state in dynamics.states if state.name in numbers.infection.infected]
    rows = {state.name: nudged(curvature(dynamics.rates[state.name])) for state in carriers}
    bends = System(dynamics.model, carriers, rows)

    def along(w: Floats) -> Any:
        symbols = {symbol_key(name): part for name, part in dynamics.layout.split(w).items()}
        return bends.vector({**inputs, **rest.state, **symbols})

    a = left @ along(right)
    size = left @ sum(np.abs(along(w)) for w in (right, np.abs(right), right * infected))
    if not abs(a) > _DEGENERATE * size:
        return None
    return "backward" if a > 0 else "forward"


def _null_vector(matrix: Floats) -> Floats | None:
    """The non-negative one, if zero is a simple eigenvalue."""
    eigenvalues, vectors = np.linalg.eig(matrix)
    first, *others = np.argsort(-eigenvalues.real)
    gap = eigenvalues.real[first] - eigenvalues.real[others].max(initial=-np.inf)
    return np.abs(vectors[:, first]) if gap > _DEGENERATE * np.abs(matrix).max() else None


def _completed(seed: Floats, jacobian: Floats, laws: Floats, infected: Any) -> Floats | None:
    """The null vector of the whole Jacobian that is `seed` on the infected and keeps each total."""
    rows = np.vstack([jacobian[~infected], laws * np.abs(jacobian).max()])
    moved, _, rank, _ = np.linalg.lstsq(rows[:, ~infected], -rows[:, infected] @ seed, rcond=1e-12)
    vector = np.zeros(len(infected))
    vector[infected], vector[~infected] = seed, moved
    error, size = np.abs(rows @ vector), np.abs(rows) @ np.abs(vector)
    is_unique = rank == len(moved) and error.max(initial=0.0) <= 1e-7 * size.max(initial=0.0)
    return vector if is_unique else None
