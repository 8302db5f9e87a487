"""The result of `sweep`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.claims.batches import Batch
from epic.claims.grids import values_on_grid
from epic.compiler import values
from epic.compiler.ir import rewrite
from epic.compiler.ir.model import element_name, elements
from epic.compiler.ir.nodes import Expr, Floats, Quantity, Ref
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, EpicError, did_you_mean, error, listed
from epic.results.base import Plottable, Tabular
from epic.runtime.ensembles.draws import Draws
from epic.spec import Spec, input_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_R0 = Quantity("R0", "", (), ())


class Sweep(Tabular, Plottable):
    """`sweep["R0"]` has an axis for each varied parameter, and NaN where there is no value."""

    def __init__(self, spec: Spec, vary: Mapping[str, Any], of: Sequence[str]) -> None:
        if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2:
            raise error("E073", "a sweep varies one or two parameters")
        if not of:
            raise error("E073", "a sweep needs a quantity, such as `R0`")
        self._spec = spec
        self._axes = {ref: _checked(spec, ref, given) for ref, given in spec.inputs(vary).items()}
        self._exprs = dict(pair for text in of for pair in _quantities(spec, text))
        if math.prod(self._shape) > limits.OUTPUT_ROWS:
            raise limits.exceeded("the number of points in the grid", limits.OUTPUT_ROWS)
        batches = {name: self._over_grid(expr) for name, expr in self._exprs.items()}
        self._values = {name: batch.values.reshape(self._shape) for name, batch in batches.items()}
        self._warnings = [w for name, batch in batches.items() for w in self._doubts(name, batch)]

    @property
    def grid(self) -> dict[str, Floats]:
        """The values of each varied parameter."""
        return {input_name(ref): axis for ref, axis in self._axes.items()}

    def __getitem__(self, quantity: str) -> Floats:
        if quantity not in self._values:
            hint = did_you_mean(str(quantity), self._values) or f"it has {listed(self._values)}"
            raise error("E010", f"this sweep has no `{quantity}`", None, hint)
        return self._values[quantity]

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(map(len, self._axes.values()))

    @cached_property
    def _points(self) -> list[Floats]:
        """With the last parameter running fastest."""
        return [x.ravel() for x in np.meshgrid(*self._axes.values(), indexing="ij")]

    def _over_grid(self, expr: Expr) -> Batch:
        arrays = {
            ref: np.multiply.outer(x, np.ones([len(index.axis) for index in ref.free]))
            for ref, x in zip(self._axes, self._points, strict=True)
        }
        return values_on_grid(self._spec.ir, expr, Draws(arrays))

    def _doubts(self, name: str, batch: Batch) -> Iterator[Diagnostic]:
        for warning in batch.remarks.warnings.values():
            yield replace(warning, message=f"at some points, {warning.message}")
        lacking, fault = np.flatnonzero(np.isnan(batch.values)), batch.remarks.fault
        if fault and len(lacking) == len(batch.values):
            raise EpicError(fault)
        if fault and len(lacking):
            message = (
                f"`{name}` has no value at {len(lacking):,} of {len(batch.values):,} points, "
                f"which are left empty; at one, {fault.message}"
            )
            yield Diagnostic("W040", message, None, fault.hint)

    def _columns(self) -> dict[str, Any]:
        varied = dict(zip(self.grid, self._points, strict=True))
        return varied | {
            f"({name})" if name in varied else name: x.ravel() for name, x in self._values.items()
        }

    @cached_property
    def _r0(self) -> Floats | None:
        """For the line R0 = 1, where the model has one."""
        for name, expr in self._exprs.items():
            if expr is _R0:
                return self._values[name]
        with suppress(EpicError):
            return self._over_grid(_R0).values.reshape(self._shape)
        return None

    def _figure(self) -> Figure:
        from epic.plots.sweep import sweep_figure

        units = [self._spec.ir.variables[ref.name].unit for ref in self._axes]
        return sweep_figure(self._spec.heading, self.grid, units, self._values, self._r0)


def _checked(spec: Spec, ref: Ref, given: Any) -> Floats:
    try:
        axis = np.array(given, dtype=float)
    except (TypeError, ValueError):
        axis = np.zeros(0)
    if axis.ndim != 1 or not axis.size:
        hint = "for example `np.linspace(0.1, 0.5, 41)`"
        raise error(
            "E073", f"the values of `{input_name(ref)}` must be a list of numbers", None, hint
        )
    values.require_in_range(replace(spec.ir.variables[ref.name], axes=()), axis)
    return axis


def _quantities(spec: Spec, text: str) -> Iterator[tuple[str, Expr]]:
    """One for each element, if the quantity has strata."""
    expr = spec.query(text, "claim", "--of")
    outside = rewrite.walk(expr, into=lambda node: not isinstance(node, Quantity))
    if any(not n.children and n.uses & {"state", "time", "symbol"} for n in outside):
        hint = "ask for one number, such as `I(100)`, `peak(I)` or `endemic.I`"
        raise error("E073", f"`{text}` is not a single number for each set of values", None, hint)
    is_plain = not expr.free or text.replace(".", "").isidentifier() or text.endswith(")")
    for fixed in elements(expr.free):
        name = element_name(text if is_plain else f"({text})", tuple(fixed.values()))
        yield name, rewrite.reindex(expr, fixed)
