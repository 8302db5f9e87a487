"""The result of `simulate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr
from epic.results.runs import Simulated
from epic.runtime.options import Options
from epic.runtime.simulation import Simulation, simulate
from epic.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Trajectory(Simulated[Simulation]):
    """`run["I"]`, `run["I[child]"]` and `run["I/N"]` are arrays with a row for each time."""

    def __init__(
        self,
        spec: Spec,
        times: Any,
        values: Mapping[str, Any] | None,
        show: Sequence[str],
        options: Options,
    ) -> None:
        self._options = options
        super().__init__(spec, times, values, show)

    @property
    def method(self) -> str:
        return self._run.method

    def __repr__(self) -> str:
        return str(self) if isinstance(self._run.rows, np.ndarray) else "<traced Trajectory>"

    def _solve(self, model: Model, times: Any) -> Simulation:
        return simulate(model, times, self._changes, self._options)

    def _curve(self, run: Simulation, expr: Expr) -> Any:
        return run.curve(expr)

    def _columns(self) -> dict[str, Any]:
        return {"t": self.times, **self._named_curves()}

    def _figure(self, panels: bool = False, phase: str | Sequence[str] | None = None) -> Figure:
        from epic.plots.series import runs_figure

        return runs_figure({"": self}, panels, phase)
