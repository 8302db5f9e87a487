"""Checks that need the whole model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from epic.compiler import values
from epic.compiler.graphs import components
from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.model import Assignment, Flow, Model, When
from epic.compiler.ir.nodes import Expr, Index, Ref
from epic.compiler.ir.switches import explicit_switches, find_switches, is_stepwise
from epic.compiler.ir.vanishing import vanishes_with
from epic.compiler.lowering import ordering
from epic.compiler.lowering.symbols import Symbols
from epic.grammar.diagnostics import Diagnostic, Span
from epic.grammar.names import canonical

UNUSED_MARK = "(unused)"


def check_model(model: Model, symbols: Symbols) -> None:
    found = symbols.diagnostics
    if not symbols.of_kind("compartment") and not symbols.errors:
        hint = (
            "declare some, as in `compartments { S = 990, I = 10, R }`; `epic new` writes a starter"
        )
        found.append(
            Diagnostic("E022", "the spec has no compartments", Span(model.source, 0, 0), hint)
        )
    found += [
        *_initial_cycles(model, symbols),
        *_misplaced_incidence(model),
        *_instant_triggers(model),
    ]
    found += values.range_faults(model, constants_only=bool(symbols.errors))
    if not symbols.errors:
        for scenario in model.scenarios:
            with symbols.reporting(Span(model.source, 0, 0)):
                values.with_settings(model, scenario.settings)
        found += [*_unused(model, symbols), *_outlasting(model, symbols), *_unfound_switches(model)]


def check_equations(
    equations: Sequence[Assignment], flows: Sequence[Flow], symbols: Symbols
) -> None:
    in_flows = {ref.name: flow for flow in flows for ref in flow.changes}
    earlier: dict[str, list[Ref]] = {}
    for equation in equations:
        name = equation.target.name
        if flow := in_flows.get(name):
            line = flow.span.line if flow.span else 0
            message = f"`{name}` has both an equation and a flow, on line {line}"
            hint = "add the flow's term to the equation, or write the equation as flows"
            symbols.diagnostics.append(Diagnostic("E021", message, equation.span, hint))
        elif any(_same_elements(equation.target, other) for other in earlier.get(name, [])):
            symbols.diagnostics.append(
                Diagnostic("E011", f"`{name}` has two equations", equation.span)
            )
        earlier.setdefault(name, []).append(equation.target)
    symbols.with_equations.update(earlier)


def _same_elements(one: Ref, other: Ref) -> bool:
    def covered(index: Index) -> range:
        if index.variable is None:
            return range(index.offset, index.offset + 1)
        return range(max(index.offset, 0), len(index.axis) + min(index.offset, 0))

    pairs = zip(map(covered, one.indices), map(covered, other.indices), strict=True)
    return all(max(a.start, b.start) < min(a.stop, b.stop) for a, b in pairs)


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
        conditions = (
            [explicit_switches()(event.trigger.condition)]
            if isinstance(event.trigger, When)
            else []
        )
        for node in rewrite.walk(*conditions):
            if build.is_op(node, "==") and not all(map(is_stepwise, node.children)):
                message = "`==` holds for only an instant here, and could be missed"
                yield Diagnostic(
                    "E021", message, event.span, "use `>=` or `<=`, or `at` for a time"
                )


def _unused(model: Model, symbols: Symbols) -> Iterator[Diagnostic]:
    for symbol in symbols.of_kind("parameter", "derived parameter"):
        if not symbol.used and not (symbol.variable and UNUSED_MARK in symbol.variable.description):
            hint = f'a term may be missing; to keep it, put "{UNUSED_MARK}" in its description'
            yield Diagnostic(
                "W001", f"the parameter `{symbol.name.text}` is never used", symbol.name.span, hint
            )
    for symbol in symbols.of_kind("let"):
        varies = symbol.value and symbol.value.expr.uses & {"state", "time"}
        if not symbol.used and not varies and canonical(symbol.name.text) not in ("R0", "Rt"):
            yield Diagnostic(
                "W001",
                f"`{symbol.name.text}` is never used",
                symbol.name.span,
                "use it or remove it",
            )
    moves = [*model.flows, *(move for event in model.events for move in event.moves)]
    changed = {ref.name for flow in moves for ref in flow.changes}
    changed.update(a.target.name for event in model.events for a in event.assignments)
    for state in model.compartments:
        if (
            state.name not in changed | symbols.with_equations
            and UNUSED_MARK not in state.description
        ):
            message = f"nothing enters or leaves `{state.name}`"
            yield Diagnostic(
                "W001", message, state.span, "give it a flow or an equation, or make it a parameter"
            )


def _outlasting(model: Model, symbols: Symbols) -> Iterator[Diagnostic]:
    for flow in model.flows:
        for source in flow.drained:
            if model.variables[source.name].low == 0 and not vanishes_with(
                flow.flux, source, symbols.ranges
            ):
                message = (
                    f"the flow {printing.flow_label(flow)} goes on when `{source.name}` is empty"
                )
                hint = (
                    f"`{source.name}` can turn negative; for a rate per head use `at`, or "
                    f"multiply by `{source.name}`"
                )
                yield Diagnostic("W002", message, flow.span, hint)


def _unfound_switches(model: Model) -> Iterator[Diagnostic]:
    for node in find_switches(model).uncertain:
        span = next(
            (f.span for f in model.flows if node in rewrite.walk(explicit_switches()(f.flux))), None
        )
        message = f"the times at which `{printing.text(node)}` switches cannot be solved for"
        hint = "steps are kept below 1/10,000 of the span; a pulse shorter than that can be missed"
        yield Diagnostic("W003", message, span, hint)
