"""Proves that solutions stay non-negative and bounded."""

from __future__ import annotations

from epic.compiler.ir.model import Variable
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.vanishing import emptying
from epic.compiler.symbolic.bounds import Bounds, Names
from epic.compiler.symbolic.phrases import Finding, Phrase


def invariant_region(bounds: Bounds) -> Finding:
    """For all non-negative starts, or with a statement of its own for those within the limits."""
    states = bounds.model.states
    left = [state for state in states if not bounds.total_of(state.name)]
    unbounded = tuple(state.name for state in left if state.name in bounds.active)
    falling = [state for state in states if not _holds_at_zero(bounds, state)]
    if state := next((s for s in falling if unbounded or not _holds_in_limits(bounds, s)), None):
        return Finding.undecided(
            Phrase(
                "The rate of change of {name} could not be shown to be non-negative where {name} "
                "is zero.",
                name=state.ref,
            )
        )
    if unbounded:
        return _unbounded(bounds, unbounded)
    reasons = [Phrase("Where a compartment is empty, its rate of change is not negative.")]
    reasons += [total.reason for total in bounds.totals]
    if left:
        reasons.append(
            Phrase(
                "No flow depends on {names}, which only counts and is left out of the total.",
                names=tuple(state.ref for state in left),
            )
        )
    if not falling:
        return Finding("proved", tuple(reasons))
    statement = Phrase(
        "Solutions that start in the region {conditions} stay non-negative, and never leave it.",
        conditions=bounds.conditions(with_equalities=False),
    )
    return Finding("proved", tuple(reasons), statement=statement)


def _rate_at_zero(bounds: Bounds, state: Variable) -> Expr:
    empty = emptying(lambda ref: ref.name == state.name, bounds.field.ranges)
    return empty(bounds.rates[state.name])


def _holds_at_zero(bounds: Bounds, state: Variable) -> bool:
    field, rate = bounds.field, _rate_at_zero(bounds, state)
    return state.low >= 0 and (
        field.ranges.nonnegative(rate) or field.is_nonnegative(field.of(rate))
    )


def _holds_in_limits(bounds: Bounds, state: Variable) -> bool:
    """In fractions, births such as `m*(1 - p*I)` are negative only beyond the whole."""
    field = bounds.field
    rate = bounds.within_limits(field.of(_rate_at_zero(bounds, state)), with_equalities=False)
    return state.low >= 0 and field.is_nonnegative(field.reduced(rate))


def _unbounded(bounds: Bounds, names: Names) -> Finding:
    total, change = bounds.sum_of(names), bounds.change(names)
    if not bounds.space.moves(change) and bounds.field.sign(change) == 1:
        rate = bounds.space.write(change)
        reason = Phrase("{total} grows for ever, at the rate {rate}.", total=total, rate=rate)
        return Finding("refuted", (reason,))
    return Finding.undecided(
        Phrase("Solutions stay non-negative, but no bound was found for {total}.", total=total)
    )
