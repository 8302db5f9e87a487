"""Warnings about a model that is valid, but is unlikely to be the one that was meant."""

from __future__ import annotations

import math
from collections.abc import Iterator

from epic.compiler import values
from epic.compiler.evaluation import evaluator
from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.model import AtTimes, Every, Flow, Model
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.switches import explicit_switches, find_switches, is_stepwise
from epic.compiler.ir.vanishing import vanishes_with
from epic.compiler.lowering.symbols import Symbols
from epic.grammar.diagnostics import Diagnostic, Span
from epic.grammar.names import canonical

UNUSED_MARK = "(unused)"


def doubts(model: Model, symbols: Symbols) -> Iterator[Diagnostic]:
    yield from _unused_values(symbols)
    yield from _idle_compartments(model, symbols)
    yield from _outlasting_flows(model, symbols)
    yield from _odd_flows(model, symbols)
    yield from _negative_shares(model)
    yield from _hidden_constants(model)
    yield from _instants(model)
    yield from _unfound_switches(model)
    yield from _events_that_never_fire(model)
    yield from _assignments_out_of_range(model)


def _unused_values(symbols: Symbols) -> Iterator[Diagnostic]:
    for symbol in symbols.of_kind("parameter", "derived parameter"):
        if not symbol.used and not (symbol.variable and UNUSED_MARK in symbol.variable.description):
            message = f"the parameter `{symbol.name.text}` is never used"
            hint = f'a term may be missing; to keep it, put "{UNUSED_MARK}" in its description'
            yield Diagnostic("W001", message, symbol.name.span, hint)
    for symbol in symbols.of_kind("let"):
        # One that varies may be meant for `--show`.
        varies = symbol.value and symbol.value.expr.varies
        if not symbol.used and not varies and canonical(symbol.name.text) not in ("R0", "Rt"):
            message = f"`{symbol.name.text}` is never used"
            yield Diagnostic("W001", message, symbol.name.span, "use it or remove it")


def _idle_compartments(model: Model, symbols: Symbols) -> Iterator[Diagnostic]:
    moves = [*model.flows, *(move for event in model.events for move in event.moves)]
    changed = {ref.name for flow in moves for ref in flow.changes} | symbols.with_equations
    changed.update(a.target.name for event in model.events for a in event.assignments)
    for state in model.compartments:
        if state.name not in changed and UNUSED_MARK not in state.description:
            hint = "give it a flow or an equation, or make it a parameter"
            yield Diagnostic("W001", f"nothing enters or leaves `{state.name}`", state.span, hint)


def _outlasting_flows(model: Model, symbols: Symbols) -> Iterator[Diagnostic]:
    for flow in model.flows:
        for source in flow.drained:
            name = source.name
            if model.variables[name].low != 0 or vanishes_with(flow.flux, source, symbols.ranges):
                continue
            message = f"the flow {printing.flow_label(flow)} goes on when `{name}` is empty"
            hint = (
                f"`{name}` can turn negative; for a rate per head use `at`, or multiply by `{name}`"
            )
            yield Diagnostic("W002", message, flow.span, hint)


def _odd_flows(model: Model, symbols: Symbols) -> Iterator[Diagnostic]:
    """Among the flows that were written, and not recovered from equations."""
    first: dict[tuple[object, ...], Flow] = {}
    for flow in model.flows:
        if any(ref.name in symbols.with_equations for ref in flow.changes):
            continue
        twin = first.setdefault((flow.sources, flow.targets, flow.flux), flow)
        if not flow.changes:
            fault, hint = "changes nothing", "check its two ends"
        elif build.split_coefficient(flow.flux)[0] < 0 and symbols.ranges.nonpositive(flow.flux):
            fault, hint = "runs backwards", "the arrow gives the sign: leave out the minus"
        elif twin is not flow and twin.span and not (twin.name and flow.name):
            fault, hint = "is counted twice", f"line {twin.span.line} has the same flow"
        else:
            continue
        yield Diagnostic("W004", f"the flow {printing.flow_label(flow)} {fault}", flow.span, hint)


