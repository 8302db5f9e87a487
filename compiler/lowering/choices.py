"""Lowers the choices behind R0: `infected` and `new_infections`."""

from __future__ import annotations

from collections.abc import Sequence

from epic.compiler.ir.model import Flow
from epic.compiler.ir.nodes import Ref
from epic.compiler.ir.overlaps import overlap
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.routes import lower_target
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import AlreadyReported
from epic.grammar import tree
from epic.grammar.diagnostics import error


def lower_compartment(expressions: Expressions, node: tree.Node) -> Ref:
    return lower_target(expressions, node, Scope(), "compartment")[1]


def chosen_flows(
    expressions: Expressions, flows: Sequence[Flow], node: tree.Name | tree.Route
) -> list[int]:
    """The positions of the flows that an item of `new_infections` means."""
    if isinstance(node, tree.Name):
        symbol = expressions.symbols.require(node)
        if symbol.kind != "flow":
            hint = "give a flow's name, or its ends, as in `S -> I`"
            raise error("E016", f"`{node.text}` is {symbol.what}, not a flow", node.span, hint)
        found = [k for k, flow in enumerate(flows) if flow.name == symbol.name.text]
    else:
        source = lower_compartment(expressions, node.source) if node.source else None
        target = lower_compartment(expressions, node.target)
        found = [k for k, flow in enumerate(flows) if _joins(flow, source, target)]
        if not all(_is_whole(flows[k], end) for k in found for end in (source, target) if end):
            message = f"`{node.span.text}` is a part of a flow, and the whole of it is counted"
            hint = "write the flow of that stratum on a line of its own, or leave out the labels"
            expressions.symbols.doubt(message, node.span, hint)
    if found:
        return found
    if expressions.symbols.errors:
        raise AlreadyReported
    hint = "`epic compile` lists the flows"
    raise error("E010", f"there is no flow `{node.span.text}`", node.span, hint)


def _joins(flow: Flow, source: Ref | None, target: Ref) -> bool:
    leaves = any(overlap(source, ref) for ref in flow.drained) if source else not flow.drained
    return leaves and any(overlap(target, ref) for ref in flow.filled)


def _is_whole(flow: Flow, end: Ref) -> bool:
    """Whether every label that an end fixes is fixed in the flow too."""
    return all(
        chosen.variable or not written.variable
        for ref in flow.changes
        if overlap(end, ref)
        for chosen, written in zip(end.indices, ref.indices, strict=True)
    )
