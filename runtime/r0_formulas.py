"""R0 and the disease-free state as formulas, each accepted only if it gives the numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epic.compiler.algebra.budget import Budget
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic.infection import Infection, NoThreshold
from epic.compiler.symbolic.inference import find_infection
from epic.compiler.symbolic.next_generation import Matrices, NextGeneration, disease_free_candidates
from epic.compiler.symbolic.study import Study
from epic.compiler.symbolic.workspace import Workspace
from epic.grammar.diagnostics import EpicError
from epic.runtime.r0_numbers import (
    Numbers,
    at_ends,
)

_ALGEBRA_SECONDS = 5.0
_AGREEMENT = 1e-7


@dataclass(frozen=True)
class Derivation:
    infection: Infection
    space: Workspace
    fixed: dict[str, Expr]
    """The parameters that were replaced before deriving, because the general case differs."""
    state: dict[str, Expr]
    matrices: Matrices | None = None
    r0: Expr | None = None
    usual: Expr | None = None

    @cached_property
    def study(self) -> Study:
        return Study(self.space, self.infection, self.state, self.r0)


def _special_cases(model: Model, infection: Infection) -> Iterator[dict[str, Expr]]:
    """No replacement; then values on an end of their range; then also rates that are equal."""
    yield {}
    ends = at_ends(model)
    quiet = rewrite.names(*infection.quiet_rates.values(), kind="parameter")
    if demographic := {name: end for name, end in ends.items() if name in quiet}:
        yield demographic
    if ends != demographic:
        yield ends
    first: dict[Expr | None, Expr] = {}
    parameters = [infection.model.variables[name] for name in quiet if name not in ends]
    equal = {
        p.name: first[p.value] for p in parameters if first.setdefault(p.value, p.ref) is not p.ref
    }
    if equal:
        yield ends | equal


def _exponents(infection: Infection) -> dict[str, Expr]:
    """The slope of `I^p` at zero is 0, 1 or infinite, and no formula in `p` says which."""
    empty = rewrite.emptier(infection.infected)
    nodes = rewrite.walk(*(flow.flux for flow in infection.model.flows))
    powers = [
        n.children[1] for n in nodes if build.is_op(n, "pow") and empty(n.children[0]) is build.ZERO
    ]
    named = (infection.model.variables[name] for name in rewrite.names(*powers, kind="parameter"))
    return {parameter.name: parameter.value for parameter in named if parameter.value}


def derive(model: Model, numbers: Numbers) -> Derivation | None:
    if numbers.infection.model.axes:
        return None
    budget, best = Budget(_ALGEBRA_SECONDS), None
    known = numbers.fixed | _exponents(numbers.infection)
    cases = [known | case for case in _special_cases(model, numbers.infection)]
    for fixed in cases:
        # One case must not use up the time of the others, which are simpler.
        seconds = _ALGEBRA_SECONDS / min(len(cases), 3)
        stages: list[Derivation] = []
        with suppress(NoThreshold, ZeroDivisionError, EpicError):
            budget.run(seconds, lambda: stages.extend(_stages(model, fixed, numbers)))  # noqa: B023
        if stages and stages[-1].r0 is not None:
            return stages[-1]
        best = best or (stages[-1] if stages else None)
    return best


def _stages(model: Model, fixed: dict[str, Expr], numbers: Numbers) -> Iterator[Derivation]:
    """Ever fuller derivations, so that running out of time loses only the last step."""

    def number(formula: Expr) -> float:
        return float(np.nan_to_num(evaluate(formula, numbers.inputs), nan=-np.inf))

    def agrees(formula: Expr, value: float, scale: float = 0.0) -> bool:
        return math.isclose(number(formula), value, rel_tol=_AGREEMENT, abs_tol=1e-12 * scale)

    infection = find_infection(model, fixed) if fixed else numbers.infection
    space = Workspace(infection.model)
    found = {name: float(x) for name, x in numbers.rest.state.items() if np.isfinite(x)}
    scale = max(map(abs, found.values()))
    for state in disease_free_candidates(space, infection, list(found)):
        if all(agrees(state[name], value, scale) for name, value in found.items()):
            break
    else:
        return
    derivation = Derivation(infection, space, fixed, state)
    yield derivation
    generation = NextGeneration(space, infection, state, infection.forms())
    yield (derivation := replace(derivation, matrices=generation.matrices()))
    r0 = generation.reproduction_number(number)
    if agrees(r0, numbers.radius.value):
        yield (derivation := replace(derivation, r0=r0))
    if numbers.usual is not None:
        forms = infection.forms(infection.usual_flows)
        usual = NextGeneration(space, infection, state, forms).reproduction_number(number)
        if agrees(usual, numbers.usual):
            yield replace(derivation, usual=usual)
