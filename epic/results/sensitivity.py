"""The results of `sensitivity`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.claims.expressions import outside_quantities
from epic.claims.gradients import value_and_gradient
from epic.claims.numbers import PRECISE, about_feasibility
from epic.compiler.ir.nodes import Expr, Quantity
from epic.compiler.lowering.agreement import is_condition
from epic.grammar.diagnostics import Diagnostic, error, listed, warn
from epic.results import text
from epic.results.base import Plottable, Tabular, WithTable, finite
from epic.runtime.inputs import inputs_of
from epic.runtime.options import time_grid
from epic.runtime.simulation import curve_derivatives
from epic.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 30
_BAR = 16


@dataclass(frozen=True, repr=False)
class Sensitivity(WithTable, Plottable):
    """By the name of each parameter and compartment, the largest elasticity first.

    A compartment stands for its initial value. None marks a derivative that does not exist.
    """

    of: str
    value: float
    derivative: Mapping[str, float | None]
    elasticity: Mapping[str, float | None]
    _labels: Mapping[str, str]
    _under: str

    def to_dict(self) -> dict[str, Any]:
        return {
            "of": self.of,
            "value": self.value,
            "derivative": dict(self.derivative),
            "elasticity": dict(self.elasticity),
        }

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(
            {"derivative": dict(self.derivative), "elasticity": dict(self.elasticity)}
        )

    def _columns(self) -> dict[str, Any]:
        return {
            "name": list(self.derivative),
            "derivative": list(self.derivative.values()),
            "elasticity": list(self.elasticity.values()),
        }

    def __str__(self) -> str:
        acting = [name for name, slope in self.derivative.items() if slope != 0]
        largest = max((abs(x) for x in self.elasticity.values() if x), default=1.0)
        rows = [
            [
                self._labels[name],
                text.number(self.derivative[name]),
                text.number(self.elasticity[name], 5),
            ]
            for name in acting[:_MOST_SHOWN]
        ]
        lines = text.table(["", "derivative", "elasticity"], rows) if rows else []
        for k, name in enumerate(acting[:_MOST_SHOWN], start=1):
            share = (self.elasticity[name] or 0.0) / largest
            lines[k] += f"  {'+-'[share < 0] * round(_BAR * abs(share))}".rstrip()
        if len(acting) > _MOST_SHOWN:
            lines.append(f"… and {len(acting) - _MOST_SHOWN:,} more (--json has all)")
        if idle := [self._labels[name] for name, slope in self.derivative.items() if slope == 0]:
            lines += [*[""] * bool(lines), text.paragraph(f"No effect: {listed(idle, 12)}", hang=2)]
        value = text.number(self.value, 10)
        return text.section(f"Sensitivity of {self.of} = {value}{self._under}", lines)

    def _figure(self) -> Figure:
        from epic.plots.sensitivity import elasticity_bars

        return elasticity_bars(
            self.of, {self._labels[n]: x for n, x in self.elasticity.items() if x}
        )


@dataclass(frozen=True, repr=False, eq=False)
class SensitivityCurves(Tabular, Plottable):
    """As `Sensitivity`, with an array over `times` for each number. NaN marks what is undefined."""

    of: str
    times: Any
    value: Any
    derivative: Mapping[str, Any]
    elasticity: Mapping[str, Any]
    _labels: Mapping[str, str]
    _spec: Spec

    def to_dict(self) -> dict[str, Any]:
        derivative, elasticity = (
            {n: list(map(finite, x)) for n, x in m.items()}
            for m in (self.derivative, self.elasticity)
        )
        return {
            "of": self.of,
            "t": self.times.tolist(),
            "value": self.value.tolist(),
            "derivative": derivative,
            "elasticity": elasticity,
        }

    def _columns(self) -> dict[str, Any]:
        of = self.of if self.of.isidentifier() or self.of.endswith("]") else f"({self.of})"
        return {"t": self.times, self.of: self.value} | {
            f"d{of}/d{self._labels[n]}": x for n, x in self.derivative.items()
        }

    def _figure(self) -> Figure:
        from epic.plots.sensitivity import sensitivity_curves

        scaled = {
            self._labels[n]: np.nan_to_num(self.elasticity[n]) * self.value for n in self.derivative
        }
        return sensitivity_curves(self._spec, self.of, self.times, self.value, scaled)


def sensitivity(spec: Spec, of: str, times: Any) -> Sensitivity | SensitivityCurves:
    expr = scalar_query(spec, of)
    model, inputs = spec.ir, inputs_of(spec.ir)
    sizes = {inputs.names[k]: inputs.defaults[k] for k in inputs.free}
    start = text.number(float(model.start))
    labels = {name: name for name in sizes} | {
        name: f"{name}({start})" for name in model.state_names
    }
    if is_curve(expr):
        grid = time_grid(model) if times is None else times
        (curve,), (slopes,) = curve_derivatives(model, [expr], grid, PRECISE)
        scaled, names = slopes * inputs.defaults[inputs.free], list(sizes)
        with np.errstate(all="ignore"):
            shares = np.where(curve[:, None] == 0, np.nan, scaled / curve[:, None])
        order = np.argsort(-np.nan_to_num(np.abs(scaled)).max(axis=0), kind="stable")
        derivative, elasticity = ({names[k]: m[:, k] for k in order} for m in (slopes, shares))
        return SensitivityCurves(
            of, np.asarray(grid, float), curve, derivative, elasticity, labels, spec
        )
    value, gradient = value_and_gradient(model, expr)
    warn(about_feasibility(model, expr))
    derivatives = {name: finite(gradient.get(name, 0.0)) for name in sizes}
    elasticities = {
        n: None if d is None or not value else finite(d * sizes[n] / value)
        for n, d in derivatives.items()
    }
    if jumps := [labels[name] for name, slope in derivatives.items() if slope is None]:
        message = f"`{of}` has no finite derivative with respect to {listed(jumps)} at these values"
        warn([Diagnostic("W015", message)])
    ranked = sorted(
        sizes, key=lambda n: (-round(abs(elasticities[n] or 0.0), 12), derivatives[n] == 0)
    )
    derivatives, elasticities = ({n: m[n] for n in ranked} for m in (derivatives, elasticities))
    return Sensitivity(of, value, derivatives, elasticities, labels, spec.under)


def scalar_query(spec: Spec, of: str) -> Expr:
    """A claim quantity or a curve, which must be a single number."""
    expr = spec.query(of, "claim")
    if is_condition(expr):
        raise error("E016", f"`{of}` is true or false, where a number is needed")
    if expr.free:
        hint = "total it with `sum(…)`, or pick one element"
        raise error(
            "E030",
            f"`{of}` runs over `{expr.free[0].axis.name}`, where one number is needed",
            None,
            hint,
        )
    return expr


def is_curve(expr: Expr) -> bool:
    """Whether an expression still varies in time, outside the quantities in it."""
    return any(
        node.name == "Rt"
        if isinstance(node, Quantity)
        else not node.children and node.uses & {"state", "time"}
        for node in outside_quantities(expr)
    )
