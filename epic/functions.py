"""`rhs`, `jacobian` and `initial_state`: the generated functions, with a caller's `p` checked."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epic.compiler import values
from epic.compiler.jax_backend.module import ModuleWriter
from epic.compiler.jax_backend.source import Source
from epic.grammar.diagnostics import error
from epic.runtime.inputs import inputs_of, require_shape
from epic.runtime.program import program_of
from epic.spec import Spec


class Functions:
    def __init__(self, spec: Spec) -> None:
        self.spec, self.inputs, self.program = spec, inputs_of(spec.ir), program_of(spec.ir)

    def initial_state(self, p: Mapping[str, Any] | None) -> Array:
        numbers = self._numbers(p)
        state: Array = self.program.module["initial_state"](numbers, numbers)
        return state

    def rhs(self, t: Any, y: Any, p: Mapping[str, Any] | None) -> Array:
        rate: Array = self.program.module["rhs"](
            jnp.asarray(t, float), self._state(y), self._numbers(p)
        )
        return rate

    def jacobian(self, t: Any, y: Any, p: Mapping[str, Any] | None) -> Array:
        matrix: Array = self._jacobian(jnp.asarray(t, float), self._state(y), self._numbers(p))
        return matrix

    @cached_property
    def _jacobian(self) -> Any:
        writer = ModuleWriter(self.spec.ir, Source(inline_tables=False))
        writer.write_jacobian()
        return writer.source.run(jnp)["jacobian"]

    def _state(self, y: Any) -> Array:
        state = jnp.asarray(y, float)
        if state.shape != (self.program.size,):
            raise error(
                "E030", f"the state must have shape ({self.program.size},), not {state.shape}"
            )
        return state

    def _numbers(self, p: Mapping[str, Any] | None) -> dict[str, Any]:
        numbers = self.inputs.layout.split(self.inputs.defaults)
        given = {ref: x for ref, x in self.spec.inputs(p).items() if x is not None}
        for ref, value in given.items():
            slot, whole = self.inputs.slot(ref), numbers[ref.name]
            require_shape(ref.name, np.shape(value), slot.places.shape)
            if slot.places.size == whole.size:
                numbers[ref.name] = jnp.broadcast_to(jnp.asarray(value, float), whole.shape)
            else:
                places = slot.places - self.inputs.layout.slices[ref.name].start
                numbers[ref.name] = jnp.ravel(whole).at[places].set(value).reshape(whole.shape)
        names = {ref.name for ref in given}
        lacking = [
            v for v in self.spec.ir.used_parameters if v.value is None and v.name not in names
        ]
        values.require_values(lacking, "this function")
        return numbers
