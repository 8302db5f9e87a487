"""Proves that R0 < 1 ends the disease, after Shuai and van den Driessche (2013).

The infected x have x' = (F - V)·x - f. Bounded solutions end up in a limit set that lies in every
closed attracting region. If f ≥ 0 on such a region, then x' ≤ (F - V)·x there, and x dies out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import compress

from epic.compiler.algebra import linear
from epic.compiler.algebra.ratio import Ratio
from epic.compiler.graphs import reachable
from epic.compiler.ir import build
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic import stability
from epic.compiler.symbolic.bounds import Bounds, Total
from epic.compiler.symbolic.dfe_theorem import threshold_conditions
from epic.compiler.symbolic.phrases import Finding, Phrase
from epic.compiler.symbolic.region import invariant_region
from epic.compiler.symbolic.study import Study


@dataclass(frozen=True)
class _Region:
    """`onto` rewrites a function in non-negative unknowns that cover the region, or more."""

    onto: Callable[[Ratio], Ratio]
    reason: Phrase


def dfe_global(study: Study, bounds: Bounds) -> Finding:
    invariant = invariant_region(bounds)
    if invariant.status != "proved":
        return Finding.undecided(
            Phrase("The proof needs solutions to be non-negative and bounded.")
        )
    if fault := threshold_conditions(study):
        return fault
    proof = _Proof(study, bounds)
    for region in proof.regions():
        if all(proof.is_nonnegative(region.onto, gap) for gap in proof.gaps):
            return Finding(
                "proved",
                (
                    region.reason,
                    Phrase("There the infected compartments x satisfy x' ≤ (F - V)·x."),
                    proof.function(),
                ),
                statement=_within_limits(bounds) if invariant.statement else None,
            )
    return Finding.undecided(
        Phrase("No region was found that attracts every solution and on which x' ≤ (F - V)·x.")
    )


def _within_limits(bounds: Bounds) -> Phrase:
    return Phrase(
        "If R0 < 1, the disease dies out from every start in the region {conditions}.",
        conditions=bounds.conditions(with_equalities=False),
    )


class _Proof:
    def __init__(self, study: Study, bounds: Bounds) -> None:
        self.study, self.bounds, self.field, self.space = study, bounds, study.field, study.space
        self.totals = [total for total in bounds.totals if total.limit]
        x = [self._unknown(name) for name in study.infected]
        self.gaps = [
            linear.dot(new, x) - linear.dot(transitions, x) - self.field.of(bounds.rates[name])
            for name, new, transitions in zip(study.infected, *study.matrices, strict=True)
        ]

    def is_nonnegative(self, onto: Callable[[Ratio], Ratio], ratio: Ratio) -> bool:
        try:
            return self.field.is_nonnegative(self.field.reduced(onto(ratio)))
        except ZeroDivisionError:
            return False

    def regions(self) -> Iterator[_Region]:
        yield _Region(
            _everywhere,
            Phrase("The region is that of all non-negative states, which no solution leaves."),
        )
        if self.totals:
            yield _Region(
                self.bounds.within_limits,
                Phrase(
                    "Every solution tends to the region {conditions}, and never leaves it.",
                    conditions=self.bounds.conditions(),
                ),
            )
        for uses_totals in (False, True) if self.totals else (False,):
            yield from self._capped_regions(uses_totals)

    def _capped_regions(self, uses_totals: bool) -> Iterator[_Region]:
        if not (capped := self._capped(uses_totals)):
            return
        caps = [
            build.apply("<=", self._ref(name), self.space.write(self.study.dfe[name]))
            for name in capped
        ]
        for exact in dict.fromkeys([(), tuple(total for total in self.totals if total.is_exact)]):
            reason = Phrase(
                "By comparison with the linear equations without infection, every solution tends "
                "to the region {conditions}, and never leaves it.",
                conditions=(*caps, *(self.bounds.conditions() if uses_totals or exact else ())),
            )
            yield _Region(partial(self._within_caps, capped, exact), reason)

    def function(self) -> Phrase:
        new, transitions = self.study.matrices
        rows = [row for row in new if any(row)]
        weights = (
            linear.solve(linear.transposed(transitions), [[x] for x in rows[0]])
            if len(rows) == 1
            else None
        )
        if weights is None:
            return Phrase(
                "For R0 < 1 the weights w = (1, …, 1)·(V - F)⁻¹ are positive, and L = w·x falls "
                "at least at the rate of the total of x. So x tends to zero."
            )
        terms = (
            build.mul(self.study.written(w), self._ref(name))
            for (w,), name in zip(weights, self.study.infected, strict=True)
        )
        return Phrase(
            "For R0 < 1, L = {function} never grows, and F - V is stable. So x tends to zero.",
            function=build.add(*terms),
        )

    def _ref(self, name: str) -> Expr:
        return self.study.model.variables[name].ref

    def _unknown(self, name: str) -> Ratio:
        return self.field.generator(self.space.place(name))

    def _within_caps(self, capped: list[str], exact: tuple[Total, ...], ratio: Ratio) -> Ratio:
        ratio = self._without_remainders(ratio, exact, capped)
        below = {
            self.space.place(name): self.study.dfe[name] / (self._unknown(name) + 1)
            for name in capped
        }
        return self.space.simultaneously(ratio, below)

    def _without_remainders(self, ratio: Ratio, totals: Iterable[Total], kept: list[str]) -> Ratio:
        """With one uninfected compartment of each total written as what the others leave."""
        for total in totals:
            spare = [name for name in total.names if name not in (*kept, *self.study.infected)]
            if spare and total.limit:
                last = max(spare, key=lambda name: bool(self.study.dfe.get(name)))
                others = sum(
                    (self._unknown(name) for name in total.names if name != last), self.field.zero
                )
                ratio = self.field.substituted(
                    ratio, {self.space.place(last): total.limit - others}
                )
        return ratio

    def _capped(self, uses_totals: bool) -> list[str]:
        """Compartments whose rates stay below a stable linear system that rests at their dfe."""
        study = self.study
        exposed = [name for name in study.infection.sources if study.dfe.get(name)]
        wanted = exposed if uses_totals else reachable(self._feeders(), exposed)
        capped = [name for name in study.healthy if name in wanted]
        room = [study.dfe[name] - self._unknown(name) for name in capped]
        onto = self.bounds.within_limits if uses_totals else _everywhere
        matrix = [self._return_rates(name, capped, uses_totals) for name in capped]
        stays_below = all(
            self._is_below(name, linear.dot(row, room), onto)
            for name, row in zip(capped, matrix, strict=True)
        )
        return capped if stays_below and stability.is_m_matrix(self.field, matrix) else []

    def _is_below(self, name: str, bound: Ratio, onto: Callable[[Ratio], Ratio]) -> bool:
        """At once, or by way of the rate without infection: logistic growth leaves a square."""
        rate = self.study.steady.rates[name]
        quiet = self.field.of(self.study.infection.quiet_rates[name])
        return self.is_nonnegative(onto, bound - rate) or all(
            self.is_nonnegative(onto, gap) for gap in (bound - quiet, quiet - rate)
        )

    def _feeders(self) -> dict[str, list[str]]:
        healthy = self.study.healthy
        slopes = self.study.steady.jacobian(self.study.dfe, healthy)
        return {
            name: list(compress(healthy, row)) for name, row in zip(healthy, slopes, strict=True)
        }

    def _return_rates(self, name: str, capped: list[str], uses_totals: bool) -> list[Ratio]:
        """Minus the slopes of a compartment's rate without infection, at the disease-free state."""
        quiet = self.field.of(self.study.infection.quiet_rates[name])
        quiet = self._without_remainders(quiet, self.totals if uses_totals else (), capped)
        slopes = (quiet.derivative(self.space.place(other)) for other in capped)
        return [-self.study.steady.at(self.field.expr(x), self.study.dfe) for x in slopes]


def _everywhere(ratio: Ratio) -> Ratio:
    return ratio
