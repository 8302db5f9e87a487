"""What a fit expects of each observation over time, with a band for new data."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import EpicError, error
from epic.runtime import outputs
from epic.runtime.fitting.dataset import counts, usual_gap
from epic.runtime.fitting.families import FAMILIES
from epic.runtime.fitting.findings import Findings
from epic.runtime.fitting.likelihood import Likelihood
from epic.runtime.fitting.scoring import argument_expressions
from epic.runtime.options import Options
from epic.runtime.solving import solve

_RUNS, _DRAWS_IN_ALL = 400, 3_000_000
_SMOOTH_ROWS, _MOST_ROWS = 240, 5000


@dataclass(frozen=True)
class Curve:
    times: Floats
    centre: Floats
    low: Floats
    high: Floats
    """With `low`, the range of 95% of new observations."""


def predict(findings: Findings, until: float | None, seed: int, smooth: bool) -> dict[str, Curve]:
    """At the rows of the data and on to `until`. `smooth` adds times wherever that is harmless."""
    likelihood, rng = findings.likelihood, np.random.default_rng(seed)
    observations = likelihood.model.observations
    rows = _rows(likelihood, until)
    fine = np.linspace(
        float(likelihood.model.start), max(rows[-1], until or -math.inf), _SMOOTH_ROWS
    )
    plausible = findings.plausible(rng, _RUNS)
    is_incidence = [counts(observation, "incidence") for observation in observations]
    is_fine = [smooth and not by_row for by_row in is_incidence]
    curves = {}
    for kind in dict.fromkeys(is_fine):
        times = np.union1d(fine, rows) if kind else rows
        best, runs = _arguments(likelihood, findings.values, times), []
        for values in plausible:
            with suppress(EpicError):
                runs.append(_arguments(likelihood, values, times))
        for k in (k for k in range(len(observations)) if is_fine[k] == kind):
            # Nothing has been counted yet at the very start.
            kept = (times > float(likelihood.model.start)) | (not is_incidence[k])
            family = FAMILIES[observations[k].distribution.family]
            spread = np.array([run[k] for run in runs or [best]])
            spread = spread.repeat(np.clip(_DRAWS_IN_ALL // spread[:, 0].size, 5, 100), axis=0)
            with np.errstate(all="ignore"):
                centre, variance = family.moments(*best[k])
                kept &= np.isfinite(spread).all(axis=(0, 1)) & (variance > -1e-6)
            drawn = family.draw(rng, spread[:, 0, kept], spread[:, 1, kept])
            low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
            curves[k] = Curve(times[kept], centre[kept], low, high)
    return {observation.column: curves[k] for k, observation in enumerate(observations)}


def _rows(likelihood: Likelihood, until: float | None) -> Floats:
    """A forecast keeps the data's usual spacing, since `incidence` counts from row to row."""
    times = likelihood.data.times
    if until is None:
        return times
    gap = usual_gap(np.union1d(times, [float(likelihood.model.start)]))
    if not times[-1] <= until < math.inf:
        raise error("E073", f"a forecast must end after the data do, at t = {times[-1]:g}")
    count = math.ceil((until - times[-1]) / gap - 1e-9)
    if count > _MOST_ROWS:
        raise error("E073", f"a forecast may reach t = {times[-1] + _MOST_ROWS * gap:g} at most")
    return np.concatenate([times, times[-1] + gap * np.arange(1, count + 1)])


def _arguments(likelihood: Likelihood, values: Floats, times: Floats) -> Floats:
    model, program, inputs = likelihood.model, likelihood.program, likelihood.inputs(values)
    rows = np.asarray(solve(model, inputs, times, Options()).rows)
    numbers = program.inputs.split(inputs) | program.state.split(rows)
    curves = outputs.along_rows(model, argument_expressions(model), numbers, times)
    return np.array(curves, float).reshape(-1, 2, len(times))
