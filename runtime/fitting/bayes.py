"""A Bayesian fit: the posterior density, and where its chains start."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import error
from epic.runtime.fitting import doubts, posterior_doubts
from epic.runtime.fitting.chains import WARMUP, run_chains, summary
from epic.runtime.fitting.findings import Estimate, Findings, Sampling
from epic.runtime.fitting.likelihood import Likelihood, Point
from epic.runtime.fitting.search import Search
from epic.runtime.fitting.threshold import UNMOVED, Threshold, threshold_or_reason
from epic.runtime.fitting.unknowns import Unknowns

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
    warnings = (
        *posterior_doubts.about_priors(unknowns),
        *posterior_doubts.about_sampling(estimates, divergences, chains * count),
        *posterior_doubts.about_data(likelihood, z),
        *doubts.about_r0(threshold, r0),
    )
    return Findings(
        likelihood,
        estimates,
        r0,
        likelihood.log_likelihood(medians),
        all(map(posterior_doubts.has_mixed, estimates.values())),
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
        return Estimate(value, value, value, "fixed"), [UNMOVED]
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
