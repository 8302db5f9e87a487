"""Solves polynomial systems by eliminating one unknown at a time, with a case for each factor.

Equilibrium equations are linear in most unknowns once each force of infection has a symbol, so
this ends where a general solver does not. No solution with non-negative unknowns is lost.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from epic.compiler.algebra.field import Field
from epic.compiler.algebra.ratio import (
    Polynomial,
    Ratio,
    coefficients,
    factored,
    homogenised,
    times,
)


@dataclass(frozen=True)
class Branch:
    """A family of solutions. Each polynomial of `chain` is in its unknown and the earlier ones."""

    values: dict[int, Ratio]
    """Every unknown, in terms of those of the chain and any that are free."""
    chain: tuple[tuple[int, Polynomial], ...]
    free: frozenset[int]
    nonzero: tuple[Polynomial, ...]


@dataclass(frozen=True)
class _Case:
    equations: tuple[Polynomial, ...]
    nonzero: tuple[Polynomial, ...]
    solved: tuple[tuple[int, Ratio], ...] = ()
    chain: tuple[tuple[int, Polynomial], ...] = ()


class Elimination:
    """`last` are the unknowns to keep longest. After solving, `generic` lists the polynomials in
    parameters alone that were taken to be non-zero without proof."""

    def __init__(
        self,
        field: Field,
        unknowns: Sequence[int],
        last: Iterable[int] = (),
        keep_negative: bool = False,
    ) -> None:
        self.field, self.unknowns, self.last = field, list(unknowns), set(last)
        self.keep_negative = keep_negative
        self.generic: list[Polynomial] = []

    def solve(self, equations: Sequence[Ratio], nonzero: Sequence[Ratio] = ()) -> list[Branch]:
        denominators = [*(e.bottom for e in equations), *(ratio.top for ratio in nonzero)]
        known = tuple(factor for polynomial in denominators for factor in self._factors(polynomial))
        return list(self._cases(_Case(tuple(e.top for e in equations), known)))

    def _in(self, polynomial: Polynomial) -> list[int]:
        degrees = polynomial.degrees()
        return [place for place in self.unknowns if degrees[place] > 0]

    def _factors(self, polynomial: Polynomial) -> list[Polynomial]:
        return [factor for factor, _ in factored(polynomial)[1] if self._in(factor)]

    def _is_nonzero(self, factor: Polynomial, case: _Case, by_sign: bool = True) -> bool:
        if factor in case.nonzero or (by_sign and self.field.sign(Ratio.of(factor))):
            return True
        if (
            not self._in(factor)
            and not self.field.sign(Ratio.of(factor))
            and factor not in self.generic
        ):
            self.generic.append(factor)
        return not self._in(factor)

    def _open_factors(
        self, polynomial: Polynomial, case: _Case, by_sign: bool = True
    ) -> list[Polynomial]:
        return [f for f, _ in factored(polynomial)[1] if not self._is_nonzero(f, case, by_sign)]

    def _cases(self, case: _Case) -> Iterator[Branch]:
        equations = [equation for equation in case.equations if not equation.is_zero()]
        by_sign = not self.keep_negative
        split = sorted(
            (self._open_factors(e, case, by_sign) for e in equations),
            key=lambda fs: sum(map(len, fs)),
        )
        if not all(split):
            return
        if not split:
            yield self._finished(case)
            return
        products = [_product(factors) for factors in split]
        case = replace(
            case, equations=tuple(p for k, p in enumerate(products) if p not in products[:k])
        )
        pivot = self._pivot([factors[0] for factors in split if len(factors) == 1], case)
        several = next((factors for factors in split if len(factors) > 1), None)
        if several and not (pivot and not pivot[2]):
            others = tuple(e for e in case.equations if e != _product(several))
            for k, factor in enumerate(several):
                yield from self._cases(
                    replace(
                        case, equations=(factor, *others), nonzero=(*case.nonzero, *several[:k])
                    )
                )
        elif pivot:
            yield from self._eliminated(case, *pivot)
        else:
            yield from self._reduced(case)

    def _pivot(
        self, equations: list[Polynomial], case: _Case
    ) -> tuple[Polynomial, int, list[Polynomial]] | None:
        """An equation, an unknown in which it is linear, and what could make its slope vanish."""
        options: list[tuple[tuple[bool, bool, int], int, Polynomial, int, list[Polynomial]]] = []
        for equation in equations:
            for place in self._in(equation):
                if equation.degrees()[place] == 1:
                    lead = [f for f, _ in factored(equation.derivative(place))[1]]
                    doubtful = [
                        f
                        for f in lead
                        if f not in case.nonzero and not self.field.sign(Ratio.of(f))
                    ]
                    spread = sum(other.degrees()[place] > 0 for other in case.equations)
                    cost = (bool(doubtful), place in self.last, len(equation) * spread)
                    options.append((cost, len(options), equation, place, doubtful))
        return min(options)[2:] if options else None

    def _eliminated(
        self, case: _Case, equation: Polynomial, place: int, doubtful: list[Polynomial]
    ) -> Iterator[Branch]:
        rest, lead = coefficients(equation, place)
        others = tuple(e for e in case.equations if e != equation)
        doubtful = [factor for factor in doubtful if not self._is_nonzero(factor, case)]
        conditions = [homogenised(p, place, -rest, lead)[0] for p in case.nonzero]
        if not any(condition.is_zero() for condition in conditions):
            nonzero = [f for p in (*conditions, lead) for f in self._factors(p)]
            yield from self._cases(
                replace(
                    case,
                    equations=tuple(homogenised(e, place, -rest, lead)[0] for e in others),
                    nonzero=tuple(f for k, f in enumerate(nonzero) if f not in nonzero[:k]),
                    solved=(*case.solved, (place, Ratio.of(-rest, lead))),
                )
            )
        if doubtful:
            yield from self._cases(replace(case, equations=(_product(doubtful), rest, *others)))

    def _reduced(self, case: _Case) -> Iterator[Branch]:
        """Lowers the degree of one unknown by pseudo-division, as in Wu's method."""
        holders = {u: [e for e in case.equations if e.degrees()[u] > 0] for u in self.unknowns}
        place = min(
            (u for u in holders if holders[u]),
            key=lambda u: (len(holders[u]) > 1, min(e.degrees()[u] for e in holders[u])),
        )
        divisor, *dividends = sorted(holders[place], key=lambda e: (e.degrees()[place], len(e)))
        others = tuple(e for e in case.equations if e not in holders[place])
        if not dividends:
            yield from self._cases(
                replace(case, equations=others, chain=((place, divisor), *case.chain))
            )
            return
        lead, degree = coefficients(divisor, place)[-1], divisor.degrees()[place]
        x = self.field.context.gen(place)
        remainders = []
        for dividend in dividends:
            while (excess := dividend.degrees()[place] - degree) >= 0:
                dividend = times(dividend, lead) - times(
                    coefficients(dividend, place)[-1] * x**excess, divisor
                )
            remainders.append(dividend)
        nonzero = (*case.nonzero, *self._factors(lead))
        yield from self._cases(
            replace(case, equations=(divisor, *remainders, *others), nonzero=nonzero)
        )
        if doubtful := self._open_factors(lead, case):
            lower = divisor - lead * x**degree
            yield from self._cases(
                replace(case, equations=(_product(doubtful), lower, *dividends, *others))
            )

    def _finished(self, case: _Case) -> Branch:
        values = {place: self.field.generator(place) for place in self.unknowns}
        for place, value in reversed(case.solved):
            for later in value.variables.intersection(self.unknowns):
                value = (
                    value.at(later, values[later])
                    if values[later] != self.field.generator(later)
                    else value
                )
            values[place] = value
        chain = []
        for place, polynomial in case.chain:
            ratio = Ratio.of(polynomial)
            for other in self._in(polynomial):
                ratio = ratio.at(other, values[other])
            chain.append((place, ratio.top))
        free = set(self.unknowns) - {place for place, _ in (*case.solved, *case.chain)}
        return Branch(values, tuple(chain), frozenset(free), case.nonzero)


