"""Lowers compartments, parameters and `let`s."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Bound, Definition, Variable
from epic.compiler.ir.nodes import Expr, Index, Named
from epic.compiler.ir.time_units import DAYS_IN
from epic.compiler.lowering import agreement
from epic.compiler.lowering.distributions import lower_prior
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import AlreadyReported, Symbol, Symbols, Value
from epic.compiler.lowering.units import Unit, is_other_time, read_unit
from epic.grammar import limits, tree
from epic.grammar.diagnostics import error, listed
from epic.grammar.names import canonical


def declare_variable(expressions: Expressions, symbol: Symbol, node: tree.Declaration) -> None:
    """Gives a compartment or parameter its shape, unit and range. Its value comes later."""
    symbols = expressions.symbols
    axes = tuple(index.axis for index in _heading(expressions, node, Scope())[0])
    variable = Variable(
        "state" if node.kind == "compartment" else "parameter", node.name.text, axes,
        description=node.description, span=node.name.span,
        value_span=node.value.span if node.value else None,
    )  # fmt: skip
    if variable.size > limits.ARRAY_ELEMENTS:
        raise limits.exceeded("the size of this array", limits.ARRAY_ELEMENTS, node.name.span)
    if node.unit:
        declared = read_unit(node.unit)
        symbol.unit, symbol.scale = declared.in_model_time(symbols.time_unit)
        variable = replace(variable, unit=str(declared))
        _check_convertible(symbol, declared.time_words, symbols.time_unit, node.unit)
        _doubt_unconverted(declared, symbols, node.unit)
        if not node.value and any(canonical(w) in symbols.entries for w, _ in declared.powers):
            message = f"`{node.unit.span.text}` is taken for a unit"
            symbols.doubt(message, node.unit.span, "a value follows `=`")
    with symbols.reporting(node.span):
        variable = replace(variable, **_range(expressions, node.range))
    symbol.indices, symbol.variable = variable.ref.indices, variable
    scaled = build.mul(build.number(symbol.scale), variable.ref)
    time_power = (symbol.unit or Unit()).power_of(symbols.time_unit)
    symbol.value = Value(scaled, symbol.unit, time_power, timed=bool(time_power))
    symbols.variables[variable.name] = variable


def lower_value(
    expressions: Expressions, symbol: Symbol, node: tree.Declaration
) -> Definition | None:
    """Lowers a variable's value and prior. A derived parameter becomes a definition."""
    symbols, variable = expressions.symbols, symbol.variable
    if variable is None or symbol.value is None:
        raise AlreadyReported
    value: Expr | None = build.ZERO if variable.kind == "state" else None
    if node.value:
        lowered, indices = _body(expressions, node, Scope())
        value = agreement.in_declared_unit(lowered, symbol, node.value.span, symbols)
        renaming = dict(zip(indices, symbol.indices, strict=True))
        value = symbols.guard(rewrite.reindex(value, renaming))
        value = value if value.uses else rewrite.without_names(value)
        if variable.kind == "parameter":
            hint = f"name a value that varies with `let {variable.name} = …`"
            agreement.require_fixed(value, "a parameter", node.value.span, hint)
    variable = replace(variable, value=value)
    if node.prior:
        variable = replace(variable, prior=lower_prior(expressions, node.prior, variable))
    symbol.variable = symbols.variables[variable.name] = variable
    if variable.kind == "state" or value is None or not value.uses:
        return None
    named = Named(variable.name, symbol.indices, build.mul(build.number(symbol.scale), value))
    symbol.kind, symbol.value = "derived parameter", replace(symbol.value, expr=named)
    if symbol.unit is None:
        symbol.value = replace(symbol.value, time_power=lowered.time_power, timed=lowered.timed)
    return Definition(named, "parameter", variable)


