"""Numbers from expressions, by running generated source on NumPy or on JAX."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Variable
from epic.compiler.ir.nodes import Expr, Index, Ref
from epic.compiler.ir.ranges import Ranges
from epic.compiler.jax_backend.function import Function
from epic.compiler.jax_backend.source import Source
from epic.grammar.diagnostics import error

Values = Mapping[str, Any]
"""Arrays by name. A symbol's key is `symbol_key(name)`, since a compartment may share its name."""
Evaluator = Callable[..., list[Any]]


def symbol_key(name: str) -> str:
    return f"${name}"


def evaluator(
    exprs: Sequence[Expr],
    indices: Sequence[Sequence[Index]] | None = None,
    variables: Mapping[str, Variable] | None = None,
    array_module: Any = np,
) -> Evaluator:
    """A function of `(values, t=0)` that gives each expression as an array over its `indices`."""
    source = Source(inline_tables=False)
    function = Function(source, exprs, _load, Ranges(variables or {}))
    shapes = indices or [expr.free for expr in exprs]
    results = [function.array(expr, shape) for expr, shape in zip(exprs, shapes, strict=True)]
    function.finish("evaluate(p, t)", "", f"[{', '.join(results)}]")
    compiled = source.run(array_module)["evaluate"]

    def run(values: Values, t: Any = 0.0) -> list[Any]:
        with np.errstate(all="ignore"):
            return [
                array_module.asarray(x) for x in compiled(values, array_module.asarray(t, float))
            ]

    return run


def evaluate(expr: Expr, values: Values, indices: Sequence[Index] | None = None) -> Any:
    if (fixed := build.value_of(expr)) is not None and abs(fixed) < 1e300:
        return np.full([len(index.axis) for index in indices or ()], float(fixed))
    if isinstance(expr, Ref) and expr.kind != "symbol" and not expr.indices and not indices:
        return np.asarray(values[expr.name], float)
    return evaluator([expr], None if indices is None else [indices])(values)[0]


def exact_value(expr: Expr) -> Fraction:
    """The value of an expression in numbers alone: exact if it is rational, else as a float."""
    if (fixed := build.value_of(rewrite.without_names(expr))) is not None:
        return fixed
    value = float(evaluate(expr, {}))
    if not math.isfinite(value):
        raise error("E018", "this has no finite value")
    return build.number(value).value


def _load(ref: Ref) -> str:
    return f"jnp.asarray(p[{symbol_key(ref.name) if ref.kind == 'symbol' else ref.name!r}], float)"
