"""R0 and the disease-free state. Every formula is checked against numbers found another way."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from epic.compiler import values
from epic.compiler.algebra.budget import Budget
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Expr, Floats
from epic.compiler.symbolic.infection import Infection, NoThreshold
from epic.compiler.symbolic.inference import find_infection, working_model
from epic.compiler.symbolic.next_generation import Matrices, NextGeneration, disease_free_candidates
from epic.compiler.symbolic.sampling import completions
from epic.compiler.symbolic.study import Study
from epic.compiler.symbolic.workspace import Workspace
from epic.grammar.diagnostics import Diagnostic, EpicError, error, listed
from epic.runtime.generation import Generation, Radius
from epic.runtime.resting import Rest, Resting

_ALGEBRA_SECONDS = 5.0
_AGREEMENT = 1e-7
_SAMPLES_TRIED = 16
_MOST_ENDS_TRIED = 8


@dataclass(frozen=True)
class Numbers:
    """The method carried out at one set of values."""

    infection: Infection
    inputs: dict[str, Floats]
    resting: Resting
    rest: Rest
    radius: Radius
    usual: float | None
    fixed: dict[str, Expr] = field(default_factory=dict)
    """The parameters that had to be replaced for the model to have a disease-free state."""

    @property
    def extinct(self) -> list[str]:
        """Compartments that could sustain themselves, as a logistic one can, but die out here."""
        return [n for n in self.infection.self_sustaining if not self.rest.state[n].any()]

    @property
    def at_rest(self) -> dict[str, Floats]:
        return self.inputs | self.rest.state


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
    infection = None
    lacking = [parameter.name for parameter in model.parameters if parameter.value is None]
    try:
        infection = find_infection(model, at_ends(model))
        model, numbers, warnings = _reference(model, lacking)
    except NoThreshold as fault:
        return Reproduction(infection, reason=str(fault))
    derivation = _derive(model, numbers)
    is_made_up = any(parameter.name in lacking for parameter in _needed(model))
    warnings += _warnings(model, numbers, derivation, is_made_up)
    return Reproduction(numbers.infection, numbers, derivation, is_made_up, "", tuple(warnings))


def r0_value(model: Model) -> float:
    return required_numbers(model).radius.value


@lru_cache(maxsize=32)
def required_numbers(model: Model, purpose: str = "R0") -> Numbers:
    """At the model's own values; an error says why there are none."""
    values.require_values([p for p in _needed(model) if p.value is None], purpose)
    try:
        return _reference(model, [])[1]
    except NoThreshold as fault:
        raise no_threshold(str(fault)) from None


def no_threshold(reason: str) -> EpicError:
    return error("E080", f"the model has no R0: {reason}")


def _needed(model: Model) -> list[Variable]:
    chosen = rewrite.names(*(setting.value for setting in model.disease_free or ()))
    return [
        *model.used_parameters,
        *(p for p in model.parameters if p.name in chosen and p not in model.used_parameters),
    ]


def numbers_of(model: Model) -> Numbers:
    """Raises `NoThreshold` where the method does not apply."""
    try:
        return _numbers(find_infection(model))
    except NoThreshold:
        # With imports or a leak at zero, only that special case has a disease-free state.
        fixed = at_ends(model)
        if not fixed or _has_structure(model, {}):
            raise
    for name in list(fixed) if len(fixed) <= _MOST_ENDS_TRIED else ():
        fewer = {other: end for other, end in fixed.items() if other != name}
        fixed = fewer if fewer and _has_structure(model, fewer) else fixed
    return replace(_numbers(find_infection(model, fixed)), fixed=fixed)


def _has_structure(model: Model, fixed: dict[str, Expr]) -> bool:
    with suppress(NoThreshold):
        return bool(find_infection(model, fixed))
    return False


def _numbers(infection: Infection) -> Numbers:
    inputs = values.parameter_values(infection.model) | values.initial_values(infection.model)
    rest = Resting(infection).find(inputs)
    for state in infection.healthy:
        if (rest.state[state.name] < float(state.low)).any():
            raise NoThreshold(f"without infection `{state.name}` turns negative")
    if infection.sources and not any(np.nan_to_num(x).any() for x in rest.state.values()):
        raise _Empty(
            "the population "
            + ("dies out without infection" if rest.start.any() else "is empty")
            + "; give initial values, or name a state with `disease_free { … }`"
        )
    at_rest = inputs | rest.state
    radius = Generation(infection, infection.forms()).radius(at_rest)
    usual = None
    if infection.usual_flows != infection.new_flows:
        with suppress(NoThreshold):
            usual = (
                Generation(infection, infection.forms(infection.usual_flows)).radius(at_rest).value
            )
    differs = usual is not None and not math.isclose(usual, radius.value, rel_tol=1e-10)
    return Numbers(
        infection,
        inputs,
        Resting(infection, rest.ignored),
        rest,
        radius,
        usual if differs else None,
    )


class _Empty(NoThreshold):
    pass


