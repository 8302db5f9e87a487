"""Claims about all parameter values: proved by algebra, or refuted at one point."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from epic.claims.current import Outcome
from epic.claims.formulas import Formulas, NoFormula, rests_on_r0
from epic.claims.refuting import Refuter
from epic.compiler.algebra.budget import Budget, within
from epic.compiler.algebra.formulas import length
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.expand import expand, scalar_assignments, scalariser
from epic.compiler.ir.model import Assignment, Model
from epic.compiler.ir.nodes import Apply, Expr, Quantity, Ref
from epic.compiler.symbolic.phrases import Phrase, proved_only_where
from epic.compiler.symbolic.regimes import Side
from epic.runtime.reproduction import reproduction
from epic.runtime.theorems import Theorems

_PROOF_SECONDS = 10.0
_SEARCH_SECONDS = 5.0
_THEOREM_SECONDS = 40.0
_LONGEST_SHOWN = 120
_SIDES: dict[str, tuple[Side, ...]] = {
    "<": ("below",),
    "<=": ("below", "at"),
    ">": ("above",),
    ">=": ("above", "at"),
}
_SIGNS = {"<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {1, 0}, "==": {0}, "!=": {1, -1}}
_BY_THEOREMS = {
    ("stable", "dfe", "below", True): ("dfe_local",),
    ("stable", "dfe", "above", False): ("dfe_local",),
    ("stable", "endemic", "above", True): ("endemic_exists", "endemic_local"),
    ("exists", "endemic", "above", True): ("endemic_exists",),
    ("exists", "endemic", "below", False): ("endemic_exists",),
    ("exists", "endemic", "at", False): ("endemic_exists",),
}


class Universal:
    """`settings` are those of a scenario, which are substituted; `model` has their values."""

    def __init__(self, model: Model, settings: tuple[Assignment, ...]) -> None:
        self.model, self.settings = model, settings
        self.formulas = Formulas(model)
        self._leaned_on: tuple[Expr, ...] = ()
        """The provisos of the theorems that the last proof used."""

    def decide(self, claim: Expr) -> Outcome:
        claim = _plain(claim)
        self._leaned_on = ()
        is_proved = self._is_general(claim) and self._try(claim, None)
        if is_proved and not self._leaned_on:
            return Outcome(True, provisos=self._provisos(claim))
        where = within(_SEARCH_SECONDS, lambda: self._counterexample(claim))
        right = within(_SEARCH_SECONDS, lambda: tuple(self._right_formulas(claim))) or ()
        if where:
            return Outcome(
                False, right or (where,) if build.is_op(claim, "==") else (*right, where)
            )
        if is_proved:
            return Outcome(None, (proved_only_where(self._leaned_on),))
        return Outcome(None, (Phrase("No proof was found, and no counter-example either."), *right))

    @cached_property
    def _theorems(self) -> Theorems:
        return Theorems(self.model, Budget(_THEOREM_SECONDS))

    def _fixed(self, claim: Expr) -> dict[Ref, Expr]:
        """The scenario's parameters, and those on which the derivation rests."""
        own = {
            a.target: a.value
            for a in scalar_assignments(self.settings)
            if a.target.kind == "parameter"
        }
        scalar = expand(self.model).variables
        own = {
            ref: scalar[ref.name].value or x if ref in rewrite.refs(x) else x
            for ref, x in own.items()
        }
        derivation = reproduction(self.model).derivation if rests_on_r0(claim) else None
        fixed = {scalar[name].ref: x for name, x in derivation.fixed.items()} if derivation else {}
        fixed |= own
        for _ in range(len(fixed)):
            fixed = {ref: rewrite.substitute(x, fixed) for ref, x in fixed.items()}
        return fixed

    def _is_general(self, claim: Expr) -> bool:
        """Formulas for values at which a population dies out say nothing of other values."""
        numbers = reproduction(self.model).numbers if rests_on_r0(claim) else None
        return not (numbers and numbers.extinct)

    def _provisos(self, claim: Expr) -> tuple[Expr, ...]:
        """The case that the formulas are for, and the conditions under which they mean anything."""
        derivation = reproduction(self.model).derivation
        if not (derivation and rests_on_r0(claim)):
            return ()
        chosen = {a.target for a in scalar_assignments(self.settings)}
        case = tuple(equation for equation in derivation.case if equation.children[0] not in chosen)
        with suppress(ZeroDivisionError):
            return case + (within(_SEARCH_SECONDS, lambda: derivation.provided.provisos) or ())
        return case

    def _variants(self, claim: Expr) -> list[Formulas]:
        if not any(isinstance(n, Quantity) and n.at == "endemic" for n in rewrite.walk(claim)):
            return [self.formulas]
        if not (choices := self.formulas.endemic_choices()):
            raise NoFormula
        return [Formulas(self.model, state) for state in choices]

    def _written(self, formulas: Formulas, expr: Expr, claim: Expr) -> Expr:
        return rewrite.substitute(formulas.of(expr), self._fixed(claim))

    def _is_proved(self, claim: Expr, side: Side | None) -> bool:
        parts = claim.children
        if build.is_op(claim, "and"):
            return all(self._is_proved(part, side) for part in parts)
        if build.is_op(claim, "or"):
            return any(self._try(part, side) for part in parts) or (
                side is None
                and self._is_interior(claim)
                and all(self._try(claim, s) for s in ("above", "at", "below"))
            )
        if build.is_op(claim, *build.COMPARISONS):
            return all(self._compares(formulas, claim, side) for formulas in self._variants(claim))
        node, wanted = (parts[0], False) if build.is_op(claim, "not") else (claim, True)
        if isinstance(node, Quantity) and side:
            return self._follows_from(_BY_THEOREMS.get((node.name, node.at, side, wanted), ()))
        return claim is build.TRUE

    def _follows_from(self, theorems: tuple[str, ...]) -> bool:
        if {self._theorems[name].status for name in theorems} != {"proved"}:
            return False
        self._leaned_on = self._theorems[theorems[0]].provisos
        return True

    def _is_interior(self, claim: Expr) -> bool:
        """Whether what is proved for the open ranges covers the scenario's values too."""
        derivation = reproduction(self.model).derivation
        special = derivation.fixed if derivation else {}
        for ref, setting in self._fixed(claim).items():
            variable, value = expand(self.model).variables[ref.name], build.value_of(setting)
            is_inside = value is not None and variable.low < value < variable.high
            if not is_inside and (
                ref.name not in special or ref in rewrite.refs(scalariser()(claim))
            ):
                return False
        return True

    def _try(self, claim: Expr, side: Side | None) -> bool:
        with suppress(ZeroDivisionError):
            return bool(within(_PROOF_SECONDS, lambda: self._is_proved(claim, side)))
        return False

    def _compares(self, formulas: Formulas, claim: Expr, side: Side | None) -> bool:
        assert isinstance(claim, Apply)
        space, allowed = (
            self.formulas.space_for(claim) if side is None else self.formulas.study.space,
            _SIGNS[claim.op],
        )
        difference = build.sub(*claim.args)
        if side is None:
            ratio = space.field.reduced(space.field.of(self._written(formulas, difference, claim)))
            return (
                not ratio
                if claim.op == "=="
                else space.field.sign(ratio, strict=0 not in allowed) in allowed
            )
        if (
            isinstance(claim.args[0], Quantity)
            and claim.args[0].name == "R0"
            and claim.args[1] is build.ONE
        ):
            return side in _SIDES.get(claim.op, ())
        # What holds for all values of the scenario's parameters holds for its own.
        ratio = space.field.reduced(space.field.of(formulas.of(difference)))
        return any(
            lever.sign(side, ratio, strict=0 not in allowed) in allowed
            for lever in self.formulas.study.regimes.levers
        )

    def _counterexample(self, claim: Expr) -> Phrase | None:
        refuter = Refuter(self.model, self.settings, self._fixed(claim))
        with suppress(NoFormula, ZeroDivisionError):
            variants = within(
                _SEARCH_SECONDS / 2,
                lambda: [self._written(f, claim, claim) for f in self._variants(claim)],
            )
            if variants and len(variants) == 1:
                return refuter.of_formula(variants[0], rests_on_r0(claim))
        return refuter.in_numbers(claim)

    def _right_formulas(self, claim: Expr) -> Iterator[Phrase]:
        for node in rewrite.walk(claim, into=lambda n: not build.is_op(n, *build.COMPARISONS)):
            sides = (
                [x for x in node.children if "quantity" in x.uses]
                if build.is_op(node, *build.COMPARISONS)
                else []
            )
            for side in sides[:1]:
                with suppress(ZeroDivisionError):
                    yield from self._right_formula(side, claim)

    def _right_formula(self, side: Expr, claim: Expr) -> Iterator[Phrase]:
        space = self.formulas.space_for(side)
        if isinstance(side, Quantity) and side.name == "charpoly" and "symbol" not in side.uses:
            roots = (
                root
                for f in self.formulas.factors(side)
                if f.degree == 1
                for root in [-f.coefficients[1]]
            )
            yield Phrase(
                "The eigenvalues with a simple formula are {roots}.",
                roots=tuple(map(space.write, roots)),
            )
            return
        written = self._written(self.formulas, side, claim)
        is_r0 = isinstance(side, Quantity) and side.name == "R0"
        formula = written if is_r0 else space.write(space.field.reduced(space.field.of(written)))
        if length(formula) <= _LONGEST_SHOWN:
            yield Phrase("{quantity} = {formula}", quantity=side, formula=formula)


def _plain(claim: Expr, negated: bool = False) -> Expr:
    """With `not` pushed down to the atoms, and `eigenvalue` written as a root of the polynomial."""
    claim = build.unnamed(claim)
    if isinstance(claim, Quantity) and claim.name == "eigenvalue":
        claim = Apply("==", (Quantity("charpoly", claim.at, claim.args, claim.block), build.ZERO))
    if isinstance(claim, Apply) and claim.op == "not":
        return _plain(claim.args[0], not negated)
    if isinstance(claim, Apply) and claim.op in ("and", "or"):
        op = claim.op if not negated else "or" if claim.op == "and" else "and"
        return build.apply(op, *(_plain(part, negated) for part in claim.args))
    if isinstance(claim, Apply) and claim.op in build.OPPOSITE:
        return Apply(build.OPPOSITE[claim.op], claim.args) if negated else claim
    return build.apply("not", claim) if negated else claim
