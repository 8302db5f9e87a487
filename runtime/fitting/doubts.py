"""Warnings about a fit: what its numbers do not say by themselves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import Diagnostic, listed
from epic.runtime.fitting.dataset import counts
from epic.runtime.fitting.families import FAMILIES
from epic.runtime.fitting.findings import Estimate
from epic.runtime.fitting.intervals import Limits, Optimum
from epic.runtime.fitting.likelihood import Likelihood, Point
from epic.runtime.fitting.profiles import Z95
from epic.runtime.fitting.ridges import Ridge
from epic.runtime.fitting.search import SAME
from epic.runtime.fitting.threshold import Threshold
from epic.runtime.fitting.unknowns import Unknowns

# Past this ratio of scatter, the true intervals are over three times as wide.
_GROSS = 10.0


def about_search(
    likelihood: Likelihood,
    optimum: Optimum,
    ends: list[Point],
    limits: Sequence[Limits],
    converged: bool,
) -> Iterator[Diagnostic]:
    best, unknowns = optimum.best, likelihood.unknowns
    if not np.nan_to_num(likelihood.data.values).any():
        yield Diagnostic("W057", "every value in the data is zero, so the estimates mean little")
    if not converged:
        hint = "start nearer with `--set`, estimate fewer parameters, or narrow their ranges"
        yield Diagnostic("W059", "the fit did not converge, so there are no intervals", None, hint)
        return
    if sum(end.loss - best.loss < Z95**2 / 2 for end in ends) < 2:
        message = f"the {len(ends)} starts did not agree on this fit, so there may be a better one"
        yield Diagnostic("W060", message, None, "try another `--seed`, or start from the estimates")
    low, high = np.array([(x.low, x.high) for x in limits]).T
    for end in ends:
        loss = end.loss - best.loss
        apart = np.flatnonzero((end.z < low - 0.05) | (end.z > high + 0.05))
        if loss < Z95**2 / 2 and apart.size:
            values = unknowns.values(end.z)
            other = listed(f"{unknowns.names[k]} = {values[k]:.4g}" for k in apart)
            how = "as well" if loss < SAME else f"almost as well (log-likelihood {loss:.2g} lower)"
            hint = "the intervals describe only the best fit; `in low..high` can rule one out"
            yield Diagnostic("W060", f"a second fit, with {other}, does {how}", None, hint)
            return


def about_estimates(
    unknowns: Unknowns,
    optimum: Optimum,
    estimates: dict[str, Estimate],
    limits: Sequence[Limits],
    ridges: Sequence[Ridge],
) -> Iterator[Diagnostic]:
    for ridge in ridges:
        yield _about_ridge(unknowns, ridge)
    tangled = {k for ridge in ridges for k in ridge.members}
    walled = _against_a_wall(optimum)
    for k, (name, estimate) in enumerate(estimates.items()):
        span, prior, side = unknowns.variables[k].span, unknowns.priors[k], optimum.ends[k]
        if side and not limits[k].is_unlimited:
            yield _about_end(unknowns, k, side)
        elif k in walled:
            message = f"the estimate of `{name}` is on the edge of what the model can compute"
            hint = "just past it a run fails, or a value that is computed from it leaves its range"
            yield Diagnostic("W058", message, span, hint)
        elif k not in tangled and (lack := _lack(limits[k])):
            hint = "fix it at a value from elsewhere, or give it a prior and use `--bayes`"
            yield Diagnostic("W057", lack.format(f"`{name}`"), span, hint)
        if prior and not prior.support[0] <= estimate.value <= prior.support[1] and not side:
            message = f"the estimate of `{name}` lies outside its `{prior.family}` distribution"
            hint = "only `--bayes` heeds a distribution; to confine an estimate, use `in low..high`"
            yield Diagnostic("W058", message, span, hint)


def about_r0(threshold: Threshold | str, r0: Estimate | None) -> Iterator[Diagnostic]:
    if r0 and isinstance(threshold, Threshold):
        yield from threshold.warnings
    if r0 and None in (r0.low, r0.high):
        which = "" if r0.low == r0.high else "lower " if r0.low is None else "upper "
        yield Diagnostic("W057", f"the data set no {which}limit to R0")


def about_scatter(likelihood: Likelihood, values: Floats) -> Iterator[Diagnostic | str]:
    """Pearson's statistic by column: a note if it is too large, a warning if far too large."""
    data = likelihood.data
    freedom = max(1 - len(values) / data.count, 0.0)
    for observation, seen, arguments in zip(
        likelihood.model.observations, data.values, likelihood.arguments(values), strict=True
    ):
        family = observation.distribution.family
        with np.errstate(all="ignore"):
            centre, variance = FAMILIES[family].moments(*arguments)
            if family == "lognormal":
                seen, centre, variance = np.log(seen), np.log(centre), arguments[1] ** 2
        # One case where a hundredth was expected says little about the scatter as a whole.
        used = ~np.isnan(seen) & (variance > 0) & ((centre >= 1) | (not FAMILIES[family].is_count))
        squares, degrees = ((seen - centre)[used] ** 2 / variance[used]).sum(), used.sum() * freedom
        if degrees < 1 or chdtrc(degrees, squares) > 1e-3 or squares < 1.5 * degrees:
            continue
        ratio, name = squares / degrees, observation.column
        message = (
            f"`{name}` varies about the fit {ratio:,.{int(ratio < 100)}f} times as much as "
            f"`{family}` allows, so the intervals are too narrow"
        )
        cure = "use `negbin`" if family in ("poisson", "binomial") else "estimate its spread"
        if ratio > _GROSS:
            yield Diagnostic("W061", message, observation.span, f"{cure}, and look at `--plot`")
        else:
            yield f"{message}; to allow for that, {cure}."


