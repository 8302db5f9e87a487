"""Expressions as rational functions of their *atoms*: names, and whatever is not rational."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce

import flint

from epic.compiler.algebra import signs
from epic.compiler.algebra.budget import TooHard
from epic.compiler.algebra.ratio import (
    Polynomial,
    Ratio,
    coefficients,
    factored,
    homogenised,
    variables,
)
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Bound
from epic.compiler.ir.nodes import Apply, Expr, Named, Number, Ref
from epic.compiler.ir.ranges import Ranges


class Field:
    """Signs are for parameters in their open ranges, and compartments that are not negative."""

    def __init__(self, ranges: Ranges, capacity: int, first: Iterable[Expr] = ()) -> None:
        self.ranges = ranges
        self.context = flint.fmpz_mpoly_ctx.get(("x", capacity), "deglex")
        self.atoms: list[Expr] = []
        self.bounds: list[signs.Bounds] = []
        self.radicands: dict[int, Ratio] = {}
        """Of the atoms that are square roots."""
        self.zero, self.one = self.number(0), self.number(1)
        self._places: dict[Expr, int] = {}
        self._known: dict[Expr, Ratio] = {}
        self._assumed: list[tuple[int, Ratio]] = []
        """Parameters rewritten in turn, so that what is assumed positive plainly is."""
        for atom in first:
            self.place(atom)

    def number(self, value: Fraction | int) -> Ratio:
        return Ratio(*(self.context.constant(k) for k in (value.numerator, value.denominator)))

    def place(self, atom: Expr) -> int:
        if atom not in self._places:
            if len(self.atoms) == self.context.nvars():
                raise TooHard
            bounds = self._bounds_of(atom)
            # In this order, running out of time between two lines leaves the lists in step.
            self.bounds[len(self.atoms) :] = [bounds]
            self.atoms.append(atom)
            self._places[atom] = len(self.atoms) - 1
        return self._places[atom]

    def atom(self, atom: Expr) -> Ratio:
        return self.generator(self.place(atom))

    def generator(self, place: int) -> Ratio:
        return Ratio.of(self.context.gen(place))

    def unknown(self, name: str, low: Bound = Fraction(0), is_open: bool = True) -> int:
        """The place of a symbol that is known only to lie above `low`."""
        place = self.place(build.symbol(name))
        self.bounds[place] = signs.Bounds(low, math.inf, is_open)
        return place

    def of(self, expr: Expr) -> Ratio:
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def expr(self, ratio: Ratio) -> Expr:
        """Multiplied out; `formulas` gives something fit to print."""
        top, bottom = map(self.expanded, ratio)
        terms = (top,) if bottom.uses else build.terms(top)
        return build.add(*(build.div(term, bottom) for term in terms))

    def expanded(self, polynomial: Polynomial) -> Expr:
        terms = [
            build.mul(
                build.number(int(c)),
                *(
                    build.power(self.atoms[k], build.number(int(e)))
                    for k, e in enumerate(powers)
                    if e
                ),
            )
            for powers, c in polynomial.terms()
        ]
        return build.add(*sorted(terms, key=lambda term: build.split_coefficient(term)[0] < 0))

    def substituted(self, ratio: Ratio, values: Mapping[int, Ratio]) -> Ratio:
        """With atoms replaced in turn, also inside the atoms that are functions of them."""
        for place, value in values.items():
            for other in sorted(ratio.variables - {place}):
                if self.depends(other, {place}):
                    target = self.atoms[place]
                    assert isinstance(target, Ref)
                    inner = rewrite.substitute(self.atoms[other], {target: self.expr(value)})
                    ratio = ratio.at(other, self.of(inner))
            ratio = ratio.at(place, value)
        return ratio

    def depends(self, place: int, others: Iterable[int]) -> bool:
        """Whether an atom is one of some others, or a function of one."""
        return not {self.atoms[k] for k in others}.isdisjoint(rewrite.walk(self.atoms[place]))

    def is_rational_in(self, ratio: Ratio, unknowns: set[int]) -> bool:
        return not any(self.depends(place, unknowns) for place in ratio.variables - unknowns)

    def reduced(self, ratio: Ratio) -> Ratio:
        """With no square root raised to a power."""
        for place in sorted(self.radicands, reverse=True):
            if max(side.degrees()[place] for side in ratio) > 1:
                top, bottom = (self._split(side, place) for side in ratio)
                root = self.generator(place)
                ratio = (top[0] + top[1] * root) / (bottom[0] + bottom[1] * root)
        return ratio

    def is_nonnegative(self, ratio: Ratio) -> bool:
        """True only if that is proved."""
        return self.sign(ratio, strict=False) in (0, 1)

    def sign(self, ratio: Ratio, strict: bool = True) -> int | None:
        """1 or -1 if that is proved; without `strict`, the value may also be zero."""
        if not ratio:
            return 0
        top, bottom = self._sign(ratio.top, strict), self._sign(ratio.bottom, strict)
        return None if top is None or not bottom else top * bottom

    def assume_positive(self, polynomial: Polynomial) -> bool:
        """Narrows the ranges for all later signs, if it can be solved for some parameter.

        `r - m > 0` makes r = m + x, and `1 - p*q > 0` makes p = x/(q*(1 + x)), with any x > 0.
        """
        polynomial = self._as_assumed(polynomial)
        x = self.generator(self.unknown(f"margin {len(self._assumed)}"))
        options: list[tuple[float, int, Ratio]] = []
        for place in variables(polynomial):
            bounds, parts = self.bounds[place], coefficients(polynomial, place)
            if len(parts) != 2 or bounds.low != 0 or not isinstance(self.atoms[place], Ref):
                continue
            rest, slope = map(Ratio.of, parts)
            signs_found = [signs.sign(part, self.bounds) for part in parts]
            # Other choices forget a part of the parameter's range, and so prove less.
            if signs_found[1] == 1:
                loss = (signs_found[0] != -1) + (bounds.high < math.inf)
                options.append((loss, place, (x - rest) / slope))
            elif signs_found == [1, -1]:
                options.append((0.5 + (bounds.high < math.inf), place, -rest / slope * x / (x + 1)))
        if options:
            self._assumed.append(min(options, key=lambda option: option[0])[1:])
        return bool(options)

    def square_root(self, ratio: Ratio) -> Ratio:
        """Taken factor by factor where signs allow, so that equal roots have one form."""
        if not ratio:
            return ratio
        content, factors = factored(ratio.top * ratio.bottom)
        outside, rest = self.one, self.number(1 if content > 0 else -1)
        for factor, power in factors:
            sign = self._sign(factor, strict=False)
            piece = Ratio.of(factor * (sign or 1))
            if sign:
                outside = outside * piece ** (power // 2) * (self._root(piece) if power % 2 else 1)
            rest = rest * (sign**power if sign else piece**power)
        whole = math.isqrt(abs(content))
        if whole * whole != abs(content):
            squares = flint.fmpz(abs(content)).factor_smooth(12)
            whole = math.prod(int(prime) ** (int(power) // 2) for prime, power in squares)
            outside = outside * self._root(self.number(abs(content) // whole**2))
        outside = outside * whole * (self._root(rest) if rest != self.one else 1)
        sign = self._sign(ratio.bottom, strict=False)
        return outside / Ratio.of(ratio.bottom * sign) if sign else self._root(ratio)

    def _as_assumed(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial of the same sign, in the unknowns that the assumptions leave free."""
        for place, value in self._assumed:
            turn = signs.sign(value.bottom, self.bounds)
            if not turn:
                raise TooHard
            polynomial = homogenised(polynomial, place, value.top * turn, value.bottom * turn)[0]
        return polynomial

    def _bounds_of(self, atom: Expr) -> signs.Bounds:
        zero, one = Fraction(0), Fraction(1)
        if build.is_op(atom, "exp"):
            sign = self.sign(self.of(atom.children[0]))
            return signs.Bounds(one if sign == 1 else zero, one if sign == -1 else math.inf, True)
        if build.is_op(atom, "pow", "min", "max"):
            args = atom.children[:1] if build.is_op(atom, "pow") else atom.children
            enough = any if build.is_op(atom, "max") else all
            # A cap such as that of min(1, x) is worth more than knowing that it is not zero.
            is_capped = build.is_op(atom, "min", "max") and self.ranges.of(atom)[1] < math.inf
            if not is_capped and enough(self.sign(self.of(arg)) == 1 for arg in args):
                return signs.Bounds(zero, math.inf, True)
        is_open = (isinstance(atom, Ref) and atom.kind == "parameter") or atom is build.PI
        return signs.Bounds(*self.ranges.of(atom), is_open)

    def _root(self, radicand: Ratio) -> Ratio:
        place = self.place(Apply("pow", (self.expr(radicand), build.HALF)))
        self.radicands[place] = radicand
        self.bounds[place] = signs.Bounds(Fraction(0), math.inf, self.sign(radicand) == 1)
        return self.generator(place)

    def _split(self, polynomial: Polynomial, place: int) -> tuple[Ratio, Ratio]:
        """`a` and `b` in `a + b*root`."""
        parts = [self.zero, self.zero]
        for power, coefficient in enumerate(coefficients(polynomial, place)):
            parts[power % 2] += Ratio.of(coefficient) * self.radicands[place] ** (power // 2)
        return parts[0], parts[1]

    def _sign(self, polynomial: Polynomial, strict: bool) -> int | None:
        sign = signs.sign(polynomial, self.bounds, strict)
        if sign is None and self._assumed:
            sign = signs.sign(self._as_assumed(polynomial), self.bounds, strict)
        roots = [place for place in variables(polynomial) if place in self.radicands]
        if sign is not None or not roots:
            return sign
        a, b = self._split(polynomial, roots[-1])
        first, second = self.sign(a, strict), self.sign(b, strict)
        if not b or (first and first == second):
            return first
        larger = self.sign(a * a - b * b * self.radicands[roots[-1]], strict)
        return first if larger == 1 else second if larger == -1 else None

    def _convert(self, expr: Expr) -> Ratio:
        if isinstance(expr, Number):
            return self.number(expr.value)
        if isinstance(expr, Named):
            return self.of(expr.body)
        if not isinstance(expr, Apply):
            return self.atom(expr)
        if expr.op in ("add", "mul"):
            return reduce(
                Ratio.__add__ if expr.op == "add" else Ratio.__mul__, map(self.of, expr.args)
            )
        if expr.op in build.DIVISIONS:
            bottom = self.of(expr.args[0])
            return bottom if expr.op == "inv0" and not bottom else bottom**-1
        if expr.op == "pow":
            return self._power(self.of(expr.args[0]), self.of(expr.args[1]))
        decided = self._decided(expr)
        return self.atom(decided) if build.is_op(decided, expr.op) else self.of(decided)

    def _power(self, base: Ratio, exponent: Ratio) -> Ratio:
        fixed = exponent.constant
        if fixed is not None and fixed.denominator <= 2:
            half = self.square_root(base) if fixed.denominator == 2 else self.one
            return base ** math.floor(fixed) * half
        if base == self.one or (not base and self.sign(exponent) == 1):
            return base
        if not base and self.sign(exponent) == -1:
            raise ZeroDivisionError
        return self.atom(Apply("pow", (self.expr(base), self.expr(exponent))))

    def _decided(self, expr: Expr) -> Expr:
        """A function of arguments in normal form, resolved where their signs settle it."""
        if not isinstance(expr, Apply) or not (expr.op in build.CONDITIONS or expr.op == "if"):
            return self._function(expr) if isinstance(expr, Apply) else expr
        if expr.op == "if":
            return build.choose(self._decided(build.unnamed(expr.args[0])), *expr.args[1:])
        if expr.op not in build.COMPARISONS:
            return build.apply(expr.op, *(self._decided(build.unnamed(arg)) for arg in expr.args))
        difference = self.of(expr.args[0]) - self.of(expr.args[1])
        sign = self.sign(difference)
        return build.apply(
            expr.op, self.expr(difference) if sign is None else build.number(sign), build.ZERO
        )

    def _function(self, expr: Apply) -> Expr:
        args = [self.reduced(self.of(arg)) for arg in expr.args]
        if expr.op == "abs" and (sign := self.sign(args[0], strict=False)) is not None:
            return self.expr(args[0] * sign)
        if expr.op == "exp" and (twin := Apply("exp", (self.expr(-args[0]),))) in self._places:
            return build.inv(twin)
        if expr.op in ("min", "max"):
            args, wanted = list(dict.fromkeys(args)), 1 if expr.op == "max" else -1
            args = [a for a in args if not any(self.sign(b - a, False) == wanted for b in args)]
            written = sorted(map(self.expr, args), key=lambda arg: arg.serial)
            return build.apply(expr.op, *written) if written[1:] else written[0]
        return build.apply(expr.op, *map(self.expr, args))
