"""A model's generated module, loaded, and the flat vector of numbers that it runs on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epic.compiler import values
from epic.compiler.evaluation import evaluate
from epic.compiler.ir.build import ZERO
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Floats
from epic.compiler.jax_backend.module import ModuleWriter
from epic.runtime.settings import configure_jax

configure_jax()


@dataclass(frozen=True)
class Layout:
    """Named arrays, end to end in one vector."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]

    @staticmethod
    def of(variables: list[Variable]) -> Layout:
        return Layout(tuple((variable.name, variable.shape) for variable in variables))

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([0, *(np.prod(shape, dtype=int) for _, shape in self.shapes)]).tolist()
        return {name: slice(*ends[k : k + 2]) for k, (name, _) in enumerate(self.shapes)}

    @cached_property
    def size(self) -> int:
        return max((where.stop for where in self.slices.values()), default=0)

    def split(self, vector: Any) -> dict[str, Any]:
        """The arrays in the last axis of `vector`."""
        rows = vector.shape[:-1]
        return {n: vector[..., self.slices[n]].reshape(rows + shape) for n, shape in self.shapes}


class Program:
    """Holds no value of a parameter, so models that differ only in those share one.

    Its *inputs* are the parameters, then the initial values, with NaN for those that are derived.
    Its *state* is the model's states, then the parameters that events assign to.
    """

    def __init__(self, model: Model, writer: ModuleWriter) -> None:
        self.text = writer.source.text()
        self.module = writer.source.run(jnp, jax=jax, PARAMETERS={}, INITIAL={})
        self.inputs = Layout.of([*model.used_parameters, *model.states])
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
        self.restarts = np.array([v.tally == "incidence" for v in tracked]).repeat([v.size for v in tracked])
        self.signed = np.array([v.low < 0 for v in tracked]).repeat([v.size for v in tracked])
        self.has_stops = bool(model.events or writer.held or writer.switches.next_times)

    def begin(self, inputs: Array) -> tuple[Array, dict[str, Array]]:
        """The first state, and the parameters."""
        named = self.inputs.split(inputs)
        return self._joined(self.module["initial_state"](named, named), named), named

    def rate(self, t: Any, state: Array, p: Mapping[str, Array], mode: Array | None) -> Array:
        held = (mode,) if self.watched.size else ()
        change = self.call("rhs", t, state, p, *held)
        return jnp.pad(change, (0, self.assigned.size)) if self.assigned.size else change

    def call(self, function: str, t: Any, state: Array, p: Mapping[str, Array], *rest: Any) -> Any:
        return self.module[function](t, state[: self.size], self.parameters(state, p), *rest)

    def after_event(self, number: int, t: Any, state: Array, p: Mapping[str, Array]) -> Array:
        return self._joined(*self.call(f"event_{number + 1}", t, state, p))

    def parameters(self, state: Array, p: Mapping[str, Array]) -> dict[str, Array]:
        return {**p, **self.assigned.split(state[self.size :])}

    def _joined(self, y: Array, p: Mapping[str, Array]) -> Array:
        return jnp.concatenate([y, *(jnp.ravel(jnp.asarray(p[name], float)) for name in self.assigned.slices)])


_programs: dict[tuple[Any, ...], Program] = {}
_MOST_PROGRAMS = 64


@lru_cache(maxsize=64)
def program_of(model: Model) -> Program:
    writer = ModuleWriter(model, inline_tables=False)
    writer.write_dynamics()
    program = Program(model, writer)
    key = (program.text, *writer.source.tables, program.inputs, program.state, program.signed.tobytes())
    if len(_programs) >= _MOST_PROGRAMS and key not in _programs:
        _programs.pop(next(iter(_programs)), None)
    return _programs.setdefault(key, program)


@lru_cache(maxsize=64)
def default_inputs(model: Model) -> Floats:
    """A model's own numbers, with NaN for a parameter that has none."""
    known = values.parameter_values(model)
    parts = [known.get(p.name, np.full(p.shape, np.nan)) for p in model.used_parameters]
    for state in model.states:
        if state.is_derived:
            parts.append(state.given.array if state.given else np.full(state.shape, np.nan))
        else:
            parts.append(evaluate(state.value or ZERO, {}, state.ref.indices))
    vector = np.concatenate([np.ravel(part) for part in parts])
    vector.flags.writeable = False
    return vector


def input_names(model: Model) -> list[str]:
    return [name for v in (*model.used_parameters, *model.states) for name in v.element_names()]
