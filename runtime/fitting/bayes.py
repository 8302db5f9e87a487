"""A Bayesian fit: the posterior density, where its chains start, and what to warn of."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import Diagnostic, error, listed
from epic.runtime.fitting import doubts
from epic.runtime.fitting.chains import WARMUP, run_chains, summary
from epic.runtime.fitting.findings import Estimate, Findings, Sampling
from epic.runtime.fitting.likelihood import Likelihood, Point
from epic.runtime.fitting.search import Search
from epic.runtime.fitting.threshold import Threshold, threshold_or_reason
from epic.runtime.fitting.unknowns import Unknowns

# The limits that Vehtari et al. (2021) advise.
_MOST_R_HAT, _FEWEST_EFFECTIVE = 1.01, 400
# A mode with less than e⁻⁸ of the best one's density gets no chain.
_RIVAL = 8.0
_MOST_R0_DRAWS, _MOST_SLOW_R0_DRAWS = 2000, 400


def sample(model: Model, likelihood: Likelihood, chains: int, count: int, seed: int) -> Findings:
    """The ranges of the likelihood's unknowns must lie within their priors."""
    unknowns, rng = likelihood.unknowns, np.random.default_rng(seed)
    posterior = _posterior(likelihood)
    search = Search(posterior, unknowns)
    modes = search.from_many_starts(partial(posterior, is_rough=True), seed)
    if not modes:
        raise likelihood.no_start()
    best = modes[0]
    _require_proper(search, best)
    likelihood.require_possible(unknowns.values(best.z), "at the best values found")
    likelihood.plan = likelihood.plan_for(unknowns.values(best.z))
    # In these coordinates the posterior is near a standard normal, so little is left to adapt.
    heights, axes = np.linalg.eigh(search.curvature(best))
    shape = axes / np.sqrt(np.maximum(heights, 0.25))
    starts = [
        (np.linalg.solve(shape, start.z - best.z), start.loss, start.gradient @ shape)
        for start in map(posterior, _starts(search, modes, shape, chains, rng))
    ]
    whitened, divergences = run_chains(_potential(likelihood, best.z, shape), starts, count, seed)
    z = best.z + whitened @ shape.T
    draws = unknowns.values(z)
    estimates = {name: summary(draws[..., k]) for k, name in enumerate(unknowns.names)}
    medians = np.array([estimate.value for estimate in estimates.values()])
    threshold = threshold_or_reason(model, unknowns, medians)
    r0, notes = _r0(threshold, draws)
    faults = list(_about_sampling(estimates, divergences, chains * count))
    warnings = (
        *_about_priors(unknowns),
        *faults,
        *_about_data(likelihood, z),
        *doubts.about_r0(threshold, r0),
    )
    return Findings(
        likelihood,
        estimates,
        r0,
        likelihood.log_likelihood(medians),
        all((estimate.r_hat or math.inf) <= _MOST_R_HAT for estimate in estimates.values()),
        warnings,
        lambda rng, wanted: rng.choice(draws.reshape(-1, len(unknowns)), wanted),
        tuple(notes),
        sampling=Sampling(draws, divergences, WARMUP),
    )


def _log_prior(unknowns: Unknowns, z: Any) -> Any:
    """As a density in z."""
    values = unknowns.values(z, jnp)
    priors = [prior.log_density(values[k]) for k, prior in enumerate(unknowns.priors) if prior]
    return sum(priors) + jnp.log(unknowns.slopes(z, jnp)).sum()


def _posterior(likelihood: Likelihood) -> Callable[..., Point]:
    prior = partial(_log_prior, likelihood.unknowns)
    derivatives = jax.jit(lambda z: (*jax.value_and_grad(prior)(z), jax.hessian(prior)(z)))

    def surface(z: Floats, is_rough: bool = False) -> Point:
        point, (value, slope, bend) = likelihood(z, is_rough), map(np.asarray, derivatives(z))
        if not (np.isfinite(value) and np.isfinite(bend).all()):
            return replace(point, loss=math.inf)
        information = point.information + np.abs(bend)
        return Point(
            z, point.loss - float(value), point.gradient - slope, information, point.failed
        )

    return surface


