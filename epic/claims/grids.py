"""Any claim quantity at many points. What `batches` would do one by one is tried by formula."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from epic.claims.batches import Batch, require_values, values_over
from epic.claims.closed_forms import NAMES, UNSURE, ClosedForms, Guess
from epic.claims.expressions import by_element, is_guarded, outermost_quantities
from epic.compiler.algebra.budget import within
from epic.compiler.evaluation import symbol_key
from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Quantity
from epic.grammar.diagnostics import Diagnostic, EpicError
from epic.runtime.ensembles.draws import Draws, Remarks, range_faults
from epic.runtime.outputs import across_runs

_WORTH_FORMULAS = 8
_AT_ONCE = 50_000
_ALGEBRA_SECONDS = 10.0
_AGREEMENT = 1e-7
_CONDITIONS = ("exists", "stable", "forward", "backward")


def values_on_grid(model: Model, expr: Expr, draws: Draws, **options: Any) -> Batch:
    """`options` are those of `values_over`."""
    expr = by_element(expr)
    quantities = outermost_quantities(expr)
    if not any(node.name in NAMES for node in quantities):
        return values_over(model, expr, draws, **options)
    require_values(model, expr, draws)
    parts = {node: _quantity(model, node, draws, options) for node in quantities}
    return _combined(model, expr, parts, draws)


def _quantity(model: Model, node: Quantity, draws: Draws, options: dict[str, Any]) -> Batch:
    found, remarks = np.full(len(draws), np.nan), Remarks()
    is_left = np.ones(len(draws), bool)
    for runs in _groups(model, draws) if node.name in NAMES else ():
        guess = within(_ALGEBRA_SECONDS, partial(_guess, model, node, draws[runs]))
        for case in np.unique(guess.cases[guess.cases != UNSURE]) if guess else ():
            assert guess
            members = np.flatnonzero(guess.cases == case)
            probes = np.unique(members[[0, len(members) // 2, -1]])
            plain = values_over(model, node, draws[runs[probes]])
            if np.allclose(guess.values[probes], plain.values, _AGREEMENT, 0, equal_nan=True):
                found[runs[members]], is_left[runs[members]] = guess.values[members], False
                remarks.merge(plain.remarks)
    if is_left.any():
        rest = values_over(model, node, draws[is_left], **options)
        found[is_left] = rest.values
        remarks.merge(rest.remarks)
    return Batch(found, remarks)


def _guess(model: Model, node: Quantity, draws: Draws) -> Guess | None:
    try:
        with np.errstate(all="ignore"):
            return ClosedForms(model, draws).guess(node)
    except EpicError:
        return None


def _groups(model: Model, draws: Draws) -> list[Any]:
    """A value on an end of its range makes another model, with formulas of its own."""
    ends = [
        array.reshape(len(draws), -1) == float(end)
        for ref, array in draws.arrays.items()
        for end in (model.variables[ref.name].low, model.variables[ref.name].high)
    ]
    marks = np.unique(np.packbits(np.hstack(ends), axis=1), axis=0, return_inverse=True)[1].ravel()
    is_inside = ~range_faults(model, draws)[0]
    groups = [np.flatnonzero((marks == mark) & is_inside) for mark in np.unique(marks)]
    return [
        part
        for runs in groups
        if len(runs) >= _WORTH_FORMULAS
        for part in np.array_split(runs, 1 + len(runs) // _AT_ONCE)
    ]


def _combined(model: Model, expr: Expr, parts: dict[Quantity, Batch], draws: Draws) -> Batch:
    given: dict[str, Any] = {}
    stand_ins: dict[Expr, Expr] = {}
    is_known: dict[Expr, Expr] = {}
    remarks = Remarks()
    for k, (node, part) in enumerate(parts.items()):
        value, flag = build.symbol(f"quantity {k}"), build.symbol(f"known {k}")
        given |= {
            symbol_key(value.name): part.values,
            symbol_key(flag.name): ~np.isnan(part.values),
        }
        stand_ins[node] = build.apply(">", value, build.ZERO) if node.name in _CONDITIONS else value
        is_known[node] = build.apply(">", flag, build.ZERO)
        remarks.merge(part.remarks)

    def known(node: Expr) -> Expr:
        """Only the branch of an `if` that is taken needs a value."""
        if node in is_known or "quantity" not in node.uses:
            return is_known.get(node, build.TRUE)
        first, *rest = map(known, node.children)
        if build.is_op(node, "if"):
            rest = [build.choose(node.children[0], *rest)]
        return build.apply("and", first, *rest)

    wanted = [(rewrite.rewriter(stand_ins.get)(x), ()) for x in (expr, known(expr))]
    numbers, varied = draws.numbers(model) | given, draws.names | given.keys()
    found, has_value = across_runs(model, wanted, numbers, varied, len(draws))
    if is_guarded(expr):
        remarks.warnings.pop("W041", None)
    remarks.add(Diagnostic("E018", f"`{printing.text(expr)}` has no finite value"))
    return Batch(np.where((has_value > 0) & np.isfinite(found), found, np.nan), remarks)
