"""A model with time stopped, in numbers: its rates, its conserved totals, and stability."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from epic.compiler import values
from epic.compiler.evaluation import Values
from epic.compiler.ir import equations
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.compiler.symbolic.freezing import active_states
from epic.grammar.diagnostics import error
from epic.runtime.matrices import System

MOST_STATES = 2500
_CONSERVED = 1e-13
_MARGINAL = 1e-11


@dataclass(frozen=True)
class Equilibrium:
    kind: Literal["disease-free", "endemic"]
    state: dict[str, Floats]
    """NaN for a compartment that only counts."""
    is_feasible: bool
    eigenvalues: Any
    """Without the zeros of conserved totals, the rightmost first."""
    is_stable: bool | None
    """None if an eigenvalue lies on the imaginary axis."""


class Dynamics:
    """`model` is frozen. Vectors hold its active states: those on which some flow depends."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.states = [model.variables[name] for name in active_states(model)]
        self.rates = equations.derivatives(model.states, model.flows)
        self.system = System(model, self.states, self.rates)
        self.layout = self.system.layout
        if self.layout.size > MOST_STATES:
            raise error(
                "E081",
                f"equilibria are found for at most {MOST_STATES:,} states, and this model has "
                f"{self.layout.size:,}",
            )

    @cached_property
    def inputs(self) -> dict[str, Floats]:
        """The model's own parameters and initial values."""
        return values.parameter_values(self.model) | values.initial_values(self.model)

    @cached_property
    def lows(self) -> Floats:
        return self.layout.join({s.name: np.full(s.shape, float(s.low)) for s in self.states})

    def rate(self, x: Floats, inputs: Values) -> Any:
        return self.system.vector({**inputs, **self.layout.split(x)})

    def jacobian(self, x: Floats, inputs: Values) -> Any:
        return self.system.dense({**inputs, **self.layout.split(x)})

    def turnover(self, x: Floats, inputs: Values) -> Any:
        return self.system.sizes.vector({**inputs, **self.layout.split(x)})

    def is_at_rest(self, x: Floats, inputs: Values, tolerance: float = 1e-9) -> bool:
        scale = self.turnover(x, inputs) + np.abs(self.jacobian(x, inputs)) @ np.abs(x)
        return bool((np.abs(self.rate(x, inputs)) <= tolerance * scale).all())

    def laws(self, inputs: Values) -> Floats:
        """Orthonormal rows w for which w·x never changes."""
        size = self.layout.size
        scale = np.abs(self.layout.join(inputs)).max(initial=0.0) or 1.0
        points = np.random.default_rng(0).uniform(0.1, 1, (4, size)) * scale / max(size, 1)
        columns = np.hstack([self._motions(x, inputs) for x in points])
        vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        laws: Floats = vectors[:, sizes < _CONSERVED].T
        return laws

    def classify(self, x: Floats, inputs: Values, laws: Floats, infected: Any) -> Equilibrium:
        """`infected` marks the places of the infected compartments in `x`."""
        jacobian = self.jacobian(x, inputs)
        state = {s.name: np.full(s.shape, np.nan) for s in self.model.states} | self.layout.split(x)
        is_feasible = not any(values.outside_range(s, state[s.name]).any() for s in self.states)
        # Where it is not known what is infected, only a state with no empty compartment counts.
        is_endemic = x[infected].any() if infected.any() else x.all()
        kind: Literal["disease-free", "endemic"] = "endemic" if is_endemic else "disease-free"
        if not np.isfinite(jacobian).all():
            return Equilibrium(kind, state, is_feasible, np.zeros(0), None)
        basis = np.linalg.svd(laws)[2][len(laws) :] if len(laws) else None
        eigenvalues = np.linalg.eigvals(jacobian if basis is None else basis @ jacobian @ basis.T)
        tiny = _MARGINAL * np.abs(eigenvalues).max(initial=0.0)
        eigenvalues = _cleaned(eigenvalues, tiny)
        growth = eigenvalues.real.max(initial=-np.inf)
        is_continuum = growth == 0 and not eigenvalues[eigenvalues.real == 0].any()
        if is_continuum and infected.any() and not is_endemic:
            # On a continuum of disease-free states, stability means that of the infected block.
            growth = _cleaned(
                np.linalg.eigvals(jacobian[np.ix_(infected, infected)]), tiny
            ).real.max()
        return Equilibrium(
            kind, state, is_feasible, eigenvalues, bool(growth < 0) if growth else None
        )

    def marked(self, names: Collection[str]) -> Any:
        return self.layout.join(
            {s.name: np.full(s.shape, s.name in names) for s in self.states}
        ).astype(bool)

    def _motions(self, x: Floats, inputs: Values) -> Floats:
        """Columns that every law is orthogonal to, scaled so that their rounding is alike."""
        jacobian, rate = (
            np.nan_to_num(part, posinf=0, neginf=0)
            for part in (self.jacobian(x, inputs), self.rate(x, inputs))
        )
        turnover = self.turnover(x, inputs).max(initial=0.0)
        return np.column_stack(
            [
                jacobian / (np.abs(jacobian).max(initial=0.0) or 1.0),
                rate / (turnover if turnover > 0 else 1.0),
            ]
        )


def _cleaned(eigenvalues: Any, tiny: float) -> Any:
    real = np.where(np.abs(eigenvalues.real) <= tiny, 0.0, eigenvalues.real)
    # A double eigenvalue splits by the square root of the rounding error.
    imaginary = np.where(
        np.abs(eigenvalues.imag) <= 1e-7 * np.abs(eigenvalues), 0.0, eigenvalues.imag
    )
    return np.sort(real + 1j * imaginary)[::-1]
