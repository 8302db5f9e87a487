"""The derivatives of a claim quantity by every parameter and initial value."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np

from epic.claims.expressions import SIMULATED, by_element, name_of, outermost_quantities
from epic.claims.formulas import Formulas, NoFormula
from epic.claims.numbers import PRECISE, Quantities, quantities_of
from epic.compiler import values
from epic.compiler.evaluation import evaluate, symbol_key
from epic.compiler.ir import build, calculus, printing, rewrite
from epic.compiler.ir.expand import expand, scalariser
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Quantity, Ref
from epic.grammar.diagnostics import error
from epic.runtime.equilibrium_gradient import gradient_at_equilibrium
from epic.runtime.inputs import inputs_of
from epic.runtime.outputs import time_derivative
from epic.runtime.r0_gradient import gradient_at_rest, r0_gradient
from epic.runtime.r0_numbers import required_numbers
from epic.runtime.simulation import curve_derivatives

Gradient = Mapping[str, float]


def value_and_gradient(model: Model, expr: Expr) -> tuple[float, Gradient]:
    """The gradient leaves out what has no effect, and has NaN where there is no derivative."""
    quantities = quantities_of(model)
    inner = outermost_quantities(by_element(expr))
    parts = [_of_quantity(quantities, node) for node in inner]
    symbols: dict[Expr, Expr] = {node: build.symbol(str(k)) for k, node in enumerate(inner)}
    outer = scalariser()(rewrite.rewriter(symbols.get)(by_element(expr)))
    values.require_values(values.missing(model, [expr]), f"`{printing.text(expr)}`")
    numbers = (
        dict(zip(inputs_of(model).names, inputs_of(model).defaults, strict=True))
        if "parameter" in outer.uses
        else {}
    )
    numbers |= {symbol_key(str(k)): value for k, (value, _) in enumerate(parts)}
    total: dict[str, float] = defaultdict(float)
    for kind in ("parameter", "symbol"):
        for ref, slope in calculus.gradient(outer, kind).items():
            assert isinstance(ref, Ref)
            weight = float(evaluate(slope, numbers))
            for name, x in (
                parts[int(ref.name)][1] if kind == "symbol" else {ref.name: 1.0}
            ).items():
                total[name] += weight * x
    value = float(evaluate(outer, numbers))
    if not np.isfinite(value):
        raise error("E081", f"`{printing.text(expr)}` has no finite value")
    return value, total


def _of_quantity(quantities: Quantities, node: Quantity) -> tuple[float, Gradient]:
    if node.name in SIMULATED:
        return _simulated(quantities, node)
    value, model = quantities.value(node), quantities.model
    if node.name == "R0":
        return value, r0_gradient(quantities.numbers)
    if node.name == "threshold":
        return value, _of_threshold(quantities, node.args[0], value)
    if node.name in ("coordinate", "charpoly", "hurwitz") and "quantity" not in node.args[0].uses:
        function = quantities.function(node, jnp)
        if node.at == "dfe":
            return value, gradient_at_rest(quantities.numbers, function, abs(value))
        return value, gradient_at_equilibrium(
            quantities.equilibria, quantities.equilibrium(node.at), function
        )
    try:
        formula = Formulas(model).of(node)
    except NoFormula:
        raise error("E074", f"`{printing.text(node)}` has no formula to differentiate") from None
    depends_on_start = quantities.numbers.rest.is_continuum
    unknown = dict.fromkeys(model.state_names, np.nan) if depends_on_start else {}
    return value, unknown | dict(value_and_gradient(expand(model), formula)[1])


def _of_threshold(quantities: Quantities, ref: Expr, value: float) -> Gradient:
    assert isinstance(ref, Ref)
    inputs = inputs_of(quantities.model)
    slopes = r0_gradient(required_numbers(inputs.as_model(inputs.with_numbers({ref: value}))))
    own = slopes.pop(name_of(ref)) or np.nan
    return {name: -slope / own for name, slope in slopes.items()}


def _simulated(quantities: Quantities, node: Quantity) -> tuple[float, Gradient]:
    model, curve, time = quantities.tracked(node)
    moves = node.name == "value" and bool(node.args[1].uses)
    curves = [curve, time_derivative(model, curve)] if moves else [curve]
    found, slopes = curve_derivatives(model, curves, np.array([time]), PRECISE)
    inputs = inputs_of(model)
    gradient = dict(zip((inputs.names[k] for k in inputs.free), slopes[0][0].tolist(), strict=True))
    if moves:
        for name, shift in value_and_gradient(quantities.model, node.args[1])[1].items():
            gradient[name] += float(found[1][0]) * shift
    return float(found[0][0]), gradient
