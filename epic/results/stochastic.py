"""The result of `simulate_stochastic`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Floats
from epic.grammar.diagnostics import listed
from epic.results import text
from epic.results.runs import Simulated
from epic.runtime.simulation import Simulation
from epic.runtime.stochastic.extinction import Chance, Extinction
from epic.runtime.stochastic.runs import Request, Runs, simulate_runs
from epic.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUANTILES = (0.025, 0.5, 0.975)
_SUMMARISED = 12
# A share of the runs below which a doubt is not worth a word.
_NOTABLE = 0.02


class StochasticRuns(Simulated[Runs]):
    """`runs["I"]` and `runs["I/N"]` have a row for each run and a column for each time."""

    def __init__(
        self,
        spec: Spec,
        times: Any,
        values: Mapping[str, Any] | None,
        show: Sequence[str],
        request: Request,
        executor: Any,
    ) -> None:
        self._request, self._executor = request, executor
        super().__init__(spec, times, values, show)
        # The caller may have closed it by the time that another flow is to be counted.
        self._executor = None

    @property
    def extinction(self) -> Extinction | None:
        """How often no one is infected at the last time; None if the model has no infection."""
        return self._run.extinction

    def to_dict(self) -> dict[str, Any]:
        found = self.extinction and {**asdict(self.extinction), "definition": self._definition()}
        about = {"method": self._request.method, "seed": int(self._request.seed)}
        columns = super().to_dict()
        extra = {**about, "runs": int(self._request.runs), "extinction": found}
        return columns | {_unlike(key, columns): value for key, value in extra.items()}

    def __str__(self) -> str:
        table = super().__str__() if self._request.runs == 1 else self._summary()
        return text.document([table, self._aside()])

    def _solve(self, model: Model, times: Any) -> Runs:
        return simulate_runs(model, times, self._changes, self._request, self._executor)

    def _curve(self, run: Runs, expr: Expr) -> Floats:
        """All the runs are read as one long one."""
        count, _, width = run.rows.shape
        times, rows = np.tile(run.times, count), run.rows.reshape(-1, width)
        curve = np.asarray(Simulation(run.model, times, run.inputs, rows, "").curve(expr))
        return curve.reshape(count, len(run.times), *curve.shape[1:])

    def _aside(self) -> str:
        """What a table of the runs leaves out."""
        if (found := self.extinction) is None:
            why = self._run.roles.why_none
            return text.paragraph(f"No chance of extinction is given, since {why}.")
        if found.runs == 1:
            outcome = "has died out" if found.count else "has not died out"
            return text.paragraph(
                f"In this run, infection {outcome} by t = {found.time:g}. "
                "Many runs (--runs N) give the chance of extinction."
            )
        lines = [f"Chance of extinction: {_chance(found)}", text.paragraph(self._definition(), 2)]
        if found.early:
            early = (
                f"The share that also had fewer than {found.early_limit:,} new infections "
                "(a tenth of the initial susceptibles)."
            )
            lines += [
                f"Chance of early extinction: {_chance(found.early)}",
                text.paragraph(" ".join([early, *_cautions(found)]), 2),
            ]
        return "\n".join(lines)

    def _definition(self) -> str:
        assert self.extinction
        names, time = self.extinction.infected, self.extinction.time
        verb = "are" if names[1:] else "is"
        return f"The share of runs in which {listed(names)} {verb} empty at t = {time:g}."

    def _summary(self) -> str:
        last = {name: curve[:, -1] for name, curve in self._named_curves().items()}
        rows = [[name, *_statistics(last[name])] for name in list(last)[:_SUMMARISED]]
        header = [f"At t = {self.times[-1]:g}", "mean", "sd", "2.5%", "median", "97.5%"]
        request, more = self._request, len(last) - len(rows)
        return "\n".join([
            f"{request.runs:,} runs by the {request.method} method, with seed {request.seed}",
            "",
            *text.table(header, rows),
            *[f"and {more:,} more"] * (more > 0),
            "",
            "-o FILE.csv saves every run",
        ])  # fmt: skip

    def _columns(self) -> dict[str, Any]:
        count, curves = self._request.runs, self._named_curves()
        numbers = np.repeat(np.arange(1, count + 1), len(self.times))
        first = {_unlike("run", curves): numbers, "t": np.tile(self.times, count)}
        return first | {name: _plain(curve.ravel()) for name, curve in curves.items()}

    def _figure(self, panels: bool = False) -> Figure:
        from epic.plots.many_runs import stochastic_figure

        totals = {state.name: self[state.name] for state in self._spec.ir.compartments}
        return stochastic_figure(self._spec, self.times, totals, self._curves, panels)


def _statistics(sample: Floats) -> list[str]:
    found = sample.mean(), sample.std(ddof=1), *np.quantile(sample, _QUANTILES)
    return [text.number(x, 6) for x in found]


def _plain(column: Floats) -> Any:
    """Counts are written without a decimal point."""
    is_whole = (column == column.round()).all() and np.abs(column).max() < 2**53
    return column.astype(np.int64) if is_whole else column


def _unlike(key: str, taken: Mapping[str, Any]) -> str:
    """A compartment may be called `run` or `seed`."""
    return f"({key})" if key in taken else key


def _cautions(found: Extinction) -> Iterator[str]:
    """What could move the chance of early extinction out of its interval."""
    early, very_early, undecided = found.early, found.very_early, found.undecided or 0
    assert early and very_early
    if very_early.probability < min(early.low, early.probability - _NOTABLE):
        yield (
            f"It depends on that limit: with fewer than {found.very_early_limit:,}, "
            f"the share is {very_early.probability:.3g}."
        )
    if undecided / found.runs > max(early.high - early.probability, _NOTABLE):
        yield (
            f"It may rise with a longer span: {undecided:,} more runs are below the limit "
            "and still going on."
        )


def _chance(chance: Chance) -> str:
    interval = f"95% interval {chance.low:.3g} to {chance.high:.3g}"
    return f"{chance.probability:.3g} ({chance.count:,} of {chance.runs:,}; {interval})"
