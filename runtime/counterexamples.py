"""Looks for parameter values at which a theorem fails. Each one found is checked at that point."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from epic.compiler.algebra.field import Field
from epic.compiler.algebra.ratio import Ratio
from epic.compiler.evaluation import Values, evaluate, evaluator
from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic.phrases import Finding, Phrase
from epic.compiler.symbolic.regimes import Lever
from epic.compiler.symbolic.sampling import draw, keeps_derived_ranges
from epic.compiler.symbolic.structure import Structure
from epic.grammar.diagnostics import EpicError
from epic.runtime.dynamics import Dynamics, Equilibrium
from epic.runtime.equilibria import distinct, equilibria, exact_points
from epic.runtime.reproduction import Reproduction
from epic.runtime.thresholds import R0Function

_SAMPLES = 400
_STATES_TRIED = 200
# Backward bifurcations show just below 1, and oscillations often just above.
_GOALS = (0.99, 1.08, 0.9, 1.5, 0.999, 5.0, 1.02, 30.0)
_CLEAR = 1e-6
_EXTREME = 1e6
_REFUTABLE = {"endemic_exists", "endemic_local", "dfe_global"}


class Counterexamples:
    def __init__(self, model: Model, reproduction: Reproduction) -> None:
        assert reproduction.numbers is not None
        self.model, self.reproduction, self.numbers = model, reproduction, reproduction.numbers
        self.frozen, self.derivation = self.numbers.infection.model, reproduction.derivation
        self.found: dict[str, Finding] = {}
        self._varied = (
            self.derivation.space.model if self.derivation else self.frozen
        ).used_parameters
        self._has_searched = False

    def at_own_values(self, name: str) -> Finding | None:
        return self._own.get(name)

    def search(self) -> None:
        """Fills `found` as it goes, since time may run out."""
        # A state that the spec chose need not be an equilibrium at other values.
        if self._has_searched or self.derivation is None or self.numbers.infection.chosen:
            return
        self._has_searched = True
        function = R0Function(self.numbers, self.derivation)
        dynamics = Dynamics(self.derivation.space.model)
        for point in self._points(function):
            with suppress(ZeroDivisionError, ValueError, np.linalg.LinAlgError):
                self._examine(point, function, dynamics)
            if self.found.keys() >= _REFUTABLE:
                return

    @cached_property
    def _own(self) -> dict[str, Finding]:
        if self.reproduction.is_made_up or not self.numbers.rest.is_equilibrium:
            return {}
        with suppress(EpicError):
            here, r0 = equilibria(self.model), self.numbers.radius.value
            where = Phrase("At the spec's own values, R0 = {r0}.", r0=r0)
            failures = _failures(r0, here.dfe, here.endemic_solutions, here.is_complete)
            return {name: Finding("refuted", (where, what)) for name, what in failures}
        return {}

    def _examine(self, point: dict[str, float], function: R0Function, dynamics: Dynamics) -> None:
        assert self.derivation is not None
        steady, inputs = self.derivation.study.steady, function.inputs(self._tied(point))
        infected = dynamics.marked(self.numbers.infection.infected)
        solutions = steady.solve(partial(_with_numbers, steady.field, inputs))
        states, is_complete = exact_points(steady, solutions, dynamics, inputs, infected)
        laws = dynamics.laws(inputs) if steady.laws else np.zeros((0, len(infected)))
        endemic = [
            dynamics.classify(x, inputs, laws, infected)
            for x in distinct(states, [])
            if x[infected].any()
        ]
        estimate = function.estimate(self._tied(point))
        if all(name in self.found for name, _ in _failures(estimate, None, endemic, is_complete)):
            return
        # The formula gives a number also where the model has no R0, or another disease-free state.
        if not math.isclose(r0 := function(self._tied(point)), estimate, rel_tol=_CLEAR):
            return
        where = Phrase("At {values}, R0 = {r0}.", values=_settings(self.frozen, point), r0=r0)
        for name, what in _failures(r0, None, endemic, is_complete):
            self.found.setdefault(name, Finding("refuted", (where, what)))

    def _tied(self, point: dict[str, float]) -> dict[str, float]:
        """With the parameters that the derivation fixed."""
        fixed = self.derivation.fixed if self.derivation else {}
        known = {**self.numbers.inputs, **point}
        return point | {name: float(evaluate(x, known)) for name, x in fixed.items()}

    def _points(self, function: R0Function) -> Iterator[dict[str, float]]:
        """Random values near and far from the spec's, scaled to bring R0 near 1."""
        rng = random.Random(0)
        own = {p.name: abs(float(self.numbers.inputs[p.name])) for p in self._varied}
        for attempt in range(_SAMPLES):
            centres = {name: x if x and attempt % 2 else 1.0 for name, x in own.items()}
            point = {p.name: draw(p, rng, 1 + attempt % 3, centres[p.name]) for p in self._varied}
            scale = self._scale(point, _GOALS[attempt // 6 % len(_GOALS)])
            point |= {name: float(f"{point[name] * scale:.5g}") for name in self._lever_names}
            # Where rates differ by very many powers of ten, rounding would do the refuting.
            is_fair = _is_moderate(scale) and all(
                p.low < point[p.name] < p.high for p in self._varied
            )
            if is_fair and _is_moderate(function.estimate(self._tied(point))):
                yield point

    @cached_property
    def _lever(self) -> Lever | None:
        derivation = self.derivation
        levers = derivation.provided.regimes.levers if derivation and derivation.r0 else []
        return levers[0] if levers else None

    @property
    def _lever_names(self) -> list[str]:
        return rewrite.names(*self._lever.parameters) if self._lever else []

    def _scale(self, point: dict[str, float], goal: float) -> float:
        """The factor on the lever that brings R0 to about `goal`."""
        if self._lever is None:
            return 1.0
        measure = self._lever.space.field.expr(self._lever.measure)
        value = float(evaluate(measure, {**self.numbers.inputs, **point}))
        return goal / value if value > 0 else 0.0


def turning_negative(model: Model) -> Finding | None:
    """A state at which an empty compartment still falls. `model` is frozen."""
    structure = Structure(model)
    # With a share such as 1 - I, a state beyond the whole is no fair counter-example.
    if model.axes or any(map(structure.has_complement, range(len(model.flows)))):
        return None
    rates, rng = equations.derivatives(model.states, model.flows), random.Random(0)
    for state in (state for state in model.states if state.low == 0):
        rate = rewrite.emptier([state.name])(rates[state.name])
        compute = evaluator([rate])
        for _ in range(_STATES_TRIED):
            point = {name: draw(variable, rng) for name, variable in model.variables.items()}
            value = float(compute(point)[0])
            if value < -1e-9 and keeps_derived_ranges(model, point):
                shown = {state.name: 0.0} | {name: point[name] for name in rewrite.names(rate)}
                reason = Phrase(
                    "Where {values}, the rate of change of {name} is {rate}.",
                    values=_settings(model, shown),
                    name=state.ref,
                    rate=value,
                )
                return Finding("refuted", (reason,))
    return None


def _settings(model: Model, numbers: Mapping[str, float]) -> tuple[Expr, ...]:
    return tuple(
        build.apply("==", model.variables[name].ref, build.number(x)) for name, x in numbers.items()
    )


def _is_moderate(size: float) -> bool:
    return 1 / _EXTREME < size < _EXTREME


def _grows_clearly(point: Equilibrium) -> bool:
    return bool(point.eigenvalues[0].real > 1e-9 * np.abs(point.eigenvalues).max())


def _with_numbers(field: Field, inputs: Values, ratio: Ratio) -> Ratio:
    for k in [k for k in ratio.variables if field.atoms[k].uses <= {"parameter"}]:
        value = build.number(float(evaluate(field.atoms[k], inputs))).value
        ratio = ratio.at(k, field.number(value))
    return ratio


def _failures(
    r0: float, dfe: Equilibrium | None, solutions: list[Equilibrium], is_complete: bool
) -> Iterator[tuple[str, Phrase]]:
    """The theorems that are false at one set of values, each with what is seen there."""
    endemic = [found for found in solutions if found.is_feasible]
    if r0 < 1 - _CLEAR:
        if dfe and dfe.is_stable is False:
            yield "dfe_local", Phrase("Yet the disease-free state is unstable.")
        if endemic:
            seen = Phrase("Yet there are endemic states ({count}).", count=len(endemic))
            yield from (("endemic_exists", seen), ("dfe_global", seen))
    elif r0 > 1 + _CLEAR:
        if len(endemic) > 1 or (is_complete and not endemic):
            seen = Phrase("Yet the number of endemic states is {count}.", count=len(endemic))
            yield "endemic_exists", seen
        if unstable := [x for x in endemic if x.is_stable is False and _grows_clearly(x)]:
            growth = float(unstable[0].eigenvalues[0].real)
            seen = Phrase(
                "Yet an endemic state has an eigenvalue with real part {growth}.", growth=growth
            )
            yield "endemic_local", seen
