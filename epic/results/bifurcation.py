"""The result of `bifurcate`."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.compiler import values
from epic.compiler.evaluation import evaluator
from epic.compiler.ir import rewrite
from epic.grammar.diagnostics import error, listed
from epic.results import text
from epic.results.base import Plottable, WithTable, finite
from epic.runtime.continuation.bifurcation import diagram_of
from epic.runtime.continuation.branches import Branch, Point
from epic.runtime.inputs import inputs_of
from epic.runtime.roles import roles_of
from epic.spec import Spec, input_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STABILITY = {True: "stable", False: "unstable", None: "undecided"}
_NARROWEST = 1e-9
_LISTED_STATES = 12


class Bifurcation(WithTable, Plottable):
    def __init__(self, spec: Spec, parameter: str, low: float, high: float) -> None:
        if not all(isinstance(end, Real) and math.isfinite(end) for end in (low, high)):
            raise error("E073", "the ends of the range must be finite numbers")
        self._low, self._high = sorted((float(low), float(high)))
        if self._high - self._low <= _NARROWEST * max(abs(low), abs(high)):
            raise error("E073", "the ends of the range must differ")
        self._spec, self._varied = spec, spec.input(parameter)
        self._diagram = diagram_of(spec.ir, self._varied, self.parameter, self._low, self._high)

    @property
    def parameter(self) -> str:
        """The name of what is varied, as it was declared."""
        return input_name(self._varied)

    @property
    def points(self) -> tuple[Point, ...]:
        """The transcritical, fold and Hopf points, in order of the parameter."""
        return self._diagram.points

    @property
    def branches(self) -> tuple[Branch, ...]:
        return self._diagram.branches

    def to_dict(self) -> dict[str, Any]:
        points = [
            vars(point) | {"state": {name: finite(x) for name, x in point.state.items()}}
            for point in self.points
        ]
        branches = [
            vars(branch)
            | {"parameter": branch.parameter.tolist(), "absent": list(branch.absent)}
            | {"state": {name: list(map(finite, x)) for name, x in branch.state.items()}}
            for branch in self.branches
        ]
        return {
            "vary": self.parameter,
            "range": [self._low, self._high],
            "points": points,
            "branches": branches,
            "warnings": [warning.message for warning in self._diagram.warnings],
        }

    def __str__(self) -> str:
        name, ends = self.parameter, [text.number(x) for x in (self._low, self._high)]
        rows = [
            [_label(b), STABILITY[b.stable], *(text.number(x) for x in self._extent(b))]
            for b in self.branches
        ]
        points = [line for point in self.points for line in self._described(point)]
        return text.document([
            text.paragraph(f"{self._spec.heading}: equilibria for {name} from {' to '.join(ends)}"),
            text.section("Special points", points or ["none in this range"]),
            text.section("Branches", text.table(["", "", f"from {name}", "to"], rows, left=2)),
        ])  # fmt: skip

    def _columns(self) -> dict[str, Any]:
        """A row for each point of each branch."""
        branches = self.branches
        varied = self.parameter + "(varied)" * (self._varied.kind == "state")
        numbers = {varied: np.concatenate([branch.parameter for branch in branches])}
        for name in branches[0].state:
            numbers[name] = np.concatenate([branch.state[name] for branch in branches])
        about = {
            "branch": list(range(1, len(branches) + 1)),
            "kind": [branch.kind for branch in branches],
            "stability": [STABILITY[branch.stable] for branch in branches],
        }
        sizes = [len(branch.parameter) for branch in branches]
        return {
            f"({name})" if name in numbers else name: np.repeat(np.array(column), sizes)
            for name, column in about.items()
        } | numbers

    def _extent(self, branch: Branch) -> tuple[float, float]:
        """A branch that empties a compartment at an end of the range stops just short of it."""
        low, high = branch.parameter.min(), branch.parameter.max()
        gap = _NARROWEST * (self._high - self._low)
        low = self._low if low < self._low + gap else low
        return low, self._high if high > self._high - gap else high

    def _described(self, point: Point) -> list[str]:
        kind = "Hopf" if point.kind == "hopf" else point.kind
        notes = [
            point.direction,
            point.r0 is not None and f"R0 = {text.number(point.r0)}",
            point.period and f"period {text.number(point.period, 5)}",
        ]
        # A space that does not break keeps each value with its name.
        state = [
            f"{name}\xa0=\xa0{text.number(x)}"
            for name, x in point.state.items()
            if math.isfinite(x)
        ]
        more = ["… (--json has all)"] * (len(state) > _LISTED_STATES)
        place = f"{kind} at {self.parameter} = {text.number(point.parameter, 10)}"
        return [
            text.paragraph(", ".join([place, *(note for note in notes if note)]), hang=4),
            text.paragraph(", ".join(state[:_LISTED_STATES] + more), 2).replace("\xa0", " "),
        ]

    def _figure(self, translate: Callable[[str], str] = str, of: str | None = None) -> Figure:
        """`of` is the expression on the vertical axis; by default, the total of the infected."""
        from epic.plots.bifurcation import bifurcation_figure

        label, height = self._height(of, translate)
        return bifurcation_figure(self, label, height, translate)

    def _height(self, of: str | None, translate: Callable[[str], str]) -> tuple[str, Any]:
        """A label, and a function of a state by name and the parameter's value."""
        model = self._diagram.model
        if of is None:
            flags = zip(model.state_names, self._diagram.is_infected, strict=False)
            names = [name for name, is_infected in flags if is_infected] or model.state_names[:1]
            parts = roles_of(model).names or names
            label = " + ".join(parts) if len(parts) <= 4 else translate("infected")
            return label, lambda state, _: np.nansum([state[name] for name in names])
        expr = rewrite.total(self._spec.query(of, "output", "--of"))
        known = {variable.name for variable in (*model.compartments, *model.parameters)}
        if expr.uses & {"time", "quantity"} or not known.issuperset(rewrite.names(expr)):
            hint = f"use compartments and parameters, such as {listed(model.state_names, 3)}"
            raise error("E073", f"`{of}` has no value at an equilibrium", None, hint)
        inputs, compute = inputs_of(model), evaluator([expr], variables=model.variables)
        values.require_values(values.missing(model, [expr]), f"`{of}`")

        def height(state: dict[str, float], value: float) -> float:
            vector = inputs.with_numbers({self._varied: value})
            first = len(vector) - model.size
            vector[first : first + len(state)] = list(state.values())
            return float(compute(inputs.layout.split(vector))[0])

        return of, height


def _label(branch: Branch) -> str:
    if branch.kind == "endemic" and branch.absent:
        return f"endemic without {listed(branch.absent, 2)}"
    return branch.kind