def _potential(likelihood: Likelihood, centre: Floats, shape: Floats) -> Callable[[Any], Any]:
    unknowns = likelihood.unknowns

    @jax.custom_jvp
    def log_likelihood(values: Any) -> Any:
        return likelihood.with_gradient(values)[0]

    @log_likelihood.defjvp
    def _(primals: Any, tangents: Any) -> Any:
        value, gradient = likelihood.with_gradient(primals[0])
        return value, gradient @ tangents[0]

    def potential(whitened: Any) -> Any:
        z = centre + shape @ whitened
        return -log_likelihood(unknowns.values(z, jnp)) - _log_prior(unknowns, z)

    return potential


def _starts(
    search: Search, modes: list[Point], shape: Floats, chains: int, rng: np.random.Generator
) -> Floats:
    """Spread out, and shared among rival modes so that R-hat shows if the chains stay apart."""
    distinct: list[Point] = []
    for mode in (mode for mode in modes if mode.loss < modes[0].loss + _RIVAL):
        if all(np.linalg.norm(np.linalg.solve(shape, mode.z - o.z)) > 3 for o in distinct):
            distinct.append(mode)
    starts = []
    for chain in range(chains):
        mode, jump = distinct[chain % len(distinct)], 2 * shape @ rng.normal(size=len(shape))
        while search.surface(mode.z + jump).loss > mode.loss + 4 * len(shape):
            jump /= 2
        starts.append(mode.z + jump)
    return np.array(starts)


def _r0(threshold: Threshold | str, draws: Floats) -> tuple[Estimate | None, list[str]]:
    if isinstance(threshold, str):
        return None, [threshold]
    most = _MOST_R0_DRAWS if threshold.numbers.resting.is_linear else _MOST_SLOW_R0_DRAWS
    kept = draws[:, :: math.ceil(draws[..., 0].size / most)]
    values = np.apply_along_axis(threshold, -1, kept)
    if not np.isfinite(values).all():
        return None, ["Some of the draws have no R0."]
    if np.ptp(values) <= 1e-12 * values.max():
        value = float(values.max())
        return Estimate(value, value, value, "fixed"), [
            "R0 does not change with what was estimated."
        ]
    return summary(values), []


def _require_proper(search: Search, best: Point) -> None:
    unknowns = search.unknowns
    for k, far in enumerate(10 * np.eye(len(unknowns))):
        losses = [search.surface(best.z + side * far).loss for side in (-1, 1)]
        has_run_off = best.z[k] > unknowns.start()[k] + 20
        if _is_improper(unknowns, k) and (min(losses) < best.loss + 1 or has_run_off):
            name = unknowns.variables[k].name
            message = f"`{name}` needs a prior: the data alone do not keep it finite"
            hint = f"add one to its declaration, as in `{name} = … ~ lognormal(0, 1)`"
            raise error("E152", message, unknowns.variables[k].span, hint)


def _is_improper(unknowns: Unknowns, k: int) -> bool:
    return not unknowns.priors[k] and math.isinf(unknowns.high[k] - unknowns.low[k])


def _about_priors(unknowns: Unknowns) -> Iterator[Diagnostic]:
    if bare := dict.fromkeys(f"`{v.name}`" for v in unknowns.variables if not v.prior):
        message = (
            f"with no `~` distribution, {listed(bare)} got a flat prior over the declared range"
        )
        yield Diagnostic("W062", message, None, "state a prior, as in `~ uniform(0, 5)`")


def _about_data(likelihood: Likelihood, z: Floats) -> Iterator[Diagnostic]:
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


def _about_sampling(
    estimates: dict[str, Estimate], divergences: int, total: int
) -> Iterator[Diagnostic]:
    more = "raise `--samples`; if that does not help, use tighter priors"
    if apart := [f"`{n}`" for n, e in estimates.items() if (e.r_hat or math.inf) > _MOST_R_HAT]:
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
