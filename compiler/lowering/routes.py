"""The ends of a flow: which compartments it joins, and over which indices."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import End
from epic.compiler.ir.nodes import Expr, Index, Ref
from epic.compiler.lowering import agreement
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import AlreadyReported, Symbol, Symbols
from epic.compiler.lowering.units import Unit
from epic.grammar import limits, tree
from epic.grammar.diagnostics import error
from epic.grammar.names import canonical

_USE_EQUALS = "give the whole flux with `=`"


@dataclass(frozen=True)
class Route:
    """A flow without its flux."""

    indices: tuple[Index, ...]
    sources: tuple[End, ...]
    targets: tuple[End, ...]
    scope: Scope
    unit: Unit | None

    @property
    def end_indices(self) -> list[Index]:
        return [i for end in (*self.sources, *self.targets) for i in end.compartment.indices]


def lower_routes(expressions: Expressions, node: tree.Flow) -> list[Route]:
    """One for each source of a list, or of `all`."""
    scope = Scope().binding(node.bindings, expressions.symbols)
    sides = node.sources
    if node.from_all:
        everyone = expressions.symbols.of_kind("compartment")
        sides = tuple(replace(symbol.name, span=node.span) for symbol in everyone)
    if node.per_head and not sides:
        message = "`at` gives a rate per head, but this flow has no source"
        raise error("E020", message, node.span, _USE_EQUALS)
    if not sides and not node.target:
        raise error("E020", "this flow has neither a source nor a target", node.span)
    if not node.per_head and (node.from_all or len(sides) > 1):
        hint = "give a rate per head with `at`, or join the sources with `+` for a single flow"
        raise error("E020", "one flux cannot serve several separate flows", node.span, hint)
    targets = _ends(expressions, node.target, scope)
    routes = [
        _route(expressions.symbols, node, _ends(expressions, side, scope), targets, scope)
        for side in sides or [None]
    ]
    return [route for route in routes if not node.from_all or route.sources != route.targets]


def lower_target(
    expressions: Expressions, node: tree.Node, scope: Scope, *kinds: str
) -> tuple[Symbol, Ref]:
    """A compartment or parameter, or elements of one."""
    name = node.array if isinstance(node, tree.Subscript) else node
    what = " or ".join(f"a {kind}" for kind in kinds)
    if not isinstance(name, tree.Name):
        hint = "for the outside world, leave the side empty" if node.span.text == "0" else None
        raise error("E016", f"expected the name of {what}", node.span, hint)
    symbol = expressions.symbols.require(name, f"declare it as {what}")
    if symbol.kind == "derived parameter" and "parameter" in kinds and symbol.value:
        inputs = ", ".join(rewrite.names(symbol.value.expr, kind="parameter"))
        message = f"`{name.text}` is derived from other parameters, and cannot be set"
        raise error("E014", message, node.span, f"set one of {inputs} instead")
    if symbol.kind not in kinds:
        raise error("E016", f"`{name.text}` is {symbol.what}, not {what}", node.span)
    if symbol.variable is None:
        raise AlreadyReported
    is_whole = isinstance(node, tree.Name) and not scope.matched
    indices = symbol.indices if is_whole else expressions.indices(symbol, node, scope)
    return symbol, Ref(symbol.variable.kind, symbol.variable.name, indices)


def _route(
    symbols: Symbols,
    node: tree.Flow,
    sources: tuple[End, ...],
    targets: tuple[End, ...],
    scope: Scope,
) -> Route:
    ends = (*sources, *targets)
    is_simple = len(sources) <= 1 and len(targets) <= 1 and all(e.count is build.ONE for e in ends)
    if node.per_head and not is_simple:
        raise error("E020", "with `at`, each side is a single compartment", node.span, _USE_EQUALS)
    if sources and node.target:
        given = [*scope.matched, *(i for end in sources for i in end.compartment.free)]
        _require_no_new_axis(targets, given, node.target)
    indices = tuple(dict.fromkeys([*(i for e in ends for i in e.compartment.free), *scope.matched]))
    if math.prod(len(index.axis) for index in indices) > limits.ARRAY_ELEMENTS:
        raise limits.exceeded("the size of this flow", limits.ARRAY_ELEMENTS, node.span)
    declared = (symbols.entries[canonical(end.compartment.name)].unit for end in ends)
    units = list(dict.fromkeys(filter(None, declared)))
    if len(units) > 1 and is_simple:
        message = f"this flow leaves a compartment in {units[0]} and enters one in {units[1]}"
        raise error("E041", message, node.span, "write an outflow and an inflow instead")
    return Route(indices, sources, targets, scope, units[0] if len(units) == 1 else None)


def _require_no_new_axis(targets: tuple[End, ...], given: list[Index], node: tree.Node) -> None:
    for end in targets:
        if extra := [index for index in end.compartment.free if index not in given]:
            axis, name = extra[0].axis.name, end.compartment.name
            message = f"`{name}` has the axis `{axis}`, but the source of this flow does not"
            hint = f"say who goes where: index `{name}` with a label, or add `for a in {axis}`"
            raise error("E030", message, node.span, hint)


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
        agreement.require_fixed(count, "a coefficient", term.span, "it comes first: `2*I`")
        agreement.require_shape(count, (), "a coefficient", term.span)
        if (build.value_of(count) or 0) < 0:
            hint = "put the compartment on the other side"
            expressions.symbols.doubt("this coefficient is negative", term.span, hint)
        term = term.operands[-1]
    ref = lower_target(expressions, term, scope, "compartment")[1]
    if isinstance(term, tree.Name):
        scope.unindexed(tuple(index.axis for index in ref.indices), term)
    return End(ref, count)
