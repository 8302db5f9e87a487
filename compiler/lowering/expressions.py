"""Lowers expressions: resolves names and indices, and checks kinds and units."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.nodes import Expr, Index, Number, Table
from epic.compiler.lowering import arrays, calls, quantities
from epic.compiler.lowering.agreement import from_factors, from_terms, is_condition, same_unit
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import AlreadyReported, Symbol, Symbols, Value
from epic.compiler.lowering.units import Unit
from epic.grammar import limits, tree
from epic.grammar.diagnostics import EpicError, error, placed
from epic.grammar.names import canonical

_SMALLEST, _LARGEST = Fraction(math.ulp(0.0)), Fraction(sys.float_info.max)


class Expressions:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols

    def number(self, node: tree.Node, scope: Scope) -> Value:
        value = self.lower(node, scope)
        if is_condition(value.expr):
            hint = f"for 1 or 0, write `if({node.span.text}, 1, 0)`"
            raise error("E016", "this is a condition, where a number is needed", node.span, hint)
        return value

    def condition(self, node: tree.Node, scope: Scope) -> Value:
        value = self.lower(node, scope)
        if not is_condition(value.expr):
            hint = f"compare it with something, as in `{node.span.text} > 0`"
            raise error("E016", "this is a number, where a condition is needed", node.span, hint)
        return value

    def numbers(self, nodes: Sequence[tree.Node], scope: Scope) -> list[Value]:
        """Lowers every node even if one fails, so that each unknown name is reported."""
        values = list(self.symbols.each(nodes, lambda node: self.number(node, scope)))
        if len(values) < len(nodes):
            raise AlreadyReported
        return values

    def constant(self, node: tree.Node, what: str) -> Fraction:
        expr = rewrite.without_names(self.number(node, Scope()).expr)
        if (value := build.value_of(expr)) is None:
            raise error("E017", f"{what} must be a plain number", node.span)
        return value

    def lower(self, node: tree.Node, scope: Scope) -> Value:
        try:
            value = self._lower(node, scope)
            _require_computable(value.expr)
        except EpicError as fault:
            raise placed(fault, node.span) from None
        return value

    def _lower(self, node: tree.Node, scope: Scope) -> Value:
        match node:
            case tree.Number():
                return Value(build.number(node.value))
            case tree.Name():
                return self._name(node, scope)
            case tree.Prefix(operator="not"):
                return Value(build.apply("not", self.condition(node.operand, scope).expr))
            case tree.Prefix():
                value = self.number(node.operand, scope)
                return replace(value, expr=build.neg(value.expr)) if node.operator == "-" else value
            case tree.Chain():
                return self._chain(node, scope)
            case tree.Call():
                return calls.lower_call(self, node, scope)
            case tree.Items():
                return arrays.lower_items(self, node, scope)
            case tree.Member():
                return quantities.lower_member(self, node, scope)
            case tree.Subscript():
                return self._subscript(node, scope)
        raise error("E016", "this is text, where a number is needed", node.span)

    def _subscript(self, node: tree.Subscript, scope: Scope) -> Value:
        match node.array:
            case tree.Name(text=word) if word in calls.FUNCTIONS and not self.symbols.get(
                node.array
            ):
                raise error("E031", f"`{word}` is a function", node.span, f"write `{word}(…)`")
            case tree.Name() as name:
                return self.reference(self.symbols.require(name), node, scope)
            case tree.Member() as member:
                element = tree.Subscript(node.span, member.name, node.indices)
                return quantities.lower_member(self, member, scope, element)
            case tree.Call(arguments=(tree.Name() as name,)) as call:
                element = tree.Subscript(node.span, name, node.indices)
                return self.lower(replace(call, arguments=(element,)), scope)
            case tree.Number():
                hint = "multiply with `*` and round brackets; a reference goes after `#`"
            case _:
                hint = "name it with `let`, and index the name"
        raise error("E031", "only a name can be indexed", node.span, hint)

    def _name(self, node: tree.Name, scope: Scope) -> Value:
        key = canonical(node.text)
        symbol = self.symbols.get(node)
        if key in scope.bound and symbol:
            message = f"`{node.text}` is both an index and {symbol.what}"
            raise error("E031", message, node.span, "give the index another letter")
        if key in scope.bound:
            return Value(_label_as_number(scope.bound[key], node))
        if symbol:
            return self.reference(symbol, node, scope)
        if key == "t" and self.symbols.time_unit:
            return Value(build.TIME, self.symbols.time, Fraction(1), timed=True)
        if key == "t":
            return Value(build.TIME)
        if key == "π":
            return Value(build.PI)
        if key in scope.fresh:
            return Value(build.symbol(key))
        if key in ("R0", "Rt") and key not in self.symbols.skipped:
            return quantities.reproduction_number(key, node, scope)
        if key in calls.FUNCTIONS and key not in self.symbols.skipped:
            message = f"`{node.text}` is a function, and is not declared as a value"
            raise error("E010", message, node.span, f"write `{node.text}(…)`")
        raise self.symbols.unknown(node)

    def reference(self, symbol: Symbol, node: tree.Node, scope: Scope) -> Value:
        if symbol.kind == "event":
            hint = f"the people it has moved are `cumulative({symbol.name.text})`"
            raise error("E016", f"the event `{symbol.name.text}` has no value", node.span, hint)
        if symbol.kind == "claims let" and scope.place != "claim":
            message = f"`{symbol.name.text}` is declared inside `claims`, and is seen only there"
            raise error("E010", message, node.span, "move its `let` out of the block")
        if symbol.value is None:
            raise AlreadyReported
        renaming = dict(zip(symbol.indices, self.indices(symbol, node, scope), strict=True))
        return replace(symbol.value, expr=rewrite.reindex(symbol.value.expr, renaming))

    def indices(self, symbol: Symbol, node: tree.Node, scope: Scope) -> tuple[Index, ...]:
        if isinstance(node, tree.Subscript):
            return scope.indexed(symbol.axes, node)
        for axis in filter(scope.runs_twice_over, symbol.axes):
            message = f"`{node.span.text}` is taken to run down the rows, not along the columns"
            hint = f"index both sides: `C[a, b] = x[b] for a in {axis.name}, b in {axis.name}`"
            self.symbols.doubt(message, node.span, hint)
        return scope.unindexed(symbol.axes, node)

    def _chain(self, node: tree.Chain, scope: Scope) -> Value:
        operator = node.operators[0]
        if operator in ("and", "or"):
            parts = [self.condition(operand, scope).expr for operand in node.operands]
            return Value(build.apply(operator, *parts))
        if operator in ("==", "!=") and (same := self._same_label(node, scope)):
            return Value(same)
        values = self.numbers(node.operands, scope)
        first, *rest = (value.expr for value in values)
        steps = list(zip(node.operators, rest, strict=True))
        if operator == "^":
            return self._power(values[0], values[1], node)
        if operator in "*/":
            product = build.mul(first, *(x if op == "*" else build.inv(x) for op, x in steps))
            exponents = [1, *(1 if op == "*" else -1 for op in node.operators)]
            return from_factors(product, zip(values, exponents, strict=True))
        if operator in "+-":
            total = build.add(first, *(x if op == "+" else build.neg(x) for op, x in steps))
            return from_terms(total, values, node.operands)
        same_unit(values, node.operands)
        lefts = (value.expr for value in values[:-1])
        return Value(build.apply("and", *map(build.apply, node.operators, lefts, rest)))

    def _power(self, base: Value, exponent: Value, node: tree.Chain) -> Value:
        same_unit([exponent, Value(build.ONE, Unit())], [node.operands[1]] * 2, "an exponent")
        power = build.power(base.expr, exponent.expr)
        if (fixed := build.value_of(exponent.expr)) is not None:
            return from_factors(power, [(base, fixed)])
        return Value(power, timed=base.timed)

    def _same_label(self, node: tree.Chain, scope: Scope) -> Expr | None:
        """`a == child` and `a != b` compare places on an axis."""
        if len(node.operands) != 2:
            return None
        for one, other in (node.operands, node.operands[::-1]):
            index = scope.bound.get(canonical(one.text)) if isinstance(one, tree.Name) else None
            if index and not isinstance(other, tree.Number) and not index.axis.numbers:
                places = map(equations.position, (index, scope.index(index.axis, other)))
                return build.apply(node.operators[0], *places)
        return None


def _require_computable(expr: Expr) -> None:
    build.require_within_limits(expr)
    # A product inside a sum is contracted, and never stored.
    elements = math.prod(len(index.axis) for index in expr.free)
    if elements > limits.ARRAY_ELEMENTS * (1000 if build.is_op(expr, "mul") else 1):
        raise limits.exceeded("the size of this array", limits.ARRAY_ELEMENTS)
    if len(expr.free) > limits.AXES:
        raise limits.exceeded("the number of axes here", limits.AXES)
    if build.is_undefined(expr):
        raise error("E018", "this divides by zero")
    first = build.factors(expr)[0]
    if isinstance(first, Number) and first.value and not _SMALLEST <= abs(first.value) <= _LARGEST:
        message = "a number here is too large or too small to compute with"
        raise error("E018", message, None, "sizes run from about 1e-323 to 1e308")


def _label_as_number(index: Index, node: tree.Name) -> Expr:
    if index.axis.numbers is None:
        message = f"`{node.text}` runs over labels of `{index.axis.name}`, which are not numbers"
        raise error("E031", message, node.span, f"use it as an index, as in `x[{node.text}]`")
    return Table(index.axis.numbers, (index,))