def about_totals(likelihood: Likelihood) -> Iterator[str]:
    for observation, seen in zip(
        likelihood.model.observations, likelihood.data.values, strict=True
    ):
        if counts(observation, "cumulative") and np.count_nonzero(~np.isnan(seen)) > 1:
            yield (
                f"`{observation.column}` is a running total. If it adds up reports, its errors "
                "are not independent and the intervals are too narrow; fit those with `incidence`."
            )


def _about_ridge(unknowns: Unknowns, ridge: Ridge) -> Diagnostic:
    names = listed(f"`{unknowns.names[k]}`" for k in ridge.members)
    known = listed(f"{c.text} ≈ {c.value:.4g}" for c in ridge.combinations)
    verb = "are" if ridge.combinations[1:] else "is"
    found = f"only {known} {verb} determined" if known else "a change in one is made up by the rest"
    hint = "fix one of them at a value from elsewhere, or give it a prior and use `--bayes`"
    return Diagnostic("W056", f"the data cannot tell {names} apart: {found}", None, hint)


def _about_end(unknowns: Unknowns, k: int, side: int) -> Diagnostic:
    name, span = unknowns.names[k], unknowns.variables[k].span
    bound, which = (unknowns.low[k], "lower") if side < 0 else (unknowns.high[k], "upper")
    if math.isfinite(bound):
        message = f"the estimate of `{name}` is on the {which} bound of its range, {bound:g}"
        return Diagnostic("W058", message, span, "check the range, and whether the model needs it")
    message = f"`{name}` has no {which} bound: the fit goes on improving towards infinity"
    hint = (
        "its printed value is only where the search stopped; for the k of `negbin`, use `poisson`"
    )
    return Diagnostic("W058", message, span, hint)


def _lack(limits: Limits) -> str:
    if limits.is_unlimited:
        return "the data do not determine {}: any value fits about as well"
    for end, which in ((limits.low, "lower"), (limits.high, "upper")):
        if math.isnan(end):
            return f"no {which} limit could be found for {{}}"
        if math.isinf(end):
            return f"the data set no {which} limit to {{}} within its range"
    return ""


def _against_a_wall(optimum: Optimum) -> set[int]:
    z, surface = optimum.best.z, optimum.search.surface
    moves = 1e-4 * np.eye(len(z))
    return {k for k, h in enumerate(moves) if surface(z + h).loss + surface(z - h).loss == math.inf}
