"""Lowers flows: a flux for each route, and what a flow's name stands for."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.model import Definition, Flow
from epic.compiler.ir.nodes import Expr, Index, Named
from epic.compiler.lowering import agreement
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.routes import Route, lower_routes
from epic.compiler.lowering.symbols import Symbol, Symbols, Value
from epic.compiler.lowering.units import Unit
from epic.grammar import tree
from epic.grammar.diagnostics import error


def lower_flows(expressions: Expressions, node: tree.Flow, is_move: bool = False) -> list[Flow]:
    """A move is an action of an event: its flux is a number of people, and not a rate."""
    name = node.name.text if node.name else None
    flows = []
    rates: dict[tuple[Index, ...], Value] = {}
    for route in lower_routes(expressions, node):
        if route.indices not in rates:
            scope = replace(route.scope, shape=route.indices)
            rates[route.indices] = expressions.number(node.rate, scope)
        flux = _flux(expressions.symbols, node, route, rates[route.indices], is_move)
        flows.append(Flow(name, route.indices, route.sources, route.targets, flux, node.span))
    return flows


def declare_shape(expressions: Expressions, symbol: Symbol) -> None:
    """A named flow's shape is needed before its flux, which may read its own `cumulative`."""
    node = symbol.statement
    assert isinstance(node, tree.Flow)
    sources = tuple(map(_without_coefficients, node.sources))
    target = node.target and _without_coefficients(node.target)
    routes = lower_routes(expressions, replace(node, sources=sources, target=target))
    shapes = {tuple(index.axis for index in route.indices) for route in routes}
    # A name that covers flows of different shapes stands for their total.
    symbol.indices = Index.over(shapes.pop()) if len(shapes) == 1 else ()
    symbol.unit = routes[0].unit if routes else None


def name_flux(symbol: Symbol, flows: list[Flow], time: Unit) -> Definition:
    parts = [
        rewrite.reindex(flow.flux, dict(zip(flow.indices, symbol.indices, strict=True)))
        if symbol.indices
        else rewrite.sum_over_all(flow.indices, flow.flux)
        for flow in flows
    ]
    named = Named(symbol.name.text, symbol.indices, build.add(*parts))
    symbol.value = Value(named, symbol.unit and symbol.unit / time, Fraction(-1), timed=True)
    return Definition(named, "flow")


def _flux(symbols: Symbols, node: tree.Flow, route: Route, rate: Value, is_move: bool) -> Expr:
    span, ends = node.rate.span, route.end_indices
    if node.per_head:
        agreement.require_unit(rate, Unit() / symbols.time, "a rate per head", span)
        _doubt_source_twice(symbols, route, rate.expr, node.rate)
    elif is_move:
        agreement.require_unit(rate, route.unit, "the number moved", span)
    else:
        agreement.require_unit(rate, route.unit and route.unit / symbols.time, "this flux", span)
    agreement.require_shape(rate.expr, route.indices, "this flow", span)
    agreement.require_on_axis(rate.expr, span, ends)
    heads = route.sources[0].compartment if node.per_head else build.ONE
    flux = symbols.guard(build.mul(rate.expr, heads))
    used = {*flux.free, *(index.base for index in ends)}
    for binding, index in zip(node.bindings, route.scope.matched, strict=True):
        if index not in used:
            raise error("E031", f"this flow does not use `{binding.index.text}`", binding.span)
    return equations.where_on_axis(ends, flux)


def _without_coefficients(side: tree.Node) -> tree.Node:
    if not isinstance(side, tree.Chain):
        return side
    if side.operators[-1] == "*":
        return side.operands[-1]
    return replace(side, operands=tuple(map(_without_coefficients, side.operands)))


def _doubt_source_twice(symbols: Symbols, route: Route, rate: Expr, written: tree.Node) -> None:
    """Deaths may rise with crowding, but a transfer at `γ*I` per head is nearly always a slip."""
    source = route.sources[0].compartment
    if route.targets and source in rewrite.open_factors(rate):
        message = f"`at` multiplies this by `{source.name}`, which it already has as a factor"
        hint = f"if this is the whole flux, write `= {written.span.text}`"
        symbols.doubt(message, written.span, hint)
