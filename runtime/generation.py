"""F, V and the spectral radius of F·V⁻¹ in numbers, without a dense matrix for large models."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from epic.compiler.evaluation import Values, symbol_key
from epic.compiler.ir import equations
from epic.compiler.ir.nodes import Floats
from epic.compiler.symbolic.infection import Forms, Infection, NoThreshold
from epic.runtime.matrices import System, solver, stored

_ROUNDING = 1e-12
_LINEAR = 1e-3


@dataclass(frozen=True)
class Radius:
    value: float
    new: Any
    transitions: Any


class Generation:
    def __init__(self, infection: Infection, forms: Forms) -> None:
        self.names = [name for carrier in infection.carriers for name in carrier.element_names()]
        self.new, self.transitions = (
            System(infection.model, infection.carriers, rows, "symbol")
            for rows in (forms.new, forms.transitions)
        )
        self.layout = self.new.layout

    def with_direction(self, numbers: Values, x: Any) -> Values:
        return {
            **numbers,
            **{symbol_key(name): part for name, part in self.layout.split(x).items()},
        }

    def radius(self, numbers: Values, t: float = 0.0) -> Radius:
        """`numbers` holds the parameters and a state."""
        transitions = self.transitions.matrix(numbers, t)
        if self.new.is_too_large_to_store:
            from scipy.sparse.linalg import LinearOperator

            new = LinearOperator(
                transitions.shape,
                lambda x: self.new.vector(self.with_direction(numbers, x.ravel()), t=t),
                dtype=float,
            )
            entries = new @ np.ones(self.layout.size)
        else:
            new = self.new.matrix(numbers, t)
            entries = stored(new)
        self._check(entries, transitions)
        return Radius(leading(new, transitions)[0][0] if entries.any() else 0.0, new, transitions)

    def _check(self, new: Floats, transitions: Any) -> None:
        """Conditions A1 to A5 of van den Driessche and Watmough, as far as they concern F and V."""
        if not (np.isfinite(new).all() and np.isfinite(stored(transitions)).all()):
            raise NoThreshold(
                "the flows cannot be linearised at the disease-free state: a derivative is "
                "infinite or undefined there"
            )
        if new.min(initial=0.0) < -_ROUNDING * np.abs(new).max(initial=0.0):
            raise NoThreshold(
                "F has a negative entry: a flow that counts as new infection runs backwards"
            )
        rows, columns = (
            transitions > _ROUNDING * np.abs(stored(transitions)).max(initial=0.0)
        ).nonzero()
        for row, column in zip(rows[rows != columns][:1], columns[rows != columns], strict=False):
            raise NoThreshold(
                f"V has a positive entry off its diagonal: `{self.names[column]}` takes people "
                f"out of `{self.names[row]}` even when that is empty"
            )
        stays = solver(transitions.T)(np.ones(self.layout.size))
        rates = np.abs(transitions.diagonal())
        if not ((stays > 0) & (stays * rates.max() < 1e14)).all():
            name = self.names[int(np.argmin(transitions.diagonal()))]
            raise NoThreshold(
                "V is not an invertible M-matrix: even without new infections, infection in "
                f"`{name}` never dies out"
            )


def require_linear(infection: Infection, at_rest: Values, radius: Radius) -> None:
    """`I*J/(I + J)` has slopes along both axes, yet F - V does not describe it between them."""
    model = infection.model
    system = System(model, infection.carriers, equations.derivatives(model.states, model.flows))
    seed = np.random.default_rng(0).uniform(0.5, 1.5, system.layout.size)
    new, transitions = radius.new @ seed, radius.transitions @ seed
    allowed = _LINEAR * (np.abs(new) + abs(radius.transitions) @ seed)
    # Higher powers fade slowly with the seed, while 1 - exp(-I) is lost in a very small one.
    for size in (1e-6, 1e-10, 1e-40, 1e-140):
        growth = system.vector({**at_rest, **system.layout.split(size * seed)}) / size
        if (np.abs(growth - new + transitions) <= allowed).all():
            return
    raise NoThreshold(
        "the flows cannot be linearised at the disease-free state: with very few infected they "
        "are not a sum of one term for each infected compartment"
    )


def leading(new: Any, transitions: Any) -> tuple[list[float], Floats]:
    """The two rightmost eigenvalues of V⁻¹·F, and the eigenvector of the first."""
    solve = solver(transitions)
    if isinstance(new, np.ndarray):
        eigenvalues, vectors = np.linalg.eig(solve(new))
    else:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        operator = LinearOperator(transitions.shape, lambda x: solve(new @ x), dtype=float)
        try:
            eigenvalues, vectors = eigs(
                operator, 1, which="LR", v0=np.ones(new.shape[0]), ncv=60, tol=1e-12, maxiter=300
            )
        except ArpackError:
            raise NoThreshold("the iteration for the spectral radius did not converge") from None
    order = np.argsort(-eigenvalues.real)
    return eigenvalues.real[order[:2]].tolist(), vectors[:, order[0]].real
