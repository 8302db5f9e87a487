"""R0 and the disease-free state as formulas with their values, for the results that show them."""

from __future__ import annotations

from typing import Any

import numpy as np

from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr
from epic.results.base import Formula, finite
from epic.runtime.r0_numbers import no_threshold, r0_value
from epic.runtime.reproduction import Reproduction, reproduction


def checked_formula(
    model: Model, found: Reproduction, expr: Expr | None, value: float | None
) -> Formula:
    """A value that rests on made-up parameters is left out."""
    lacking = {name for p in model.symbolic_parameters for name in p.element_names()}
    if expr is not None and found.numbers and lacking.isdisjoint(rewrite.names(expr)):
        return Formula(expr, finite(float(evaluate(expr, found.numbers.inputs))))
    return Formula(expr, None if found.is_made_up else finite(value))


def r0_formula(model: Model, found: Reproduction) -> Formula:
    expr = found.derivation.r0 if found.derivation else None
    value = found.numbers.radius.value if found.numbers else None
    return checked_formula(model, found, expr, value)


def disease_free_state(model: Model, found: Reproduction) -> dict[str, Formula]:
    if found.numbers is None:
        return {}
    formulas = found.derivation.state if found.derivation else {}
    state = {}
    for variable in found.numbers.infection.model.states:
        numbers = np.ravel(found.numbers.rest.state[variable.name]).tolist()
        for name, value in zip(variable.element_names(), numbers, strict=True):
            state[name] = checked_formula(model, found, formulas.get(name), value)
    return state


def r0_as_sympy(model: Model) -> Any:
    from epic.compiler.symbolic.to_sympy import to_sympy

    found = reproduction(model)
    if found.reason:
        raise no_threshold(found.reason)
    if found.derivation and found.derivation.r0:
        return to_sympy(found.derivation.r0)
    return to_sympy(build.number(r0_value(model))).evalf(17)
