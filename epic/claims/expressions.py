"""Finds and rewrites the quantities in a claim."""

from __future__ import annotations

from collections.abc import Iterator

from epic.compiler import values
from epic.compiler.ir import build, calculus, equations, rewrite
from epic.compiler.ir.expand import scalariser
from epic.compiler.ir.model import Model, element_name, elements
from epic.compiler.ir.nodes import Expr, Quantity, Ref, Sum

SIMULATED = ("value", "peak", "peak_time")


def outside_quantities(expr: Expr) -> Iterator[Expr]:
    """Every node, without going into the arguments of a quantity."""
    return rewrite.walk(expr, into=lambda node: not isinstance(node, Quantity))


def outermost_quantities(expr: Expr) -> list[Quantity]:
    return [node for node in outside_quantities(expr) if isinstance(node, Quantity)]


def by_element(expr: Expr) -> Expr:
    """With the sums around quantities written out, so that each quantity is a single number."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Quantity) or "quantity" not in node.uses:
            return node
        if isinstance(node, Sum):
            return build.add(
                *(visit(rewrite.reindex(node.body, at)) for at in elements((node.index,)))
            )
        return None

    visit = rewrite.rewriter(rule)
    return visit(expr)


def name_of(ref: Expr) -> str:
    assert isinstance(ref, Ref)
    return element_name(ref.name, ref.indices)


def in_model(expr: Expr, model: Model) -> Expr:
    """An expression in the names of a model that may have been written out."""
    return expr if model.axes else scalariser()(expr)


def jacobian_entry(model: Model, node: Quantity) -> Expr:
    row, column = node.args
    rate = values.replaced(row, equations.derivatives(model.states, model.flows), model)
    return calculus.derivative(scalariser()(rate), scalariser()(column))


def is_guarded(expr: Expr) -> bool:
    """Whether its author has said what becomes of a quantity that is out of bounds."""
    nodes = outside_quantities(expr)
    return any(build.is_op(node, "if", "max", "min") and "quantity" in node.uses for node in nodes)
