"""The algebra of one scalar model: its field, its way of writing formulas, and its totals."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from epic.compiler import values
from epic.compiler.algebra import linear
from epic.compiler.algebra.budget import TooHard
from epic.compiler.algebra.field import Field
from epic.compiler.algebra.formulas import Formulas
from epic.compiler.algebra.ratio import Ratio
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Ref
from epic.compiler.ir.ranges import Ranges
from epic.grammar.names import canonical

_SPARE_ATOMS = 96
_MOST_NAMES = 250


class Workspace:
    def __init__(self, model: Model) -> None:
        names = [variable.ref for variable in (*model.parameters, *model.states)]
        if model.axes or len(names) > _MOST_NAMES:
            raise TooHard
        self.model = model
        # Nothing keeps a compartment inside a narrower range, so no proof may lean on one.
        states = {
            s.name: replace(s, low=min(s.low, Fraction(0)), high=math.inf) for s in model.states
        }
        capacity = len(names) + 2 * len(model.states) + _SPARE_ATOMS
        self.field = Field(Ranges(model.variables | states), capacity, names)

    @cached_property
    def write(self) -> Formulas:
        nodes = list(rewrite.walk(*(flow.flux for flow in self.model.flows)))
        constants = (
            build.value_of(x) for n in nodes if build.is_op(n, "add", "mul") for x in n.children
        )
        formulas = Formulas(self.field, math.lcm(*(x.denominator for x in constants if x)))
        lets = [d.value for d in self.model.definitions if d.kind in ("let", "parameter")]
        sums = [node for node in nodes if build.is_op(node, "add")]
        for hint in (*lets, *sums, *self._leaving_rates()):
            if hint.uses == {"parameter"} and not hint.free:
                with suppress(ZeroDivisionError):
                    formulas.add_hint(hint)
        return formulas

    def place(self, name: str) -> int:
        return self.field.place(self.model.variables[name].ref)

    def moves(self, ratio: Ratio) -> bool:
        """Whether it depends on the state."""
        return any("state" in self.field.atoms[place].uses for place in ratio.variables)

    def at_initial_values(self, expr: Expr) -> Expr:
        return values.replaced(expr, values.initial_expressions(self.model), self.model)

    def at_state(self, expr: Expr, state: Mapping[str, Expr]) -> Ratio:
        return self.field.of(values.replaced(expr, state, self.model))

    def simultaneously(self, ratio: Ratio, values: Mapping[int, Ratio]) -> Ratio:
        """With atoms replaced by values that may themselves hold those atoms."""
        field = self.field
        values = {place: x for place, x in values.items() if x != field.generator(place)}
        held = sorted({place for x in values.values() for place in x.variables} & values.keys())
        spare = {place: field.unknown(f"held {k}", -math.inf) for k, place in enumerate(held)}
        ratio = field.substituted(ratio, {place: field.generator(k) for place, k in spare.items()})
        return field.substituted(ratio, {spare.get(place, place): x for place, x in values.items()})

    def conserved(self, rates: Mapping[str, Ratio]) -> list[dict[str, Ratio]]:
        """The weights of each linear combination of compartments whose rate is always zero."""
        names, ratios = list(rates), list(rates.values())
        atoms = sorted({place for ratio in ratios for place in ratio.variables})
        moving = [k for k in atoms if "state" in self.field.atoms[k].uses]
        fixed = random_point(self.field, [k for k in atoms if k not in moving], 0)
        samples = [random_point(self.field, moving, seed) for seed in range(1, len(names) + 3)]
        # With numbers for the parameters, it is cheap to learn which compartments take part.
        guesses = linear.null_space(
            [[at_point(r, point | fixed) for r in ratios] for point in samples]
        )
        support = [k for k in range(len(names)) if any(guess[k] for guess in guesses)]
        if any(linear.dot(guess, ratios) for guess in guesses):
            # The weights depend on the parameters.
            rows = [[at_point(ratios[k], x) for k in support] for x in samples[: len(support) + 2]]
            weights = [dict(zip(support, w, strict=True)) for w in linear.null_space(rows)]
            guesses = [[w.get(k, self.field.zero) for k in range(len(names))] for w in weights]
        laws = [guess for guess in guesses if not linear.dot(guess, ratios)]
        return [{name: w for name, w in zip(names, law, strict=True) if w} for law in laws]

    def _leaving_rates(self) -> list[Expr]:
        rates: dict[Ref, list[Expr]] = {}
        for flow in self.model.flows:
            for source in flow.drained:
                rate = [factor for factor in build.factors(flow.flux) if factor is not source]
                if not any("state" in factor.uses for factor in rate):
                    rates.setdefault(source, []).append(build.mul(*rate))
        return [self.field.expr(self.field.of(build.add(*parts))) for parts in rates.values()]


def unused_name(stem: str, model: Model, taken: Collection[str] = ()) -> str:
    """`stem`, with a number if the spec or `taken` has that name in any spelling."""
    declared = {*model.variables, *(definition.name for definition in model.definitions), *taken}
    spellings = set(map(canonical, declared))
    joint = "_" * stem[-1].isdigit()
    options = (f"{stem}{joint}{k}" if k > 1 else stem for k in itertools.count(1))
    return next(name for name in options if canonical(name) not in spellings)


def random_point(field: Field, places: Sequence[int], seed: int) -> dict[int, Ratio]:
    draw = random.Random(seed)
    return {place: field.number(Fraction(draw.randrange(2, 10_000))) for place in places}


def at_point(ratio: Ratio, point: Mapping[int, Ratio]) -> Ratio:
    numbers = {place: value.top.leading_coefficient() for place, value in point.items()}
    return Ratio.of(*(side.subs(numbers) for side in ratio)) if numbers else ratio
