"""Makes stochastic runs for a caller: checks the request, and shares the runs out in chunks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from epic.compiler.evaluation import evaluate
from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats, Ref
from epic.compiler.ir.volumes import in_counts, volumes_of
from epic.compiler.jax_backend.jumps import JumpWriter
from epic.compiler.jax_backend.source import Source
from epic.grammar import limits
from epic.grammar.diagnostics import did_you_mean, error
from epic.runtime.ensembles.chunks import run_chunks, stop_if_abandoned
from epic.runtime.inputs import inputs_of
from epic.runtime.options import checked_times
from epic.runtime.roles import Roles, roles_of
from epic.runtime.stochastic import faults
from epic.runtime.stochastic.channels import assigned_counts, channels_of
from epic.runtime.stochastic.extinction import Extinction, extinction
from epic.runtime.stochastic.kernel import METHODS, Code, kernel_of, no_progress
from epic.runtime.stochastic.process import FEW, RESOLUTION, Tables
from epic.runtime.stochastic.randomness import streams

# A chunk has at most so many runs, output values, and individuals times channels.
_CHUNK_RUNS = 128
_CHUNK_VALUES = 200_000
_CHUNK_EFFORT = 4_000_000
_USUAL_LEAPS = 10_000


@dataclass(frozen=True)
class Request:
    method: str
    runs: int
    seed: int

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method not in METHODS:
            hint = did_you_mean(str(self.method), METHODS) or "choose `exact` or `leap`"
            raise error("E073", f"there is no stochastic method `{self.method}`", None, hint)
        for name, value, least in (("number of runs", self.runs, 1), ("seed", self.seed, 0)):
            if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
                raise error("E073", f"the {name} must be a whole number, {least} or more")


@dataclass(frozen=True, eq=False)
class Runs:
    model: Model
    times: Floats
    inputs: Floats
    rows: Floats
    """By run and time: the states, then the parameters that events assign to."""
    roles: Roles
    extinction: Extinction | None


@dataclass(frozen=True, eq=False)
class _Work:
    code: Code
    request: Request
    room: int
    """The most runs in a chunk. Every chunk has arrays of this size, and so one compilation."""
    tables: Tables
    y: Floats
    p: Mapping[str, Any]
    times: Floats

    def chunks(self) -> list[range]:
        steps = self.y.sum() + 1 if self.request.method == "exact" else _USUAL_LEAPS
        size = int(np.clip(_CHUNK_EFFORT // (self.tables.flows.size * steps), 1, self.room))
        count = self.request.runs
        return [range(first, min(first + size, count)) for first in range(0, count, size)]

    def __call__(self, chunk: range) -> Any:
        kernel = kernel_of(self.code, self.request.method)
        words = streams(self.request.seed, chunk.start, self.room)
        width = len(self.y) + sum(self.p[name].size for name in self.code.assigned)
        now = no_progress(self.tables, self.y, self.p, (self.room * len(self.times), width))
        while int(now.run) < len(chunk) and not now.walker.fault:
            stop_if_abandoned()
            now = kernel(now, self.tables, self.y, self.p, self.times, words, len(chunk))
        now = jax.device_get(now)
        return now._replace(rows=now.rows.reshape(self.room, -1, width)[: len(chunk)])


def simulate_runs(
    model: Model, times: Any, changes: Mapping[Ref, Any], request: Request, executor: Any = None
) -> Runs:
    inputs = inputs_of(model)
    vector = inputs.with_numbers(changes)
    inputs.require_complete(vector, "a simulation")
    inputs.require_derived_in_range(vector)
    if volumes_of(model):
        return _of_concentrations(model, times, changes, vector, request, executor)
    times = checked_times(model, times)
    width = model.size + sum(parameter.size for parameter in model.assigned_parameters)
    if request.runs * len(times) * width > limits.OUTPUT_VALUES:
        hint = "ask for fewer runs, or for fewer rows with a larger `--every`"
        raise limits.exceeded("the number of output values", limits.OUTPUT_VALUES, None, hint)
    roles = roles_of(model, vector)
    tables, y, p = _prepared(model, roles, vector, times)
    room = int(np.clip(_CHUNK_VALUES // (len(times) * width), 1, _CHUNK_RUNS))
    work = _Work(_code_of(model)[0], request, room, tables, y, p, times)
    rows, cases = np.empty((request.runs, len(times), width)), np.empty(request.runs)
    for chunk, part in _finished(model, work, executor):
        rows[chunk.start : chunk.stop] = np.delete(part, model.size, axis=2)
        cases[chunk.start : chunk.stop] = part[:, -1, model.size]
    return Runs(model, times, vector, rows, roles, extinction(model, roles, times, y, rows, cases))


def _finished(model: Model, work: _Work, executor: Any) -> Iterator[tuple[range, Floats]]:
    """Each chunk of runs with its rows. The first fault stops them all."""
    chunks = work.chunks()
    outcomes = run_chunks(work, chunks, executor=executor, label="Stochastic runs")
    for (rows, run, _, walker, agenda), chunk in zip(outcomes, chunks, strict=True):
        if walker.fault:
            outcomes.close()  # type: ignore[attr-defined]
            with np.errstate(all="ignore"):
                rates = _code_of(model)[1]["rates"](walker.t, walker.y, agenda.p)
            number = chunk.start + int(run) + 1
            raise faults.explained(model, number, walker, rates, work.request.method)
        yield chunk, rows


def _of_concentrations(
    model: Model,
    times: Any,
    changes: Mapping[Ref, Any],
    vector: Floats,
    request: Request,
    executor: Any,
) -> Runs:
    """The runs are made in counts, which are then divided by their volumes."""
    named = inputs_of(model).layout.split(vector)
    sizes = {name: evaluate(volume, named) for name, volume in volumes_of(model).items()}
    counts = {ref: np.multiply(x, sizes.get(ref.name, 1)) for ref, x in changes.items()}
    runs = simulate_runs(in_counts(model), times, counts, request, executor)
    for name, size in sizes.items():
        runs.rows[..., model.state_slices[name]] /= size
    return replace(runs, model=model, inputs=vector)


@lru_cache(maxsize=32)
def _code_of(model: Model) -> tuple[Code, dict[str, Any]]:
    """Also the same functions on NumPy."""
    source = Source(inline_tables=False)
    JumpWriter(model, source).write_jumps()
    assigned = tuple(parameter.name for parameter in model.assigned_parameters)
    code = Code(tuple(source.functions), tuple(source.tables.items()), assigned)
    return code, code.module(np)


def _prepared(
    model: Model, roles: Roles, vector: Floats, times: Floats
) -> tuple[Tables, Floats, Any]:
    """The tables, the first counts and the parameters."""
    named = inputs_of(model).layout.split(vector)
    flows = channels_of(model, model.flows, named, roles.infecting)
    moves = tuple(channels_of(model, event.moves, named) for event in model.events)
    assigned = tuple(assigned_counts(model, event) for event in model.events)
    is_moved = np.zeros(model.size + 1, bool)
    for channels in (flows, *moves):
        is_moved[channels.places[channels.changes != 0]] = True
    with np.errstate(all="ignore"):
        y = _code_of(model)[1]["initial_state"](named, named)
    read, sizes = rewrite.names(*model.dynamics()), [*(s.size for s in model.states), 1]
    is_small = max(flows.size, model.size) <= FEW
    start = float(model.start)
    tables = Tables(
        flows=flows,
        matrix=flows.as_matrix(model.size + 1) if is_small else None,
        is_read=np.repeat([*(s.name in read for s in model.states), False], sizes),
        moves=moves,
        assigned=assigned,
        restarts=np.repeat([*(s.tally == "incidence" for s in model.states), False], sizes),
        start=np.float64(start),
        resolution=np.float64(RESOLUTION * (max(abs(start), abs(times[-1])) or 1.0)),
        most_steps=np.int64(faults.MOST_STEPS),
        pause=np.int64(max(_CHUNK_EFFORT // flows.size, 1000)),
    )
    counts = np.append(faults.whole_counts(model, np.asarray(y, float), is_moved[:-1]), 0.0)
    return tables, counts, {parameter.name: named[parameter.name] for parameter in model.parameters}
