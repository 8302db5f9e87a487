"""R0 and the disease-free state as formulas, each accepted only if it gives the numbers."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epic.compiler.algebra.budget import Budget, within
from epic.compiler.evaluation import Values, evaluate
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Apply, Expr
from epic.compiler.symbolic.infection import Infection, NoThreshold
from epic.compiler.symbolic.inference import find_infection
from epic.compiler.symbolic.next_generation import Matrices, NextGeneration, disease_free_candidates
from epic.compiler.symbolic.provisos import with_provisos
from epic.compiler.symbolic.study import Study
from epic.compiler.symbolic.workspace import Workspace
from epic.grammar.diagnostics import EpicError
from epic.runtime.r0_numbers import Numbers, at_ends

_SECONDS = 5.0
# A disease-free state that takes longer is too large to be of use.
_STATE_SECONDS = 2.0
# With many loops, as among patches, a formula comes quickly by symmetry or else not at all.
_MOST_LOOPS, _TANGLED_SECONDS = 24, 0.5
_AGREEMENT = 1e-7


@dataclass(frozen=True)
class Derivation:
    infection: Infection
    space: Workspace
    fixed: dict[str, Expr]
    """The parameters that were replaced before deriving, because the general case differs."""
    inputs: Values
    state: dict[str, Expr]
    matrices: Matrices | None = None
    r0: Expr | None = None
    usual: Expr | None = None

    @property
    def case(self) -> tuple[Expr, ...]:
        """`fixed`, as equations."""
        variables = self.space.model.variables
        return tuple(Apply("==", (variables[name].ref, x)) for name, x in self.fixed.items())

    @cached_property
    def study(self) -> Study:
        return Study(self.space, self.infection, self.state, self.r0)

    @cached_property
    def provided(self) -> Study:
        """The study, with what the formula for R0 takes for granted assumed."""
        return with_provisos(self.study, lambda formula: float(evaluate(formula, self.inputs)))


def derive(model: Model, numbers: Numbers) -> Derivation | None:
    """For all parameter values, or else for the special case that the model's values are."""
    if numbers.infection.model.axes:
        return None
    seconds = _TANGLED_SECONDS if _loops(numbers.infection.model) > _MOST_LOOPS else _SECONDS
    budget = Budget(seconds)
    known = numbers.fixed | _exponents(numbers.infection)
    cases = [known | ends for ends in _ends(model, numbers.infection)]
    twins = _twins(numbers, cases[-1])

    def attempt(fixed: dict[str, Expr]) -> Derivation | None:
        stages: list[Derivation] = []
        # One case must not use up the time of the others, which are simpler.
        share = 1 / min(len(cases) + bool(twins), 3)
        with suppress(NoThreshold, ZeroDivisionError, EpicError):
            budget.share(share, lambda: stages.extend(_stages(model, fixed, numbers)))
        return stages[-1] if stages else None

    best = None
    for found in filter(None, map(attempt, cases)):
        if found.r0 is not None:
            return found
        best = best or found
    return best or _with_fewest_ties(twins, lambda ties: attempt(cases[-1] | ties))


def _loops(model: Model) -> int:
    """By how many the routes between compartments outnumber the compartments."""
    routes = {(a, b) for flow in model.flows for a in flow.drained for b in flow.filled}
    return len(routes) - len(model.states)


def _exponents(infection: Infection) -> dict[str, Expr]:
    """The slope of `I^p` at zero is 0, 1 or infinite, and no formula in `p` says which."""
    powers = [node.children[1] for node in infection.singular if build.is_op(node, "pow")]
    named = (infection.model.variables[name] for name in rewrite.names(*powers, kind="parameter"))
    return {parameter.name: parameter.value for parameter in named if parameter.value}


def _ends(model: Model, infection: Infection) -> Iterator[dict[str, Expr]]:
    """No replacement; then values on an end of their range that act without infection; then all."""
    yield {}
    ends = at_ends(model)
    quiet = rewrite.names(*infection.quiet_rates.values(), kind="parameter")
    if demographic := {name: end for name, end in ends.items() if name in quiet}:
        yield demographic
    if ends != demographic:
        yield ends


def _twins(numbers: Numbers, fixed: dict[str, Expr]) -> list[Variable]:
    """Rates that equal another and so may keep a total constant, as births that match deaths do."""
    infection = numbers.infection
    quiet = rewrite.names(*infection.quiet_rates.values(), kind="parameter")
    rates = [infection.model.variables[name] for name in quiet if name not in fixed]
    counts = Counter(rate.value for rate in rates)
    return [rate for rate in rates if counts[rate.value] > 1 and numbers.rest.is_continuum]


def _with_fewest_ties(
    twins: list[Variable], attempt: Callable[[dict[str, Expr]], Derivation | None]
) -> Derivation | None:
    """Rates that are equal by chance must stay apart in the formulas."""
    best = attempt(_ties(twins)) if twins else None
    for twin in list(twins) if best else ():
        others = [other for other in twins if other is not twin]
        if (ties := _ties(others)) and (found := attempt(ties)):
            twins, best = others, found
    return best


def _ties(rates: list[Variable]) -> dict[str, Expr]:
    first = {rate.value: rate for rate in reversed(rates)}
    return {rate.name: first[rate.value].ref for rate in rates if first[rate.value] is not rate}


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
    matching = (
        state
        for state in disease_free_candidates(space, infection, list(found))
        if all(agrees(state[name], value, scale) for name, value in found.items())
    )
    if not (state := within(_STATE_SECONDS, lambda: next(matching, None))):
        return
    derivation = Derivation(infection, space, fixed, numbers.inputs, state)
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
