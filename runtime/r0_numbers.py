"""The next-generation method in numbers, at one set of values."""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from epic.compiler import values
from epic.compiler.evaluation import evaluate, evaluator
from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Expr, Floats
from epic.compiler.symbolic.infection import Infection, NoThreshold
from epic.compiler.symbolic.inference import find_infection, working_model
from epic.compiler.symbolic.sampling import completions
from epic.grammar.diagnostics import Diagnostic, EpicError, error, listed
from epic.runtime.generation import Generation, Radius, require_linear
from epic.runtime.resting import Rest, Resting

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


_Reference = tuple[Model, Numbers, tuple[Diagnostic, ...]]


def r0_value(model: Model) -> float:
    return required_numbers(model).radius.value


def required_numbers(model: Model) -> Numbers:
    """At the model's own values; an error says why there are none."""
    values.require_values([p for p in needed_parameters(model) if p.value is None], "R0")
    try:
        return reference(model, ())[1]
    except NoThreshold as fault:
        raise no_threshold(str(fault)) from None


def no_threshold(reason: str) -> EpicError:
    return error("E080", f"the model has no R0: {reason}")


def needed_parameters(model: Model) -> list[Variable]:
    chosen = rewrite.names(*(setting.value for setting in model.disease_free or ()))
    return [
        *model.used_parameters,
        *(p for p in model.parameters if p.name in chosen and p not in model.used_parameters),
    ]


def _general_or_special(model: Model) -> Numbers:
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
    _require_no_zero_divisor(infection.model, at_rest)
    radius = Generation(infection, infection.forms()).radius(at_rest)
    if infection.singular:
        require_linear(infection, at_rest, radius)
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


def _require_no_zero_divisor(model: Model, at_rest: dict[str, Floats]) -> None:
    """Linearising drops a term such as `H/beds`, even where `beds` is zero."""
    nodes = rewrite.walk(*(flow.flux for flow in model.flows))
    divisors = [n.children[0] for n in nodes if build.is_op(n, "inv") and n.uses == {"parameter"}]
    numbers = evaluator(divisors)(at_rest) if divisors else []
    for divisor in (d for d, x in zip(divisors, numbers, strict=True) if not x.all()):
        for flow in model.flows:
            is_divided = build.inv(divisor) in rewrite.walk(flow.flux)
            if is_divided and not np.isfinite(evaluate(flow.flux, at_rest)).all():
                raise NoThreshold(f"a flow divides by `{printing.text(divisor)}`, which is zero")


class _Empty(NoThreshold):
    pass


@lru_cache(maxsize=32)
def reference(model: Model, lacking: tuple[str, ...]) -> _Reference:
    """The numbers that formulas must match, with made-up values for any that are lacking."""
    fault = NoThreshold("no parameter values were found that keep every value in its range")
    tried = itertools.islice(completions(model, lacking), _SAMPLES_TRIED) if lacking else [model]
    found: list[_Reference] = []
    for filled in tried:
        try:
            found.append((filled, _general_or_special(filled), ()))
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
    return min(found, key=lambda option: len(option[1].extinct))


def _with_unit_population(model: Model) -> _Reference:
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
    numbers, other = (
        _general_or_special(unit),
        _general_or_special(populated([1.7 + k for k in range(len(sources))])),
    )
    if not math.isclose(numbers.radius.value, other.radius.value, rel_tol=1e-9):
        raise NoThreshold
    message = (
        f"the spec has no initial values, so {listed(dict.fromkeys(sources))} = 1 was taken; R0 "
        "does not depend on that"
    )
    return unit, numbers, (Diagnostic("W022", message),)


def at_ends(model: Model) -> dict[str, Expr]:
    model = working_model(model)
    known = values.parameter_values(model)
    return {
        p.name: build.number(end)
        for p in model.parameters
        for end in (p.low, p.high)
        if p.name in known and (known[p.name] == float(end)).all()
    }
