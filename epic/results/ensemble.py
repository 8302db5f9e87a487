"""The result of `ensemble`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.claims.batches import Batch
from epic.claims.grids import values_on_grid
from epic.compiler import values as model_values
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Floats
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, error
from epic.results import text
from epic.results.base import Plottable, Tabular
from epic.runtime.ensembles.chunks import run_chunks
from epic.runtime.ensembles.draws import Draws, Remarks, checked_draws
from epic.runtime.ensembles.runs import Runs, chunk_size, curves, joined, run_chunk
from epic.runtime.options import Options, checked_times, time_grid
from epic.runtime.simulation import with_tallies
from epic.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_KEPT_VALUES = 500_000_000


@dataclass(frozen=True)
class Request:
    """What all the runs of an ensemble share."""

    spec: Spec
    times: Floats
    options: Options

    @staticmethod
    def checked(spec: Spec, times: Any, tolerance: float | None, varied: set[str]) -> Request:
        lacking = [p for p in spec.ir.used_parameters if p.value is None and p.name not in varied]
        model_values.require_values(lacking, "a simulation")
        times = time_grid(spec.ir) if times is None else checked_times(spec.ir, times).copy()
        return Request(spec, times, Options.checked(tolerance=tolerance))

    def each_chunk(self, work: Callable[[Draws], Any], draws: Draws, executor: Any) -> Any:
        size, label = chunk_size(self.spec.ir, len(self.times)), f"{len(draws):,} runs"
        count = -(-len(draws) // size)
        return run_chunks(work, draws.chunks(size), executor=executor, label=label, count=count)


class Ensemble(Tabular, Plottable):
    """`runs["I"]`, `runs["I[child]"]` and `runs["I/N"]` have a row for each run.

    Their second axis is time. A run that failed is NaN throughout.
    """

    def __init__(self, request: Request, draws: Draws, parts: list[Runs], executor: Any) -> None:
        self._request, self._draws, self._parts, self._executor = request, draws, parts, executor
        self._spec = request.spec

    def __len__(self) -> int:
        return len(self._draws)

    @property
    def times(self) -> Any:
        return self._request.times

    @cached_property
    def failed(self) -> Any:
        """Whether each run failed."""
        return np.concatenate([part.failed for part in self._parts])

    @property
    def failures(self) -> int:
        return int(self.failed.sum())

    @property
    def states(self) -> Any:
        """By run, by time, and by each of `model.compartments`."""
        size = sum(state.size for state in self._spec.ir.compartments)
        return joined([block for part in self._parts for block in part.blocks], slice(size))

    def __getitem__(self, expression: str) -> Any:
        expr, model, parts = self._spec.query(expression, "output"), self._spec.ir, self._parts
        lacking = [
            p for p in model_values.missing(model, [expr]) if p.name not in self._draws.names
        ]
        model_values.require_values(lacking, f"`{expression}`")
        if not model.variables.keys() >= set(rewrite.names(expr)):
            # A flow is counted while the model runs, so counting another takes another run.
            work = partial(_counted, self._request, with_tallies(model, (expr,)), expr)
            return np.concatenate([*self._request.each_chunk(work, self._draws, self._executor)])
        chunks = self._draws.chunks(len(parts[0].failed))
        return np.concatenate(
            [curves(model, self.times, *pair, expr) for pair in zip(chunks, parts, strict=True)]
        )

    def __str__(self) -> str:
        times, names = self.times, ", ".join(sorted(self._draws.names))
        return text.paragraph(
            f"{len(self):,} runs of {self._spec.heading} over {names}, at {len(times):,} times "
            f"from {text.number(times[0])} to {text.number(times[-1])}; {self.failures:,} failed"
        )

    @property
    def _remarks(self) -> Remarks:
        remarks = Remarks()
        for part in self._parts:
            remarks.merge(part.remarks)
        return remarks

    def _columns(self) -> dict[str, Any]:
        states = self.states.reshape(len(self) * len(self.times), -1)
        return {
            "run": np.arange(len(self)).repeat(len(self.times)),
            "t": np.tile(self.times, len(self)),
            **dict(zip(self._spec.ir.state_names, states.T, strict=False)),
        }

    def _figure(self) -> Figure:
        from epic.plots.many_runs import ensemble_figure

        def total(name: str) -> Any:
            return self[name].reshape(len(self), len(self.times), -1).sum(axis=-1)

        return ensemble_figure(self._spec, self.times, total)


def ensemble(
    spec: Spec, times: Any, given: Mapping[str, Any], tolerance: float | None, executor: Any
) -> tuple[Ensemble, list[Diagnostic]]:
    draws = checked_draws(spec.ir, spec.inputs(given))
    request = Request.checked(spec, times, tolerance, draws.names)
    if len(draws) * len(request.times) * spec.ir.size > _MOST_KEPT_VALUES:
        hint = 'keep less of each run, as with `reduce="peak(I)"`, or ask for fewer times'
        raise limits.exceeded("the number of values in all runs", _MOST_KEPT_VALUES, None, hint)
    work = partial(run_chunk, spec.ir, request.times, request.options)
    runs = Ensemble(request, draws, list(request.each_chunk(work, draws, executor)), executor)
    return runs, runs._remarks.notes(runs.failures, len(runs), "are NaN")


def reduced(
    spec: Spec,
    times: Any,
    given: Mapping[str, Any],
    reduce: str | Callable[[Ensemble], Any],
    tolerance: float | None,
    executor: Any,
) -> tuple[Floats, list[Diagnostic]]:
    draws = checked_draws(spec.ir, spec.inputs(given))
    request = Request.checked(spec, times, tolerance, draws.names)
    if callable(reduce):
        batch = Batch.joined(request.each_chunk(partial(_reduce, request, reduce), draws, executor))
    else:
        from epic.results.global_sensitivity import fixed_query

        expr = fixed_query(spec, reduce)
        model = spec.ir if times is None else _ending_at(spec.ir, request.times[-1])
        batch = values_on_grid(model, expr, draws, executor=executor, tolerance=tolerance)
    failures = np.isnan(batch.values).reshape(len(draws), -1).all(axis=1).sum()
    return batch.values, batch.remarks.notes(failures, len(draws), "are NaN")


def _ending_at(model: Model, end: float) -> Model:
    return replace(model, end=build.number(float(end)).value)


def _counted(request: Request, model: Model, expr: Expr, draws: Draws) -> Floats:
    runs = run_chunk(model, request.times, request.options, draws)
    return curves(model, request.times, draws, runs, expr)


def _reduce(request: Request, reduce: Callable[[Ensemble], Any], draws: Draws) -> Batch:
    runs = run_chunk(request.spec.ir, request.times, request.options, draws)
    # A copy, because a slice such as `[:, -1]` would keep the whole chunk in memory.
    kept = np.array(reduce(Ensemble(request, draws, [runs], None)), float)
    if kept.shape[:1] != (len(draws),):
        hint = 'reduce over time alone, as in `lambda runs: runs["I"].max(axis=1)`'
        raise error("E073", "`reduce` must give a row for each run that it gets", None, hint)
    kept[runs.failed] = np.nan
    return Batch(kept, runs.remarks)
