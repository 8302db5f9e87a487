"""R0 at other values of the parameters, and the values at which it is 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epic.compiler import values
from epic.compiler.algebra.budget import within
from epic.compiler.evaluation import Values, evaluate, evaluator
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Variable
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic.infection import NoThreshold
from epic.compiler.symbolic.sampling import keeps_derived_ranges
from epic.runtime.generation import Generation
from epic.runtime.r0_formulas import Derivation
from epic.runtime.r0_numbers import Numbers

_FORMULA_SECONDS = 1.0
_DECADES = 6
_IS_ONE = 1e-7


@dataclass(frozen=True)
class Thresholds:
    formulas: list[Expr]
    """Every solution of R0 = 1, if they are known as formulas."""
    found: list[tuple[float, Expr | None]]
    """Those inside the parameter's range."""


class R0Function:
    """R0 at other values, with the infected compartments and new infections kept as they are."""

    def __init__(self, numbers: Numbers, derivation: Derivation | None) -> None:
        self.numbers, self.derivation = numbers, derivation
        self.model = numbers.infection.model

    def inputs(self, changes: Values) -> dict[str, Any]:
        given = {**self.numbers.inputs, **changes}
        return given | dict(
            zip((s.name for s in self.model.states), self._initial(given), strict=True)
        )

    def __call__(self, changes: Values) -> float:
        """NaN where a value leaves its range, or the method does not apply."""
        inputs = self.inputs(changes)
        if not self._is_in_range(inputs):
            return math.nan
        try:
            rest = self.numbers.resting.find(inputs)
            if any((rest.state[s.name] < float(s.low)).any() for s in self.model.states):
                return math.nan
            return self._generation.radius(inputs | rest.state).value
        except NoThreshold:
            return math.nan

    def estimate(self, changes: Values) -> float:
        """By formula if there is one: quick, but it is that of the spec's own kind of case."""
        return float(self._formula(self.inputs(changes))[0]) if self._formula else self(changes)

    def thresholds(self, name: str, with_formulas: bool = False) -> Thresholds:
        """`name` is a parameter, or one element of one."""
        variable, change, current = self._handle(name)
        formulas, roots = self._solved(name, with_formulas)
        if roots is None:
            is_quick = self._formula_varies(name)
            r0 = self.estimate if is_quick else self
            found = _crossings(
                lambda x: r0(change(x)) - 1, variable, current, 400 if is_quick else 20
            )
            roots = [(x, None) for x in found]
        inside = [(x, f) for x, f in roots if variable.low <= x <= variable.high]
        true = [(x, f) for x, f in inside if abs(self(change(x)) - 1) < _IS_ONE]
        return Thresholds(formulas, sorted(true, key=lambda pair: pair[0]))

    def _solved(
        self, name: str, with_formulas: bool
    ) -> tuple[list[Expr], list[tuple[float, Expr | None]] | None]:
        """By algebra, which finds every root: as formulas, or else as exact numbers."""
        derivation = self.derivation
        if not (derivation and self._formula_varies(name)):
            return [], None
        study, inputs = derivation.study, self.numbers.inputs
        formulas = within(
            _FORMULA_SECONDS * with_formulas,
            lambda: list(map(study.space.write, study.thresholds(name))),
        )
        if formulas is not None:
            return formulas, [(float(evaluate(formula, inputs)), formula) for formula in formulas]
        numbers = {
            p.ref: build.number(float(inputs[p.name]))
            for p in self.model.parameters
            if p.name in inputs
        }
        roots = within(_FORMULA_SECONDS, lambda: study.threshold_values(name, numbers))
        return [], None if roots is None else [(x, None) for x in roots]

    def acting_parameters(self) -> list[str]:
        """Those that R0 may depend on. Elements of large arrays are left out."""
        if self.derivation and self.derivation.r0:
            used = rewrite.names(self.derivation.r0)
            return [p.name for p in self.model.parameters if p.name in used]
        scalars = [p.name for p in self.model.used_parameters if not p.axes]
        return sorted(scalars, key=lambda name: "[" in name)

    def changed(self, name: str, value: float) -> Values:
        return self._handle(name)[1](value)

    def _formula_varies(self, name: str) -> bool:
        """Whether there is a formula that was derived for any value of a parameter."""
        found = self.derivation
        return bool(found and found.r0 and name not in found.fixed and not self.numbers.extinct)

    def _is_in_range(self, inputs: Values) -> bool:
        return keeps_derived_ranges(self.model, inputs) and not any(
            values.outside_range(state, inputs[state.name], values.ROUNDING).any()
            for state in self.model.states
        )

    def _handle(self, name: str) -> tuple[Variable, Callable[[float], Values], float]:
        variable = self.model.variables.get(name) or self.model.variables[name.partition("[")[0]]
        place, current = variable.element_names().index(name), self.numbers.inputs[variable.name]

        def change(value: float) -> Values:
            array = current.copy()
            array.flat[place] = value
            return {variable.name: array}

        return variable, change, float(current.flat[place])

    @cached_property
    def _initial(self) -> Callable[[Values], list[Any]]:
        exprs = values.initial_expressions(self.model)
        return evaluator(
            list(exprs.values()), [self.model.variables[name].ref.indices for name in exprs]
        )

    @cached_property
    def _formula(self) -> Callable[[Values], list[Any]] | None:
        found = self.derivation
        return evaluator([found.r0]) if found and found.r0 else None

    @cached_property
    def _generation(self) -> Generation:
        return Generation(self.numbers.infection, self.numbers.infection.forms())


def _crossings(
    function: Callable[[float], float], variable: Variable, current: float, fineness: int
) -> list[float]:
    """On a grid of powers of ten, and a finer one near the current value. Not certain to be all."""
    from scipy.optimize import brentq

    low, high = float(variable.low), float(variable.high)
    sizes = (abs(current) or 1.0) * np.logspace(-_DECADES, _DECADES, 4 * _DECADES + 1)
    near = (abs(current) or 1.0) * np.linspace(-1, 4, fineness + 1)
    grid = (
        np.linspace(low, high, fineness + 1) if math.isfinite(high - low) else np.array([low, high])
    )
    grid = np.unique(np.concatenate([grid, sizes, -sizes, low + sizes, near, [current]]))
    grid = grid[np.isfinite(grid) & (grid >= low) & (grid <= high) & (grid != 0)]
    gaps = np.array(list(map(function, grid)))
    roots: list[float] = grid[gaps == 0].tolist()
    for k in np.flatnonzero(gaps[:-1] * gaps[1:] < 0):
        with suppress(ValueError):
            roots.append(brentq(function, grid[k], grid[k + 1], xtol=1e-300, rtol=1e-14))
    return roots
