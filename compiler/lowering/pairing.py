"""Recovers flows from differential equations, by pairing each gain with the loss that feeds it."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from epic.compiler.algebra.rates import nonnegative_form
from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.allowance import spend
from epic.compiler.ir.model import Assignment, End, Flow
from epic.compiler.ir.nodes import Expr, Index, Named, Ref, Sum
from epic.compiler.ir.ranges import Ranges
from epic.compiler.ir.vanishing import vanishes_with
from epic.grammar.diagnostics import Span

# Past this growth, sums stay whole: the equations are the same, but fewer flows are paired.
_MOST_PIECES_FOR_A_NODE = 5
_SPARE_PIECES = 1_000
_MOST_SUBSETS = 256
_STEPS_OF_ALGEBRA = 20


@dataclass(frozen=True)
class _Term:
    """`sign*rate*people` in an equation. Only `people` depends on compartments."""

    compartment: Ref
    sign: int
    factors: tuple[Expr, ...]
    span: Span | None

    @cached_property
    def rate(self) -> Expr:
        return build.mul(*(f for f in self.factors if "state" not in f.uses))

    @cached_property
    def people(self) -> Expr:
        return build.mul(*(f for f in self.factors if "state" in f.uses))


def recover_flows(written: Sequence[Assignment], ranges: Ranges) -> list[Flow]:
    return _Pairing(ranges).flows(written)


class _Pairing:
    def __init__(self, ranges: Ranges) -> None:
        self.ranges = ranges
        self.canonical = rewrite.canonicaliser()

    def flows(self, written: Sequence[Assignment]) -> list[Flow]:
        terms = [
            self._term(target, 1, [term], equation.span)
            for equation in written
            for target, value in [_on_axis_indices(equation)]
            for term in build.terms(value)
            if term is not build.ZERO
        ]
        nodes = sum(1 for _ in rewrite.walk(*(equation.value for equation in written)))
        most = _MOST_PIECES_FOR_A_NODE * nodes + _SPARE_PIECES
        for open_names in (False, True):
            terms = self._multiplied_out(terms, open_names, most) or terms
        groups: dict[Expr, list[_Term]] = defaultdict(list)
        for term in terms:
            groups[self._key(term)].append(term)
        return [flow for group in groups.values() for flow in self._pair(group)]

    def _key(self, term: _Term) -> Expr:
        return self.canonical(term.people)

    def _term(self, compartment: Ref, sign: int, parts: Sequence[Expr], span: Span | None) -> _Term:
        factors: list[Expr] = []
        for factor in (factor for part in parts for factor in self._opened(part)):
            # A factor that cannot be positive is written as minus one that cannot be negative.
            if self.ranges.nonpositive(factor) and not self.ranges.nonnegative(factor):
                sign, factor = -sign, build.sub(build.ZERO, build.unnamed(factor))
            factors += build.factors(factor)
        return _Term(compartment, sign, tuple(factors), span)

    def _opened(self, expr: Expr) -> Iterator[Expr]:
        """The factors of a product, seen through names and with denominators taken apart."""
        for factor in build.factors(expr):
            body = build.unnamed(factor)
            if "state" not in factor.uses:
                yield factor
            elif (
                isinstance(factor, Named)
                and not build.is_op(body, "add")
                and not isinstance(body, Sum)
            ):
                yield from self._opened(body)
            elif build.is_op(factor, "inv") and build.is_op(factor.children[0], "mul"):
                yield from map(build.inv, factor.children[0].children)
            else:
                yield factor

    def _multiplied_out(self, terms: list[_Term], open_names: bool, most: int) -> list[_Term]:
        """Empty if there would be `most` pieces or more."""
        while (finer := list(itertools.islice(self._split(terms, open_names), most))) != terms:
            if len(finer) == most:
                return []
            terms = finer
        return terms

    def _split(self, terms: list[_Term], open_names: bool) -> Iterator[_Term]:
        """Multiplies out one sum in each term that has no partner in another equation."""
        owners: dict[tuple[Expr, int], set[Ref]] = defaultdict(set)
        for term in terms:
            owners[self._key(term), term.sign].add(term.compartment)
        exact = {(self.canonical(build.mul(*t.factors)), t.sign) for t in terms}
        for term in terms:
            key, own = self._key(term), {term.compartment}
            if not owners[key, 1] <= own and self._is_net_rate(term):
                parts = ([addend, term.people] for addend in build.terms(term.rate))
                yield from (self._term(term.compartment, 1, part, term.span) for part in parts)
            elif not owners[key, -term.sign] <= own:
                yield term
            else:
                yield from self._pieces(term, open_names, exact)

    def _is_net_rate(self, term: _Term) -> bool:
        """As in `E' = (p*b - b - e)*E`, where one sum holds both the gains and the losses."""
        is_own = term.sign > 0 and term.people is term.compartment
        if not (is_own and build.is_op(term.rate, "add")):
            return False
        return nonnegative_form(term.rate, self.ranges) is None

    def _pieces(self, term: _Term, open_names: bool, exact: set[tuple[Expr, int]]) -> list[_Term]:
        for k, factor in enumerate(term.factors):
            if "state" not in factor.uses or (isinstance(factor, Named) and not open_names):
                continue
            addends = _addends(factor, open_names)
            if len(addends) < 2 or _is_birth(term, factor, addends):
                continue
            before, after = term.factors[:k], term.factors[k + 1 :]
            pieces = [
                self._term(term.compartment, term.sign, [*before, addend, *after], term.span)
                for addend in addends
            ]
            if term.people is factor or not self._is_share(addends):
                return pieces
            if any((self.canonical(build.mul(*p.factors)), -p.sign) in exact for p in pieces):
                return pieces
        return [term]

    def _is_share(self, addends: list[Expr]) -> bool:
        """A share such as 1 - I is a factor of one flow, not a flow each way."""
        fixed = [a for a in addends if "state" not in a.uses and self.ranges.nonnegative(a)]
        taken = [a for a in addends if "state" in a.uses and self.ranges.nonpositive(a)]
        return bool(fixed and taken) and len(fixed + taken) == len(addends)

    def _pair(self, group: list[_Term]) -> Iterator[Flow]:
        """The flows among terms that depend on the compartments in the same way."""
        losses: dict[Ref, list[_Term]] = defaultdict(list)
        gains: list[_Term] = []
        for term in group:
            flux = build.mul(*term.factors)
            if term.sign < 0 and vanishes_with(flux, term.compartment, self.ranges):
                losses[term.compartment].append(term)
            else:
                gains.append(term)
        for source, terms in losses.items():
            lost = build.add(*(term.rate for term in terms))
            spoken_for = self._spoken_for(gains, terms)
            others = [
                gain
                for gain in gains
                if gain.sign > 0 and gain not in spoken_for and _can_feed(source, gain.compartment)
            ]
            fed, remainder = self._fed(lost, others)
            for gain in fed:
                gains.remove(gain)
                yield _flow(source, gain.compartment, build.mul(*gain.factors), gain.span)
            if remainder is not build.ZERO:
                yield _flow(source, None, build.mul(remainder, terms[0].people), terms[0].span)
        for gain in gains:
            flux = build.mul(*gain.factors)
            if gain.sign > 0:
                yield _flow(None, gain.compartment, flux, gain.span)
            else:
                yield _flow(gain.compartment, None, flux, gain.span)

    def _spoken_for(self, unpaired: list[_Term], losses: list[_Term]) -> set[_Term]:
        """The gains that another equation gives up, as `S' = b - q*b*I` does infected births.

        One that is also among the terms of the loss is rather a transfer from its compartment.
        """
        given_up = {self.canonical(term.rate) for term in unpaired if term.sign < 0}
        given_up -= {x for loss in losses for x in build.terms(self.canonical(loss.rate))}
        return {term for term in unpaired if self.canonical(term.rate) in given_up}

    def _fed(self, lost: Expr, gains: list[_Term]) -> tuple[Sequence[_Term], Expr]:
        """The most gains that a loss can pay for whatever the parameters, and what is left."""
        sizes = range(len(gains), 0, -1)
        subsets = itertools.chain(*(itertools.combinations(gains, size) for size in sizes))
        for chosen in itertools.islice(subsets, _MOST_SUBSETS):
            if (remainder := self._remainder(lost, chosen)) is not None:
                return chosen, remainder
        taken: list[_Term] = []
        remainder = lost
        for gain in gains:
            if (smaller := self._remainder(remainder, [gain])) is not None:
                taken.append(gain)
                remainder = smaller
        if gains and not taken and nonnegative_form(lost, self.ranges) is None:
            return self._spelled_in(lost, gains)
        return taken, remainder

    def _spelled_in(self, lost: Expr, gains: list[_Term]) -> tuple[Sequence[_Term], Expr]:
        """A loss such as `(g + m - p*b)*I` has no known sign, yet its `g` is plainly a transfer."""
        left = {self.canonical(addend): addend for addend in build.terms(lost)}
        taken = [gain for gain in gains if left.pop(self.canonical(gain.rate), None)]
        remainder = build.add(*left.values())
        return ([], lost) if self.ranges.nonpositive(remainder) else (taken, remainder)

    def _remainder(self, lost: Expr, gains: Sequence[_Term]) -> Expr | None:
        left = build.add(lost, *(build.neg(gain.rate) for gain in gains))
        spend(_STEPS_OF_ALGEBRA * len(build.terms(left)))
        return nonnegative_form(left, self.ranges)


def _is_birth(term: _Term, factor: Expr, addends: list[Expr]) -> bool:
    """Births in proportion to a population are not transfers from its members."""
    is_population = term.people is factor and all(isinstance(addend, Ref) for addend in addends)
    return is_population and term.sign > 0 and term.compartment in addends


def _addends(factor: Expr, open_names: bool) -> list[Expr]:
    addends = list(build.terms(build.unnamed(factor)))
    if open_names:
        addends = [t for addend in addends for t in build.terms(build.unnamed(addend))]
    return list(build.terms(build.add(*addends)))


def _on_axis_indices(equation: Assignment) -> tuple[Ref, Expr]:
    """An equation with its indices named after their axes, as those of the others are."""
    target = equation.target
    variables = [index for index in target.indices if index.variable]
    fresh = Index.over(tuple(index.axis for index in variables))
    renaming = {old.base: new for old, new in zip(variables, fresh, strict=True)}
    renamed = rewrite.reindex(target, renaming)
    assert isinstance(renamed, Ref)
    return renamed, rewrite.reindex(equation.value, renaming)


def _can_feed(source: Ref, target: Ref) -> bool:
    return source is not target and set(source.free) == set(target.free)


def _flow(source: Ref | None, target: Ref | None, flux: Expr, span: Span | None) -> Flow:
    sources, targets = ((End(ref),) if ref else () for ref in (source, target))
    ends = [index for end in (*sources, *targets) for index in end.compartment.indices]
    indices = tuple(dict.fromkeys(index.base for index in ends if index.variable))
    return Flow(None, indices, sources, targets, equations.where_on_axis(ends, flux), span)
