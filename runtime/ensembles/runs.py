"""One chunk of runs: in batches that share their steps where that works, else one at a time.

A shared step is judged by the largest error in its batch, so each run meets the tolerance. A batch
that does not finish is repeated run by run, so one that fails or is stiff spoils no other.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epic.compiler.evaluation import evaluator
from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Expr, Floats
from epic.grammar.diagnostics import EpicError
from epic.runtime import failures, outputs
from epic.runtime.ensembles.chunks import stop_if_abandoned
from epic.runtime.ensembles.draws import Draws, Remarks, range_faults
from epic.runtime.ensembles.summits import Summits
from epic.runtime.methods import METHODS
from epic.runtime.options import Options
from epic.runtime.outcome import Status
from epic.runtime.program import Abreast, Program, program_of
from epic.runtime.simulation import Simulation
from epic.runtime.solving import first_plan, solve
from epic.runtime.stepping import Run, integrate

_WIDEST, _NARROWEST = 64, 8
# A batch is quick only while its numbers stay in the processor's cache.
_BATCH_NUMBERS = 16_000
_BATCH_OUTPUT = 4_000_000
_CHUNK_NUMBERS = 2_000_000
_BATCHES_IN_CHUNK = 16
_SINGLES_IN_CHUNK = 128
# Processors that have narrower vectors use those.
_WIDE_VECTORS: Any = {"xla_cpu_prefer_vector_width": 512}


@dataclass(frozen=True)
class Runs:
    rows: Floats
    """By time, state and run; NaN throughout a run that failed."""
    failed: Any
    remarks: Remarks
    summits: Floats
    """By curve, height or time, and run; NaN for a run that was not part of a batch."""


def batch_width(model: Model, rows: int) -> int:
    """How many runs share their steps. Runs with stops cannot, since each has its own."""
    program = program_of(model)
    room = min(
        _BATCH_NUMBERS // (program.inputs.size + 8 * program.state.size),
        _BATCH_OUTPUT // (rows * program.state.size),
    )
    return 1 if program.has_stops or room < _NARROWEST else min(_WIDEST, 1 << room.bit_length() - 1)


def chunk_size(model: Model, rows: int) -> int:
    """The same on any computer, because a run's last digits depend on the others in its batch."""
    program, width = program_of(model), batch_width(model, rows)
    room = _CHUNK_NUMBERS // (width * (rows * program.state.size + program.inputs.size))
    return width * max(1, min(room, _BATCHES_IN_CHUNK if width > 1 else _SINGLES_IN_CHUNK))


def run_chunk(
    model: Model, times: Floats, options: Options, draws: Draws, peaks: tuple[Expr, ...] = ()
) -> Runs:
    """`peaks` are smooth curves whose largest values are wanted."""
    vectors, count = draws.vectors(model), len(draws)
    failed, fault = range_faults(model, draws)
    rows = np.empty((len(times), program_of(model).state.size, count))
    runs = Runs(rows, failed, Remarks(fault), np.full((len(peaks), 2, count), np.nan))
    for run in list(_batches(model, times, options, vectors, runs, peaks)):
        stop_if_abandoned()
        try:
            solution = solve(model, vectors[:, run], times, options)
        except EpicError as caught:
            failed[run] = True
            runs.remarks.add(caught.diagnostics[0])
        else:
            rows[..., run] = solution.rows
            runs.remarks.add(None, solution.warnings)
    rows[..., failed] = np.nan
    runs.remarks.add(None, failures.doubts_about_any(model, times, rows))
    return runs


def curves(model: Model, times: Floats, draws: Draws, runs: Runs, expr: Expr) -> Floats:
    """An expression by run, by time and by its free indices."""
    if "quantity" in expr.uses:
        return _curves_one_by_one(model, times, draws, runs, expr)
    changing = program_of(model).state.split(np.moveaxis(runs.rows, -1, 0))
    needs_inputs = not changing.keys() >= set(rewrite.names(expr))
    numbers = (draws.numbers(model) if needs_inputs else {}) | changing
    varied = draws.names | changing.keys()
    found = outputs.across_runs(model, [(expr, expr.free)], numbers, varied, len(draws), times)[0]
    found = np.asarray(found, float)
    return np.where(runs.failed, np.nan, found.T).T if runs.failed.any() else found


def _curves_one_by_one(model: Model, times: Floats, draws: Draws, runs: Runs, expr: Expr) -> Floats:
    found = np.full((len(draws), len(times), *(len(i.axis) for i in expr.free)), np.nan)
    vectors = draws.vectors(model)
    for run in np.flatnonzero(~runs.failed):
        stop_if_abandoned()
        found[run] = Simulation(model, times, vectors[:, run], runs.rows[..., run], "").curve(expr)
    return found


def _batches(
    model: Model,
    times: Floats,
    options: Options,
    vectors: Floats,
    runs: Runs,
    peaks: tuple[Expr, ...],
) -> Iterator[int]:
    """Fills in what batches can do, and gives the runs that are left."""
    program, width = program_of(model), batch_width(model, len(times))
    plan, wanted = first_plan(model, program, options), np.flatnonzero(~runs.failed)
    if width == 1 or METHODS[plan.method].is_implicit:
        yield from wanted.tolist()
        return
    kernel = _kernel(program, plan.method, peaks, outputs.ranges_of(model) if peaks else ())
    controls = np.array(plan.controls, float)
    for start in range(0, len(wanted), width):
        stop_if_abandoned()
        batch = wanted[start : start + width]
        # A short batch is filled with copies, so that any number of runs uses one compilation.
        run = kernel(vectors[:, np.resize(batch, width)], times, controls)
        if np.asarray(run.report)[0] != Status.DONE:
            yield from batch.tolist()
            continue
        is_unbroken = batch[-1] - batch[0] < len(batch)
        place = slice(batch[0], batch[-1] + 1) if is_unbroken else batch
        runs.rows[..., place] = np.asarray(run.rows)[..., : len(batch)]
        if peaks:
            runs.summits[..., place] = np.asarray(run.seen)[..., : len(batch)]


@lru_cache(maxsize=64)
def _kernel(
    program: Program, method: str, peaks: tuple[Expr, ...], ranges: tuple[Variable, ...]
) -> Callable[..., Run]:
    compute = evaluator(peaks, None, {variable.name: variable for variable in ranges}, jnp)

    def heights(inputs: Array, state: Array) -> list[Array]:
        return compute(program.inputs.split(inputs) | program.state.split(state))

    def run(inputs: Array, times: Array, controls: Array) -> Run:
        summits = Summits(lambda state: jax.vmap(heights, -1)(inputs, state)) if peaks else None
        done = integrate(Abreast(program), METHODS[method], inputs, times, controls, None, summits)
        return done._replace(seen=done.seen and jnp.array(done.seen))

    return jax.jit(run, compiler_options=_WIDE_VECTORS)
