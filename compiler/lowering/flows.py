"""Lowers flows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.model import Definition, End, Flow
from epic.compiler.ir.nodes import Expr, Index, Named, Ref
from epic.compiler.lowering import agreement
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import AlreadyReported, Symbol, Symbols, Value
from epic.compiler.lowering.units import Unit
from epic.grammar import limits, tree
from epic.grammar.diagnostics import error


@dataclass(frozen=True)
class Route:
    """A flow without its flux. It is known early, since `cumulative` needs only a shape."""

    indices: tuple[Index, ...]
    sources: tuple[End, ...]
    targets: tuple[End, ...]
    scope: Scope
    unit: Unit | None


def lower_routes(expressions: Expressions, node: tree.Flow) -> list[Route]:
    scope = Scope().binding(node.bindings, expressions.symbols)
    sides = node.sources
    if node.from_all:
        everyone = expressions.symbols.of_kind("compartment")
        sides = tuple(replace(symbol.name, span=node.span) for symbol in everyone)
    if node.per_head and not sides:
        hint = "give the whole flux with `=`"
        raise error(
            "E020", "`at` gives a rate per head, but this flow has no source", node.span, hint
        )
    if not sides and not node.target:
        raise error("E020", "this flow has neither a source nor a target", node.span)
    if not node.per_head and (node.from_all or len(sides) > 1):
        hint = "give a rate per head with `at`, or join the sources with `+` for a single flow"
        raise error("E020", "one flux cannot serve several separate flows", node.span, hint)
    targets = _ends(expressions, node.target, scope)
    routes = [
        _route(expressions, node, _ends(expressions, side, scope), targets, scope)
        for side in sides or [None]
    ]
    return [route for route in routes if not node.from_all or route.sources != route.targets]


def without_coefficients(side: tree.Node) -> tree.Node:
    if not isinstance(side, tree.Chain):
        return side
    if side.operators[-1] == "*":
        return side.operands[-1]
    return replace(side, operands=tuple(map(without_coefficients, side.operands)))


def named_indices(routes: list[Route]) -> tuple[Index, ...]:
    """The indices that a flow's name has: none, if it covers flows of different shapes."""
    shapes = {tuple(index.axis for index in route.indices) for route in routes}
    return Index.over(shapes.pop()) if len(shapes) == 1 else ()


def lower_flows(
    expressions: Expressions, node: tree.Flow, routes: list[Route], is_move: bool = False
) -> list[Flow]:
    flows = []
    for route in routes:
        rate = expressions.number(node.rate, replace(route.scope, shape=route.indices))
        time = Unit() if is_move else expressions.symbols.time
        if node.per_head:
            agreement.require_unit(rate, Unit() / time, "a rate per head", node.rate.span)
            _doubt_source_twice(expressions.symbols, route, rate.expr, node.rate)
        else:
            what = "the number moved" if is_move else "this flux"
            agreement.require_unit(rate, route.unit and route.unit / time, what, node.rate.span)
        ends = [i for end in (*route.sources, *route.targets) for i in end.compartment.indices]
        agreement.require_shape(rate.expr, route.indices, "this flow", node.rate.span)
        agreement.require_on_axis(rate.expr, node.rate.span, ends)
        flux = build.mul(rate.expr, route.sources[0].compartment) if node.per_head else rate.expr
        flux = expressions.symbols.guard(flux)
        if unused := [i for i in route.indices if i not in (*flux.free, *(e.base for e in ends))]:
            binding = node.bindings[route.scope.matched.index(unused[0])]
            raise error("E031", f"this flow does not use `{binding.index.text}`", binding.span)
        flux = build.choose(build.apply("and", *map(equations.on_axis, ends)), flux, build.ZERO)
        name = node.name.text if node.name else None
        flows.append(Flow(name, route.indices, route.sources, route.targets, flux, node.span))
    return flows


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


