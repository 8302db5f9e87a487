"""Maximum likelihood, from the search to the intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import chdtri

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import error
from epic.runtime.fitting import doubts
from epic.runtime.fitting.findings import Estimate, Findings
from epic.runtime.fitting.intervals import Limits, Optimum, points_of
from epic.runtime.fitting.likelihood import Likelihood
from epic.runtime.fitting.profiles import BetterFit
from epic.runtime.fitting.ridges import find_ridges
from epic.runtime.fitting.search import SAME, Search, agreeing
from epic.runtime.fitting.threshold import UNMOVED, Threshold, threshold_or_reason
from epic.runtime.fitting.unknowns import Unknowns
from epic.runtime.progress import progress

_MOST_RESTARTS = 6


@dataclass(frozen=True)
class _Study:
    optimum: Optimum
    converged: bool
    limits: list[Limits]
    r0_limits: Limits | None
    threshold: Threshold | str
    """Or the reason why there is no R0."""


def maximise(model: Model, likelihood: Likelihood, by_profile: bool, seed: int) -> Findings:
    """`model` is the likelihood's own, without the counters that its observations add."""
    unknowns, count = likelihood.unknowns, likelihood.data.count
    if len(unknowns) > count:
        message = f"{len(unknowns)} numbers cannot be estimated from {count} in the data"
        raise error("E152", message, None, "name fewer with `--estimate`, or use `--bayes`")
    search = Search(likelihood, unknowns)
    ends = search.from_many_starts(partial(likelihood, is_rough=True), seed)
    if not ends:
        raise likelihood.no_start()
    study = _study(model, likelihood, search, ends[0].z, by_profile)
    optimum, values = study.optimum, _on_their_ends(likelihood, study)
    estimates = {
        name: _estimate(unknowns, k, values[k], study.limits[k])
        for k, name in enumerate(unknowns.names)
    }
    paths = [unknowns.values(np.reshape(x.path, (-1, len(unknowns)))) for x in study.limits]
    ridges = find_ridges(unknowns.names, unknowns.values(optimum.best.z), paths)
    r0, about_r0 = _r0(study, values)
    warnings = [
        *doubts.about_search(likelihood, optimum, ends, study.limits, study.converged),
        *doubts.about_estimates(unknowns, optimum, estimates, study.limits, ridges),
        *doubts.about_r0(study.threshold, r0),
    ]
    if not study.converged:
        estimates = {name: replace(e, low=None, high=None) for name, e in estimates.items()}
        r0 = r0 and replace(r0, low=None, high=None)
    reached = agreeing([optimum.best, *ends]) - 1
    notes = [f"{reached} of {len(ends)} starts reached this fit."] * bool(reached)
    return Findings(
        likelihood,
        estimates,
        r0,
        -optimum.best.loss,
        study.converged,
        tuple(warnings),
        partial(_plausible, study),
        (*notes, *about_r0),
        {found.text: found.value for ridge in ridges for found in ridge.combinations},
    )


def _study(
    model: Model, likelihood: Likelihood, search: Search, z: Floats, by_profile: bool
) -> _Study:
    """Starts again from any better point that a profile comes upon."""
    unknowns, restarts = search.unknowns, 0
    while True:
        likelihood.plan = likelihood.plan_for(unknowns.values(z))
        best, converged = search.polish(z)
        likelihood.require_possible(unknowns.values(best.z), "at the best values found")
        optimum = Optimum(search, best, may_improve=restarts < _MOST_RESTARTS)
        threshold = threshold_or_reason(model, unknowns, unknowns.values(best.z))
        try:
            with progress("intervals", len(unknowns) + 1) as advance:
                limits, r0_limits = optimum.all_limits(by_profile, advance), None
                if isinstance(threshold, Threshold):
                    log_r0 = _logarithm(threshold, unknowns)
                    r0_limits = optimum.limits(log_r0, by_profile, points_of(limits))
        except BetterFit as better:
            z, restarts = better.point.z, restarts + 1
            continue
        return _Study(optimum, converged and optimum.may_improve, limits, r0_limits, threshold)


def _logarithm(threshold: Threshold, unknowns: Unknowns) -> Callable[[Floats], float]:
    def log_r0(z: Floats) -> float:
        r0 = threshold(unknowns.values(z))
        return math.log(r0) if r0 > 0 else math.nan

    return log_r0


def _on_their_ends(likelihood: Likelihood, study: _Study) -> Floats:
    """A search only nears an end of a range, so 3e-12 is put back to the 0 that it stands for."""
    unknowns, best = likelihood.unknowns, study.optimum.best
    values: Floats = unknowns.values(best.z)
    for k in np.flatnonzero(study.optimum.ends):
        moved = values.copy()
        moved[k] = (unknowns.low if study.optimum.ends[k] < 0 else unknowns.high)[k]
        if study.limits[k].is_unlimited or not math.isfinite(moved[k]):
            continue
        if abs(likelihood.log_likelihood(moved) + best.loss) < SAME:
            values = moved
    return values


def _estimate(unknowns: Unknowns, k: int, value: float, limits: Limits) -> Estimate:
    def end(z: float, bound: float) -> float | None:
        x = bound if math.isinf(z) else unknowns.values(np.full(len(unknowns), z))[k]
        return float(x) if math.isfinite(x) and not limits.is_unlimited else None

    low, high = end(limits.low, unknowns.low[k]), end(limits.high, unknowns.high[k])
    return Estimate(float(value), low, high, limits.method)


def _r0(study: _Study, values: Floats) -> tuple[Estimate | None, list[str]]:
    if isinstance(study.threshold, str) or study.r0_limits is None:
        return None, [str(study.threshold)]
    value, limits = study.threshold(values), study.r0_limits
    if not math.isfinite(value):
        return None, ["R0 has no finite value at these estimates."]
    low, high = (
        None if limits.is_unlimited or not x < 700 else math.exp(x)
        for x in (limits.low, limits.high)
    )
    notes = [UNMOVED] * (limits.method == "fixed")
    return Estimate(value, low, high, limits.method), notes


def _plausible(study: _Study, rng: np.random.Generator, count: int) -> Floats:
    """Normal draws that do fit the data, and where a profile was needed, its points as well."""
    optimum, size = study.optimum, len(study.limits)
    best, search = optimum.best, optimum.search
    normal = rng.multivariate_normal(best.z, optimum.covariance, count, check_valid="ignore")
    worst = best.loss + chdtri(size, 1e-4) / 2
    points = [best.z, *(z for z in normal if search.surface(z).loss < worst)]
    if path := points_of(study.limits):
        points += list(rng.choice(np.array(path), count - len(points) + count // 4))
    values: Floats = search.unknowns.values(np.array(points))
    return values