def _reference(model: Model, lacking: list[str]) -> tuple[Model, Numbers, list[Diagnostic]]:
    """The numbers that formulas must match, with made-up values for any that are lacking."""
    fault = NoThreshold("no parameter values were found that keep every value in its range")
    tried = itertools.islice(completions(model, lacking), _SAMPLES_TRIED) if lacking else [model]
    found: list[tuple[Model, Numbers, list[Diagnostic]]] = []
    for filled in tried:
        try:
            found.append((filled, numbers_of(filled), []))
        except _Empty as empty:
            fault = empty
            with suppress(NoThreshold):
                found.append(_with_unit_population(filled))
        except NoThreshold as other:
            fault = other
        # Made-up values at which a population dies out would give the formulas of that case.
        if found and not found[-1][1].extinct:
            break
    if not found:
        raise fault
    return min(found, key=lambda reference: len(reference[1].extinct))


def _with_unit_population(model: Model) -> tuple[Model, Numbers, list[Diagnostic]]:
    """A spec without initial values still has an R0, if that is the same for every population."""
    if (
        any(numbers.any() for numbers in values.initial_values(model).values())
        or model.disease_free
    ):
        raise NoThreshold
    sources = [name.partition("[")[0] for name in find_infection(model, at_ends(model)).sources]

    def populated(sizes: list[float]) -> Model:
        given = dict(zip(sources, map(build.number, sizes), strict=True))
        return replace(
            model, states=tuple(replace(s, value=given.get(s.name, s.value)) for s in model.states)
        )

    unit = populated([1.0] * len(sources))
    numbers, other = numbers_of(unit), numbers_of(populated([1.7 + k for k in range(len(sources))]))
    if not math.isclose(numbers.radius.value, other.radius.value, rel_tol=1e-9):
        raise NoThreshold
    message = (
        f"the spec has no initial values, so {listed(dict.fromkeys(sources))} = 1 was taken; R0 "
        "does not depend on that"
    )
    return unit, numbers, [Diagnostic("W022", message)]


def at_ends(model: Model) -> dict[str, Expr]:
    model = working_model(model)
    known = values.parameter_values(model)
    return {
        p.name: build.number(end)
        for p in model.parameters
        for end in (p.low, p.high)
        if p.name in known and (known[p.name] == float(end)).all()
    }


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


def _derive(model: Model, numbers: Numbers) -> Derivation | None:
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


def _warnings(
    model: Model, numbers: Numbers, derivation: Derivation | None, is_made_up: bool
) -> Iterator[Diagnostic]:
    infection, rest = numbers.infection, numbers.rest
    if not model.is_autonomous:
        yield Diagnostic(
            "W020", "the model changes with time, so R0 is a snapshot at t = 0 and no threshold"
        )
    if infection.sources and not any(rest.state[name].any() for name in infection.sources):
        hint = "to ask about a susceptible population, write `disease_free { S = … }`"
        yield Diagnostic(
            "W021",
            f"the disease-free state has no susceptibles: {listed(infection.sources)} = 0",
            None,
            hint,
        )
    elif numbers.extinct:
        message = (
            f"at these values the disease-free state has no {listed(numbers.extinct)}, and the "
            "formulas are for that case"
        )
        yield Diagnostic("W021", message)
    elif kept := _immune_kept(numbers):
        hint = (
            "R0 is then an effective reproduction number; `disease_free { S = … }` chooses "
            "another state"
        )
        yield Diagnostic(
            "W021",
            f"the disease-free state keeps the initially immune or removed in {listed(kept)}",
            None,
            hint,
        )
    if numbers.radius.value == 0 and not is_made_up:
        hint = "a rate that falls to zero on the way there, or is zero at t = 0, can cause this"
        yield Diagnostic(
            "W021", "R0 is 0: no one is infected at the disease-free state", None, hint
        )
    if not rest.is_equilibrium:
        yield Diagnostic(
            "W023",
            "the state in `disease_free` is not an equilibrium, so R0 is a snapshot and no "
            "threshold",
        )
    elif not rest.is_stable and not is_made_up:
        yield Diagnostic(
            "W023",
            "the disease-free state is unstable even without infection, so R0 < 1 does not make "
            "it stable",
        )
    if infection.lookalikes:
        hint = "if it is an infection, list it with `infected`"
        yield Diagnostic(
            "W022",
            f"{listed(infection.lookalikes)} grows by contact too, but is taken to be uninfected",
            None,
            hint,
        )
    if fixed := derivation.fixed if derivation else {}:
        case = listed(f"{name} = {printing.text(value)}" for name, value in fixed.items())
        yield Diagnostic(
            "W024",
            f"the formulas are for the case {case} only",
        )


def _immune_kept(numbers: Numbers) -> list[str]:
    infection = numbers.infection
    changed = {ref.name for flow in infection.model.flows for ref in flow.changes}
    others = [s.name for s in infection.healthy if s.name in changed - set(infection.sources)]
    if infection.chosen or not any(numbers.inputs[name].any() for name in others):
        return []
    stuck = [n for n in others if n not in rewrite.names(infection.quiet_rates[n])]
    return [name for name in stuck if np.nan_to_num(numbers.rest.state[name]).any()]
