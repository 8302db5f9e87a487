"""Lowers a whole spec, statement by statement, collecting every fault on the way."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from epic.compiler.ir import equations
from epic.compiler.ir.allowance import allowance
from epic.compiler.ir.model import Definition, Flow, Model, Variable
from epic.compiler.ir.nodes import Axis
from epic.compiler.lowering import arrays, checks, claims, declarations, events, flows, ordering
from epic.compiler.lowering.assignments import lower_state_value
from epic.compiler.lowering.choices import chosen_flows, lower_compartment
from epic.compiler.lowering.distributions import lower_observation
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.pairing import recover_flows
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import (
    MOST_ERRORS,
    AlreadyReported,
    GivenUp,
    Symbol,
    Symbols,
    duplicate,
)
from epic.compiler.lowering.units import read_unit, unit_word
from epic.grammar import limits, tree
from epic.grammar.diagnostics import Diagnostic, EpicError, Span, error
from epic.grammar.names import canonical

_Statement = TypeVar("_Statement", bound=tree.Node)
_LATEST_TIME = 1e300


def lower_spec(spec: tree.Spec, folder: Path) -> tuple[Model, Symbols]:
    """The model, and the names that later queries are read against. Files are read in `folder`."""
    symbols = Symbols(folder, spec.skipped_names, diagnostics=list(spec.diagnostics))
    steps = limits.STEPS + limits.STEPS_FOR_A_TOKEN * spec.token_count
    with suppress(GivenUp), allowance(steps), symbols.reporting(Span(spec.source, 0, 0)):
        model = _Lowering(spec, symbols).model()
        checks.check_model(model, symbols)
    found = sorted(dict.fromkeys(symbols.diagnostics), key=lambda d: d.span.start if d.span else 0)
    if errors := [fault for fault in found if fault.severity == "error"]:
        raise EpicError(*(_explained(fault, spec.diagnostics) for fault in errors[:MOST_ERRORS]))
    symbols.diagnostics = []
    return replace(model, warnings=tuple(found)), symbols


def _explained(fault: Diagnostic, about_text: Sequence[Diagnostic]) -> Diagnostic:
    """A value is out of its range more often by a misreading on its line than by intent."""
    for warning in about_text if fault.code == "E013" else ():
        if warning.severity == "warning" and warning.line == fault.line:
            return replace(fault, hint=f"{warning.message}; {warning.hint}")
    return fault


class _Lowering:
    """Declares every name, defines each after those that it uses, and then lowers the rest."""

    def __init__(self, spec: tree.Spec, symbols: Symbols) -> None:
        self.spec, self.symbols = spec, symbols
        self.expressions = Expressions(self.symbols)
        self.each = self.symbols.each
        self.named_flows: dict[int, list[Flow]] = {}
        self.claim_scope = Scope("claim", fresh=frozenset(self._polynomial_variables()))

    def model(self) -> Model:
        self._declare()
        model = self._dynamics(self._define())
        model = self._with_choices(self._with_claims(self._with_heading(model)))
        initial = [state.value for state in model.states if state.value]
        return equations.with_tallies(model, [*model.dynamics(), *initial])

    def _all(self, kind: type[_Statement]) -> list[_Statement]:
        return [statement for statement in self.spec.statements if type(statement) is kind]

    def _single(self, statements: Sequence[_Statement]) -> _Statement | None:
        for extra in statements[1:]:
            message = f"this is already set on line {statements[0].span.line}"
            self.symbols.diagnostics.append(Diagnostic("E011", message, extra.span))
        return statements[0] if statements else None

    def _variables(self, kind: str) -> tuple[Variable, ...]:
        return tuple(symbol.variable for symbol in self.symbols.of_kind(kind) if symbol.variable)

    def _declare(self) -> None:
        self._declare_axes()
        self.symbols.time_unit = self._time_unit()
        self.each(self.spec.statements, self._declare_name)
        for symbol in self.symbols.of_kind("compartment", "parameter"):
            with self.symbols.reporting(symbol.name.span):
                assert isinstance(symbol.statement, tree.Declaration)
                declarations.declare_variable(self.expressions, symbol, symbol.statement)
        self._require_total("compartment", "the number of states", limits.STATES)
        self._require_total("parameter", "the size of the parameters", limits.ARRAY_ELEMENTS)
        self._require_few_flows()
        for symbol in self.symbols.of_kind("flow"):
            # Any fault here is met again, and reported, when the flux is lowered.
            with suppress(EpicError, AlreadyReported):
                flows.declare_shape(self.expressions, symbol)

    def _declare_axes(self) -> None:
        labels = 0
        for node in self._all(tree.Axis):
            with self.symbols.reporting(node.span):
                labels += len(self._declare_axis(node))
            if labels > limits.ALL_LABELS:
                raise limits.exceeded("the number of labels in all", limits.ALL_LABELS, node.span)

    def _declare_axis(self, node: tree.Axis) -> Axis:
        key = canonical(node.name.text)
        if key in self.symbols.axes:
            first = next(a.name for a in self._all(tree.Axis) if canonical(a.name.text) == key)
            raise duplicate(node.name, first, "an axis")
        # If the labels are faulty, None stays, and uses of the axis raise no second error.
        self.symbols.axes[key] = None
        axis = self.symbols.axes[key] = arrays.lower_axis(node, self.symbols)
        return axis

    def _declare_name(self, node: tree.Node) -> None:
        if isinstance(node, tree.Declaration):
            self.symbols.declare(node.kind, node.name, node)
        elif isinstance(node, tree.Flow | tree.Event) and node.name:
            self.symbols.declare(type(node).__name__.lower(), node.name, node)

    def _require_total(self, kind: str, what: str, limit: int) -> None:
        variables = self._variables(kind)
        if sum(variable.size for variable in variables) > limit:
            raise limits.exceeded(what, limit, max(variables, key=lambda v: v.size).span)

    def _require_few_flows(self) -> None:
        everyone, count = len(self._variables("compartment")), 0
        for node in self._all(tree.Flow):
            count += everyone if node.from_all else len(node.sources) or 1
            if count > limits.FLOWS:
                raise limits.exceeded("the number of flows", limits.FLOWS, node.span)

    def _time_unit(self) -> str:
        """The one stated, or else the only unit of time that the declarations use."""
        stated = self._single([node for node in self._all(tree.Time) if node.unit])
        if stated and stated.unit:
            return unit_word(stated.unit.text)
        units = self.each([d.unit for d in self._all(tree.Declaration) if d.unit], read_unit)
        words = {word for unit in units for word in unit.time_words}
        return words.pop() if len(words) == 1 else ""

    def _polynomial_variables(self) -> Iterable[str]:
        lets = [node for node in self._all(tree.Declaration) if node.kind == "claims let"]
        for statement in (*self._all(tree.Claim), *lets):
            for node in tree.walk(statement):
                match node:
                    case tree.Call(
                        function=tree.Name(text="charpoly"), arguments=(_, tree.Name(text=z), *_)
                    ):
                        yield canonical(z)

    def _define(self) -> list[Definition]:
        definitions = []
        for symbol in (*ordering.in_order(self.symbols), *self.symbols.of_kind("compartment")):
            with self.symbols.reporting(symbol.name.span):
                if definition := self._definition(symbol):
                    definitions.append(definition)
        return definitions

    def _definition(self, symbol: Symbol) -> Definition | None:
        node = symbol.statement
        if isinstance(node, tree.Flow):
            lowered = self.named_flows[id(node)] = flows.lower_flows(self.expressions, node)
            return flows.name_flux(symbol, lowered, self.symbols.time)
        assert isinstance(node, tree.Declaration)
        if symbol.kind in ("compartment", "parameter"):
            return declarations.lower_value(self.expressions, symbol, node)
        scope = self.claim_scope if symbol.kind == "claims let" else Scope()
        return declarations.lower_let(self.expressions, symbol, node, scope)

    def _dynamics(self, definitions: list[Definition]) -> Model:
        expressions = self.expressions
        written = [flow for group in self.each(self._all(tree.Flow), self._flows) for flow in group]
        given = self.each(self._all(tree.Equation), partial(lower_state_value, expressions))
        checks.check_equations(given, written, self.symbols)
        triggered = self.each(self._all(tree.Event), partial(events.lower_event, expressions))
        return Model(
            self.spec.source,
            states=self._variables("compartment"),
            parameters=self._variables("parameter"),
            flows=(*written, *recover_flows(given, self.symbols.ranges)),
            events=triggered,
            definitions=tuple(definitions),
            axes=tuple(axis for axis in self.symbols.axes.values() if axis),
            time_unit=self.symbols.time_unit,
            from_equations=bool(given),
        )

    def _flows(self, node: tree.Flow) -> list[Flow]:
        if node.name:
            return self.named_flows.get(id(node), [])
        return flows.lower_flows(self.expressions, node)

    def _with_heading(self, model: Model) -> Model:
        if title := self._single(self._all(tree.Title)):
            model = replace(model, title=title.text)
        if citation := self._single(self._all(tree.Citation)):
            model = replace(model, citation=citation.text)
        if span := self._single([node.interval for node in self._all(tree.Time) if node.interval]):
            with self.symbols.reporting(span.span):
                model = self._with_span(model, span)
        return model

    def _with_span(self, model: Model, node: tree.Interval) -> Model:
        ends = (node.low, node.high)
        start, end = (self.expressions.constant(end, "an end of the span") for end in ends)
        if not -_LATEST_TIME < start < end < _LATEST_TIME:
            raise error("E013", "the span must run forwards, between finite times", node.span)
        return replace(model, start=start, end=end)

    def _with_claims(self, model: Model) -> Model:
        expressions, scenarios = self.expressions, self._all(tree.Scenario)
        names: dict[str, tree.Name] = {}
        for name in (scenario.name for scenario in scenarios):
            if (first := names.setdefault(canonical(name.text), name)) is not name:
                self.symbols.diagnostics += duplicate(name, first, "a scenario").diagnostics
        lower_claim = partial(claims.lower_claim, expressions, self.claim_scope, names)
        observations = self._all(tree.Observation)
        return replace(
            model,
            scenarios=self.each(scenarios, partial(claims.lower_scenario, expressions)),
            claims=self.each(self._all(tree.Claim), lower_claim),
            observations=self.each(observations, partial(lower_observation, expressions)),
        )

    def _with_choices(self, model: Model) -> Model:
        expressions = self.expressions
        infected = [c for node in self._all(tree.Infected) for c in node.compartments]
        routes = [f for node in self._all(tree.NewInfections) for f in node.flows]
        settings = [s for node in self._all(tree.DiseaseFree) for s in node.settings]
        chosen = self.each(routes, partial(chosen_flows, expressions, model.flows))
        return replace(
            model,
            infected=self.each(infected, partial(lower_compartment, expressions)) or None,
            new_infections=tuple(sorted({k for found in chosen for k in found})) or None,
            disease_free=self.each(settings, partial(lower_state_value, expressions)) or None,
        )
