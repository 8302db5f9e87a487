"""The disease-free state, F, V and R0 as formulas."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from epic.compiler.algebra import linear
from epic.compiler.algebra.budget import TooHard
from epic.compiler.algebra.elimination import Elimination, closed_forms
from epic.compiler.algebra.formulas import is_square_root, length
from epic.compiler.algebra.linear import Matrix
from epic.compiler.algebra.ratio import Ratio, coefficients, factored
from epic.compiler.ir import build, calculus, rewrite
from epic.compiler.ir.nodes import Expr, Named
from epic.compiler.symbolic.infection import Forms, Infection
from epic.compiler.symbolic.workspace import Workspace, at_point, random_point

# A longer coordinate of the disease-free state appears in R0 by name, as `dfe.S`.
_LONGEST_INLINE = 24

Number = Callable[[Expr], float]
"""The value of a formula at some parameter values, which picks among roots."""


@dataclass(frozen=True)
class Matrices:
    new: list[list[Expr]]
    transitions: list[list[Expr]]


def disease_free_candidates(
    space: Workspace, infection: Infection, resting: list[str]
) -> Iterator[dict[str, Expr]]:
    """The equilibria of the `resting` compartments that keep the totals they start with."""
    field = space.field
    start = {n: field.of(space.at_initial_values(e)) for n, e in infection.start.items()}
    state: dict[str, Expr] = dict.fromkeys(infection.infected, build.ZERO)
    state |= {n: space.write(start[n]) for n in infection.chosen if n in start}
    moving = [name for name in resting if name not in state]
    rates = {name: space.at_state(infection.quiet_rates[name], state) for name in moving}
    unknowns = [space.place(name) for name in moving]
    if not all(field.is_rational_in(rate, set(unknowns)) for rate in rates.values()):
        raise TooHard
    totals = [
        linear.dot(list(law.values()), [field.generator(space.place(n)) - start[n] for n in law])
        for law in (space.conserved(rates) if moving else [])
    ]
    for branch in Elimination(field, unknowns).solve([*rates.values(), *totals]):
        for solution in closed_forms(field, branch):
            yield state | {name: space.write(solution[space.place(name)]) for name in moving}
    # On a continuum that is not linear, or by the spec's choice, the start itself is the state.
    unmoved = {space.place(name): start[name] for name in moving}
    if infection.chosen or not any(space.simultaneously(rate, unmoved) for rate in rates.values()):
        yield state | {name: space.write(start[name]) for name in moving}


class NextGeneration:
    """K = F·V⁻¹ at a disease-free state."""

    def __init__(
        self, space: Workspace, infection: Infection, state: Mapping[str, Expr], forms: Forms
    ) -> None:
        self.space, self.field = space, space.field
        self._named: dict[Expr, Expr] = {}
        inline = dict(state)
        for name, formula in state.items():
            has_root = any(map(is_square_root, rewrite.walk(formula)))
            if has_root or length(formula) > _LONGEST_INLINE:
                inline[name] = self.field.atoms[self.field.unknown(f"dfe.{name}")]
                self._named[inline[name]] = Named(f"dfe.{name}", (), formula)
        self.new, self.transitions = (
            [self._row(rows[name], infection.infected, inline) for name in infection.infected]
            for rows in (forms.new, forms.transitions)
        )
        for k, row in enumerate(self.transitions):
            space.write.add_hint(self.field.expr(row[k]))

    def matrices(self) -> Matrices:
        return Matrices(
            *([[self._written(x) for x in row] for row in m] for m in (self.new, self.transitions))
        )

    def reproduction_number(self, number: Number) -> Expr:
        rows = [k for k, row in enumerate(self.new) if any(row)]
        if not rows:
            return build.ZERO
        self._require_radicals(rows)
        matrix, inverse = self._reduced(self.new, self.transitions, rows)
        radii = []
        for group in linear.blocks(matrix):
            part = linear.block(matrix, group)
            if _has_rank_one(part):
                columns = linear.transposed(inverse)
                radii.append(self._trace([(self.new[rows[k]], columns[k]) for k in group]))
            else:
                radii.append(self._radius(part, number))
        distinct = [radius for radius in dict.fromkeys(radii) if radius is not build.ZERO]
        if not distinct:
            return build.ZERO
        return build.apply("max", *distinct) if distinct[1:] else distinct[0]

    def _reduced(self, new: Matrix, transitions: Matrix, rows: list[int]) -> tuple[Matrix, Matrix]:
        """K on the compartments that new infections enter, and those columns of V⁻¹."""
        identity = [[self.field.number(int(i == j)) for j in rows] for i in range(len(new))]
        inverse = linear.solve(transitions, identity)
        if inverse is None:
            raise TooHard
        columns = linear.transposed(inverse)
        return [[linear.dot(new[i], column) for column in columns] for i in rows], inverse

    def _require_radicals(self, rows: list[int]) -> None:
        """With numbers for the parameters, it is cheap to learn that no formula exists."""
        if len(rows) > 2:
            point = random_point(self.field, range(len(self.field.atoms)), 0)
            new, transitions = (
                [[at_point(x, point) for x in row] for row in m]
                for m in (self.new, self.transitions)
            )
            polynomial = linear.characteristic(self._reduced(new, transitions, rows)[0])
            list(self._solvable_factors(polynomial))

    def _row(self, form: Expr, infected: tuple[str, ...], state: Mapping[str, Expr]) -> list[Ratio]:
        slopes = calculus.gradient(form, "symbol")
        return [
            self.space.at_state(slopes.get(build.symbol(n), build.ZERO), state) for n in infected
        ]

    def _written(self, ratio: Ratio) -> Expr:
        return rewrite.rewriter(self._named.get)(self.space.write(ratio))

    def _trace(self, pairs: list[tuple[list[Ratio], list[Ratio]]]) -> Expr:
        """Of F·V⁻¹, from rows of the one and columns of the other."""
        routes = [f * v for row, column in pairs for f, v in zip(row, column, strict=True) if f]
        # One term for each route of infection is often shorter than a single fraction.
        by_route = build.add(*map(self._written, routes))
        with suppress(TooHard):
            whole = self._written(sum(routes, self.field.zero))
            return by_route if length(by_route) < 0.8 * length(whole) else whole
        return by_route

    def _radius(self, matrix: Matrix, number: Number) -> Expr:
        if not (len(matrix) == 2 and matrix[0][0] and matrix[1][1]):
            return max(self._largest_roots(linear.characteristic(matrix)), key=number)
        (a, b), (c, d) = matrix
        with suppress(TooHard):
            spread = self.field.square_root((a - d) ** 2 + b * c * 4)
            if spread.variables.isdisjoint(self.field.radicands):
                return max((self._written((a + d + x) / 2) for x in (spread, -spread)), key=number)
        common = Ratio.of(a.bottom.gcd(d.bottom))
        scales = [self.field.one, common * (self.field.sign(common) or 0)]
        return min((self._larger_of_two(matrix, x) for x in scales if x), key=length)

    def _larger_of_two(self, matrix: Matrix, scale: Ratio) -> Expr:
        """The larger eigenvalue of a 2 by 2 matrix, over the positive denominator `scale`."""
        (a, b), (c, d) = ([x * scale for x in row] for row in matrix)
        first, second = self._written(a), self._written(d)
        square = build.power(build.sub(first, second), build.number(2))
        root = build.sqrt(build.add(square, self._written(b * c * 4)))
        return build.mul(build.add(first, second, root), self._written((scale * 2) ** -1))

    def _solvable_factors(self, polynomial: list[Ratio]) -> Iterator[tuple[list[Ratio], int]]:
        """Each factor as a linear or quadratic polynomial in a power of its variable."""
        z = self.field.unknown("eigenvalue")
        whole = linear.polynomial_at(polynomial, self.field.generator(z))
        for factor, _ in factored(whole.top)[1]:
            parts = [Ratio.of(part) for part in coefficients(factor, z)]
            stride = math.gcd(*(k for k, part in enumerate(parts) if part))
            if stride and len(parts[::stride]) > 3:
                raise TooHard
            if stride and parts[0]:
                yield parts, stride

    def _largest_roots(self, polynomial: list[Ratio]) -> Iterator[Expr]:
        yield build.ZERO
        for parts, stride in self._solvable_factors(polynomial):
            lower = [-part / parts[-1] for part in parts[:-1:stride]]
            root = self._written(lower[-1])
            if len(lower) == 2:
                spread = build.add(build.power(root, build.number(2)), self._written(lower[0] * 4))
                root = build.mul(build.HALF, build.add(root, build.sqrt(spread)))
            yield build.power(root, build.number(Fraction(1, stride)))


def _has_rank_one(matrix: Matrix) -> bool:
    corner = matrix[0][0]
    return len(matrix) == 1 or (
        bool(corner)
        and all(
            x * corner == row[0] * matrix[0][j] for row in matrix[1:] for j, x in enumerate(row)
        )
    )
