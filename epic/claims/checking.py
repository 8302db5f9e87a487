"""A verdict on each claim of a spec."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from epic.claims.current import Outcome, approximately, at_current_values, combined
from epic.claims.numbers import quantities_of
from epic.claims.universal import Universal
from epic.compiler.ir import build
from epic.compiler.ir.model import Claim
from epic.compiler.ir.nodes import Apply, Expr, Quantity
from epic.grammar.diagnostics import Diagnostic
from epic.results.verdicts import Verdict
from epic.runtime.r0_warnings import warnings_about
from epic.spec import Spec


def check_claims(spec: Spec) -> Iterator[Verdict]:
    contexts: dict[str | None, Universal] = {}
    for claim in spec.ir.claims:
        if claim.scenario not in contexts:
            settings = spec.find_scenario(claim.scenario).settings if claim.scenario else ()
            model = spec.with_scenario(claim.scenario).ir if claim.scenario else spec.ir
            contexts[claim.scenario] = Universal(model, settings)
        outcome = _outcome(contexts[claim.scenario], claim)
        yield Verdict(claim, outcome.holds, outcome.details, outcome.provisos)


def warnings_about_claims(spec: Spec) -> Iterator[Diagnostic]:
    """Each once, and at the first claim that it bears on."""
    seen: set[Diagnostic] = set()
    scenarios = dict.fromkeys(claim.scenario for claim in spec.ir.claims)
    models = {name: spec.with_scenario(name).ir if name else spec.ir for name in scenarios}
    for claim in spec.ir.claims:
        sides = filter(None, (claim.statement, claim.about))
        for warning in warnings_about(models[claim.scenario], sides):
            if warning not in seen:
                seen.add(warning)
                yield replace(warning, span=claim.span)


def _outcome(context: Universal, claim: Claim) -> Outcome:
    if claim.about and claim.tolerance:
        return approximately(
            quantities_of(context.model), claim.statement, claim.about, claim.tolerance
        )
    return context.decide(claim.statement) if claim.always else _mixed(context, claim.statement)


def _mixed(context: Universal, claim: Expr) -> Outcome:
    """`==` and `eigenvalue` speak of all parameter values, and the rest of the current ones."""
    claim = build.unnamed(claim)
    if isinstance(claim, Apply) and claim.op in ("and", "or", "not"):
        return combined(claim.op, [_mixed(context, part) for part in claim.args])
    if build.is_op(claim, "==") or (isinstance(claim, Quantity) and claim.name == "eigenvalue"):
        return context.decide(claim)
    return at_current_values(quantities_of(context.model), claim)
