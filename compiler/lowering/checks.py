"""Checks that need the whole model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from epic.compiler import overrides, values
from epic.compiler.graphs import components
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Assignment, Flow, Model, When
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.overlaps import Elements
from epic.compiler.ir.switches import explicit_switches, is_stepwise
from epic.compiler.lowering import ordering
from epic.compiler.lowering.doubts import doubts
from epic.compiler.lowering.symbols import Symbols
from epic.grammar.diagnostics import Diagnostic, Span
from epic.grammar.names import canonical


def check_model(model: Model, symbols: Symbols) -> None:
    found, start = symbols.diagnostics, Span(model.source, 0, 0)
    if not symbols.of_kind("compartment") and not symbols.errors:
        hint = "declare some, as in `compartments { S = 990, I = 10 }`; `epic new` writes a starter"
        found.append(Diagnostic("E022", "the spec has no compartments", start, hint))
    found += _initial_cycles(model, symbols)
    found += _misplaced_incidence(model)
    found += _instant_triggers(model)
    is_whole = not symbols.errors
    found += values.range_faults(model, lambda variable: is_whole or not variable.is_derived)
    found += values.period_faults(model) if is_whole else ()
    if not symbols.errors:
        for scenario in model.scenarios:
            with symbols.reporting(start):
                overrides.with_settings(model, scenario.settings)
        found += doubts(model, symbols)


def check_equations(
    equations: Sequence[Assignment], flows: Sequence[Flow], symbols: Symbols
) -> None:
    in_flows = {ref.name: flow for flow in flows for ref in flow.changes}
    earlier = Elements()
    for equation in equations:
        name = equation.target.name
        if flow := in_flows.get(name):
            line = flow.span.line if flow.span else 0
            message = f"`{name}` has both an equation and a flow, on line {line}"
            hint = "add the flow's term to the equation, or write the equation as flows"
            symbols.diagnostics.append(Diagnostic("E021", message, equation.span, hint))
        elif earlier.overlaps(equation.target):
            message = f"`{name}` has two equations"
            symbols.diagnostics.append(Diagnostic("E011", message, equation.span))
        earlier.add(equation.target)
        symbols.with_equations.add(name)


def _initial_cycles(model: Model, symbols: Symbols) -> Iterator[Diagnostic]:
    uses = values.initial_uses(model)
    for group in components(uses):
        if len(group) > 1 or group[0] in uses[group[0]]:
            names = {name: symbols.entries[canonical(name)].name for name in group}
            yield ordering.cycle(group, uses, names)


def _misplaced_incidence(model: Model) -> Iterator[Diagnostic]:
    if not any(state.tally == "incidence" for state in model.states):
        return
    places: list[tuple[list[Expr], Span | None]] = [([f.flux], f.span) for f in model.flows]
    places += [([s.value], s.value_span) for s in model.states if s.value]
    for event in model.events:
        actions = [*(move.flux for move in event.moves), *(a.value for a in event.assignments)]
        places.append(([*event.trigger_expressions, *actions], event.span))
    for exprs, span in places:
        if any(name.startswith("incidence(") for name in rewrite.names(*exprs)):
            message = "`incidence` depends on the output rows, so the model cannot depend on it"
            yield Diagnostic("E017", message, span, "use the flow's name for its current flux")


def _instant_triggers(model: Model) -> Iterator[Diagnostic]:
    for event in model.events:
        if not isinstance(event.trigger, When):
            continue
        for node in rewrite.walk(explicit_switches()(event.trigger.condition)):
            if build.is_op(node, "==") and not all(map(is_stepwise, node.children)):
                message = "`==` holds for only an instant here, and could be missed"
                hint = "use `>=` or `<=`, or `at` for a time"
                yield Diagnostic("E021", message, event.span, hint)
