"""The compiled loop that makes runs, one after another, each from its own stream."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from epic.compiler.ir.nodes import Data
from epic.compiler.jax_backend.source import Source
from epic.runtime.stochastic import exact, leaping
from epic.runtime.stochastic.events import Agenda, Events
from epic.runtime.stochastic.process import (
    RESOLUTION,
    Fault,
    Process,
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
        return source.run(array_module, PARAMETERS={}, INITIAL={})


@lru_cache(maxsize=32)
def kernel_of(code: Code, method: str) -> Any:
    """A function of `(tables, y, p, times, streams, count)` that makes the first `count` runs.

    It gives their rows (the counts, then the assigned parameters), how many runs it began, and the
    last walker with its parameters. It stops at the first fault.
    """
    return jax.jit(partial(_runs, code, code.module(jnp), METHODS[method]))


def _runs(code: Code, module: Mapping[str, Any], advance: Any, *arguments: Any) -> Any:
    tables, y, p, times, streams, count = arguments
    events = Events(module, tables)

    def row_of(walker: Walker, agenda: Agenda) -> Any:
        return jnp.concatenate([walker.y, *(agenda.p[name].ravel() for name in code.assigned)])

    def begin(run: Any) -> tuple[Walker, Agenda]:
        clock, stream = exponential(tuple(entry(streams, run)))
        zero, window = jnp.asarray(0), tables.resolution / RESOLUTION
        return Walker(tables.start, y, stream, clock, window, zero, zero, zero), events.begin(y, p)

    def leg(carry: Any) -> Any:
        """To the next output row or event."""
        rows, run, row, walker, agenda = carry
        time = entry(times, row)
        process = Process(module, tables, agenda.p, agenda.triggered)
        walker = advance(process, walker, jnp.fmin(time, jnp.nanmin(agenda.times)))
        walker, agenda = events.cross(walker, agenda)
        rows = with_entry(rows, run * len(times) + row, row_of(walker, agenda))
        is_there = walker.t >= time
        walker = walker._replace(y=jnp.where(is_there & tables.restarts, 0.0, walker.y))
        return rows, run, row + is_there, walker, agenda

    def one_run(carry: Any) -> Any:
        rows, run, *_ = carry
        rows, _, _, walker, agenda = lax.while_loop(
            lambda c: (c[2] < len(times)) & (c[3].fault == Fault.NONE),
            leg,
            (rows, run, 0, *begin(run)),
        )
        return rows, run + 1, walker, agenda

    first = begin(0)
    rows = jnp.zeros((len(streams) * len(times), len(row_of(*first))))
    rows, begun, walker, agenda = lax.while_loop(
        lambda c: (c[1] < count) & (c[2].fault == Fault.NONE), one_run, (rows, 0, *first)
    )
    return rows.reshape(len(streams), len(times), -1), begun, walker, agenda.p
