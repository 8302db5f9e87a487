"""The results of `global_sensitivity`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.claims.batches import goes_run_by_run
from epic.claims.grids import values_on_grid
from epic.compiler.ir.nodes import Expr, Floats
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, EpicError, did_you_mean, error, listed
from epic.results import text
from epic.results.base import Plottable, WithTable
from epic.results.sensitivity import is_curve, scalar_query
from epic.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epic.runtime.ensembles.indices import Estimates

METHODS = ("sobol", "prcc")
_SOBOL_SAMPLES, _PRCC_SAMPLES = 4096, 1000
_SLOW_SOBOL_SAMPLES = 256
_MOST_LOST = 0.1
# Below this share of its size, a quantity's spread is the error of computing it.
_CONSTANT = 1e-9
_WIDE = 0.25
_MOST_SHOWN = 30
_HEADINGS = {"first_order": "first order", "total": "total", "prcc": "PRCC"}


@dataclass(frozen=True, repr=False)
class GlobalSensitivity(WithTable, Plottable):
    """By the name of each parameter that was varied, the most influential first.

    Sobol's method fills `first_order` and `total`; the other fills `prcc` and `p_value`.
    """

    of: str
    method: str
    samples: int
    runs: int
    failures: int
    seed: int
    mean: float
    sd: float
    distributions: Mapping[str, str]
    first_order: Mapping[str, float]
    total: Mapping[str, float]
    prcc: Mapping[str, float]
    p_value: Mapping[str, float]
    intervals: Mapping[str, Mapping[str, tuple[float, float]]]
    """The 95% confidence intervals of `first_order` and `total`, or of `prcc`."""
    _spread: float | None
    _under: str

    def to_dict(self) -> dict[str, Any]:
        return {
            "of": self.of,
            "method": self.method,
            **{measure: dict(getattr(self, measure)) for measure in self.intervals},
            "intervals": {
                measure: {name: list(ends) for name, ends in by_name.items()}
                for measure, by_name in self.intervals.items()
            },
            **({"p_value": dict(self.p_value)} if self.p_value else {}),
            **{n: getattr(self, n) for n in ("mean", "sd", "samples", "runs", "failures", "seed")},
            "spread": self._spread,
            "distributions": dict(self.distributions),
        }

    def to_pandas(self) -> Any:
        """Indexed by the names of the parameters."""
        return super().to_pandas().set_index("name").rename_axis(None)

    def _columns(self) -> dict[str, Any]:
        names = list(self.distributions)
        columns: dict[str, Any] = {"name": names}
        for measure, by_name in self.intervals.items():
            columns[measure] = [getattr(self, measure)[name] for name in names]
            lows, highs = zip(*(by_name[name] for name in names), strict=True)
            columns |= {f"{measure}_low": lows, f"{measure}_high": highs}
        if self.p_value:
            columns["p_value"] = [self.p_value[name] for name in names]
        return columns

    def __str__(self) -> str:
        names = list(self.distributions)[:_MOST_SHOWN]
        header = ["", *(x for m in self.intervals for x in (_HEADINGS[m], "95% interval"))]
        lines = text.table([*header, "p"] if self.p_value else header, list(map(self._row, names)))
        if more := len(self.distributions) - len(names):
            lines.append(f"… and {more:,} more (--json has all)")
        varied = "Varied"
        if self._spread:
            varied += f" by ±{100 * self._spread:g}%, since no parameter has a distribution"
        laws = [f"{name} ~ {self.distributions[name]}" for name in names]
        runs = (
            f"{self.samples:,} samples, {self.runs:,} runs, seed {self.seed}. "
            f"{self.of} has mean {text.number(self.mean, 4)} and sd {text.number(self.sd, 3)}."
        )
        return text.document([
            text.section(self._title + self._under, [*lines, "", text.paragraph(runs)]),
            text.section(varied, laws),
        ])  # fmt: skip

    @property
    def _title(self) -> str:
        kind = "Sobol indices" if self.method == "sobol" else "Partial rank correlations"
        return f"{kind} of {self.of}"

    def _row(self, name: str) -> list[str]:
        cells = [name]
        for measure, by_name in self.intervals.items():
            value, low, high = (
                f"{round(x, 3) + 0.0:.3f}" for x in (getattr(self, measure)[name], *by_name[name])
            )
            cells += [value, f"{low} to {high:>{5 + bool(self.prcc)}}"]
        if self.p_value:
            cells.append("<0.001" if self.p_value[name] < 0.001 else f"{self.p_value[name]:.3f}")
        return cells

    def _figure(self) -> Figure:
        from epic.plots.sensitivity import index_bars

        bars = {_HEADINGS[m]: (getattr(self, m), ends) for m, ends in self.intervals.items()}
        return index_bars(self._title, bars)


def fixed_query(spec: Spec, of: str) -> Expr:
    """A claim quantity that is one number for a whole run."""
    expr = scalar_query(spec, of)
    if is_curve(expr):
        curve = of if of.isidentifier() else f"({of})"
        hint = f"pick a time, as in `{curve}({float(spec.ir.end):g})`, or take `peak({of})`"
        raise error("E050", f"`{of}` varies in time, where one number is needed", None, hint)
    return expr


def global_sensitivity(
    spec: Spec, of: str, method: str, samples: Any, spread: Any, seed: Any, executor: Any
) -> tuple[GlobalSensitivity, list[Diagnostic]]:
    from epic.runtime.ensembles import designs, indices

    if method not in METHODS:
        hint = did_you_mean(str(method), METHODS) or "choose sobol or prcc"
        raise error("E073", f"there is no global method `{method}`", None, hint)
    expr, seed = fixed_query(spec, of), designs.whole(seed, 0, 0, "the seed")
    uncertainty = designs.Uncertainty(spec.ir, [expr], spread)
    names = list(uncertainty.laws)
    if samples is None and method == "sobol" and goes_run_by_run(expr):
        samples = _SLOW_SOBOL_SAMPLES
    samples, shares = _design(method, len(names), samples, seed)
    batch = values_on_grid(spec.ir, expr, uncertainty.draws(shares), executor=executor)
    outcomes = batch.values.reshape(-1, samples)
    is_whole = ~np.isnan(outcomes).any(axis=0)
    _require_variation(of, outcomes, is_whole, batch.remarks.fault)
    outcomes, p_values = outcomes[:, is_whole], None
    if method == "sobol":
        first, total = indices.sobol_indices(outcomes, seed)
        found, influence = {"first_order": first, "total": total}, total.value
    else:
        prcc, p_values = indices.partial_rank_correlations(shares[is_whole], outcomes[0])
        found, influence = {"prcc": prcc}, prcc.value
    order = np.argsort(-np.abs(influence), kind="stable")

    def ranked(by_parameter: Any) -> dict[str, Any]:
        return {names[k]: by_parameter[k] for k in order}

    measures = {m: ranked(found[m].value.tolist()) if m in found else {} for m in _HEADINGS}
    # The later rows of a Sobol design repeat the values of the first two.
    independent, failures = outcomes[:2], int(np.isnan(batch.values).sum())
    result = GlobalSensitivity(
        of=of,
        method=method,
        samples=samples,
        runs=len(shares),
        failures=failures,
        seed=seed,
        mean=float(independent.mean()),
        sd=float(independent.std()),
        distributions=ranked(list(uncertainty.laws.values())),
        p_value={} if p_values is None else ranked(p_values.tolist()),
        intervals={measure: ranked(x.intervals) for measure, x in found.items()},
        _spread=uncertainty.spread,
        _under=spec.under,
        **measures,
    )
    notes = batch.remarks.notes(failures, len(shares), "were left out, which may bias the result")
    return result, notes + uncertainty.overrides(spec.symbols.variables) + _too_few(names, found)


def _design(method: str, size: int, samples: Any, seed: int) -> tuple[int, Floats]:
    """The number of samples, and a point in the unit cube for each run."""
    from epic.runtime.ensembles import designs, indices

    default, least = (
        (_SOBOL_SAMPLES, 16) if method == "sobol" else (max(_PRCC_SAMPLES, 4 * size), 2 * size + 4)
    )
    count = designs.whole(samples, default, least, "the number of samples")
    # Sobol' points are even only in powers of two.
    count = 1 << (count - 1).bit_length() if method == "sobol" else count
    if count * size * (size + 2 if method == "sobol" else 1) > limits.OUTPUT_VALUES:
        hint = "use fewer samples, or give fewer parameters a distribution"
        raise limits.exceeded("the number of values to draw", limits.OUTPUT_VALUES, None, hint)
    if method == "prcc":
        return count, designs.latin_hypercube(size, count, seed)
    return count, indices.sobol_design(designs.SobolPoints(2 * size, seed).take(count))


def _require_variation(of: str, outcomes: Floats, is_whole: Any, fault: Diagnostic | None) -> None:
    if fault and is_whole.mean() < 1 - _MOST_LOST:
        count = f"{np.isnan(outcomes).sum():,} of {outcomes.size:,} runs"
        message = f"`{of}` has no value in {count}, which is too many to leave out"
        hint = "narrow the distributions, or the spread, to values at which it exists"
        raise EpicError(Diagnostic("E103", message, None, hint), fault)
    kept = outcomes[:2, is_whole]
    if np.ptp(kept) <= _CONSTANT * np.abs(kept).max():
        message = f"`{of}` is {text.number(kept[0, 0])} in every run, so nothing can be ranked"
        raise error("E104", message, None, "it does not depend on the parameters that were varied")


def _too_few(names: list[str], found: Mapping[str, Estimates]) -> list[Diagnostic]:
    widths = np.max([x.high - x.low for x in found.values()], axis=0)
    wide = [name for name, width in zip(names, widths, strict=True) if width > _WIDE]
    if not wide:
        return []
    message = f"the intervals for {listed(wide)} are too wide to rank them by"
    return [Diagnostic("W032", message, None, "use more samples")]
