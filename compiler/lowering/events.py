"""Lowers events: their triggers and their actions."""

from __future__ import annotations

from epic.compiler.ir import printing
from epic.compiler.ir.model import Assignment, AtTimes, Event, Every, Flow, When
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.overlaps import Elements
from epic.compiler.lowering import agreement
from epic.compiler.lowering.assignments import lower_assignment
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.flows import lower_flows
from epic.compiler.lowering.scope import Scope
from epic.grammar import tree
from epic.grammar.diagnostics import error


def lower_event(expressions: Expressions, node: tree.Event) -> Event:
    trigger = _trigger(expressions, node.trigger)
    moves: list[Flow] = []
    assignments: list[Assignment] = []
    for action in node.actions:
        with expressions.symbols.reporting(action.span):
            if isinstance(action, tree.Flow):
                moves += _moves(expressions, action)
            else:
                assignment = lower_assignment(expressions, action, "compartment", "parameter")
                assignments.append(assignment)
    _check_no_conflict(moves, assignments)
    name, span = node.name.text if node.name else None, (node.name or node.trigger).span
    return Event(name, trigger, tuple(moves), tuple(assignments), span)


def _moves(expressions: Expressions, node: tree.Flow) -> list[Flow]:
    if node.per_head:
        hint = "write the number moved, as in `S -> V = 0.3*S`"
        raise error("E020", "an event moves people at once, not at a rate", node.span, hint)
    return lower_flows(expressions, node, is_move=True)


def _check_no_conflict(moves: list[Flow], assignments: list[Assignment]) -> None:
    changed = Elements(ref for move in moves for ref in move.changes)
    for assignment in assignments:
        if changed.overlaps(assignment.target):
            message = f"this event changes `{printing.text(assignment.target)}` twice"
            hint = "its actions all see the values from before it; for two steps, use two events"
            raise error("E021", message, assignment.span, hint)
        changed.add(assignment.target)


def _trigger(
    expressions: Expressions, node: tree.AtTimes | tree.Every | tree.When
) -> AtTimes | Every | When:
    def time(written: tree.Node) -> Expr:
        value = expressions.number(written, Scope())
        agreement.require_unit(value, expressions.symbols.time, "a time", written.span)
        agreement.require_shape(value.expr, (), "a time", written.span)
        agreement.require_fixed(value.expr, "the time of an event", written.span, "use `when`")
        return value.expr

    if isinstance(node, tree.AtTimes):
        return AtTimes(tuple(map(time, node.times)))
    if isinstance(node, tree.Every):
        return Every(
            time(node.period),
            time(node.first or node.period),
            time(node.last) if node.last else None,
        )
    condition = expressions.condition(node.condition, Scope()).expr
    agreement.require_shape(condition, (), "an event", node.condition.span)
    return When(expressions.symbols.guard(condition))
