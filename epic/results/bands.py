"""The result of `simulate_samples`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.compiler import values
from epic.compiler.ir import printing, rewrite
from epic.compiler.ir.model import Model, element_name
from epic.compiler.ir.nodes import Expr, Floats, Named, Ref
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, EpicError, error
from epic.results import text
from epic.results.base import Plottable, Tabular
from epic.results.ensemble import Request
from epic.results.runs import headings, shown_expressions
from epic.runtime.ensembles import designs
from epic.runtime.ensembles.chunks import run_chunks
from epic.runtime.ensembles.draws import Draws, Remarks
from epic.runtime.ensembles.quantiles import Quantiles
from epic.runtime.ensembles.runs import chunk_size, curves, run_chunk
from epic.runtime.simulation import with_tallies
from epic.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_SHOWN_TIMES, _SHOWN_CURVES, _SHOWN_LAWS = 7, 12, 30
_SAMPLES = 1000
_MOST_SAMPLES = 2**30
_BLOCK_VALUES = 4_000_000
_SMALLEST_BLOCK, _LARGEST_BLOCK = 256, 4096


@dataclass(frozen=True, repr=False, eq=False)
class Bands(Tabular, Plottable):
    """`bands["I"]` has a row for each of `levels` and a column for each of `times`.

    The keys are the compartments, their elements, and the shown expressions.
    """

    times: Any
    levels: tuple[float, ...]
    samples: int
    failures: int
    seed: int
    distributions: Mapping[str, str]
    _quantiles: Mapping[Expr, Floats]
    _named: Mapping[str, Expr]
    _spec: Spec

    def __getitem__(self, name: str) -> Any:
        if name in (elements := self._elements()):
            return elements[name]
        expr = self._spec.query(name, "output")
        if expr in self._quantiles:
            return self._quantiles[expr]
        if isinstance(expr, Ref | Named) and not expr.free:
            name = element_name(expr.name, expr.indices)
        if name in elements:
            return elements[name]
        hint = "a quantile cannot be computed from other quantiles; add it to `show`"
        raise error("E073", f"these bands do not include `{name}`", None, hint)

    def to_dict(self) -> dict[str, Any]:
        about = {n: getattr(self, n) for n in ("samples", "failures", "seed")}
        return {
            "t": self.times.tolist(),
            "levels": list(self.levels),
            "quantiles": {name: rows.tolist() for name, rows in self._elements().items()},
            **about,
            "distributions": dict(self.distributions),
        }

    def __str__(self) -> str:
        elements = self._elements()
        picked = np.unique(np.linspace(0, len(self.times) - 1, _SHOWN_TIMES).round().astype(int))
        header = ["", "t", *map(_percent, self.levels)]
        rows = [
            ["" if k else name, *(text.number(x, 5) for x in (self.times[k], *band[:, k]))]
            for name, band in islice(elements.items(), _SHOWN_CURVES)
            for k in picked.tolist()
        ]
        part = f"{len(picked)} of {len(self.times):,} times"
        if len(elements) > _SHOWN_CURVES:
            part += f" and {_SHOWN_CURVES} of {len(elements):,} curves"
        laws = [f"{name} ~ {law}" for name, law in islice(self.distributions.items(), _SHOWN_LAWS)]
        if more := len(self.distributions) - len(laws):
            laws.append(f"… and {more:,} more (--json has all)")
        title = f"Quantiles over {self.samples - self.failures:,} runs, seed {self.seed}"
        title += self._spec.under
        table = [*text.table(header, rows), "", f"{part}; -o FILE.csv saves them all"]
        return text.document([text.section(title, table), text.section("Varied", laws)])

    def _elements(self) -> dict[str, Floats]:
        elements: dict[str, Floats] = {}
        for name, expr in self._named.items():
            flat = self._quantiles[expr].reshape(len(self.levels), len(self.times), -1)
            elements |= zip(headings(name, expr), np.moveaxis(flat, -1, 0), strict=True)
        return elements

    def _columns(self) -> dict[str, Any]:
        return {"t": self.times} | {
            f"{name} {_percent(level)}": row
            for name, band in self._elements().items()
            for level, row in zip(self.levels, band, strict=True)
        }

    def _figure(self, panels: bool = False) -> Figure:
        from epic.plots.many_runs import bands_figure

        drawn = {
            name: self._quantiles[rewrite.total(x) if name in self._spec.ir.state_slices else x]
            for name, x in self._named.items()
        }
        return bands_figure(self._spec, self.times, drawn, self.samples - self.failures, panels)


def bands(
    spec: Spec, times: Any, samples: Any, spread: Any, seed: Any, show: Sequence[str], executor: Any
) -> tuple[Bands, list[Diagnostic]]:
    samples = designs.whole(samples, _SAMPLES, 2, "the number of samples")
    seed = designs.whole(seed, 0, 0, "the seed")
    named: dict[str, Expr] = {state.name: state.ref for state in spec.ir.compartments}
    named |= shown_expressions(spec, show)
    # The quantile of a total is not the total of the quantiles.
    totals = [rewrite.total(state.ref) for state in spec.ir.compartments]
    exprs = tuple(dict.fromkeys([*named.values(), *totals]))
    uncertainty = designs.Uncertainty(spec.ir, exprs, spread)
    lacking = [p for p in values.missing(spec.ir, exprs) if p.name not in uncertainty.varied]
    values.require_values(lacking, "what is to be shown")
    request = Request.checked(spec, times, None, uncertainty.varied)
    found, lost, remarks = _sampled(request, exprs, uncertainty, samples, seed, executor)
    notes = remarks.notes(lost, samples, "were left out, which may bias the bands")
    notes += uncertainty.overrides(spec.symbols.variables)
    if uncertainty.spread and spread is None:
        message = f"no parameter has a distribution, so each was varied by ±{designs.SPREAD:.0%}"
        hint = "state what is known, as in `β = 0.3 ~ uniform(0.2, 0.4)`, or give `--spread`"
        notes.append(Diagnostic("W033", message, None, hint))
    result = Bands(request.times, LEVELS, samples, lost, seed, uncertainty.laws, found, named, spec)
    return result, notes


def _sampled(
    request: Request,
    exprs: tuple[Expr, ...],
    uncertainty: designs.Uncertainty,
    samples: int,
    seed: int,
    executor: Any,
) -> tuple[dict[Expr, Floats], int, Remarks]:
    """The quantiles of each expression, and the number of runs that were left out."""
    model = with_tallies(request.spec.ir, exprs)
    shapes = [(len(request.times), *(len(index.axis) for index in x.free)) for x in exprs]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    quantiles, remarks = _quantiles(int(ends[-1]), samples), Remarks()
    points = designs.SobolPoints(len(uncertainty.laws), seed)
    size = chunk_size(model, len(request.times))
    starts = range(0, samples, size)
    for cells, part in run_chunks(
        partial(_cells, request, model, exprs),
        (uncertainty.draws(points.take(min(size, samples - start))) for start in starts),
        executor=executor,
        label=f"{samples:,} runs",
        count=len(starts),
    ):
        quantiles.add(cells)
        remarks.merge(part)
    if remarks.fault and not quantiles.count:
        raise EpicError(Diagnostic("E103", f"all {samples:,} runs failed"), remarks.fault)
    parts = zip(exprs, np.split(quantiles.at(LEVELS), ends[:-1], axis=1), shapes, strict=True)
    found = {expr: part.reshape(len(LEVELS), *shape) for expr, part, shape in parts}
    return found, samples - quantiles.count, remarks


def _quantiles(cells: int, samples: int) -> Quantiles:
    if samples > _MOST_SAMPLES:
        raise limits.exceeded("the number of samples", _MOST_SAMPLES)
    block = min(max(_BLOCK_VALUES // cells, _SMALLEST_BLOCK), _LARGEST_BLOCK, samples // 2 + 1)
    if 2 * block * cells > 2 * limits.OUTPUT_VALUES:
        hint = "ask for fewer rows, with a larger `--every`, or for fewer samples"
        raise limits.exceeded("the number of values to rank", 2 * limits.OUTPUT_VALUES, None, hint)
    return Quantiles(cells, block)


def _cells(
    request: Request, model: Model, exprs: Sequence[Expr], draws: Draws
) -> tuple[Floats, Remarks]:
    """A row for each value of each curve, and a column for each run that has them all."""
    runs, parts = run_chunk(model, request.times, request.options, draws), []
    is_whole = ~runs.failed
    for expr in exprs:
        part = np.moveaxis(curves(model, request.times, draws, runs, expr), 0, -1)
        parts.append(part.reshape(-1, len(draws)))
        if (is_whole & ~(is_finite := np.isfinite(parts[-1]).all(axis=0))).any():
            runs.remarks.add(Diagnostic("E018", f"`{printing.text(expr)}` has no finite value"))
            is_whole &= is_finite
    cells = np.concatenate(parts)
    return cells if is_whole.all() else cells[:, is_whole], runs.remarks


def _percent(level: float) -> str:
    return f"{100 * level:g}%"
