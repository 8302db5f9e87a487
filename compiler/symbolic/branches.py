"""What the signs of its formulas say about one family of solutions with infection."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property

from epic.compiler.algebra.elimination import Branch
from epic.compiler.algebra.linear import Matrix
from epic.compiler.algebra.ratio import Ratio, coefficients
from epic.compiler.symbolic.regimes import Lever, Side
from epic.compiler.symbolic.study import State, Study


class Candidate:
    """Much can be said of a closed form, or of a state in terms of one polynomial's root."""

    def __init__(self, study: Study, branch: Branch) -> None:
        self.study, self.field, self.branch = study, study.field, branch
        self.state = study.steady.state(branch.values)
        self.infected = [self.state[name] for name in study.infected if name in self.state]
        self.is_simple = not branch.free and len(branch.chain) <= 1

    def count(self, lever: Lever) -> int | None:
        """1 if it holds one endemic state for R0 > 1 and none otherwise; 0 if it never has any."""
        if not (self.is_never_feasible(lever, "at") and self.is_never_feasible(lever, "below")):
            return None
        if self.is_never_feasible(lever, "above"):
            return 0
        is_one = self.is_simple and self._is_feasible(lever)
        return 1 if is_one and (not self.branch.chain or self._has_one_root(lever)) else None

    def is_never_feasible(self, lever: Lever, side: Side) -> bool:
        if all(lever.sign(side, x) == 0 for x in self.infected):
            return True
        if self.is_negative(lambda ratio: lever.sign(side, ratio)):
            return True
        return self._root_is_positive and set(self._signs(lever, side)) - {0} in ({1}, {-1})

    def is_negative(self, sign: Callable[[Ratio], int | None]) -> bool:
        """Whether a compartment or a force of infection is: one is, if two have opposite signs."""
        bounds = self.field.bounds
        bounded = [x for place, x in self.branch.values.items() if x and bounds[place].low >= 0]
        ratios = itertools.chain(bounded, (a / b for a, b in itertools.combinations(bounded, 2)))
        return any(sign(ratio) == -1 for ratio in ratios)

    def jacobian(self, lever: Lever) -> Matrix | None:
        """In unknowns that are only known to be positive, and that reach each state with R0 > 1."""
        if not self.is_simple:
            return None
        if not self.branch.chain:
            rows = self.study.steady.jacobian(self.state)
            return [[lever.on("above", x) for x in row] for row in rows]
        if not (scale := self._scale_at_root(lever)):
            return None
        rows = self.study.steady.jacobian(self._positive_state)
        return [[lever.scaled(x, scale) for x in row] for row in rows]

    def _is_feasible(self, lever: Lever) -> bool:
        """Whether for R0 > 1 each positive root gives a state with infection and finite rates."""
        signs = {name: lever.sign("above", x) for name, x in self._positive_state.items()}
        if not set(signs.values()) <= {0, 1} or not any(map(signs.get, self.study.infected)):
            return False
        space = self.study.space
        values = {space.place(name): x for name, x in self._positive_state.items()}
        return all(
            lever.sign("above", space.simultaneously(Ratio.of(rate.bottom), values))
            for rate in self.study.steady.rates.values()
        )

    @cached_property
    def _root_is_positive(self) -> bool:
        """Whether there is one polynomial, whose unknown is positive at every endemic state."""
        if not (self.is_simple and self.branch.chain):
            return False
        place = self.branch.chain[0][0]
        try:
            is_infected_at_zero = any(x.at(place, self.field.zero) for x in self.infected)
        except ZeroDivisionError:
            is_infected_at_zero = False
        return self.field.bounds[place].low == 0 and not is_infected_at_zero

    @cached_property
    def _positive_state(self) -> State:
        return {name: self._at_positive_root(x) for name, x in self.state.items()}

    def _at_positive_root(self, ratio: Ratio) -> Ratio:
        root = self.field.generator(self.field.unknown("positive root"))
        return ratio.at(self.branch.chain[0][0], root) if self.branch.chain else ratio

    def _signs(self, lever: Lever, side: Side) -> list[int | None]:
        """Of the polynomial's coefficients."""
        place, polynomial = self.branch.chain[0]
        return [lever.sign(side, Ratio.of(part)) for part in coefficients(polynomial, place)]

    def _has_one_root(self, lever: Lever) -> bool:
        """By Descartes' rule: one change of sign, whatever the sign of one middle coefficient."""
        signs = self._signs(lever, "above")
        if not (signs[0] and signs[-1] and signs.count(None) <= 1 and self._root_is_positive):
            return False
        guesses = ([guess if sign is None else sign for sign in signs] for guess in (1, -1))
        return all(_changes(guess) == 1 for guess in guesses)

    def _scale_at_root(self, lever: Lever) -> Ratio | None:
        """The factor on the lever that makes any positive number the polynomial's root."""
        k = self.field.unknown("factor")
        polynomial = self._at_positive_root(Ratio.of(self.branch.chain[0][1]))
        scaled = lever.scaled(polynomial, self.field.generator(k)).top
        parts = list(itertools.dropwhile(lambda x: not x, map(Ratio.of, coefficients(scaled, k))))
        if len(parts) != 2 or not self.field.sign(parts[1]) or not self._root_is_positive:
            return None
        return -parts[0] / parts[1]


def _changes(signs: Sequence[int]) -> int:
    return sum(a != b for a, b in itertools.pairwise(sign for sign in signs if sign))
