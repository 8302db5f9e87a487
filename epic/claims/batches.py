"""A claim quantity for many runs. R0, values in time and peaks are found all at once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.claims.expressions import SIMULATED, outermost_quantities
from epic.compiler import values
from epic.compiler.evaluation import evaluate, symbol_key
from epic.compiler.ir import printing, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Floats, Quantity, Ref
from epic.grammar.diagnostics import Diagnostic, EpicError
from epic.runtime.ensembles.chunks import run_chunks, stop_if_abandoned
from epic.runtime.ensembles.draws import Draws, Remarks, range_faults
from epic.runtime.outputs import across_runs

if TYPE_CHECKING:
    from epic.runtime.ensembles.thresholds import Thresholds

_RUNS_BY_FORMULA = 4096
_RUNS_ONE_BY_ONE = 8
_CHUNK_NUMBERS = 2_000_000


@dataclass(frozen=True)
class Batch:
    values: Floats
    """One for each run; NaN where there is none. A condition gives 0 or 1."""
    remarks: Remarks

    @staticmethod
    def joined(parts: Iterable[Batch]) -> Batch:
        found, remarks = [], Remarks()
        for part in parts:
            found.append(part.values)
            remarks.merge(part.remarks)
        return Batch(np.concatenate(found), remarks)


def values_over(
    model: Model,
    expr: Expr,
    draws: Draws,
    *,
    executor: Any = None,
    tolerance: float | None = None,
) -> Batch:
    """`expr` is a single number that does not vary in time."""
    require_values(model, expr, draws)
    quantities = outermost_quantities(expr)
    timed = tuple(q for q in quantities if _is_from_a_run(model, q, draws.names))
    others = [q for q in quantities if q not in timed]
    thresholds = None
    if [q.name for q in others] == ["R0"]:
        from epic.runtime.ensembles.thresholds import thresholds_for

        thresholds = thresholds_for(model, draws)
    work = _Work(model, expr, timed, thresholds, not others or bool(thresholds), tolerance)
    size = work.chunk_size()
    return Batch.joined(
        run_chunks(
            work,
            draws.chunks(size),
            executor=executor,
            label=f"{printing.text(expr)[:24]} in {len(draws):,} runs",
            count=-(-len(draws) // size),
            threads=size > _RUNS_ONE_BY_ONE,
        )
    )


@dataclass(frozen=True)
class _Work:
    model: Model
    expr: Expr
    timed: tuple[Quantity, ...]
    thresholds: Thresholds | None
    is_quick: bool
    tolerance: float | None

    def chunk_size(self) -> int:
        if not self.is_quick or (self.thresholds and not self.thresholds.formulas):
            return _RUNS_ONE_BY_ONE
        if self.timed:
            from epic.runtime.ensembles.runs import chunk_size

            return chunk_size(self.model, len(self.timed))
        inputs = sum(variable.size for variable in self.model.variables.values())
        return max(1, min(_RUNS_BY_FORMULA, _CHUNK_NUMBERS // inputs))

    def __call__(self, draws: Draws) -> Batch:
        outside, fault = range_faults(self.model, draws)
        found, remarks = np.full(len(draws), np.nan), Remarks(fault)
        left = np.flatnonzero(~outside)
        if self.is_quick and len(left):
            found[left], is_left = self._all_at_once(draws[left], remarks)
            left = left[is_left]
        for run in left.tolist():
            found[run] = self._one(draws.model_at(self.model, run), remarks)
        if not np.isfinite(found).all():
            remarks.add(Diagnostic("E018", f"`{printing.text(self.expr)}` has no finite value"))
        return Batch(np.where(np.isfinite(found), found, np.nan), remarks)

    def _all_at_once(self, draws: Draws, remarks: Remarks) -> tuple[Floats, Any]:
        """Also tells which runs must be done one by one."""
        known: dict[Expr, Floats] = {}
        if self.timed:
            known |= self._from_runs(draws, remarks)
        is_left = np.zeros(len(draws), bool)
        if self.thresholds:
            r0 = known[Quantity("R0", "", (), ())] = self.thresholds(draws)
            is_left = np.isnan(r0)
        symbols = {q: Ref("symbol", f"quantity {k}", q.free) for k, q in enumerate(known)}
        given = {symbol_key(symbols[q].name): x for q, x in known.items()}
        wanted = [(rewrite.rewriter(symbols.get)(self.expr), ())]
        numbers, varied = draws.numbers(self.model) | given, draws.names | given.keys()
        found = across_runs(self.model, wanted, numbers, varied, len(draws))[0] * 1.0
        # A comparison with NaN would pass for false.
        for x in known.values():
            found[np.isnan(x).reshape(len(draws), -1).any(axis=1)] = np.nan
        return found, is_left

    def _from_runs(self, draws: Draws, remarks: Remarks) -> dict[Expr, Floats]:
        from epic.runtime.ensembles.readings import peaks_of, values_at
        from epic.runtime.options import Options

        model, options = self.model, Options.checked(tolerance=self.tolerance)
        known: dict[Expr, Floats] = {}
        if points := [q for q in self.timed if q.name == "value"]:
            wanted = [(q.args[0], _time_of(model, q)) for q in points]
            known |= zip(points, values_at(model, wanted, options, draws, remarks), strict=True)
        if tops := [q for q in self.timed if q.name != "value"]:
            curves = tuple(dict.fromkeys(q.args[0] for q in tops))
            peaks = dict(zip(curves, peaks_of(model, curves, options, draws, remarks), strict=True))
            known |= {q: peaks[q.args[0]][int(q.name == "peak_time")] for q in tops}
        return known

    def _one(self, model: Model, remarks: Remarks) -> float:
        from epic.claims.numbers import about_feasibility, value_of

        stop_if_abandoned()
        try:
            value = float(value_of(model, self.expr))
        except EpicError as caught:
            remarks.add(caught.diagnostics[0])
            return np.nan
        remarks.add(None, about_feasibility(model, self.expr))
        return value


def goes_run_by_run(expr: Expr) -> bool:
    """Whether it has a quantity that is never found for many runs at once."""
    return any(q.name not in ("R0", *SIMULATED) for q in outermost_quantities(expr))


def require_values(model: Model, expr: Expr, draws: Draws) -> None:
    """Each parameter that an expression needs must have a value, or be varied."""
    used = model.used_parameters if "quantity" in expr.uses else ()
    needed = dict.fromkeys([*values.missing(model, [expr]), *used])
    lacking = [p for p in needed if p.value is None and p.name not in draws.names]
    values.require_values(lacking, f"`{printing.text(expr)}`")


def _is_from_a_run(model: Model, quantity: Quantity, varied: set[str]) -> bool:
    """Whether one run for each set of values gives it, at times that all runs share."""
    if any("quantity" in argument.uses for argument in quantity.args):
        return False
    if quantity.name != "value":
        return quantity.name in ("peak", "peak_time")
    is_shared = varied.isdisjoint(rewrite.names(quantity.args[1]))
    return is_shared and float(model.start) <= _time_of(model, quantity) < np.inf


@lru_cache(maxsize=64)
def _time_of(model: Model, quantity: Quantity) -> float:
    return float(evaluate(quantity.args[1], values.parameter_values(model)))
