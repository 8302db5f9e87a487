"""Looks for parameter values at which a claim is false."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from epic.claims.current import at_current_values
from epic.claims.expressions import SIMULATED
from epic.claims.numbers import Quantities
from epic.compiler import overrides, values
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.expand import expand, scalariser
from epic.compiler.ir.model import Assignment, Model, Variable, elements
from epic.compiler.ir.nodes import Apply, Expr, Quantity, Ref
from epic.compiler.symbolic.phrases import Phrase
from epic.compiler.symbolic.precise import precise_value
from epic.compiler.symbolic.sampling import draw
from epic.grammar.diagnostics import EpicError
from epic.runtime.inputs import inputs_of
from epic.runtime.reproduction import reproduction
from epic.runtime.thresholds import R0Function

_EXACT_POINTS = 300
_NUMERIC_POINTS = 24


@dataclass(frozen=True)
class Refuter:
    """`settings` are a scenario's, and `fixed` the parameters that may not be varied."""

    model: Model
    settings: tuple[Assignment, ...]
    fixed: Mapping[Ref, Expr]

    def _points(self, refs: list[Ref], count: int) -> Iterator[dict[Ref, float]]:
        """The spec's own values first, where they are inside the open ranges."""
        rng, model = random.Random(0), expand(self.model) if self.model.size <= 400 else self.model
        variables = {
            ref: model.variables.get(ref.name) or Variable("symbol", ref.name) for ref in refs
        }
        known = values.parameter_values(model)
        for attempt in range(count):
            own = {ref: float(np.ravel(known.get(ref.name, 0.0))[0]) for ref in refs}
            yield {
                ref: own[ref]
                if not attempt and v.low < own[ref] < v.high and ref.name in known
                else draw(v, rng, 0.3 + attempt % 4, abs(own[ref]) * (attempt % 2) or 1.0)
                for ref, v in variables.items()
            }

    def of_formula(self, claim: Expr, is_derived: bool) -> Phrase | None:
        """`is_derived` if the formula rests on the disease-free state that was derived."""
        claim = build.apply("or", claim, *self._outside_derived_ranges())
        refs = [*rewrite.refs(claim), *[build.symbol("t")] * ("time" in claim.uses)]
        claim = rewrite.at_time(claim, build.symbol("t"))
        for point in self._points(refs, _EXACT_POINTS if refs else 1):
            if precise_value(claim, point) is False and (not is_derived or self._applies(point)):
                return _where(point)
        return None

    def _applies(self, point: Mapping[Ref, float]) -> bool:
        """Whether the model has an R0 at a point, and the disease-free state of the formulas."""
        found = reproduction(self.model)
        assert found.numbers is not None and found.derivation is not None
        numbers = dict(found.numbers.inputs) | {
            r.name: x for r, x in point.items() if r.kind == "parameter"
        }
        numbers |= {ref.name: evaluate(x, numbers) for ref, x in self.fixed.items()}
        function = R0Function(found.numbers, None)
        if math.isnan(function(numbers)):
            return False
        state = found.numbers.resting.find(function.inputs(numbers)).state
        pairs = np.array(
            [(evaluate(x, numbers), state[name]) for name, x in found.derivation.state.items()]
        )
        return bool(
            np.allclose(pairs[:, 0], pairs[:, 1], rtol=1e-6, atol=1e-9 * np.abs(pairs).max())
        )

    def _outside_derived_ranges(self) -> Iterator[Expr]:
        """A point at which a derived parameter or an initial value leaves its range is no model."""
        initial = values.initial_expressions(self.model)
        derived = [(d.variable, d.variable.value) for d in self.model.definitions if d.variable]
        for variable, value in (*derived, *((s, initial[s.name]) for s in self.model.states)):
            for at in elements(variable.ref.indices) if value and value.uses else ():
                element = rewrite.substitute(
                    scalariser()(rewrite.reindex(value or build.ZERO, at)), self.fixed
                )
                for op, end in (("<", variable.low), (">", variable.high)):
                    if math.isfinite(end):
                        yield build.apply(op, element, build.number(end))

    def in_numbers(self, claim: Expr) -> Phrase | None:
        fixed = {ref.name.partition("[")[0] for ref in self.fixed}
        varied = [
            p.ref
            for p in self.model.parameters
            if p.name not in fixed and (not p.axes or p.value is None)
        ]
        loose = rewrite.refs(claim, kind="symbol")
        is_slow = any(isinstance(n, Quantity) and n.name in SIMULATED for n in rewrite.walk(claim))
        inputs = inputs_of(self.model)
        for point in self._points([*varied, *loose], 2 if is_slow else _NUMERIC_POINTS):
            with suppress(EpicError):
                vector = inputs.with_numbers({ref: point[ref] for ref in varied})
                inputs.require_derived_in_range(vector)
                model = overrides.with_settings(
                    inputs.as_model(vector),
                    [
                        a
                        for a in self.settings
                        if a.value.uses and a.target not in rewrite.refs(a.value)
                    ],
                )
                at_point = rewrite.substitute(
                    claim, {ref: build.number(point[ref]) for ref in loose}
                )
                if at_current_values(Quantities(model), at_point).holds is False:
                    return _where(point)
        return None


def _where(point: Mapping[Ref, float]) -> Phrase:
    if not point:
        return Phrase("The two sides are different numbers.")
    return Phrase(
        "It is false at {values}.",
        values=tuple(Apply("==", (ref, build.number(x))) for ref, x in point.items()),
    )
