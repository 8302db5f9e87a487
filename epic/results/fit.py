"""The result of `fit`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.files import PathLike, as_path, write_file
from epic.grammar.diagnostics import error, listed
from epic.results import text
from epic.results.base import Plottable, Tabular, WithTable, finite
from epic.runtime.fitting.findings import Estimate, Findings
from epic.runtime.fitting.prediction import predict
from epic.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epic.model import Model

_METHODS = {"hessian": "the Hessian", "profile": "the profile likelihood"}


class Table(Tabular):
    """Columns by name: `table["β"]`, `table.to_pandas()`, `table.to_csv()`."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._content = dict(columns)

    def __getitem__(self, name: str) -> Any:
        if name not in self._content:
            hint = f"the columns are {listed(self._content)}"
            raise error("E010", f"there is no column `{name}`", None, hint)
        return self._content[name]

    def _columns(self) -> dict[str, Any]:
        return self._content


class Fit(WithTable, Plottable):
    """`fit["β"]` has `value`, `low` and `high`. `fit.plot(until=T)` adds a forecast."""

    def __init__(self, spec: Spec, findings: Findings, seed: int) -> None:
        self._spec, self._found, self._seed = spec, findings, seed

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return MappingProxyType(self._found.estimates)

    def __getitem__(self, name: str) -> Estimate:
        from epic.compiler.ir.model import element_name

        ref = self._spec.input(name)
        if ref.free or element_name(ref.name, ref.indices) not in self.estimates:
            hint = f"there are estimates of {listed(self.estimates)}"
            raise error("E010", f"there is no estimate of `{name}`", None, hint)
        return self.estimates[element_name(ref.name, ref.indices)]

    @property
    def r0(self) -> Estimate | None:
        return self._found.r0

    @property
    def log_likelihood(self) -> float:
        """At the estimates, with all its constants."""
        return self._found.log_likelihood

    @property
    def aic(self) -> float | None:
        """None for a Bayesian fit."""
        return None if self._found.sampling else 2 * (len(self.estimates) - self.log_likelihood)

    @property
    def converged(self) -> bool:
        return self._found.converged

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(warning.message for warning in self._found.warnings)

    @property
    def divergences(self) -> int | None:
        """None unless the fit is Bayesian."""
        return self._found.sampling.divergences if self._found.sampling else None

    @property
    def draws(self) -> Table:
        """Of a Bayesian fit: `chain`, `draw`, and a column for each parameter."""
        if not self._found.sampling:
            raise error("E073", "only a Bayesian fit has draws", None, "fit with `bayes=True`")
        draws = self._found.sampling.draws
        counters = np.indices(draws.shape[:2]).reshape(2, -1) + 1
        names = [f"({name})" if name in self.estimates else name for name in ("chain", "draw")]
        columns = [*counters, *draws.reshape(-1, draws.shape[-1]).T]
        return Table(dict(zip([*names, *self.estimates], columns, strict=True)))

    @cached_property
    def model(self) -> Model:
        """The model with the estimates in place."""
        from epic.model import Model

        likelihood = self._found.likelihood
        # Whole arrays, since one that had no value cannot be set an element at a time.
        arrays = likelihood.program.inputs.split(likelihood.inputs(self._found.values))
        names = (variable.name for variable in likelihood.unknowns.variables)
        return Model(self._spec.with_values({name: arrays[name] for name in names}))

    def predict(self, until: float | None = None) -> Table:
        """For each observed column and time, the fit and the range of 95% of new observations."""
        curves = predict(self._found, until, self._seed, smooth=False)
        names = [name for name, curve in curves.items() for _ in curve.times]
        parts = zip(*((c.times, c.centre, c.low, c.high) for c in curves.values()), strict=True)
        numbers = dict(zip(("t", "fit", "low", "high"), map(np.concatenate, parts), strict=True))
        return Table({"column": names, **numbers})

    def save_spec(self, path: PathLike) -> None:
        """Writes the spec with the estimates, and any values that were set, in place."""
        from epic.rewriting import rewritten

        write_file(path, rewritten(self.model._spec, as_path(path).parent))

    def to_dict(self) -> dict[str, Any]:
        data = self._found.likelihood.data
        return {
            "estimates": {name: self._fields(e) for name, e in self.estimates.items()},
            "r0": self.r0 and self._fields(self.r0),
            "log_likelihood": finite(self.log_likelihood),
            "aic": finite(self.aic),
            "converged": self.converged,
            **({"divergences": self.divergences} if self._found.sampling else {}),
            "determined": self._found.determined,
            "observations": data.count,
            "time_column": data.source.time_column,
            "notes": [data.source.time_description, *self._found.notes],
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        data, is_bayesian = self._found.likelihood.data, self._found.sampling is not None
        columns = listed(f"`{o.column}`" for o in self._spec.ir.observations)
        method = "Bayesian fit" if is_bayesian else "maximum likelihood"
        about = f"{data.count:,} values of {columns}. {data.source.time_description}"
        quality = f"Log-likelihood {text.number(self.log_likelihood)}"
        quality += " at the medians." if is_bayesian else f", AIC {text.number(self.aic)}."
        heading = "Estimates" if self.converged else "Estimates, NOT CONVERGED"
        return text.document([
            text.section(f"{self._spec.heading}: {method}", [text.paragraph(about)]),
            text.section(heading, self._lines()),
            text.section("Fit", map(text.paragraph, [quality, self._how(), *self._found.notes])),
        ])  # fmt: skip

    def _lines(self) -> list[str]:
        """The table of estimates, with each unit after its row."""
        header = ["", "estimate", "95% low", "95% high"]
        if self._found.sampling:
            header = ["", "median", "95% low", "95% high", "R-hat", "ESS"]
        lines = text.table(header, [self._row(*pair) for pair in self._listed()])
        for k, variable in enumerate(self._found.likelihood.unknowns.variables, start=1):
            if variable.unit not in ("", "1"):
                lines[k] += f"  {variable.unit}"
        return lines

    def _listed(self) -> list[tuple[str, Estimate]]:
        name = "model.R0" if self._spec.ir.find("R0") else "R0"
        return [*self.estimates.items(), *([(name, self.r0)] if self.r0 else [])]

    def _fields(self, estimate: Estimate) -> dict[str, Any]:
        fields = asdict(estimate)
        if not self._found.sampling:
            del fields["r_hat"], fields["effective_size"]
        return fields

    def _columns(self) -> dict[str, Any]:
        rows = [{"name": name, **self._fields(estimate)} for name, estimate in self._listed()]
        return {
            key: [math.nan if row[key] is None else row[key] for row in rows] for key in rows[0]
        }

    def _row(self, name: str, estimate: Estimate) -> list[str]:
        numbers = (estimate.value, estimate.low, estimate.high)
        row = [name, *("none" if x is None else text.number(x, 6) for x in numbers)]
        if self._found.sampling:
            row.append(f"{estimate.r_hat:.3f}" if estimate.r_hat else "n/a")
            row.append(f"{estimate.effective_size:.0f}" if estimate.effective_size else "n/a")
        return row

    def _how(self) -> str:
        if sampling := self._found.sampling:
            chains, count, _ = sampling.draws.shape
            return (
                f"NUTS: {chains} × {count:,} draws, each chain after {sampling.warmup} of warm-up; "
                f"{sampling.divergences:,} diverged."
            )
        if not self.converged:
            return "The values are where the search stopped."
        groups = {
            words: names
            for method, words in _METHODS.items()
            if (names := [name for name, estimate in self._listed() if estimate.method == method])
        }
        sources = (w + f" for {listed(names)}" * (len(groups) > 1) for w, names in groups.items())
        return f"Intervals are from {', and from '.join(sources)}."

    def _figure(self, until: float | None = None) -> Figure:
        from epic.plots.fit import fit_figure

        curves = predict(self._found, until, self._seed, smooth=True)
        return fit_figure(self._spec, self._found.likelihood.data, curves, self.converged)
