"""The disease-free state in numbers: where the model comes to rest without infection."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epic.compiler.evaluation import Values
from epic.compiler.ir import build
from epic.compiler.ir.nodes import Floats
from epic.compiler.symbolic.infection import Infection, NoThreshold
from epic.runtime.matrices import System, shifted, solver, stored

_AT_REST = 1e-10
_EMPTY = 1e-13
_NEUTRAL = 1e-11
"""An eigenvalue below this share of the fastest rate is zero."""
_FEWEST_STEPS, _MOST_STEPS = 9, 100
_PATIENCE, _LONGEST = 1e3, 1e13
"""The least and the most time to wait for rest, in units of the fastest rate."""
_MOST_EVALUATIONS = 50_000


@dataclass(frozen=True)
class Rest:
    state: dict[str, Floats]
    """NaN for a compartment that only counts, and never stops growing."""
    start: Floats
    path: list[Floats]
    """The state after each implicit Euler step. Derivatives are taken back along it."""
    lengths: Floats
    is_equilibrium: bool
    is_stable: bool
    is_continuum: bool
    ignored: tuple[str, ...]


class Resting:
    """Implicit Euler steps keep conserved totals, and in the limit solve linear equations."""

    def __init__(self, infection: Infection, ignored: tuple[str, ...] = ()) -> None:
        self.infection, self.ignored = infection, ignored
        frozen = {*infection.chosen, *ignored}
        rates = {n: build.ZERO if n in frozen else r for n, r in infection.quiet_rates.items()}
        self.system = System(infection.model, infection.healthy, rates)
        self.starts = System(infection.model, infection.healthy, infection.start)
        self.layout = self.system.layout

    @cached_property
    def is_linear(self) -> bool:
        return not any("state" in entry.value.uses for entry in self.system.entries)

    def rate(self, x: Floats, numbers: Values) -> Any:
        return self.system.vector({**numbers, **self.layout.split(x)})

    def jacobian(self, x: Floats, numbers: Values) -> Any:
        return self.system.matrix({**numbers, **self.layout.split(x)})

    def find(self, numbers: Values) -> Rest:
        """`numbers` holds the parameters and the initial values."""
        start = self.starts.vector(numbers)
        x = start if self.is_linear else self._followed(start, numbers)
        if not (
            np.isfinite(self.rate(x, numbers)).all()
            and np.isfinite(stored(self.jacobian(x, numbers))).all()
        ):
            raise NoThreshold("without infection the equations have no finite value")
        path, lengths = self._stepped(x, numbers)
        x = path[-1]
        x = np.where(
            np.abs(x) < _EMPTY * np.maximum(np.abs(start), np.abs(path).max(axis=0)), 0.0, x
        )
        unsettled = self._unsettled(self.system, x, numbers)
        counters = set(self.infection.sinks) - set(self.ignored)
        if growing := tuple(name for name in unsettled if name in counters):
            return Resting(self.infection, self.ignored + growing).find(numbers)
        stable, neutral = _stability(self.jacobian(x, numbers), self._frozen_size)
        if restless := unsettled or ([] if stable else self._moving_most(start, numbers)):
            if not self.infection.chosen:
                raise NoThreshold(
                    f"without infection `{restless[0]}` never comes to rest, so there is no "
                    "disease-free state; `disease_free { … }` can name a state to use"
                )
            x, path, lengths = start, [], np.zeros(0)
        state = self.layout.split(x) | {c.name: np.zeros(c.shape) for c in self.infection.carriers}
        state |= {name: state[name] * np.nan for name in self.ignored}
        is_equilibrium = not self.infection.chosen or self._is_equilibrium(x, numbers)
        return Rest(state, start, path, lengths, is_equilibrium, stable, neutral, self.ignored)

    def _moving_most(self, x: Floats, numbers: Values) -> list[str]:
        """The compartment that grows fastest, unless nothing moves."""
        rates = self.rate(x, numbers)
        growth = {name: part.max() for name, part in self.layout.split(rates).items()}
        return [max(growth, key=growth.__getitem__)] if rates.any() else []

    def _is_equilibrium(self, x: Floats, numbers: Values) -> bool:
        """With the compartments that the spec chose free to move, too."""
        whole = System(self.infection.model, self.infection.healthy, self.infection.quiet_rates)
        return set(self._unsettled(whole, x, numbers)) <= set(self.ignored)

    @property
    def _frozen_size(self) -> int:
        return sum(
            s.size
            for s in self.infection.healthy
            if s.name in {*self.ignored, *self.infection.chosen}
        )

    def _unsettled(self, system: System, x: Floats, numbers: Values) -> list[str]:
        at = {**numbers, **self.layout.split(x)}
        turnover = abs(system.matrix(at)) @ np.abs(x) + system.sizes.vector(at)
        moving = ~(np.abs(system.vector(at)) <= _AT_REST * turnover)
        return [name for name, flags in self.layout.split(moving).items() if flags.any()]

    def _stepped(self, x: Floats, numbers: Values) -> tuple[list[Floats], Floats]:
        """Steps far longer than the slowest time scale. A long chain of stages needs more."""
        jacobian = self.jacobian(x, numbers)
        is_dense = isinstance(jacobian, np.ndarray)
        rates = np.abs(np.linalg.eigvals(jacobian) if is_dense else jacobian.diagonal())
        fastest = rates.max(initial=0.0) or 1.0
        length = (100 if is_dense else 1e4) / rates[rates > _NEUTRAL * fastest].min(initial=fastest)
        solve, path, largest = solver(shifted(jacobian, 1 / length)), [], np.abs(x)
        for count in range(1, _MOST_STEPS + 1):
            change = solve(self.rate(x, numbers))
            x = x + change
            path.append(x)
            largest = np.maximum(largest, np.abs(x))
            is_draining = (np.abs(x) < 0.5 * np.abs(change)) & (np.abs(x) > _EMPTY * largest)
            if count >= _FEWEST_STEPS and not is_draining.any():
                break
            if not self.is_linear:
                solve = solver(shifted(self.jacobian(x, numbers), 1 / length))
        return path, np.full(len(path), length)

    def _followed(self, start: Floats, numbers: Values) -> Floats:
        """Near the end of the true path, which decides between several equilibria."""
        if not self._unsettled(self.system, start, numbers):
            return start
        from scipy.integrate import BDF

        scale = np.abs(start).max() or 1.0
        fastest = np.abs(stored(self.jacobian(start, numbers))).max(initial=0.0) or 1.0
        counted = np.concatenate(
            [np.full(s.size, s.name not in self.infection.sinks) for s in self.infection.healthy]
        )
        try:
            with np.errstate(all="ignore"):
                method = BDF(
                    lambda _, x: self.rate(x, numbers),
                    0.0,
                    start,
                    _LONGEST / fastest,
                    jac=lambda _, x: self.jacobian(x, numbers),
                    rtol=1e-6,
                    atol=1e-14 * scale,
                )
                while (
                    method.status == "running"
                    and method.nfev < _MOST_EVALUATIONS
                    and np.abs(method.y[counted]).max() < 1e30 * scale
                ):
                    method.step()
                    if method.t > _PATIENCE / fastest and self._has_arrived(method, numbers, scale):
                        break
        except (ValueError, RuntimeError):
            return start * np.nan
        end: Floats = np.where(np.abs(method.y) < 1e-12 * scale, 0.0, method.y)
        return end

    def _has_arrived(self, method: Any, numbers: Values, scale: float) -> bool:
        """Whether nothing would move in as long again. Steps at rest only chase rounding."""
        x, rates = method.y, self.rate(method.y, numbers)
        is_gone = (np.abs(x) < 1e-12 * scale) & (rates * x <= 0)
        return bool((is_gone | (np.abs(rates) * method.t <= 1e-8 * np.abs(x))).all())


def _stability(jacobian: Any, frozen: int) -> tuple[bool, bool]:
    """Whether no eigenvalue has a positive real part, and whether any is zero."""
    if not np.isfinite(stored(jacobian)).all():
        return False, False
    tiny = _NEUTRAL * np.abs(stored(jacobian)).max(initial=0.0)
    if isinstance(jacobian, np.ndarray):
        eigenvalues = np.linalg.eigvals(jacobian)
        return bool((eigenvalues.real <= tiny).all()), int(
            (np.abs(eigenvalues) <= tiny).sum()
        ) > frozen
    # Flows between compartments give a matrix that is stable just when this inverse is positive.
    times = solver(shifted(jacobian, tiny or 1.0))(np.ones(jacobian.shape[0])) * (tiny or 1.0)
    return bool((times > 0).all()), int((times > 0.01).sum()) > frozen
