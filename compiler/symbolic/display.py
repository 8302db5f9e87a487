"""A model's equations and Jacobian as a paper would print them, with like terms collected."""

from __future__ import annotations

from functools import cached_property

from epic.compiler.algebra.budget import Budget
from epic.compiler.algebra.formulas import length
from epic.compiler.ir import build, calculus, equations, printing
from epic.compiler.ir.expand import expand
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic.workspace import Workspace

_SECONDS = 2.0
_MOST_SHOWN_WRITTEN_OUT = 24
_MOST_WRITTEN_OUT = 200


class Display:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._budget = Budget(_SECONDS)

    @cached_property
    def equations(self) -> dict[str, Expr]:
        """One for each element, unless there are very many."""
        return self._rates(self._scalar if self._model.size <= _MOST_WRITTEN_OUT else self._model)

    @cached_property
    def shown(self) -> list[tuple[str, str, Expr]]:
        """The two sides of each equation, as text, and the right one as an expression.

        Empty where only masks could write ageing and the like; the flows say it better.
        """
        has_masks = any(
            i.offset or not i.variable
            for f in self._model.flows
            for ref in f.changes
            for i in ref.indices
        )
        if has_masks and self._model.size > _MOST_SHOWN_WRITTEN_OUT:
            return []
        model = self._scalar if has_masks else self._model
        rows = []
        for name, rate in self._rates(model).items():
            ref = model.variables[name].ref
            letters = printing.index_letters(ref.indices, rate)
            rows.append((f"{printing.text(ref, letters)}'", printing.text(rate, letters), rate))
        return rows

    @cached_property
    def jacobian(self) -> dict[str, dict[str, Expr]]:
        partials = calculus.differentiator("state")
        states = self._scalar.compartments
        return {
            name: {
                s.name: self._collected(entry)
                for s in states
                if (entry := partials(rate).get((s.ref, ())))
            }
            for name, rate in self._rates(self._scalar).items()
        }

    @cached_property
    def _scalar(self) -> Model:
        return expand(self._model)

    @cached_property
    def _space(self) -> Workspace | None:
        is_small = self._model.size <= _MOST_WRITTEN_OUT
        return self._budget.run(_SECONDS, lambda: Workspace(self._scalar)) if is_small else None

    def _rates(self, model: Model) -> dict[str, Expr]:
        rates = equations.derivatives(model.compartments, model.flows)
        return {name: self._collected(rate) for name, rate in rates.items()}

    def _collected(self, expr: Expr) -> Expr:
        groups: dict[tuple[Expr, bool], list[Expr]] = {}
        for term in build.terms(expr):
            people = build.mul(*(f for f in build.factors(term) if "state" in f.uses))
            groups.setdefault((people, build.split_coefficient(term)[0] < 0), []).append(term)
        return build.add(*(self._merged(terms, *key) for key, terms in groups.items()))

    def _merged(self, terms: list[Expr], people: Expr, is_negative: bool) -> Expr:
        if len(terms) == 1:
            return terms[0]
        sign = build.MINUS_ONE if is_negative else build.ONE
        rate = build.add(
            *(
                build.mul(sign, *(f for f in build.factors(t) if "state" not in f.uses))
                for t in terms
            )
        )
        if (space := self._space) and not rate.free and rate.uses == {"parameter"}:
            written = self._budget.run(_SECONDS, lambda: space.write(space.field.of(rate)))
            rate = written if written and length(written) < length(rate) else rate
        return build.mul(sign, rate, people)
