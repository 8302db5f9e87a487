"""A model's generated module, loaded, and the flat vector of numbers that it runs on."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epic.compiler.ir.model import Model
from epic.compiler.jax_backend.gathering import is_worth_gathering
from epic.compiler.jax_backend.module import ModuleWriter
from epic.compiler.jax_backend.source import Source
from epic.runtime.layout import Layout
from epic.runtime.settings import configure_jax

configure_jax()


class Program:
    """Holds no value of a parameter, so models that differ only in those share one.

    It runs on the vector that `Inputs` describes.
    Its *state* is the model's states, then the parameters that events assign to.
    """

    def __init__(self, model: Model, writer: ModuleWriter) -> None:
        self.text = writer.source.text()
        self.module = writer.source.run(jnp, jax=jax, PARAMETERS={}, INITIAL={})
        self.is_written_out = not (model.axes or is_worth_gathering(model))
        self.inputs = Layout.of([*model.parameters, *model.states])
        self.state = Layout.of([*model.states, *model.assigned_parameters])
        self.assigned = Layout.of(model.assigned_parameters)
        self.size = model.size
        self.event_count = len(model.events)
        self.switch_depth = writer.switches.depth
        self.limits_step = bool(writer.switches.uncertain)
        self.watched = np.array(
            [s.watched for s in writer.switches.held for _ in range(s.size)], bool
        )
        tracked = [*model.states, *model.assigned_parameters]
        self.restarts = np.array([v.tally == "incidence" for v in tracked]).repeat(
            [v.size for v in tracked]
        )
        self.signed = np.array([v.low < 0 for v in tracked]).repeat([v.size for v in tracked])
        self.has_stops = bool(model.events or writer.held or writer.switches.next_times)

    def begin(self, inputs: Any) -> tuple[Array, dict[str, Array]]:
        """The first state, and the parameters."""
        named = self.inputs.split(inputs)
        return self._joined(self.module["initial_state"](named, named), named), named

    def rate(self, t: Any, state: Array, p: Mapping[str, Array], mode: Array | None) -> Array:
        held = (mode,) if self.watched.size else ()
        change = self.call("rhs", t, state, p, *held)
        return jnp.pad(change, (0, self.assigned.size)) if self.assigned.size else change

    def side_by_side(self, vector_of: Callable[..., Array], *batches: Any) -> Array:
        """A function that gives a state-like vector, mapped over the last axis."""
        if not self.is_written_out:
            return jax.vmap(vector_of, -1, -1)(*batches)
        # `vmap` would stack the elements with the batch first, and then transpose them.
        return jnp.stack(jax.vmap(lambda *one: jnp.unstack(vector_of(*one)), -1)(*batches))

    def call(self, function: str, t: Any, state: Array, p: Mapping[str, Array], *rest: Any) -> Any:
        return self.module[function](t, state[: self.size], self.parameters(state, p), *rest)

    def after_event(self, number: int, t: Any, state: Array, p: Mapping[str, Array]) -> Array:
        return self._joined(*self.call(f"event_{number + 1}", t, state, p))

    def parameters(self, state: Array, p: Mapping[str, Array]) -> dict[str, Array]:
        return {**p, **self.assigned.split(state[self.size :])}

    def _joined(self, y: Array, p: Mapping[str, Array]) -> Array:
        return jnp.concatenate(
            [y, *(jnp.ravel(jnp.asarray(p[name], float)) for name in self.assigned.slices)]
        )


class Abreast(Program):
    """A program without stops, for runs that lie side by side on the last axis and share steps."""

    def __init__(self, single: Program) -> None:
        vars(self).update(vars(single))
        self.single = single
        self.restarts, self.signed = single.restarts[:, None], single.signed[:, None]

    def begin(self, inputs: Any) -> tuple[Array, dict[str, Array]]:
        return jax.vmap(self.single.begin, -1, -1)(inputs)

    def rate(self, t: Any, state: Array, p: Mapping[str, Array], mode: Array | None) -> Array:
        return self.side_by_side(lambda y, q: self.single.rate(t, y, q, mode), state, p)


_programs: dict[tuple[Any, ...], Program] = {}
_MOST_PROGRAMS = 64


@lru_cache(maxsize=64)
def program_of(model: Model) -> Program:
    writer = ModuleWriter(model, Source(inline_tables=False))
    writer.write_dynamics()
    program = Program(model, writer)
    key = (
        program.text,
        *writer.source.tables,
        program.inputs,
        program.state,
        program.signed.tobytes(),
    )
    if len(_programs) >= _MOST_PROGRAMS and key not in _programs:
        _programs.pop(next(iter(_programs)), None)
    return _programs.setdefault(key, program)
