"""The equilibrium equations of a scalar model, and their solutions as formulas or exact numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import flint

from epic.compiler.algebra import linear
from epic.compiler.algebra.budget import TooHard
from epic.compiler.algebra.elimination import Branch, Elimination
from epic.compiler.algebra.linear import Matrix
from epic.compiler.algebra.ratio import Polynomial, Ratio, coefficients
from epic.compiler.ir import build, calculus, equations, rewrite
from epic.compiler.ir.model import Flow
from epic.compiler.ir.nodes import Expr, Named
from epic.compiler.symbolic.freezing import active_states
from epic.compiler.symbolic.guards import just_above_zero
from epic.compiler.symbolic.workspace import Workspace, unused_name

_ROOT_BITS = 300


@dataclass(frozen=True)
class Solutions:
    branches: list[Branch]
    generic: list[Polynomial]
    """In parameters alone: where one of these is zero, there may be other solutions."""


class Steady:
    def __init__(self, space: Workspace, names: list[str] | None = None) -> None:
        self.space, self.field, self.model = space, space.field, space.model
        self.names = active_states(self.model) if names is None else names
        self.places = [space.place(name) for name in self.names]
        self.written_rates = equations.derivatives(self.model.states, self.model.flows)
        self.forces: dict[int, Expr] = {}
        """What each extra unknown stands for."""

    @cached_property
    def rates(self) -> dict[str, Ratio]:
        return {name: self.field.of(self.written_rates[name]) for name in self.names}

    @cached_property
    def laws(self) -> list[dict[str, Ratio]]:
        return self.space.conserved(self.rates) if self.names else []

    @cached_property
    def slopes(self) -> dict[str, dict[Expr, Expr]]:
        return {name: calculus.gradient(rate, "state") for name, rate in self.written_rates.items()}

    def jacobian(self, state: Mapping[str, Ratio], names: Sequence[str] | None = None) -> Matrix:
        names = self.names if names is None else names
        refs = [self.model.variables[name].ref for name in names]
        return [
            [self.slope_at(self.slopes[name].get(ref, build.ZERO), state) for ref in refs]
            for name in names
        ]

    def slope_at(self, slope: Expr, state: Mapping[str, Ratio]) -> Ratio:
        return self.at(just_above_zero(slope, [n for n, x in state.items() if not x]), state)

    def at(self, expr: Expr, state: Mapping[str, Ratio]) -> Ratio:
        # Zeros go in first, where an empty population's share is still known to be 0.
        ratio = self.space.at_state(expr, {name: build.ZERO for name, x in state.items() if not x})
        return self.field.reduced(
            self.space.simultaneously(ratio, {self.space.place(n): x for n, x in state.items()})
        )

    def state(self, values: Mapping[int, Ratio]) -> dict[str, Ratio]:
        return {name: values[place] for name, place in zip(self.names, self.places, strict=True)}

    def solve(
        self, change: Callable[[Ratio], Ratio] = lambda ratio: ratio, keep_negative: bool = False
    ) -> Solutions:
        """`change` is applied to each equation first, for example to put numbers in."""
        system = self._system
        elimination = Elimination(
            self.field, [*self.places, *self.forces], self.forces, keep_negative
        )
        return Solutions(
            elimination.solve([change(equation) for equation in system]), elimination.generic
        )

    def real_solutions(self, branch: Branch) -> Iterator[dict[str, float]]:
        """Of a branch without parameters or free unknowns."""

        def extend(
            roots: dict[int, Ratio], chain: Sequence[tuple[int, Polynomial]]
        ) -> Iterator[dict[int, Ratio]]:
            if not chain:
                yield roots
                return
            place, polynomial = chain[0]
            for root in real_roots(self.field.substituted(Ratio.of(polynomial), roots).top, place):
                yield from extend({**roots, place: self.field.number(root)}, chain[1:])

        for roots in extend({}, branch.chain):
            try:
                state = {
                    n: self.field.substituted(x, roots).constant
                    for n, x in self.state(branch.values).items()
                }
                yield {name: float(value or 0) for name, value in state.items()}
            except (ZeroDivisionError, OverflowError):
                continue

    @cached_property
    def _system(self) -> list[Ratio]:
        """With a symbol for each force of infection, the equations are linear in the state."""
        if not all(
            self.field.is_rational_in(rate, set(self.places)) for rate in self.rates.values()
        ):
            raise TooHard
        flows = list(map(self._with_force, self.model.flows))
        rates = equations.derivatives(self.model.states, flows)
        system = [self.field.of(rates[name]) for name in self.names]
        system += [
            self.field.generator(place) - self.field.of(force)
            for place, force in self.forces.items()
        ]
        for law in self.laws:
            refs = [self.model.variables[name].ref for name in law]
            moved = [
                self.field.of(build.sub(ref, self.space.at_initial_values(ref))) for ref in refs
            ]
            system.append(linear.dot(list(law.values()), moved))
        return system

    def _with_force(self, flow: Flow) -> Flow:
        unknowns = set(self.places)
        for source in flow.drained:
            factors = list(build.factors(flow.flux))
            if source not in factors:
                continue
            factors.remove(source)
            force = build.mul(*factors)
            rate = self.field.of(force)
            if rate.variables.isdisjoint(unknowns):
                return flow
            for place, known in self.forces.items():
                if (scale := rate / self.field.of(known)).variables.isdisjoint(unknowns):
                    return replace(
                        flow,
                        flux=build.mul(self.field.expr(scale), self.field.atoms[place], source),
                    )
            low = Fraction(0) if self.field.sign(rate, strict=False) == 1 else -math.inf
            taken = rewrite.names(*(self.field.atoms[place] for place in self.forces))
            place = self.field.unknown(unused_name("λ", self.model, taken), low, is_open=False)
            self.forces[place] = force.body if isinstance(force, Named) else force
            return replace(flow, flux=build.mul(self.field.atoms[place], source))
        return flow


def real_roots(polynomial: Polynomial, place: int) -> list[Fraction]:
    parts = [
        0 if part.is_zero() else int(part.leading_coefficient())
        for part in coefficients(polynomial, place)
    ]
    with flint.ctx.workprec(_ROOT_BITS):
        # The roots are isolated rigorously, and a real one has an imaginary part of exactly zero.
        roots = [
            root.real.mid() for root, _ in flint.fmpz_poly(parts).complex_roots() if root.imag == 0
        ]
        pairs = [root.man_exp() for root in roots]
    return [int(mantissa) * Fraction(2) ** int(exponent) for mantissa, exponent in pairs]
