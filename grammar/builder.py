"""Lark's parse tree to the syntax tree, with one method for each rule of `epi.lark`."""

from __future__ import annotations

import unicodedata
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from lark import Token, Tree

from epic.grammar import limits, tree
from epic.grammar.diagnostics import Diagnostic, Source, Span

_OPERATORS = {"PLUS": "+", "MINUS": "-", "TIMES": "*", "OVER": "/"}
_COMPARISONS = dict.fromkeys("≤⩽≦", "<=") | dict.fromkeys("≥⩾≧", ">=") | {"≠": "!="}
_CHAINS = {"expr", "conjunction", "comparison", "sum", "product"}
_TUPLES = {"indices", "bindings", "sources"}
_MINUSES = str.maketrans("−–", "--")
_Node = TypeVar("_Node", bound=tree.Node)


class Builder:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.errors: list[Diagnostic] = []

    def build(self, node: Any, depth: int = 0) -> Any:
        if isinstance(node, Token):
            return self._token(node)
        if not isinstance(node, Tree):
            return node
        meta = node.meta
        span = Span(self.source, *((0, 0) if meta.empty else (meta.start_pos, meta.end_pos)))
        if depth > 2 * limits.NESTING:
            raise limits.exceeded("the nesting of this expression", limits.NESTING, span)
        parts = [self.build(child, depth + 1) for child in node.children]
        if node.data in _CHAINS:
            return tree.Chain(span, tuple(parts[::2]), tuple(parts[1::2]))
        if node.data in _TUPLES:
            return tuple(parts)
        return getattr(self, f"_{node.data}")(span, *parts)

    def _token(self, token: Token) -> Any:
        span = Span(self.source, token.start_pos or 0, token.end_pos or 0)
        text = str(token)
        match token.type:
            case "NAME":
                return tree.Name(span, text)
            case "STRING":
                return tree.String(span, text[1:-1].replace('""', '"'))
            case "NUMBER" | "SUPERSCRIPT":
                return _number(span, unicodedata.normalize("NFKC", text).translate(_MINUSES))
        return _OPERATORS.get(token.type) or _COMPARISONS.get(text, text)

    def _spec(self, span: Span, *items: tree.Node | list[tree.Node]) -> tuple[tree.Node, ...]:
        return tuple(s for item in items for s in (item if isinstance(item, list) else [item]))

    def _same(self, span: Span, node: tree.Node) -> tree.Node:
        return node

    _query = _setting = _name = _number = _string = _unnamed_flow = _bare_claim = _same

    def _group(self, span: Span, node: tree.Node) -> tree.Node:
        return replace(node, span=span)

    def _prefix(self, span: Span, operator: str, operand: tree.Node) -> tree.Node:
        return tree.Prefix(span, operator, operand)

    def _power(self, span: Span, base: tree.Node, exponent: tree.Node) -> tree.Node:
        return tree.Chain(span, (base, exponent), ("^",))

    _superscript = _power

    def _call(self, span: Span, function: tree.Node, *arguments: tree.Node) -> tree.Node:
        return tree.Call(span, _upright(function), arguments)

    _prior = _call

    def _comprehension(self, span: Span, function: tree.Node, body: Any, bindings: Any) -> Any:
        return tree.Call(span, _upright(function), (body,), bindings)

    def _subscript(self, span: Span, array: tree.Node, indices: Any) -> tree.Node:
        return tree.Subscript(span, array, indices) if indices else array

    def _member(self, span: Span, owner: tree.Node, name: tree.Name) -> tree.Node:
        return tree.Member(span, _upright(owner), _upright(name))

    def _items(self, span: Span, *items: tree.Node) -> tree.Node:
        return tree.Items(span, items)

    def _interval(self, span: Span, low: tree.Node, high: tree.Node) -> tree.Node:
        return tree.Interval(span, low, high)

    def _binding(self, span: Span, index: tree.Name, axis: tree.Name) -> tree.Node:
        return tree.Binding(span, index, axis)

    def _title(self, span: Span, text: tree.String) -> tree.Node:
        return tree.Title(span, text.text)

    def _citation(self, span: Span, text: tree.String) -> tree.Node:
        return tree.Citation(span, text.text)

    def _time(self, span: Span, interval: tree.Interval, unit: tree.Name | None) -> tree.Node:
        return tree.Time(span, interval, unit)

    def _time_unit(self, span: Span, unit: tree.Name) -> tree.Node:
        return tree.Time(span, None, unit)

    def _axis(self, span: Span, name: tree.Name, labels: tree.Node) -> tree.Node:
        return tree.Axis(span, name, labels)

    def _let(self, span: Span, name: tree.Name, axes: Any, value: Any, bindings: Any) -> tree.Node:
        return tree.Declaration(span, "let", name, axes or (), None, value, bindings or ())

    def _declaration(self, span: Span, name: tree.Name, *parts: Any) -> tree.Node:
        axes, unit, value, bindings, interval, prior, description = parts
        return tree.Declaration(
            span, "parameter", name, axes or (), unit, value, bindings or (), interval, prior,
            _text(description),
        )  # fmt: skip

    def _lines(self, span: Span, *lines: tree.Node | None) -> list[tree.Node]:
        return [line for line in lines if line]

    _parameters = _flows = _equations = _events = _observe = _lines

    def _compartments(self, span: Span, *lines: tree.Declaration) -> list[tree.Node]:
        return [replace(line, kind="compartment") for line in lines]

    def _whole_flux(self, span: Span, sources: Any, target: Any, rate: Any, bindings: Any) -> Any:
        from_all = sources == ("all",)
        sources = () if from_all else sources or ()
        return tree.Flow(span, None, sources, from_all, target, False, rate, bindings or ())

    def _per_head(self, span: Span, *parts: Any) -> Any:
        return replace(self._whole_flux(span, *parts), per_head=True)

    def _named_flow(self, span: Span, name: tree.Name, flow: tree.Flow) -> tree.Node:
        return replace(flow, span=span, name=name)

    def _primed(self, span: Span, name: tree.Name, indices: Any, value: Any, bindings: Any) -> Any:
        target = self._subscript(name.span, name, indices)
        return tree.Equation(span, target, value, bindings or ())

    def _leibniz(self, span: Span, top: tree.Name, indices: Any, *rest: Any) -> Any:
        _, bottom, value, bindings = rest
        if _upright(bottom).text != "dt" or _upright(top).text[0] != "d" or not top.text[1:]:
            message, hint = "the left side is not a derivative", "write `dS/dt = …` or `S' = …`"
            self.errors.append(Diagnostic("E003", message, top.span.to(bottom.span), hint))
            return None
        name = tree.Name(replace(top.span, start=top.span.start + 1), top.text[1:])
        return self._primed(span, name, indices, value, bindings)

    def _infected(self, span: Span, *compartments: tree.Node) -> tree.Node:
        return tree.Infected(span, compartments)

    def _route(self, span: Span, source: tree.Node | None, target: tree.Node) -> tree.Node:
        return tree.Route(span, source, target)

    def _new_infections(self, span: Span, *flows: tree.Name | tree.Route) -> tree.Node:
        return tree.NewInfections(span, flows)

    def _assignment(self, span: Span, target: tree.Node, value: tree.Node, bindings: Any) -> Any:
        return tree.Assignment(span, target, value, bindings or ())

    def _disease_free(self, span: Span, *settings: tree.Assignment) -> tree.Node:
        return tree.DiseaseFree(span, settings)

    def _scenario(self, span: Span, name: tree.Name, text: Any, *settings: Any) -> tree.Node:
        return tree.Scenario(span, name, _text(text), settings)

    def _claims(self, span: Span, scenario: tree.Name | None, *lines: Any) -> list[tree.Node]:
        return [
            replace(line, scenario=scenario)
            if isinstance(line, tree.Claim)
            else replace(line, kind="claims let")
            for line in lines
        ]

    def _claim(self, span: Span, erratum: str | None, label: Any, claim: tree.Claim) -> tree.Node:
        return replace(claim, erratum=bool(erratum), label=_text(label))

    def _bare_erratum(self, span: Span, erratum: str, claim: tree.Claim) -> tree.Node:
        return replace(claim, erratum=True)

    def _condition(self, span: Span, always: str | None, statement: tree.Node) -> tree.Node:
        return tree.Claim(span, statement, always=bool(always))

    def _approximation(self, span: Span, left: Any, right: Any, tolerance: Any) -> tree.Node:
        return tree.Claim(span, left, right, tolerance)

    def _event(self, span: Span, name: tree.Name | None, trigger: Any, *actions: Any) -> tree.Node:
        return tree.Event(span, name, trigger, actions)

    def _at_times(self, span: Span, *times: tree.Node) -> tree.Node:
        return tree.AtTimes(span, times)

    def _every(self, span: Span, period: tree.Node, first: Any, last: Any) -> tree.Node:
        return tree.Every(span, period, first, last)

    def _when(self, span: Span, condition: tree.Node) -> tree.Node:
        return tree.When(span, condition)

    def _observation(self, span: Span, column: tree.Name | tree.String, law: tree.Call) -> Any:
        return tree.Observation(span, column.text, law)


def _upright(node: _Node) -> _Node:
    """An equation editor's `𝑒𝑥𝑝` as `exp`."""
    if isinstance(node, tree.Name):
        return replace(node, text=unicodedata.normalize("NFKC", node.text))
    return node


def _text(string: tree.String | None) -> str:
    return string.text if string else ""


def _number(span: Span, text: str) -> tree.Number:
    mantissa, _, exponent = text.lower().partition("e")
    if len(text) > limits.NUMBER_DIGITS or abs(int(exponent or 0)) > limits.NUMBER_DIGITS:
        raise limits.exceeded("the number of digits in this number", limits.NUMBER_DIGITS, span)
    places = len(mantissa.partition(".")[2]) - int(exponent or 0)
    return tree.Number(span, Fraction(Decimal(text)), Fraction(10) ** -places)
