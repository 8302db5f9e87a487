"""The formulas of one model that analysis and claims share. Each is derived when first needed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

from epic.compiler.algebra.budget import TooHard
from epic.compiler.algebra.elimination import Branch, closed_forms, low_degree_roots
from epic.compiler.algebra.linear import Matrix
from epic.compiler.algebra.ratio import Ratio, coefficients, factored
from epic.compiler.ir import build, calculus, rewrite
from epic.compiler.ir.nodes import Expr, Ref
from epic.compiler.symbolic.infection import Infection
from epic.compiler.symbolic.regimes import Regimes
from epic.compiler.symbolic.steady import Solutions, Steady, real_roots
from epic.compiler.symbolic.workspace import Workspace

State = dict[str, Ratio]


class Study:
    def __init__(
        self, space: Workspace, infection: Infection, dfe: dict[str, Expr], r0: Expr | None
    ) -> None:
        self.space, self.field, self.model = space, space.field, space.model
        self.infection, self.r0, self._dfe = infection, r0, dfe
        self.provisos: tuple[Expr, ...] = ()
        """What the signs of this study assume of the parameters, beyond their ranges."""
        self.steady = Steady(space)
        self.infected = list(infection.infected)
        self.healthy = [name for name in self.steady.names if name not in infection.infected]

    def afresh(self) -> Study:
        """With a field of its own, in which things can be assumed."""
        return Study(Workspace(self.model), self.infection, self._dfe, self.r0)

    @cached_property
    def dfe(self) -> State:
        return {name: self.field.of(formula) for name, formula in self._dfe.items()}

    @cached_property
    def regimes(self) -> Regimes:
        if self.r0 is None:
            raise TooHard
        new = [f.flux for k, f in enumerate(self.model.flows) if k in self.infection.usual_flows]
        other = [
            f.flux for k, f in enumerate(self.model.flows) if k not in self.infection.usual_flows
        ]
        return Regimes(self.space, self.r0, set(rewrite.names(*new)) - set(rewrite.names(*other)))

    def written(self, ratio: Ratio) -> Expr:
        return self.space.write(ratio) if self.r0 is None else self.regimes.written(ratio)

    @cached_property
    def solutions(self) -> Solutions:
        return self.steady.solve()

    @cached_property
    def endemic(self) -> list[Branch]:
        return self.with_infection(self.solutions.branches)

    def with_infection(self, branches: list[Branch]) -> list[Branch]:
        places = [self.space.place(name) for name in self.infected if name in self.steady.names]
        return [branch for branch in branches if any(branch.values[place] for place in places)]

    @cached_property
    def endemic_states(self) -> list[State]:
        """Those that have a closed form."""
        return [
            self.steady.state(x)
            for branch in self.endemic
            for x in closed_forms(self.field, branch)
        ]

    @cached_property
    def matrices(self) -> tuple[Matrix, Matrix]:
        """F and V for the usual choice of new infections, if there is one."""
        return self.matrices_of(self.infection.usual_flows or self.infection.new_flows)

    def matrices_of(self, new_flows: tuple[int, ...]) -> tuple[Matrix, Matrix]:
        forms = self.infection.forms(new_flows)
        new, transitions = (
            [self._row(rows[name]) for name in self.infected]
            for rows in (forms.new, forms.transitions)
        )
        return new, transitions

    def thresholds(self, name: str) -> list[Ratio]:
        """Every solution of R0 = 1 for a parameter, unless it always has the wrong sign."""
        place, gap = self.space.place(name), self.regimes.gap
        if not self.field.is_rational_in(gap, {place}):
            raise TooHard
        may_be_negative = self.model.variables[name].low < 0
        roots = self._roots(gap, place)
        return [root for root in roots if may_be_negative or self.field.sign(root) not in (0, -1)]

    def threshold_values(self, name: str, numbers: Mapping[Ref, Expr]) -> list[float]:
        """Every real solution of R0 = 1, given numbers for the other parameters."""
        place = self.space.place(name)
        others = {ref: x for ref, x in numbers.items() if ref.name != name}
        gap = self.field.of(rewrite.substitute(self.field.expr(self.regimes.gap), others))
        if not gap.variables <= {place}:
            raise TooHard
        return list(map(float, real_roots(gap.top, place)))

    def _roots(self, ratio: Ratio, place: int) -> Iterator[Ratio]:
        for factor, _ in factored(ratio.top)[1] if ratio else ():
            parts = [Ratio.of(part) for part in coefficients(factor, place)]
            if len(parts) > 3:
                raise TooHard
            yield from low_degree_roots(self.field, parts)

    def _row(self, form: Expr) -> list[Ratio]:
        slopes = calculus.gradient(form, "symbol")
        return [
            self.steady.at(slopes.get(build.symbol(name), build.ZERO), self.dfe)
            for name in self.infected
        ]
