"""The result of `compile`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from epic.compiler import values
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Named
from epic.compiler.ir.printing import spelled_out
from epic.compiler.jax_backend.standalone import NumericR0, module_text
from epic.compiler.symbolic.display import Display
from epic.grammar.diagnostics import listed
from epic.results import text
from epic.results.base import Formula, Result, finite
from epic.runtime.r0_numbers import no_threshold, r0_value
from epic.runtime.reproduction import Reproduction, reproduction
from epic.spec import Spec

_MOST_SHOWN = 24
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
        return checked_formula(
            self._model, self._reproduction, derivation.usual if derivation else None, numbers.usual
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        found = [
            warning.message for warning in (*self._model.warnings, *self._reproduction.warnings)
        ]
        reason = self._reproduction.reason
        return (*found, *[f"the model has no R0: {reason}"] * bool(reason))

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
        known = values.parameter_values(self._model)
        parameters = {
            name: finite(value)
            for p in self._model.parameters
            for name, value in zip(
                p.element_names(),
                np.ravel(known.get(p.name, np.full(p.shape, np.nan))),
                strict=True,
            )
        }
        matrices = {
            name: [[spelled_out(x) for x in row] for row in rows]
            for name, rows in self._matrices.items()
        }
        return {
            "title": self._model.title,
            "compartments": [name for s in self._model.compartments for name in s.element_names()],
            "parameters": parameters,
            "flows": list(map(printing.flow_text, self._model.flows)),
            "equations": self.equations,
            "jacobian": {
                row: {column: spelled_out(x) for column, x in entries.items()}
                for row, entries in self._jacobian.items()
            }
            or None,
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
        shown, model = self._display.shown, self._model
        flows = model.flows if model.from_equations or not shown else ()
        flow_lines = [text.wrapped(printing.flow_text(flow), 0, 4) for flow in flows]
        jacobian = [
            (f"∂{a}'/∂{b}", printing.text(x))
            for a, row in self._jacobian.items()
            for b, x in row.items()
        ]
        return text.document(
            [
                heading(self._spec),
                text.section(
                    "Flows" + " recovered from the equations" * model.from_equations,
                    flow_lines + definitions(f.flux for f in flows if not shown),
                ),
                text.section(
                    "Equations",
                    text.equations([(left, right) for left, right, _ in shown])
                    + definitions(x for *_, x in shown),
                ),
                text.section("Jacobian (entries that are not zero)", text.equations(jacobian)),
                text.section("Infection", self._infection_lines()),
                text.section(self._dfe_heading(), state_lines(self.dfe)),
                *(
                    text.section(name, self._matrix_lines(rows))
                    for name, rows in zip(
                        ("F: new infections", "V: transitions"),
                        self._matrices.values(),
                        strict=False,
                    )
                ),
                text.section("Basic reproduction number", self._r0_lines()),
            ]
        )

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

    def _infection_lines(self) -> Iterator[str]:
        if infection := self._reproduction.infection:
            for label, items, chosen in (
                ("infected", infection.infected, self._model.infected),
                ("new infections", self._new_infections, self._model.new_infections),
            ):
                origin = "as the spec says" if chosen else "inferred"
                yield text.paragraph(f"{label} ({origin}): {listed(items, _MOST_SHOWN)}", hang=2)

    def _dfe_heading(self) -> str:
        numbers = self._reproduction.numbers
        if self._model.disease_free:
            return "Disease-free state, as the spec says"
        if numbers and (numbers.rest.is_continuum or not numbers.resting.is_linear):
            return "Disease-free state, reached from the initial values with the infected put back"
        return "Disease-free state"

    def _matrix_lines(self, rows: list[list[Expr]]) -> list[str]:
        cells = [
            [printing.text(x) if x.uses else text.number(float(evaluate(x, {})), 5) for x in row]
            for row in rows
        ]
        grid = text.table(
            ["", *self.infected],
            [[n, *row] for n, row in zip(self.infected, cells, strict=True)],
            len(rows) + 1,
        )
        if max(map(len, grid)) <= text.WIDTH - 2:
            return grid
        places = [
            (f"{a}, {b}", x)
            for a, row in zip(self.infected, cells, strict=True)
            for b, x in zip(self.infected, row, strict=True)
            if x != "0"
        ]
        return text.equations(places[:_MOST_SHOWN]) + ["… (--json has all entries)"] * (
            len(places) > _MOST_SHOWN
        )

    def _r0_lines(self) -> list[str]:
        if self._reproduction.reason:
            return [text.paragraph(f"There is no R0: {self._reproduction.reason}.")]
        lines = r0_lines(self._model, self.r0)
        if usual := self.usual_r0:
            lines += [
                "",
                "With the usual choice of new infections it would be",
                text.equation("R0", *usual._sides(10)),
            ]
        return lines


def heading(spec: Spec) -> str:
    title = spec.title + f" (scenario {spec.scenario})" * bool(spec.scenario)
    return "\n".join(filter(None, [text.paragraph(title), text.paragraph(spec.ir.citation, 2)]))


def r0_lines(model: Model, r0: Formula) -> list[str]:
    lines = [text.equation("R0", *r0._sides(10)), *definitions([r0._expr])]
    if r0._expr is None:
        lines.append("No closed form was found: this is the spectral radius of F·V⁻¹ in numbers.")
    if r0.value is None:
        lacking = (
            values.missing(model, [r0._expr])
            if r0._expr
            else [p for p in model.parameters if p.value is None]
        )
        lines.append(
            text.paragraph(f"A number needs values for {listed(p.name for p in lacking)}.")
        )
    return lines


def state_lines(state: Mapping[str, Formula]) -> list[str]:
    rows = [(name, *formula._sides()) for name, formula in state.items()]
    if len(rows) > _MOST_SHOWN:
        return [
            *text.equations(rows[: _MOST_SHOWN // 2]),
            f"… and {len(rows) - _MOST_SHOWN // 2:,} more (--json has all)",
        ]
    return text.equations(rows)


def names_in(exprs: Iterable[Expr | None]) -> list[str]:
    return [node.name for node in rewrite.walk(*filter(None, exprs)) if isinstance(node, Named)]


def definitions(exprs: Iterable[Expr | None], known: Iterable[str] = ()) -> list[str]:
    """`where` lines for the names that formulas use."""
    named = {
        n.name: n
        for n in rewrite.walk(*filter(None, exprs))
        if isinstance(n, Named) and n.name not in known
    }
    rows = [
        (printing.text(n), printing.text(n.body, printing.index_letters(n.free, n)))
        for n in named.values()
    ]
    return ["where", *text.equations(sorted(rows)[:_MOST_SHOWN], indent=2)] if rows else []


def checked_formula(
    model: Model, found: Reproduction, expr: Expr | None, value: float | None
) -> Formula:
    """A value that rests on made-up parameters is left out."""
    lacking = {name for p in model.parameters if p.value is None for name in p.element_names()}
    if expr is not None and found.numbers and lacking.isdisjoint(rewrite.names(expr)):
        return Formula(expr, finite(float(evaluate(expr, found.numbers.inputs))))
    return Formula(expr, None if found.is_made_up else finite(value))


def r0_formula(model: Model, found: Reproduction) -> Formula:
    return checked_formula(
        model,
        found,
        found.derivation.r0 if found.derivation else None,
        found.numbers.radius.value if found.numbers else None,
    )


def disease_free_state(model: Model, found: Reproduction) -> dict[str, Formula]:
    if found.numbers is None:
        return {}
    formulas = found.derivation.state if found.derivation else {}
    return {
        name: checked_formula(model, found, formulas.get(name), value)
        for state in found.numbers.infection.model.states
        for name, value in zip(
            state.element_names(),
            np.ravel(found.numbers.rest.state[state.name]).tolist(),
            strict=True,
        )
    }


def r0_as_sympy(spec: Spec) -> Any:
    from epic.compiler.symbolic.to_sympy import to_sympy

    found = reproduction(spec.ir)
    if found.reason:
        raise no_threshold(found.reason)
    if found.derivation and found.derivation.r0:
        return to_sympy(found.derivation.r0)
    return to_sympy(build.number(r0_value(spec.ir))).evalf(17)
