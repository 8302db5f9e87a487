"""The result of `simulate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.compiler.ir import rewrite
from epic.compiler.ir.model import element_names
from epic.results.base import Plottable, Tabular
from epic.runtime.options import Options, time_grid
from epic.runtime.simulation import simulate, with_tallies
from epic.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Trajectory(Tabular, Plottable):
    """`run["I"]`, `run["I[child]"]` and `run["I/N"]` are arrays with a row for each time."""

    def __init__(
        self,
        spec: Spec,
        times: Any,
        values: Mapping[str, Any] | None,
        show: Sequence[str],
        options: Options,
    ) -> None:
        self._spec, self._options, self._changes = spec, options, spec.inputs(values)
        self._shown = {
            text: spec.query(text, "output") for text in ([show] if isinstance(show, str) else show)
        }
        model = with_tallies(spec.ir, tuple(self._shown.values())) if self._shown else spec.ir
        self._run = simulate(
            model, time_grid(model) if times is None else times, self._changes, options
        )
        self._curves = {text: self._run.curve(expr) for text, expr in self._shown.items()}

    @property
    def times(self) -> Any:
        return self._run.times

    @property
    def states(self) -> Any:
        """A row for each time and a column for each of `model.compartments`."""
        return self._run.rows[:, : sum(state.size for state in self._spec.ir.compartments)]

    @property
    def method(self) -> str:
        return self._run.method

    def __getitem__(self, expression: str) -> Any:
        if expression in self._curves:
            return self._curves[expression]
        expr, run = self._spec.query(expression, "output"), self._run
        if not run.model.variables.keys() >= set(rewrite.names(expr)):
            # A flow is counted while the model runs, so counting another takes another run.
            run = simulate(
                with_tallies(self._spec.ir, (expr,)), run.times, self._changes, self._options
            )
        return run.curve(expr)

    def __repr__(self) -> str:
        return str(self) if isinstance(self._run.rows, np.ndarray) else "<traced Trajectory>"

    def _columns(self) -> dict[str, Any]:
        names = self._spec.ir.state_names
        columns = {"t": self.times, **dict(zip(names, self.states.T, strict=False))}
        for text, expr in self._shown.items():
            stem = (
                text if text.isidentifier() or not expr.free or text.endswith(")") else f"({text})"
            )
            headings = element_names(stem, tuple(index.axis for index in expr.free))
            columns |= dict(
                zip(headings, self._curves[text].reshape(len(self.times), -1).T, strict=True)
            )
        return columns

    def _figure(self, panels: bool = False, phase: str | Sequence[str] | None = None) -> Figure:
        from epic.plots.series import runs_figure

        return runs_figure({"": self}, panels, phase)
