"""The compiled loop that makes runs, one after another, each from its own stream."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from epic.compiler.ir.nodes import Data
from epic.compiler.jax_backend.source import Source
from epic.runtime.stochastic import exact, leaping
from epic.runtime.stochastic.events import Agenda, Events
from epic.runtime.stochastic.process import (
    RESOLUTION,
    Fault,
    Process,
    Tables,
    Walker,
    entry,
    with_entry,
)
from epic.runtime.stochastic.randomness import exponential

METHODS = {"exact": exact.advance, "leap": leaping.advance}


@dataclass(frozen=True)
class Code:
    """Generated source. It holds no value of a parameter, and can be sent to another process."""

    functions: tuple[str, ...]
    tables: tuple[tuple[Data, str], ...]
    assigned: tuple[str, ...]
    """The parameters that events assign to."""

    def module(self, array_module: Any) -> dict[str, Any]:
        source = Source(inline_tables=False)
        source.functions, source.tables = list(self.functions), dict(self.tables)
        module = source.run(array_module, PARAMETERS={}, INITIAL={})
        # No gradient is taken here, and guarding one would hold up the division in every jump.
        module["divide"] = lambda top, size: array_module.where(
            size == 0, 0.0, array_module.divide(top, size)
        )
        return module


class Progress(NamedTuple):
    """How far a chunk of runs has come. A row holds the counts, then the assigned parameters."""

    rows: Any
    run: Any
    row: Any
    walker: Walker
    agenda: Agenda


@lru_cache(maxsize=32)
def kernel_of(code: Code, method: str) -> Any:
    """A function of `(progress, tables, y, p, times, streams, count)` that gives more progress.

    It works on the first `count` runs, up to a fault or a pause in which Ctrl-C can be heard.
    """
    return jax.jit(partial(_runs, code, code.module(jnp), METHODS[method]), donate_argnums=0)


def no_progress(tables: Tables, y: Any, p: Mapping[str, Any], shape: tuple[int, int]) -> Progress:
    """A row of -1 means that the run has yet to begin. `shape` is that of the rows of all runs."""
    number, whole, events = np.float64(0), np.int64(0), len(tables.moves)
    walker = Walker(number, y, (np.uint64(0),) * 4, number, number, whole, whole, whole)
    agenda = Agenda(dict(p), np.zeros(events, bool), np.zeros(max(events, 1)), whole)
    return Progress(np.zeros(shape), whole, whole - 1, walker, agenda)


def _runs(code: Code, module: Mapping[str, Any], advance: Any, *arguments: Any) -> Progress:
    so_far, tables, y, p, times, streams, count = arguments
    events = Events(module, tables)

    def begin(run: Any) -> tuple[Walker, Agenda]:
        clock, stream = exponential(tuple(entry(streams, run)))
        zero, window = jnp.int64(0), tables.resolution / RESOLUTION
        return Walker(tables.start, y, stream, clock, window, zero, zero, zero), events.begin(y, p)

    def leg(carry: tuple[Progress, Any]) -> tuple[Progress, Any]:
        """To the next output row, event or pause."""
        (rows, run, row, *going), spent = carry
        start, agenda = lax.cond(row < 0, lambda: begin(run), lambda: tuple(going))
        row = jnp.maximum(row, 0)
        time = entry(times, row)
        process = Process(module, tables, agenda.p, agenda.triggered, start.steps + tables.pause)
        walker = advance(process, start, jnp.fmin(time, jnp.nanmin(agenda.times)))
        walker, agenda = events.cross(walker, agenda)
        values = jnp.concatenate([walker.y, *(agenda.p[name].ravel() for name in code.assigned)])
        rows = with_entry(rows, run * len(times) + row, values)
        is_there = (walker.t >= time) & (walker.fault == Fault.NONE)
        walker = walker._replace(y=jnp.where(is_there & tables.restarts, 0.0, walker.y))
        is_done = is_there & (row + 1 == len(times))
        row = jnp.where(is_done, -1, row + is_there)
        further = Progress(rows, run + is_done, row, walker, agenda)
        return further, spent + walker.steps - start.steps

    def goes_on(carry: tuple[Progress, Any]) -> Any:
        now, spent = carry
        return (now.run < count) & (now.walker.fault == Fault.NONE) & (spent < tables.pause)

    reached = lax.while_loop(goes_on, leg, (so_far, 0))[0]
    # A weakly typed result would compile the loop a second time when it is passed back in.
    progress: Progress = jax.tree.map(lambda x: x.astype(x.dtype), reached)
    return progress
