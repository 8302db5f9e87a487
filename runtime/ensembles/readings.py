"""Single numbers from each run of a chunk: a curve's value at a time, and its peak."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Floats
from epic.runtime import outputs
from epic.runtime.ensembles.draws import Draws, Remarks
from epic.runtime.ensembles.runs import batch_width, curves, run_chunk
from epic.runtime.options import Options
from epic.runtime.simulation import with_tallies

_SMOOTH = ("add", "mul", "inv", "inv0", "pow", "pi", "exp", "log", "tanh")
_with_peak = lru_cache(maxsize=32)(outputs.with_peak)


def values_at(
    model: Model,
    wanted: Sequence[tuple[Expr, float]],
    options: Options,
    draws: Draws,
    remarks: Remarks,
) -> list[Floats]:
    """Each curve at its time, by run."""
    model = with_tallies(model, tuple(curve for curve, _ in wanted))
    times = np.unique([time for _, time in wanted])
    runs = run_chunk(model, times, options, draws)
    remarks.merge(runs.remarks)
    return [
        curves(model, times, draws, runs, curve)[:, np.searchsorted(times, time)]
        for curve, time in wanted
    ]


def peaks_of(
    model: Model, wanted: tuple[Expr, ...], options: Options, draws: Draws, remarks: Remarks
) -> Floats:
    """Over the model's span; by curve, height or time, and run."""
    model, end = with_tallies(model, wanted), np.array([float(model.end)])
    found = np.full((len(wanted), 2, len(draws)), np.nan)
    left = np.arange(len(draws))
    if batch_width(model, 1) > 1 and all(map(_is_smooth, wanted)):
        runs = run_chunk(model, end, options, draws, wanted)
        remarks.merge(runs.remarks)
        found, left = runs.summits, left[~runs.failed & np.isnan(runs.summits).any(axis=(0, 1))]
        for curve, (height, time) in zip(wanted, found, strict=True):
            last = curves(model, end, draws, runs, curve)[:, 0]
            time[last > height - outputs.LEVEL * np.abs(height)] = end[0]
    for k, curve in enumerate(wanted if len(left) else ()):
        tracked, *results = _with_peak(model, curve)
        readings = [(result, end[0]) for result in results]
        found[k][:, left] = values_at(tracked, readings, options, draws[left], remarks)
    return found


def _is_smooth(curve: Expr) -> bool:
    """Whether steps that follow the state also follow the curve."""
    return all(
        build.is_op(node, *_SMOOTH) or not hasattr(node, "op")
        for node in rewrite.walk(curve)
        if node.uses & {"state", "time"}
    )