def _negative_shares(model: Model) -> Iterator[Diagnostic]:
    """As `1 - p` is where `p` was given in per cent."""
    places: dict[Expr, Span | None] = {}
    for flow in model.flows:
        for factor in rewrite.open_factors(flow.flux):
            if build.terms(factor)[0] is build.ONE and factor.uses == {"parameter"}:
                places.setdefault(factor, flow.span)
    shares = [share for share in places if not values.missing(model, [share])]
    numbers = evaluator(shares)(values.parameter_values(model)) if shares else []
    for share, number in zip(shares, numbers, strict=True):
        if number.min() < -values.ROUNDING:
            message = f"the factor `{printing.text(share)}` is {number.min():.10g}"
            hint = "a share is a fraction of 1, so 80% is `0.8`; declare it `in 0..1`"
            yield Diagnostic("W004", message, places[share], hint)


def _hidden_constants(model: Model) -> Iterator[Diagnostic]:
    """Papers call a rate `π` or `e`, and go on to write `cos(2*π*t)` or `e^(-k*t)`."""
    for name, constant, hint in (
        ("π", math.pi, "call the parameter something else"),
        ("e", math.e, "write `exp(x)` for e to the power x"),
    ):
        own = model.find(name)
        if own is None or abs((build.value_of(own.value or build.ZERO) or 0) - constant) < 0.02:
            continue
        for node in rewrite.walk(*(flow.flux for flow in model.flows)):
            if _reads_as_constant(node, own.ref, name):
                message = (
                    f"`{own.name}` in `{printing.text(node)}` is yours, and not {constant:.3f}"
                )
                yield Diagnostic("W004", message, own.span, hint)


def _reads_as_constant(node: Expr, ref: Expr, name: str) -> bool:
    if name == "e":
        return build.is_op(node, "pow") and node.children[0] is ref and bool(node.children[1].uses)
    return build.is_op(node, "sin", "cos") and ref in rewrite.walk(node)


def _instants(model: Model) -> Iterator[Diagnostic]:
    """A test for `t == 0` is left alone, since it may guard a division."""
    for node in rewrite.walk(*(flow.flux for flow in model.flows), into=_uses_time):
        sides = node.children if build.is_op(node, "==") else ()
        if build.TIME in sides and build.ZERO not in sides and any(map(is_stepwise, sides)):
            message = f"`{printing.text(node)}` holds for only an instant, and has no effect"
            hint = "move people at once with an event, or give a span: `t >= 5 and t < 6`"
            yield Diagnostic("W004", message, _place_of(node, model), hint)


def _unfound_switches(model: Model) -> Iterator[Diagnostic]:
    for node in find_switches(model).uncertain:
        message = f"the times at which `{printing.text(node)}` switches cannot be solved for"
        hint = "steps are kept below 1/10,000 of the span; a pulse shorter than that can be missed"
        yield Diagnostic("W003", message, _place_of(node, model), hint)


def _events_that_never_fire(model: Model) -> Iterator[Diagnostic]:
    for event in model.events:
        match event.trigger:
            case AtTimes(times) if any(_is_before(t, build.number(model.start)) for t in times):
                message = "a time of this event is before the start, and is passed over"
            case Every(_, first, last) if last and _is_before(last, first):
                message = "this event ends before it begins, and never fires"
            case _:
                continue
        yield Diagnostic("W004", message, event.span, "check its times against `time`")


def _assignments_out_of_range(model: Model) -> Iterator[Diagnostic]:
    for assignment in (a for event in model.events for a in event.assignments):
        variable, value = model.variables[assignment.target.name], build.value_of(assignment.value)
        if value is not None and not variable.low <= value <= variable.high:
            message = (
                f"this takes `{variable.name}` outside its range {values.range_text(variable)}"
            )
            yield Diagnostic("W004", message, assignment.span, "widen the range with `in`")


def _uses_time(node: Expr) -> bool:
    return "time" in node.uses


def _is_before(one: Expr, other: Expr) -> bool:
    return (build.value_of(build.sub(one, other)) or 0) < 0


def _place_of(node: Expr, model: Model) -> Span | None:
    explicit = explicit_switches()
    timed = (flow for flow in model.flows if _uses_time(flow.flux))
    return next((f.span for f in timed if node in rewrite.walk(f.flux, explicit(f.flux))), None)
