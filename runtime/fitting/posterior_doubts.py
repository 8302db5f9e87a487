"""Warnings about a Bayesian fit: its priors, and how well its chains ran."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import Diagnostic, listed
from epic.runtime.fitting.findings import Estimate
from epic.runtime.fitting.likelihood import Likelihood
from epic.runtime.fitting.unknowns import Unknowns

# The limits that Vehtari et al. (2021) advise.
_MOST_R_HAT, _FEWEST_EFFECTIVE = 1.01, 400


def has_mixed(estimate: Estimate) -> bool:
    return (estimate.r_hat or math.inf) <= _MOST_R_HAT


def about_priors(unknowns: Unknowns) -> Iterator[Diagnostic]:
    if bare := dict.fromkeys(f"`{v.name}`" for v in unknowns.variables if not v.prior):
        message = (
            f"with no `~` distribution, {listed(bare)} got a flat prior over the declared range"
        )
        yield Diagnostic("W062", message, None, "state a prior, as in `~ uniform(0, 5)`")


def about_data(likelihood: Likelihood, z: Floats) -> Iterator[Diagnostic]:
    """Names the parameters along a direction in which the priors do the work, not the data."""
    points = z.reshape(-1, z.shape[-1])
    middle = points[
        np.argmin((((points - np.median(points, 0)) / (points.std(0) + 1e-300)) ** 2).sum(1))
    ]
    heights, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))
    root = axes * np.sqrt(np.maximum(heights, 0.0))
    shares, directions = np.linalg.eigh(root.T @ likelihood(middle).information @ root)
    owed = ((root @ directions[:, shares < 0.02]) ** 2).sum(axis=1)
    names = [f"`{likelihood.unknowns.names[k]}`" for k in np.flatnonzero(owed > points.var(0) / 2)]
    if names:
        what = f"cannot tell {listed(names)} apart" if names[1:] else f"say little about {names[0]}"
        hint = "a fit without `--bayes` shows what the data determine"
        yield Diagnostic("W064", f"the data {what}, so the priors decide the result", None, hint)


def about_sampling(
    estimates: dict[str, Estimate], divergences: int, total: int
) -> Iterator[Diagnostic]:
    more = "raise `--samples`; if that does not help, use tighter priors"
    if apart := [f"`{n}`" for n, e in estimates.items() if not has_mixed(e)]:
        message = f"the chains did not converge: R-hat is above {_MOST_R_HAT} for {listed(apart)}"
        yield Diagnostic("W063", message, None, more)
    elif few := [
        f"`{n}`" for n, e in estimates.items() if (e.effective_size or 0) < _FEWEST_EFFECTIVE
    ]:
        message = f"the effective sample size is below {_FEWEST_EFFECTIVE} for {listed(few)}"
        yield Diagnostic("W063", message, None, more)
    if divergences:
        message = f"{divergences:,} of {total:,} draws diverged, so the intervals may be biased"
        yield Diagnostic("W063", message, None, "use tighter priors, or estimate fewer parameters")
