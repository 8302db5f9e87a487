"""Parameter values with R0 above, at or below 1, described so that signs can be read off."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from epic.compiler.algebra.budget import TooHard
from epic.compiler.algebra.formulas import Formulas, length
from epic.compiler.algebra.ratio import Ratio
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.nodes import Expr, Named, Ref
from epic.compiler.symbolic.workspace import Workspace

Side = Literal["above", "at", "below"]
_MOST_LEVERS = 4
_MOST_FORMS = 3


@dataclass(frozen=True)
class Lever:
    """Parameters to which `measure` is proportional, when they are scaled together.

    The measure is above, at or below 1 just when R0 is. It is R0 itself where that can be.

    Multiplying them by `goal/measure` changes nothing where `measure = goal`. So what holds for all
    parameters after that, with `goal = 1 + r` and any `r > 0`, holds wherever R0 > 1.
    """

    space: Workspace
    places: tuple[int, ...]
    measure: Ratio

    @property
    def parameters(self) -> tuple[Expr, ...]:
        return tuple(self.space.field.atoms[place] for place in self.places)

    def scaled(self, ratio: Ratio, factor: Ratio) -> Ratio:
        field = self.space.field
        k = field.unknown("scale")
        moved = self.space.simultaneously(
            ratio, {p: field.generator(p) * field.generator(k) for p in self.places}
        )
        return field.reduced(field.substituted(moved, {k: factor}))

    def on(self, side: Side, ratio: Ratio) -> Ratio:
        field = self.space.field
        more = field.generator(field.unknown("excess")) + 1
        return self.scaled(ratio, more ** {"above": 1, "at": 0, "below": -1}[side] / self.measure)

    def sign(self, side: Side, ratio: Ratio, strict: bool = True) -> int | None:
        try:
            return self.space.field.sign(self.on(side, ratio), strict)
        except ZeroDivisionError:
            return None


class Regimes:
    """`measure` is R0 without its outer root: it is above 1 exactly when R0 is."""

    def __init__(self, space: Workspace, r0: Expr, transmission: Collection[str]) -> None:
        self.space, self.field, self._transmission = space, space.field, transmission
        root = build.value_of(r0.children[1]) if build.is_op(r0, "pow") else None
        self.degree = root.denominator if root and root.numerator == 1 else 1
        self.written_measure = r0.children[0] if self.degree > 1 else r0
        declared = space.model.find("R0") or any(d.name == "R0" for d in space.model.definitions)
        self.r0 = Named("model.R0" if declared else "R0", (), r0)

    @property
    def measure(self) -> Ratio:
        if self._measure is None:
            raise TooHard
        return self._measure

    @cached_property
    def gap(self) -> Ratio:
        """Has the sign of R0 - 1, and where possible no square root."""
        gap = self.measure - 1
        for place in sorted(gap.variables & self.field.radicands.keys()):
            conjugate = gap.at(place, -self.field.generator(place))
            if self.field.sign(conjugate) == -1:
                return self.field.reduced(-gap * conjugate)
        return gap

    @cached_property
    def levers(self) -> list[Lever]:
        """Those in the new infections alone come first."""
        if not self._is_positive:
            return []
        atoms, gap = self.field.atoms, self.gap
        names = {k: atom.name for k in sorted(gap.variables) if isinstance(atom := atoms[k], Ref)}
        free = [k for k in names if self.field.is_rational_in(gap, {k})]
        own = [k for k in free if names[k] in self._transmission]
        linear = tuple(k for k in own if not gap.derivative(k).derivative(k))
        all_but_one = [tuple(k for k in linear if k != left_out) for left_out in linear]
        groups = [*((k,) for k in own), linear, *all_but_one, *((k,) for k in free)]
        found = [
            lever for group in dict.fromkeys(groups) if group and (lever := self._lever(group))
        ]
        found.sort(key=lambda x: (not set(x.places) <= set(own), x.measure != self.measure))
        return found[:_MOST_LEVERS]

    def written(self, ratio: Ratio) -> Expr:
        """In terms of R0, unless that is clearly longer."""
        is_plain = not (ratio and self._is_positive) or length(self.r0.body) <= 1
        if is_plain or self.measure.constant is not None:
            return self.space.write(ratio)
        r = self.field.generator(self.field.unknown("reproduction"))
        power = build.power(self.r0, build.number(self.degree))
        named = rewrite.substituter({build.symbol("reproduction"): power})
        # Writing a formula well is slow, so only the smallest are tried.
        sizes = {form: self._write.estimate(form) for form in [*self._with_r0(ratio, r), ratio]}
        close = [
            form
            for form in sorted(sizes, key=sizes.__getitem__)[:_MOST_FORMS]
            if sizes[form] <= 1.5 * min(sizes.values()) + 1
        ]
        return min(
            ((named(self._write(form)), form == ratio) for form in close),
            key=lambda pair: length(pair[0]) + 0.5 * pair[1],
        )[0]

    @cached_property
    def _measure(self) -> Ratio | None:
        """None for a formula that is too large to multiply out."""
        with suppress(TooHard):
            return self.field.of(self.written_measure)
        return None

    @cached_property
    def _is_positive(self) -> bool:
        return self._measure is not None and self.field.sign(self._measure) == 1

    @cached_property
    def _write(self) -> Formulas:
        self.space.write.add_hint(build.sub(build.symbol("reproduction"), build.ONE))
        return self.space.write

    def _with_r0(self, ratio: Ratio, r: Ratio) -> Iterator[Ratio]:
        excess = (r - 1) / (self.measure - 1)
        for factor in (r / self.measure, self.measure / r, excess, excess * self.measure / r):
            yield ratio * factor
        for lever in self.levers:
            if len(lever.places) == 1 and lever.measure == self.measure:
                yield lever.scaled(ratio, r / self.measure)

    def _lever(self, places: tuple[int, ...]) -> Lever | None:
        """If R0 = a + b*k with k the scale of some parameters and a < 1, b*k/(1 - a) will do."""
        field, gap = self.field, self.gap
        gain = sum((gap.derivative(k) * field.generator(k) for k in places), field.zero)
        room = gain - gap
        if room.variables.isdisjoint(places) and field.sign(room) == field.sign(gain) == 1:
            return Lever(self.space, places, gain / room)
        return None
