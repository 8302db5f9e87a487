"""Claim quantities as formulas in the parameters."""

from __future__ import annotations

from functools import cached_property

from epic.claims.expressions import by_element, jacobian_entry, name_of
from epic.compiler.algebra import linear
from epic.compiler.algebra.budget import TooHard
from epic.compiler.algebra.ratio import Ratio
from epic.compiler.ir import build, calculus, rewrite
from epic.compiler.ir.expand import expand, scalariser
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Quantity
from epic.compiler.symbolic import stability
from epic.compiler.symbolic.study import State, Study
from epic.compiler.symbolic.workspace import Workspace
from epic.runtime.reproduction import reproduction

_MOST_WRITTEN_OUT = 60


class NoFormula(TooHard):
    """A quantity has no closed form that is known here."""


def rests_on_r0(expr: Expr) -> bool:
    """Whether the formula of an expression needs the disease-free state to be derived."""
    return any(isinstance(n, Quantity) and n.name != "jacobian" for n in rewrite.walk(expr))


class Formulas:
    """`endemic` is one of the solutions that stand for it, if there are several."""

    def __init__(self, model: Model, endemic: State | None = None) -> None:
        self.model, self._endemic = model, endemic

    @cached_property
    def study(self) -> Study:
        derivation = reproduction(self.model).derivation
        if derivation is None:
            raise NoFormula
        return derivation.study

    def space_for(self, *exprs: Expr) -> Workspace:
        if any(map(rests_on_r0, exprs)):
            return self.study.space
        if self.model.size > _MOST_WRITTEN_OUT:
            raise NoFormula
        return Workspace(expand(self.model))

    def of(self, expr: Expr) -> Expr:
        """In the names of the model as it is written out."""
        quantities = rewrite.rewriter(
            lambda n: self._quantity(n) if isinstance(n, Quantity) else None
        )
        return scalariser()(quantities(by_element(expr)))

    def endemic_choices(self) -> list[State]:
        """The solutions that `endemic` may mean for some parameter values."""
        study = self.study
        if any(
            branch.free or any(p.degrees()[k] > 2 for k, p in branch.chain)
            for branch in study.endemic
        ):
            raise NoFormula
        states = study.endemic_states
        if len(states) > 1 and study.r0 is not None:
            # A root that is negative on both sides of R0 = 1 is never the one that is meant.
            levers = study.regimes.levers[:1]
            states = [
                s
                for s in states
                if not any(
                    lever.sign("above", x) == lever.sign("below", x) == -1
                    for lever in levers
                    for x in s.values()
                )
            ]
        return states

    def _state(self, at: str) -> State:
        if at == "dfe":
            return self.study.dfe
        if not self.model.is_autonomous:
            raise NoFormula
        choices = [self._endemic] if self._endemic else self.endemic_choices()
        if len(choices) != 1:
            raise NoFormula
        return choices[0]

    def _quantity(self, node: Quantity) -> Expr:
        match node.name:
            case "jacobian":
                return jacobian_entry(self.model, node)
            case "R0":
                return self._r0
            case "elasticity" if name_of(node.args[0]) in self._varied:
                ref = scalariser()(node.args[0])
                return build.div(build.mul(ref, calculus.derivative(self._r0, ref)), self._r0)
            case "threshold" if name_of(node.args[0]) in self._varied:
                return self._threshold(name_of(node.args[0]))
            case "coordinate":
                inner, state = (
                    rewrite.at_time(self.of(node.args[0]), build.ZERO),
                    self._state(node.at),
                )
                if not state.keys() >= set(rewrite.names(inner, kind="state")):
                    raise NoFormula
                return self.study.field.expr(self.study.steady.at(inner, state))
            case "charpoly":
                z, field = self.of(node.args[0]), self.study.field
                parts = [
                    (linear.polynomial_at(f.coefficients, field.of(z)), f.power)
                    for f in self.factors(node)
                ]
                return build.mul(*(build.power(field.expr(x), build.number(n)) for x, n in parts))
            case "hurwitz":
                return self.study.field.expr(self._hurwitz(node))
        raise NoFormula

    @property
    def _r0(self) -> Expr:
        if self.study.r0 is None:
            raise NoFormula
        return self.study.r0

    @property
    def _varied(self) -> set[str]:
        derivation = reproduction(self.model).derivation
        return {p.name for p in self.study.model.parameters} - set(
            derivation.fixed if derivation else ()
        )

    def _threshold(self, name: str) -> Expr:
        field = self.study.field
        roots = self.study.thresholds(name)
        if len(roots) != 1:
            raise NoFormula
        return field.expr(roots[0])

    def factors(self, node: Quantity) -> list[stability.Factor]:
        names = list(map(name_of, node.block)) or [state.name for state in self.study.model.states]
        return stability.characteristic_factors(
            self.study.field, self.study.steady.jacobian(self._state(node.at), names)
        )

    def _hurwitz(self, node: Quantity) -> Ratio:
        polynomial = [self.study.field.one]
        for factor in self.factors(node):
            for _ in range(factor.power):
                polynomial = linear.polynomial_product(polynomial, factor.coefficients)
        order = int(build.value_of(node.args[0]) or 1)
        if order >= len(polynomial):
            raise NoFormula
        return linear.hurwitz_determinant(polynomial, order)
