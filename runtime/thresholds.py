"""The values of a parameter at which R0 = 1, and the direction of the bifurcation there."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epic.compiler import values
from epic.compiler.algebra.budget import within
from epic.compiler.evaluation import Values, evaluate, evaluator, symbol_key
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Variable
from epic.compiler.ir.nodes import Expr, Floats
from epic.compiler.symbolic.centre_manifold import curvature
from epic.compiler.symbolic.infection import NoThreshold
from epic.runtime.dynamics import Dynamics
from epic.runtime.generation import Generation
from epic.runtime.matrices import System
from epic.runtime.r0_formulas import Derivation
from epic.runtime.r0_numbers import Numbers

_FORMULA_SECONDS = 1.0
_DECADES = 6
_DEGENERATE = 1e-9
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
        """NaN where the method does not apply."""
        inputs = self.inputs(changes)
        if any(
            values.outside_range(s, inputs[s.name], values.ROUNDING).any()
            for s in self.model.states
        ):
            return math.nan
        if self._formula:
            return float(self._formula(inputs)[0])
        try:
            return self._generation.radius(inputs | self.numbers.resting.find(inputs).state).value
        except NoThreshold:
            return math.nan

    def thresholds(self, name: str, with_formulas: bool = False) -> Thresholds:
        """`name` is a parameter, or one element of one."""
        variable, change, current = self._handle(name)
        formulas, roots = self._solved(name, with_formulas)
        if roots is None:
            roots = [
                (x, None)
                for x in _crossings(
                    lambda x: self(change(x)) - 1, variable, current, 400 if self._formula else 20
                )
            ]
        inside = [(x, f) for x, f in roots if variable.low <= x <= variable.high]
        true = [(x, f) for x, f in inside if abs(self(change(x)) - 1) < _IS_ONE]
        return Thresholds(formulas, sorted(true, key=lambda pair: pair[0]))

    def _solved(
        self, name: str, with_formulas: bool
    ) -> tuple[list[Expr], list[tuple[float, Expr | None]] | None]:
        """By algebra, which finds every root: as formulas, or else as exact numbers."""
        derivation = self.derivation
        if not (derivation and derivation.r0) or name in derivation.fixed:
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
        # A formula that picked one of several disease-free states may not hold at other values.
        is_general = found and not found.fixed and self.numbers.resting.is_linear
        return evaluator([found.r0]) if found and found.r0 and is_general else None

    @cached_property
    def _generation(self) -> Generation:
        return Generation(self.numbers.infection, self.numbers.infection.forms())


def direction_at(numbers: Numbers, inputs: Values) -> str | None:
    """At values where R0 = 1. None where no single branch leaves the disease-free state."""
    return _direction(Dynamics(numbers.infection.model), numbers, inputs)


def direction_by_scaling(numbers: Numbers) -> str | None:
    """Where R0 = 1 is reached by scaling all new infections together."""
    infection, model = numbers.infection, numbers.infection.model
    # Scaling a flow that leaves an infected compartment would change V as well.
    moves_infected = any(
        ref.name in infection.infected
        for k in infection.new_flows
        for ref in model.flows[k].drained
    )
    scaled = infection.usual_flows if moves_infected else infection.new_flows
    r0 = Generation(infection, infection.forms(scaled)).radius(numbers.at_rest).value
    if not r0 > 0:
        return None
    flows = [
        replace(f, flux=build.mul(build.number(1 / r0), f.flux)) if k in scaled else f
        for k, f in enumerate(model.flows)
    ]
    return _direction(Dynamics(replace(model, flows=tuple(flows))), numbers, numbers.inputs)


def _direction(dynamics: Dynamics, numbers: Numbers, inputs: Values) -> str | None:
    rest = numbers.resting.find(inputs)
    x, infected = dynamics.layout.join(rest.state), dynamics.marked(numbers.infection.infected)
    jacobian = dynamics.jacobian(x, inputs)
    block = jacobian[np.ix_(infected, infected)]
    seed, left = _null_vector(block), _null_vector(block.T)
    if seed is None or left is None or not rest.is_equilibrium:
        return None
    laws = dynamics.laws(inputs) * np.abs(jacobian).max()
    others = np.vstack([jacobian[~infected], laws])
    moved, _, rank, _ = np.linalg.lstsq(
        others[:, ~infected], -others[:, infected] @ seed, rcond=1e-12
    )
    right = np.zeros(len(x))
    right[infected], right[~infected] = seed, moved
    if rank < len(moved) or np.abs(others @ right).max(initial=0.0) > 1e-7 * (
        np.abs(others) @ np.abs(right)
    ).max(initial=0.0):
        return None
    carriers = [state for state in dynamics.states if state.name in numbers.infection.infected]
    bends = System(
        dynamics.model, carriers, {s.name: curvature(dynamics.rates[s.name]) for s in carriers}
    )

    def along(w: Floats) -> Any:
        return bends.vector(
            {
                **inputs,
                **rest.state,
                **{symbol_key(n): part for n, part in dynamics.layout.split(w).items()},
            }
        )

    a = left @ along(right)
    size = np.abs(left) @ (
        np.abs(along(np.abs(right))) + np.abs(along(right * infected)) + np.abs(along(right))
    )
    return None if not abs(a) > _DEGENERATE * size else "backward" if a > 0 else "forward"


def _null_vector(matrix: Floats) -> Floats | None:
    """The non-negative one, if zero is a simple eigenvalue."""
    eigenvalues, vectors = np.linalg.eig(matrix)
    order = np.argsort(-eigenvalues.real)
    if (
        len(order) > 1
        and eigenvalues.real[order[0]] - eigenvalues.real[order[1]]
        <= _DEGENERATE * np.abs(matrix).max()
    ):
        return None
    vector: Floats = np.abs(vectors[:, order[0]])
    return vector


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
