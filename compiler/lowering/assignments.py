"""Lowers `target = value`: in an equation, an event, a scenario or `disease_free`."""

from __future__ import annotations

from dataclasses import replace

from epic.compiler.ir import build
from epic.compiler.ir.model import Assignment
from epic.compiler.lowering import agreement
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.routes import lower_target
from epic.compiler.lowering.scope import Scope
from epic.grammar import tree


def lower_assignment(expressions: Expressions, node: tree.Assignment, *kinds: str) -> Assignment:
    scope = Scope().binding(node.bindings, expressions.symbols)
    symbol, target = lower_target(expressions, node.target, scope, *kinds)
    value = expressions.number(node.value, replace(scope, shape=target.free))
    if isinstance(node, tree.Equation):
        wanted = symbol.unit and symbol.unit / expressions.symbols.time
        agreement.require_unit(value, wanted, "this derivative", node.value.span)
        expr = value.expr
    else:
        expr = agreement.in_declared_unit(value, symbol, node.value.span, expressions.symbols)
    agreement.require_shape(expr, target.free, f"`{node.target.span.text}`", node.value.span)
    shifts = target.indices if isinstance(node, tree.Equation) else ()
    agreement.require_on_axis(build.add(target, expr), node.span, shifts)
    return Assignment(target, expressions.symbols.guard(expr), node.span)


def lower_state_value(expressions: Expressions, node: tree.Assignment) -> Assignment:
    """An equation, or a line of `disease_free`."""
    return lower_assignment(expressions, node, "compartment")
