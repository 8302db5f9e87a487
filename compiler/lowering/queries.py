"""Expressions that come from outside a spec: `--show`, `--of` and `--set`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from typing import Literal

from epic.compiler.ir.model import Assignment
from epic.compiler.ir.nodes import Expr, Ref
from epic.compiler.lowering.agreement import require_on_axis
from epic.compiler.lowering.claims import lower_scenario_setting
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.routes import lower_target
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import GivenUp, Symbols
from epic.grammar import tree
from epic.grammar.diagnostics import EpicError, Source, Span, warn
from epic.grammar.names import quoted
from epic.grammar.parser import parse_fragment

_SUBSCRIPT = re.compile(r"(?<=[\w)])\[([^\[\]\"]*)\]")


def lower_query(
    symbols: Symbols, text: str, origin: str, place: Literal["output", "claim"]
) -> Expr:
    """`origin` stands for the file's name in messages."""
    with _reading(symbols, text, origin) as (expressions, node):
        value = expressions.lower(node, Scope(place))
        require_on_axis(value.expr, node.span)
        expr = symbols.guard(value.expr)
    return expr


def lower_input(symbols: Symbols, text: str, origin: str) -> Ref:
    """A parameter or compartment, or one element of it."""
    with _reading(symbols, text, origin) as (expressions, node):
        ref = lower_target(expressions, node, Scope(), "parameter", "compartment")[1]
    return ref


def lower_setting(symbols: Symbols, text: str, origin: str) -> Assignment:
    """`name=value`"""
    with _reading(symbols, text, origin, "setting") as (expressions, node):
        assert isinstance(node, tree.Assignment)
        setting = lower_scenario_setting(expressions, node)
    return setting


@contextmanager
def _reading(
    symbols: Symbols, text: str, origin: str, rule: str = "query"
) -> Iterator[tuple[Expressions, tree.Node]]:
    source = Source(origin, _with_quoted_labels(text, symbols))
    node = parse_fragment(source, rule)
    own = copy(symbols)
    own.diagnostics = []
    with suppress(GivenUp), own.reporting(Span(source, 0, len(source.text))):
        yield Expressions(own), node
    if own.errors:
        raise EpicError(*own.errors)
    warn(own.diagnostics)


def _with_quoted_labels(text: str, symbols: Symbols) -> str:
    """Output spells an element `I[65+]`, and that spelling must be accepted back."""
    odd = {x for axis in symbols.axes.values() if axis for x in axis.labels if not x.isidentifier()}

    def requote(match: re.Match[str]) -> str:
        parts = [match[1]] if match[1] in odd else match[1].split(",")
        return f"[{','.join(quoted(p.strip()) if p.strip() in odd else p for p in parts)}]"

    return _SUBSCRIPT.sub(requote, text)
