"""Claims at the current values. One that rounding could decide either way is undecided."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from epic.claims.expressions import SIMULATED
from epic.claims.formulas import Formulas
from epic.claims.numbers import Quantities
from epic.compiler.algebra.budget import within
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.expand import expand
from epic.compiler.ir.nodes import Apply, Expr, Quantity
from epic.compiler.symbolic.phrases import Phrase
from epic.grammar.diagnostics import EpicError

_ALGEBRA_ERROR = 1e-11
_SIMULATION_ERROR = 1e-8
_EXACT_SECONDS = 3.0


@dataclass(frozen=True)
class Outcome:
    holds: bool | None
    details: tuple[Phrase, ...] = ()
    provisos: tuple[Expr, ...] = ()
    """What a proof assumes of the parameters, beyond their ranges."""


def combined(op: str, outcomes: list[Outcome]) -> Outcome:
    """`and`, `or` or `not`, in a logic with a third value for what is undecided."""
    truths = [outcome.holds for outcome in outcomes]
    if op == "not":
        return replace(outcomes[0], holds=None if truths[0] is None else not truths[0])
    decisive = op == "or"
    holds = decisive if decisive in truths else None if None in truths else not decisive
    deciding = [outcome for outcome in outcomes if outcome.holds is holds]
    details = tuple(detail for outcome in deciding for detail in outcome.details)
    provisos = dict.fromkeys(proviso for outcome in deciding for proviso in outcome.provisos)
    return Outcome(holds, details, tuple(provisos))


def at_current_values(quantities: Quantities, claim: Expr) -> Outcome:
    claim = build.unnamed(claim)
    if isinstance(claim, Apply) and claim.op in ("and", "or", "not"):
        return combined(claim.op, [at_current_values(quantities, part) for part in claim.args])
    try:
        if isinstance(claim, Apply) and claim.op in build.COMPARISONS:
            return _compared(quantities, claim)
        holds = quantities.resolved(claim) is build.TRUE
        return Outcome(holds, _about_truth(quantities, claim, holds))
    except EpicError as fault:
        return _undecided(fault)


def approximately(quantities: Quantities, left: Expr, right: Expr, tolerance: Expr) -> Outcome:
    try:
        value, goal, allowed = map(quantities.value, (left, right, tolerance))
    except EpicError as fault:
        return _undecided(fault)
    details = _values(quantities, left, right)
    margin = allowed - abs(value - goal)
    doubt = _doubt(quantities, left, right)
    if abs(margin) > doubt or doubt < 1e-3 * allowed:
        return Outcome(margin >= -doubt, details)
    exact = _exactly(
        quantities, Apply("<=", (build.apply("abs", build.sub(left, right)), tolerance))
    )
    return Outcome(exact, details if exact is not None else (*details, _TOO_CLOSE))


_TOO_CLOSE = Phrase("The difference is within the accuracy of the computation.")


def _compared(quantities: Quantities, claim: Apply) -> Outcome:
    left, right = map(quantities.value, claim.args)
    details = _values(quantities, *claim.args)
    if abs(left - right) > _doubt(quantities, *claim.args) * (
        1e3 if claim.op in ("==", "!=") else 1
    ):
        return Outcome(build.COMPARISONS[claim.op](left, right), details)  # type: ignore[arg-type]
    exact = _exactly(quantities, claim)
    return Outcome(exact, details if exact is not None else (*details, _TOO_CLOSE))


def _doubt(quantities: Quantities, *sides: Expr) -> float:
    """How far rounding and the solver may have moved the difference of two sides."""
    inner = [n for n in rewrite.walk(*sides) if isinstance(n, Quantity)]
    terms = (term for side in sides for term in build.terms(build.unnamed(side)))
    size = sum(abs(quantities.value(term)) for term in terms)
    # Some quantities are differences of much larger terms, and their error is that of those.
    size += sum(_hidden_size(quantities, node) for node in inner)
    is_simulated = any(node.name in SIMULATED for node in inner)
    return size * (_SIMULATION_ERROR if is_simulated else _ALGEBRA_ERROR)


def _hidden_size(quantities: Quantities, node: Quantity) -> float:
    if node.name == "hurwitz":
        order = quantities.value(node.args[0])
        fastest = np.abs(quantities.equilibrium(node.at).eigenvalues).max(initial=0.0)
        return float(1e-2 * (2 * fastest) ** (order * (order + 1) / 2))
    if node.name == "charpoly":
        return _polynomial_size(quantities, node)
    return 1e-2 * (node.name == "elasticity")


def _polynomial_size(quantities: Quantities, node: Quantity) -> float:
    """A determinant near a root is small, but its rounding error is not."""
    reach = abs(quantities.value(node.args[0]))
    far = (
        Quantity("charpoly", node.at, (build.number(k * reach or 1.0),), node.block)
        for k in (2.0, -2.0)
    )
    return max(abs(quantities.value(x)) for x in far)


def _exactly(quantities: Quantities, claim: Apply) -> bool | None:
    def decide() -> bool | None:
        formulas = Formulas(quantities.model)
        field = formulas.space_for(claim).field
        numbers = {p.ref: p.value for p in expand(quantities.model).parameters if p.value}
        sign = field.sign(
            field.reduced(
                field.of(rewrite.substitute(formulas.of(build.sub(*claim.args)), numbers))
            )
        )
        return (
            None
            if sign is None
            else build.COMPARISONS[claim.op](build.number(sign).value, build.ZERO.value)
        )

    with suppress(ZeroDivisionError):
        return within(_EXACT_SECONDS, decide)
    return None


def _values(quantities: Quantities, *sides: Expr) -> tuple[Phrase, ...]:
    return tuple(
        Phrase("{quantity} = {value}", quantity=x, value=quantities.value(x))
        for x in sides
        if x.uses
    )


def _about_truth(quantities: Quantities, claim: Expr, holds: bool) -> tuple[Phrase, ...]:
    if not isinstance(claim, Quantity):
        return ()
    if claim.name == "stable":
        point = quantities.equilibrium(claim.at)
        growth = float(max(point.eigenvalues.real[point.eigenvalues.real != 0], default=0.0))
        feasible = (
            () if point.is_feasible else (Phrase("This solution has a negative coordinate."),)
        )
        return (
            Phrase("The largest real part of an eigenvalue is {growth}.", growth=growth),
            *feasible,
        )
    if claim.name == "exists":
        count = sum(found.is_feasible for found in quantities.equilibria.endemic_solutions)
        return (
            (Phrase("The number of endemic states is {count}.", count=count),)
            if claim.at == "endemic"
            else ()
        )
    return (
        Phrase("The bifurcation is forward.")
        if holds == (claim.name == "forward")
        else Phrase("The bifurcation is backward."),
    )


def _undecided(fault: EpicError) -> Outcome:
    diagnostic = fault.diagnostics[0]
    return Outcome(
        None,
        (
            Phrase(
                "{reason}", reason="; ".join(filter(None, [diagnostic.message, diagnostic.hint]))
            ),
        ),
    )
