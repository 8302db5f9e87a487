"""The result of `compile`."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from epic.compiler import values
from epic.compiler.ir import build, printing
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.printing import spelled_out
from epic.compiler.jax_backend.standalone import NumericR0, module_text
from epic.compiler.symbolic.display import Display
from epic.results.base import Formula, Result, finite
from epic.results.compilation_text import compilation_text
from epic.results.formulas import checked_formula, disease_free_state, r0_formula
from epic.runtime.reproduction import reproduction
from epic.spec import Spec

_MOST_FOR_JACOBIAN = 12
_MOST_FOR_MATRICES = 60


class Compilation(Result):
    def __init__(self, spec: Spec) -> None:
        self._spec, self._model = spec, spec.ir
        self._reproduction = reproduction(spec.ir)
        self._display = Display(spec.ir)

    @property
    def equations(self) -> dict[str, str]:
        """Each compartment's rate of change, as `.epi` text."""
        return {name: spelled_out(rate) for name, rate in self._display.equations.items()}

    @property
    def infected(self) -> tuple[str, ...]:
        infection = self._reproduction.infection
        return tuple(n for c in infection.carriers for n in c.element_names()) if infection else ()

    @cached_property
    def dfe(self) -> dict[str, Formula]:
        return disease_free_state(self._model, self._reproduction)

    @property
    def r0(self) -> Formula:
        return r0_formula(self._model, self._reproduction)

    @property
    def usual_r0(self) -> Formula | None:
        """R0 with the default choice of new infections, where the spec's own gives another."""
        numbers, derivation = self._reproduction.numbers, self._reproduction.derivation
        if numbers is None or numbers.usual is None:
            return None
        expr = derivation.usual if derivation else None
        return checked_formula(self._model, self._reproduction, expr, numbers.usual)

    @property
    def warnings(self) -> tuple[str, ...]:
        found = [each.message for each in (*self._model.warnings, *self._reproduction.warnings)]
        if reason := self._reproduction.reason:
            found.append(f"the model has no R0: {reason}")
        return tuple(found)

    @property
    def source(self) -> str:
        """A Python module with `rhs`, `jacobian`, `initial_state` and `r0` that needs JAX alone."""
        found = self._reproduction
        if found.numbers is None:
            return module_text(self._model, found.reason)
        if found.derivation and found.derivation.r0 and not found.derivation.fixed:
            return module_text(self._model, found.derivation.r0)
        rest = found.numbers.rest
        head_start = (
            None if found.numbers.resting.is_linear or not rest.path else rest.path[-1] - rest.start
        )
        return module_text(
            self._model, NumericR0(found.numbers.infection, rest.ignored, rest.lengths, head_start)
        )

    def to_dict(self) -> dict[str, Any]:
        jacobian = {
            row: {column: spelled_out(x) for column, x in entries.items()}
            for row, entries in self._jacobian.items()
        }
        matrices = {
            name: [[spelled_out(x) for x in row] for row in rows]
            for name, rows in self._matrices.items()
        }
        return {
            "title": self._model.title,
            "compartments": [name for s in self._model.compartments for name in s.element_names()],
            "parameters": self._parameter_values(),
            "flows": list(map(printing.flow_text, self._model.flows)),
            "equations": self.equations,
            "jacobian": jacobian or None,
            "infected": list(self.infected),
            "new_infections": self._new_infections,
            "dfe": {name: formula.to_dict() for name, formula in self.dfe.items()},
            "F": matrices.get("F"),
            "V": matrices.get("V"),
            "r0": self.r0.to_dict() | {"reason": self._reproduction.reason or None},
            "usual_r0": self.usual_r0 and self.usual_r0.to_dict(),
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        return compilation_text(self)

    def _parameter_values(self) -> dict[str, float | None]:
        known = values.parameter_values(self._model)
        elements: dict[str, float | None] = {}
        for parameter in self._model.parameters:
            numbers = np.ravel(known.get(parameter.name, np.full(parameter.shape, np.nan)))
            elements.update(zip(parameter.element_names(), map(finite, numbers), strict=True))
        return elements

    @cached_property
    def _jacobian(self) -> dict[str, dict[str, Expr]]:
        return self._display.jacobian if self._model.size <= _MOST_FOR_JACOBIAN else {}

    @property
    def _new_infections(self) -> list[str]:
        infection = self._reproduction.infection
        flows = [infection.model.flows[k] for k in infection.new_flows] if infection else []
        return list(dict.fromkeys(printing.flow_label(flow).replace("`", "") for flow in flows))

    @cached_property
    def _matrices(self) -> dict[str, list[list[Expr]]]:
        found = self._reproduction
        if found.derivation and found.derivation.matrices:
            return {"F": found.derivation.matrices.new, "V": found.derivation.matrices.transitions}
        if found.numbers is None or found.is_made_up or len(self.infected) > _MOST_FOR_MATRICES:
            return {}
        radius = found.numbers.radius
        return {
            name: [list(map(build.number, row)) for row in m.tolist()]
            for name, m in (("F", radius.new), ("V", radius.transitions))
        }
