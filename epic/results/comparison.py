"""The result of `simulate` under several scenarios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.grammar.diagnostics import did_you_mean, error, listed
from epic.results import text
from epic.results.base import Plottable, Tabular
from epic.results.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Tabular, Plottable):
    """Runs by the name of their scenario: `comparison["low_contact"]["I"]`."""

    def __init__(self, runs: Mapping[str, Trajectory]) -> None:
        headings = {tuple(run._columns()) for run in runs.values()}
        if len(headings) != 1:
            raise error("E073", "a comparison needs runs, all with the same columns")
        self.runs: Mapping[str, Trajectory] = MappingProxyType(dict(runs))

    def __getitem__(self, scenario: str) -> Trajectory:
        if scenario not in self.runs:
            hint = did_you_mean(str(scenario), list(self.runs)) or f"it has {listed(self.runs)}"
            raise error("E010", f"the comparison has no scenario `{scenario}`", None, hint)
        return self.runs[scenario]

    def __str__(self) -> str:
        return text.document(f"scenario {name}\n{run}" for name, run in self.runs.items())

    def _columns(self) -> dict[str, Any]:
        tables = [run._columns() for run in self.runs.values()]
        names = np.repeat(list(self.runs), [len(table["t"]) for table in tables])
        # A compartment may itself be called `scenario`.
        first = "scenario name" if "scenario" in tables[0] else "scenario"
        return {first: names} | {h: np.concatenate([t[h] for t in tables]) for h in tables[0]}

    def _figure(self, panels: bool = False, phase: str | Sequence[str] | None = None) -> Figure:
        from epic.plots.series import runs_figure

        return runs_figure(self.runs, panels, phase)
