"""One chunk of runs: in batches that share their steps where that works, else one at a time.

A shared step is judged by the largest error in its batch, so each run meets the tolerance. A batch
that does not finish is repeated run by run, so one that fails or is stiff spoils no other.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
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
from epic.runtime import outputs
from epic.runtime.doubts import doubts_about_any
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
    blocks: list[Floats]
    """Each is by time, state and run; NaN throughout a run that failed.

    They keep the solver's layout, since copying them into another is slow.
    """
    failed: Any
    remarks: Remarks
    summits: Floats
    """By curve, height or time, and run; NaN for a run that was not part of a batch."""


def joined(blocks: Sequence[Floats], states: slice) -> Floats:
    """By run, time and state. In memory, the runs are still last."""
    return np.moveaxis(np.concatenate([block[:, states] for block in blocks], axis=-1), -1, 0)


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
    vectors, (failed, fault) = draws.vectors(model), range_faults(model, draws)
    runs = Runs([], failed, Remarks(fault), np.full((len(peaks), 2, len(draws)), np.nan))
    batches = _Batches.of(model, times, options, peaks)
    width = batches.width if batches else len(draws)
    starts = range(0, len(draws), width)
    # One large array gets huge pages. Touching the many small pages of JAX's would cost more.
    store = np.empty((len(starts), len(times), program_of(model).state.size, width))
    for start, room in zip(starts, store, strict=True):
        stop_if_abandoned()
        part = slice(start, start + width)
        if batches and (run := batches.finished(vectors[:, part], failed[part])):
            block = _without(failed[part], run.rows)
            if peaks:
                runs.summits[..., part] = _without(failed[part], run.seen)
        else:
            block = _one_by_one(model, times, options, vectors[:, part], failed[part], runs.remarks)
        runs.blocks.append(room[..., : block.shape[-1]])
        runs.blocks[-1][:] = block
        runs.remarks.add(None, doubts_about_any(model, times, block))
    return runs


def curves(model: Model, times: Floats, draws: Draws, runs: Runs, expr: Expr) -> Floats:
    """An expression by run, by time and by its free indices."""
    if "quantity" in expr.uses:
        return _curves_one_by_one(model, times, draws, runs, expr)
    layout, names = program_of(model).state, set(rewrite.names(expr))
    changing = {
        name: joined(runs.blocks, layout.slices[name]).reshape(len(draws), len(times), *shape)
        for name, shape in layout.shapes
        if name in names
    }
    numbers = (draws.numbers(model) if names - changing.keys() else {}) | changing
    varied = draws.names | changing.keys()
    found = outputs.across_runs(model, [(expr, expr.free)], numbers, varied, len(draws), times)[0]
    found = np.asarray(found, float)
    return np.where(runs.failed, np.nan, found.T).T if runs.failed.any() else found


def _curves_one_by_one(model: Model, times: Floats, draws: Draws, runs: Runs, expr: Expr) -> Floats:
    found = np.full((len(draws), len(times), *(len(i.axis) for i in expr.free)), np.nan)
    vectors, rows = draws.vectors(model), joined(runs.blocks, slice(None))
    for run in np.flatnonzero(~runs.failed):
        stop_if_abandoned()
        found[run] = Simulation(model, times, vectors[:, run], rows[run], "").curve(expr)
    return found


def _one_by_one(
    model: Model, times: Floats, options: Options, vectors: Floats, failed: Any, remarks: Remarks
) -> Floats:
    """A block of runs. Those that fail are marked in `failed`."""
    block = np.full((len(times), program_of(model).state.size, len(failed)), np.nan)
    for run in np.flatnonzero(~failed):
        stop_if_abandoned()
        try:
            solution = solve(model, vectors[:, run], times, options)
        except EpicError as caught:
            failed[run] = True
            remarks.add(caught.diagnostics[0])
        else:
            block[..., run] = solution.rows
            remarks.add(None, solution.warnings)
    return block


def _without(failed: Any, by_run: Array) -> Floats:
    """What a batch gave, less its copies."""
    wanted = np.asarray(by_run)[..., : len(failed)]
    return np.where(failed, np.nan, wanted) if failed.any() else wanted


@dataclass(frozen=True)
class _Batches:
    kernel: Callable[..., Run]
    width: int
    times: Floats
    controls: Floats

    @staticmethod
    def of(
        model: Model, times: Floats, options: Options, peaks: tuple[Expr, ...]
    ) -> _Batches | None:
        program, width = program_of(model), batch_width(model, len(times))
        plan = first_plan(model, program, options)
        if width == 1 or METHODS[plan.method].is_implicit:
            return None
        kernel = _kernel(program, plan.method, peaks, outputs.ranges_of(model) if peaks else ())
        return _Batches(kernel, width, times, np.array(plan.controls, float))

    def finished(self, vectors: Floats, failed: Any) -> Run | None:
        """Copies of a sound run stand in for any that are lacking, so one compilation serves."""
        if len(failed) < self.width or failed.any():
            if failed.all():
                return None
            chosen = np.full(self.width, failed.argmin())
            chosen[: len(failed)][~failed] = np.flatnonzero(~failed)
            vectors = vectors[:, chosen]
        run = self.kernel(np.ascontiguousarray(vectors), self.times, self.controls)
        return run if np.asarray(run.report).item(0) == Status.DONE else None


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