def lower_target(
    expressions: Expressions, node: tree.Node, scope: Scope, *kinds: str
) -> tuple[Symbol, Ref]:
    """A compartment or parameter, or elements of one."""
    name = node.array if isinstance(node, tree.Subscript) else node
    what = " or ".join(f"a {kind}" for kind in kinds)
    if not isinstance(name, tree.Name):
        hint = "for the outside world, leave the side empty" if node.span.text == "0" else None
        raise error("E016", f"expected the name of {what}", node.span, hint)
    symbol = expressions.symbols.require(name)
    if symbol.kind == "derived parameter" and "parameter" in kinds and symbol.value:
        inputs = ", ".join(rewrite.names(symbol.value.expr, kind="parameter"))
        message = f"`{name.text}` is derived from other parameters, and cannot be set"
        raise error("E014", message, node.span, f"set one of {inputs} instead")
    if symbol.kind not in kinds:
        raise error("E016", f"`{name.text}` is a {symbol.kind}, not {what}", node.span)
    if symbol.variable is None:
        raise AlreadyReported
    is_whole = isinstance(node, tree.Name) and not scope.matched
    indices = symbol.indices if is_whole else expressions.indices(symbol, node, scope)
    return symbol, Ref(symbol.variable.kind, symbol.variable.name, indices)


def _route(
    expressions: Expressions,
    node: tree.Flow,
    sources: tuple[End, ...],
    targets: tuple[End, ...],
    scope: Scope,
) -> Route:
    if node.per_head and (
        len(sources) > 1
        or len(targets) > 1
        or any(e.count is not build.ONE for e in (*sources, *targets))
    ):
        hint = "give the whole flux with `=`"
        raise error("E020", "with `at`, each side is a single compartment", node.span, hint)
    given = [*scope.matched, *(i for end in sources for i in end.compartment.free)]
    for end in targets if sources else ():
        if extra := [index for index in end.compartment.free if index not in given]:
            axis, name = extra[0].axis.name, end.compartment.name
            message = f"`{name}` has the axis `{axis}`, but the source of this flow does not"
            hint = f"say who goes where: index `{name}` with a label, or add `for a in {axis}`"
            raise error("E030", message, node.target.span if node.target else node.span, hint)
    ends = (*sources, *targets)
    indices = tuple(dict.fromkeys([*(i for e in ends for i in e.compartment.free), *scope.matched]))
    if math.prod(len(index.axis) for index in indices) > limits.ARRAY_ELEMENTS:
        raise limits.exceeded("the size of this flow", limits.ARRAY_ELEMENTS, node.span)
    names = [tree.Name(node.span, end.compartment.name) for end in ends]
    units = list(
        dict.fromkeys(u for name in names if (u := expressions.symbols.require(name).unit))
    )
    if (
        len(units) > 1
        and len(sources) == len(targets) == 1
        and all(e.count is build.ONE for e in ends)
    ):
        message = f"this flow leaves a compartment in {units[0]} and enters one in {units[1]}"
        raise error("E041", message, node.span, "write an outflow and an inflow instead")
    return Route(indices, sources, targets, scope, units[0] if len(units) == 1 else None)


def _ends(expressions: Expressions, side: tree.Node | None, scope: Scope) -> tuple[End, ...]:
    if side is None:
        return ()
    if isinstance(side, tree.Chain) and set(side.operators) == {"+"}:
        return tuple(_end(expressions, term, scope) for term in side.operands)
    return (_end(expressions, side, scope),)


def _end(expressions: Expressions, term: tree.Node, scope: Scope) -> End:
    count: Expr = build.ONE
    if isinstance(term, tree.Chain) and term.operators[-1] == "*":
        operands, operators = term.operands[:-1], term.operators[:-1]
        written = tree.Chain(term.span, operands, operators) if operators else operands[0]
        count = expressions.number(written, scope).expr
        agreement.require_fixed(count, "a coefficient", term.span)
        agreement.require_shape(count, (), "a coefficient", term.span)
        if (build.value_of(count) or 0) < 0:
            hint = "put the compartment on the other side"
            expressions.symbols.doubt("this coefficient is negative", term.span, hint)
        term = term.operands[-1]
    ref = lower_target(expressions, term, scope, "compartment")[1]
    if isinstance(term, tree.Name):
        scope.unindexed(tuple(index.axis for index in ref.indices), term)
    return End(ref, count)


def _doubt_source_twice(symbols: Symbols, route: Route, rate: Expr, written: tree.Node) -> None:
    """Deaths may rise with crowding, but a transfer at `γ*I` per head is nearly always a slip."""
    source = route.sources[0].compartment
    if route.targets and source in build.factors(rate):
        message = f"`at` multiplies this by `{source.name}`, which it already has as a factor"
        hint = f"if this is the whole flux, write `= {written.span.text}`"
        symbols.doubt(message, written.span, hint)