def closed_forms(field: Field, branch: Branch) -> Iterator[dict[int, Ratio]]:
    """The solutions of a branch, if square roots are enough to write them."""
    if branch.free or any(p.degrees()[place] > 2 for place, p in branch.chain):
        return

    def extend(
        roots: dict[int, Ratio], chain: Sequence[tuple[int, Polynomial]]
    ) -> Iterator[dict[int, Ratio]]:
        if not chain:
            yield {u: field.reduced(field.substituted(v, roots)) for u, v in branch.values.items()}
            return
        place, polynomial = chain[0]
        parts = [
            field.substituted(Ratio.of(part), roots) for part in coefficients(polynomial, place)
        ]
        for root in low_degree_roots(field, parts):
            yield from extend({**roots, place: root}, chain[1:])

    yield from extend({}, branch.chain)


def low_degree_roots(field: Field, parts: Sequence[Ratio]) -> list[Ratio]:
    """Of a linear or quadratic polynomial, given from its constant up."""
    if len(parts) < 3:
        return [-parts[0] / parts[1]] if parts[1:] else []
    c, b, a = parts
    root = field.square_root(field.reduced(b * b - a * c * 4))
    return [(root * sign - b) / (a * 2) for sign in (1, -1)]


def _product(factors: Sequence[Polynomial]) -> Polynomial:
    result = factors[0]
    for factor in factors[1:]:
        result = times(result, factor)
    return result