def lower_let(
    expressions: Expressions, symbol: Symbol, node: tree.Declaration, scope: Scope
) -> Definition:
    value, indices = _body(expressions, node, scope)
    symbol.indices = Index.over(tuple(index.axis for index in indices))
    body = rewrite.reindex(value.expr, dict(zip(indices, symbol.indices, strict=True)))
    named = Named(node.name.text, symbol.indices, expressions.symbols.guard(body))
    symbol.value = replace(value, expr=named)
    return Definition(named, "claims let" if node.kind == "claims let" else "let")


def _body(
    expressions: Expressions, node: tree.Declaration, scope: Scope
) -> tuple[Value, tuple[Index, ...]]:
    assert node.value is not None
    indices, scope = _heading(expressions, node, scope)
    lower = expressions.lower if node.kind.endswith("let") else expressions.number
    value = lower(node.value, replace(scope, shape=indices))
    if node.kind.endswith("let") and not node.axes:
        indices = tuple(dict.fromkeys([*scope.matched, *value.expr.free]))
    agreement.require_shape(value.expr, indices, f"`{node.name.text}`", node.value.span)
    agreement.require_on_axis(value.expr, node.value.span)
    if math.prod(len(index.axis) for index in indices) > limits.ARRAY_ELEMENTS:
        raise limits.exceeded("the size of this array", limits.ARRAY_ELEMENTS, node.name.span)
    return value, indices


def _heading(
    expressions: Expressions, node: tree.Declaration, scope: Scope
) -> tuple[tuple[Index, ...], Scope]:
    """The indices in `name[…]`, each an axis or a name that `for` binds."""
    scope = scope.binding(node.bindings, expressions.symbols)
    if len(node.axes) > limits.AXES:
        raise limits.exceeded("the number of axes here", limits.AXES, node.name.span)
    indices: list[Index] = []
    for written in node.axes:
        if not isinstance(written, tree.Name):
            hint = "a subscript is part of a name, as in `beta_1`; square brackets hold axes"
            raise error("E031", "expected the name of an axis", written.span, hint)
        index = scope.bound.get(canonical(written.text))
        if index is None:
            axis = expressions.symbols.axis(written)
            index = Index.over((*(i.axis for i in indices), axis))[-1]
            same_axis = [i for i in scope.matched if i.axis == axis and i not in indices]
            index = same_axis[0] if same_axis else index
        if index in indices:
            raise error("E031", f"the index `{written.text}` is repeated", written.span)
        indices.append(index)
    return tuple(indices), scope


def _check_convertible(symbol: Symbol, words: list[str], time_unit: str, unit: tree.Node) -> None:
    if words and time_unit not in DAYS_IN:
        message = f"`{words[0]}` cannot be converted to the model's unit of time"
        raise error("E040", message, unit.span, "set that unit to one that converts: `time day`")
    if symbol.kind == "compartment" and symbol.scale != 1:
        raise error("E040", f"a compartment's unit must measure time in `{time_unit}`", unit.span)


def _doubt_unconverted(unit: Unit, symbols: Symbols, node: tree.Node) -> None:
    time_unit = symbols.time_unit
    for word, _ in unit.powers:
        if time_unit and is_other_time(word, time_unit):
            message = f"`{word}` is a unit of its own, and is not converted to `{time_unit}`"
            symbols.doubt(message, node.span, f"the units of time are {listed(DAYS_IN)}")


def _range(expressions: Expressions, node: tree.Interval | None) -> dict[str, Any]:
    if node is None:
        return {}
    low, high = _bound(expressions, node.low), _bound(expressions, node.high)
    if low >= high:
        raise error("E013", "this range is empty", node.span, "write the lower end first")
    return {"low": low, "high": high}


def _bound(expressions: Expressions, node: tree.Node) -> Bound:
    match node:
        case tree.Name(text="inf") | tree.Prefix(operator="+", operand=tree.Name(text="inf")):
            return math.inf
        case tree.Prefix(operator="-", operand=tree.Name(text="inf")):
            return -math.inf
    return expressions.constant(node, "an end of a range")
