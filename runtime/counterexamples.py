"""Looks for parameter values at which a theorem fails. Each one found is checked at that point."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from epic.compiler.algebra.field import Field
from epic.compiler.algebra.ratio import Ratio
from epic.compiler.evaluation import Values, evaluate
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic.phrases import Finding, Phrase
from epic.compiler.symbolic.sampling import draw, keeps_derived_ranges
from epic.grammar.diagnostics import EpicError
from epic.runtime.dynamics import Dynamics, Equilibrium
from epic.runtime.equilibria import distinct, equilibria, exact_points
from epic.runtime.reproduction import Reproduction
from epic.runtime.thresholds import R0Function

_SAMPLES = 400
# Backward bifurcations show just below 1, and oscillations often just above.
_GOALS = (0.99, 1.08, 0.9, 1.5, 0.999, 5.0, 1.02, 30.0)
_CLEAR = 1e-6
_EXTREME = 1e6


def settings(model: Model, numbers: Mapping[str, float]) -> tuple[Expr, ...]:
    return tuple(
        build.apply("==", model.variables[name].ref, build.number(x)) for name, x in numbers.items()
    )


class Counterexamples:
    def __init__(self, model: Model, reproduction: Reproduction) -> None:
        assert reproduction.numbers is not None
        self.model, self.reproduction, self.numbers = model, reproduction, reproduction.numbers
        self.frozen = self.numbers.infection.model
        self.found: dict[str, Finding] = {}
        self._has_searched = False

    def at_own_values(self, name: str) -> Finding | None:
        return self._own.get(name)

    @cached_property
    def _own(self) -> dict[str, Finding]:
        # Theorems are about the open ranges, so a value on an end refutes nothing.
        on_an_end = any(
            np.isin(self.numbers.inputs[p.name], [float(p.low), float(p.high)]).any()
            for p in self._varied
        )
        if self.reproduction.is_made_up or on_an_end or not self.numbers.rest.is_equilibrium:
            return {}
        with suppress(EpicError):
            here = equilibria(self.model)
            where = Phrase("At the spec's own values, R0 = {r0}.", r0=self.numbers.radius.value)
            return dict(
                _failures(
                    where,
                    self.numbers.radius.value,
                    here.dfe,
                    here.endemic_solutions,
                    here.is_complete,
                )
            )
        return {}

    def search(self) -> None:
        derivation = self.reproduction.derivation
        # A state that the spec chose need not be an equilibrium at other values.
        if self._has_searched or derivation is None or self.numbers.infection.chosen:
            return
        self._has_searched = True
        steady, field = derivation.study.steady, derivation.space.field
        dynamics = Dynamics(derivation.space.model)
        infected = dynamics.marked(self.numbers.infection.infected)
        for point, r0, inputs in self._points():
            with_numbers = partial(_with_numbers, field, inputs)
            with suppress(ZeroDivisionError, ValueError, np.linalg.LinAlgError):
                points, is_complete = exact_points(
                    steady, steady.solve(with_numbers), dynamics, inputs, infected
                )
                laws = dynamics.laws(inputs) if steady.laws else np.zeros((0, len(infected)))
                endemic = [
                    dynamics.classify(x, inputs, laws, infected)
                    for x in distinct(points, [])
                    if x[infected].any()
                ]
                where = Phrase(
                    "At {values}, R0 = {r0}.", values=settings(self.frozen, point), r0=r0
                )
                self.found = dict(_failures(where, r0, None, endemic, is_complete)) | self.found
            if len(self.found) == 3:
                return

    @cached_property
    def _varied(self) -> list[Variable]:
        derivation = self.reproduction.derivation
        return (derivation.space.model if derivation else self.frozen).used_parameters

    def _points(self) -> Iterator[tuple[dict[str, float], float, Values]]:
        """Random values near and far from the spec's, scaled to bring R0 near 1."""
        derivation = self.reproduction.derivation
        assert derivation is not None
        function, rng = R0Function(self.numbers, derivation), random.Random(0)
        regimes = derivation.study.regimes if derivation.r0 else None
        lever = (
            [ref.name for ref in rewrite.refs(*regimes.levers[0].parameters)]
            if regimes and regimes.levers
            else []
        )

        def tied(point: dict[str, float]) -> dict[str, float]:
            return point | {name: float(evaluate(x, point)) for name, x in derivation.fixed.items()}

        for attempt in range(_SAMPLES):
            centres = {
                p.name: abs(float(self.numbers.inputs[p.name])) * (attempt % 2) or 1.0
                for p in self._varied
            }
            point = {p.name: draw(p, rng, 1 + attempt % 3, centres[p.name]) for p in self._varied}
            with suppress(KeyError):
                scale = 1.0
                if regimes and lever and 1e-30 < (r0 := function(tied(point))) < 1e30:
                    scale = (_GOALS[attempt // 6 % len(_GOALS)] / r0) ** regimes.degree
                    point |= {name: float(f"{point[name] * scale:.5g}") for name in lever}
                inputs, r0 = function.inputs(tied(point)), function(tied(point))
                in_range = all(p.low < point[p.name] < p.high for p in self._varied)
                # Where rates differ by very many powers of ten, rounding would do the refuting.
                is_moderate = min(scale, r0) > 1 / _EXTREME and max(scale, r0) < _EXTREME
                if in_range and is_moderate and keeps_derived_ranges(self.model, inputs):
                    yield point, r0, inputs


def _grows_clearly(point: Equilibrium) -> bool:
    return bool(point.eigenvalues[0].real > 1e-9 * np.abs(point.eigenvalues).max())


def _with_numbers(field: Field, inputs: Values, ratio: Ratio) -> Ratio:
    for k in [k for k in ratio.variables if field.atoms[k].uses <= {"parameter"}]:
        value = build.number(float(evaluate(field.atoms[k], inputs))).value
        ratio = ratio.at(k, field.number(value))
    return ratio


def _failures(
    where: Phrase,
    r0: float,
    dfe: Equilibrium | None,
    solutions: list[Equilibrium],
    is_complete: bool,
) -> Iterator[tuple[str, Finding]]:
    def refuted(what: Phrase) -> Finding:
        return Finding("refuted", (where, what))

    endemic = [found for found in solutions if found.is_feasible]
    if r0 < 1 - _CLEAR and dfe and dfe.is_stable is False:
        yield "dfe_local", refuted(Phrase("Yet the disease-free state is unstable."))
    if r0 < 1 - _CLEAR and endemic:
        finding = refuted(Phrase("Yet there are endemic states ({count}).", count=len(endemic)))
        yield from (("endemic_exists", finding), ("dfe_global", finding))
    if r0 > 1 + _CLEAR and (len(endemic) > 1 or (is_complete and not endemic)):
        yield (
            "endemic_exists",
            refuted(Phrase("Yet the number of endemic states is {count}.", count=len(endemic))),
        )
    unstable = [found for found in endemic if found.is_stable is False and _grows_clearly(found)]
    if r0 > 1 + _CLEAR and unstable:
        yield (
            "endemic_local",
            refuted(
                Phrase(
                    "Yet an endemic state has an eigenvalue with real part {growth}.",
                    growth=float(unstable[0].eigenvalues[0].real),
                )
            ),
        )
