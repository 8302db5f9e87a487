"""Lowers a whole spec, statement by statement, collecting every fault on the way."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from epic.compiler.ir import equations
from epic.compiler.ir.model import Assignment, Definition, Flow, Model, Variable
from epic.compiler.lowering import arrays, checks, claims, declarations, events, flows, ordering
from epic.compiler.lowering.distributions import lower_observation
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.pairing import recover_flows
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import MOST_ERRORS, AlreadyReported, Symbol, Symbols, duplicate
from epic.compiler.lowering.units import read_unit, unit_word
from epic.grammar import limits, tree
from epic.grammar.diagnostics import EpicError, error
from epic.grammar.names import canonical

Statement = TypeVar("Statement", bound=tree.Node)
Lowered = TypeVar("Lowered")


def lower_spec(spec: tree.Spec, folder: Path) -> tuple[Model, Symbols]:
    """The model, and the names that later queries are read against. Files are read in `folder`."""
    lowering = _Lowering(spec, folder)
    model, symbols = lowering.model(), lowering.symbols
    checks.check_model(model, symbols)
    found = sorted(dict.fromkeys(symbols.diagnostics), key=lambda d: d.span.start if d.span else 0)
    if symbols.errors:
        raise EpicError(*[fault for fault in found if fault.severity == "error"][:MOST_ERRORS])
    symbols.diagnostics = []
    return replace(model, warnings=tuple(found)), symbols


class _Lowering:
    def __init__(self, spec: tree.Spec, folder: Path) -> None:
        self.spec = spec
        self.symbols = Symbols(folder, spec.skipped_names, diagnostics=list(spec.diagnostics))
        self.expressions = Expressions(self.symbols)
        self.definitions: list[Definition] = []
        self.named_flows: dict[int, list[Flow]] = {}
        self.claim_scope = Scope("claim")

    def model(self) -> Model:
        self._declare()
        self._define()
        written = self._each(tree.Flow, self._flows)
        given = self._each(tree.Equation, self._equation)
        checks.check_equations(given, [flow for group in written for flow in group], self.symbols)
        model = Model(
            self.spec.source,
            states=self._variables("compartment"),
            parameters=self._variables("parameter"),
            flows=(
                *(f for group in written for f in group),
                *recover_flows(given, self.symbols.ranges),
            ),
            events=tuple(self._each(tree.Event, lambda e: events.lower_event(self.expressions, e))),
            definitions=tuple(self.definitions),
            axes=tuple(axis for axis in self.symbols.axes.values() if axis),
            title=title.text if (title := self._single(tree.Title)) else "",
            citation=citation.text if (citation := self._single(tree.Citation)) else "",
            time_unit=self.symbols.time_unit,
            from_equations=bool(given),
        )
        model = self._with_choices(self._with_claims(self._with_span(model)))
        initial = [state.value for state in model.states if state.value]
        return equations.with_tallies(model, [*model.dynamics(), *initial])

    def _all(self, kind: type[Statement]) -> list[Statement]:
        return [statement for statement in self.spec.statements if type(statement) is kind]

    def _each(self, kind: type[Statement], lower: Callable[[Statement], Lowered]) -> list[Lowered]:
        return self._over(self._all(kind), lower)

    def _over(
        self, nodes: Iterable[Statement], lower: Callable[[Statement], Lowered]
    ) -> list[Lowered]:
        results = []
        for node in nodes:
            with self.symbols.reporting(node.span):
                results.append(lower(node))
        return results

    def _single(
        self, kind: type[Statement], given: list[Statement] | None = None
    ) -> Statement | None:
        statements = self._all(kind) if given is None else given
        for extra in statements[1:]:
            with self.symbols.reporting(extra.span):
                raise error(
                    "E011", f"this is already set on line {statements[0].span.line}", extra.span
                )
        return statements[0] if statements else None

    def _variables(self, kind: str) -> tuple[Variable, ...]:
        return tuple(symbol.variable for symbol in self.symbols.of_kind(kind) if symbol.variable)

    def _declare(self) -> None:
        self._each(tree.Axis, self._axis)
        self.symbols.time_unit = self._time_unit()
        for node in self.spec.statements:
            with self.symbols.reporting(node.span):
                if isinstance(node, tree.Declaration):
                    self.symbols.declare(node.kind, node.name, node)
                elif isinstance(node, tree.Flow | tree.Event) and node.name:
                    self.symbols.declare(type(node).__name__.lower(), node.name, node)
        for symbol in self.symbols.of_kind("compartment", "parameter"):
            with self.symbols.reporting(symbol.name.span):
                assert isinstance(symbol.statement, tree.Declaration)
                declarations.declare_variable(self.expressions, symbol, symbol.statement)
        self._require_total("compartment", "the number of states", limits.STATES)
        self._require_total("parameter", "the size of the parameters", limits.ARRAY_ELEMENTS)
        for symbol in self.symbols.of_kind("flow"):
            self._shape_flow(symbol)
        self.claim_scope = Scope("claim", fresh=frozenset(self._polynomial_variables()))

    def _require_total(self, kind: str, what: str, limit: int) -> None:
        variables = self._variables(kind)
        if sum(variable.size for variable in variables) > limit:
            raise limits.exceeded(what, limit, max(variables, key=lambda v: v.size).span)

    def _axis(self, node: tree.Axis) -> None:
        key = canonical(node.name.text)
        if key in self.symbols.axes:
            first = next(a.name for a in self._all(tree.Axis) if canonical(a.name.text) == key)
            raise duplicate(node.name, first, "an axis")
        self.symbols.axes[key] = None
        self.symbols.axes[key] = arrays.lower_axis(node, self.symbols)

    def _time_unit(self) -> str:
        stated = self._single(tree.Time, [node for node in self._all(tree.Time) if node.unit])
        if stated and stated.unit:
            return unit_word(stated.unit.text)
        units = self._over([d.unit for d in self._all(tree.Declaration) if d.unit], read_unit)
        words = {word for unit in units for word in unit.time_words}
        return words.pop() if len(words) == 1 else ""

    def _shape_flow(self, symbol: Symbol) -> None:
        """A flow's shape is needed before its flux, which may read its own `cumulative`."""
        assert isinstance(symbol.statement, tree.Flow)
        bare = replace(
            symbol.statement,
            sources=tuple(map(flows.without_coefficients, symbol.statement.sources)),
            target=symbol.statement.target and flows.without_coefficients(symbol.statement.target),
        )
        with suppress(EpicError, AlreadyReported):
            routes = flows.lower_routes(self.expressions, bare)
            symbol.indices = flows.named_indices(routes)
            symbol.unit = routes[0].unit if routes else None

    def _polynomial_variables(self) -> Iterable[str]:
        for statement in (*self._all(tree.Claim), *self._all(tree.Declaration)):
            for node in ordering.syntax_nodes(statement):
                match node:
                    case tree.Call(
                        function=tree.Name(text="charpoly"), arguments=(_, tree.Name(text=z), *_)
                    ):
                        yield canonical(z)

    def _define(self) -> None:
        for symbol in (*ordering.in_order(self.symbols), *self.symbols.of_kind("compartment")):
            with self.symbols.reporting(symbol.name.span):
                if definition := self._definition(symbol):
                    self.definitions.append(definition)

    def _definition(self, symbol: Symbol) -> Definition | None:
        node = symbol.statement
        if isinstance(node, tree.Flow):
            routes = flows.lower_routes(self.expressions, node)
            lowered = self.named_flows[id(node)] = flows.lower_flows(self.expressions, node, routes)
            return flows.name_flux(symbol, lowered, self.symbols.time)
        assert isinstance(node, tree.Declaration)
        if symbol.kind in ("compartment", "parameter"):
            return declarations.lower_value(self.expressions, symbol, node)
        scope = self.claim_scope if symbol.kind == "claims let" else Scope()
        return declarations.lower_let(self.expressions, symbol, node, scope)

    def _flows(self, node: tree.Flow) -> list[Flow]:
        if node.name:
            return self.named_flows.get(id(node), [])
        return flows.lower_flows(self.expressions, node, flows.lower_routes(self.expressions, node))

    def _equation(self, node: tree.Equation) -> Assignment:
        return events.lower_assignment(self.expressions, node, "compartment")

    def _with_span(self, model: Model) -> Model:
        node = self._single(tree.Time, [node for node in self._all(tree.Time) if node.interval])
        if node and node.interval:
            with self.symbols.reporting(node.span):
                ends = (node.interval.low, node.interval.high)
                start, end = (self.expressions.constant(e, "an end of the span") for e in ends)
                if not -1e300 < start < end < 1e300:
                    raise error(
                        "E013",
                        "the span must run forwards, between finite times",
                        node.interval.span,
                    )
                return replace(model, start=start, end=end)
        return model

    def _with_claims(self, model: Model) -> Model:
        seen: dict[str, tree.Name] = {}
        for node in self._all(tree.Scenario):
            with self.symbols.reporting(node.span):
                if (
                    first := seen.setdefault(canonical(node.name.text), node.name)
                ) is not node.name:
                    raise duplicate(node.name, first, "a scenario")
        names = [name.text for name in seen.values()]
        expressions, scope = self.expressions, self.claim_scope
        return replace(
            model,
            scenarios=tuple(
                self._each(tree.Scenario, lambda s: claims.lower_scenario(expressions, s))
            ),
            claims=tuple(
                self._each(tree.Claim, lambda c: claims.lower_claim(expressions, c, scope, names))
            ),
            observations=tuple(
                self._each(tree.Observation, lambda o: lower_observation(expressions, o))
            ),
        )

    def _with_choices(self, model: Model) -> Model:
        expressions = self.expressions
        infected = [c for node in self._all(tree.Infected) for c in node.compartments]
        routes = [f for node in self._all(tree.NewInfections) for f in node.flows]
        settings = [s for node in self._all(tree.DiseaseFree) for s in node.settings]
        chosen = self._over(routes, lambda f: claims.chosen_flows(expressions, f, model.flows))
        state = self._over(
            settings, lambda s: events.lower_assignment(expressions, s, "compartment")
        )
        return replace(
            model,
            infected=tuple(self._over(infected, lambda c: claims.lower_compartment(expressions, c)))
            or None,
            new_infections=tuple(sorted({k for found in chosen for k in found})) or None,
            disease_free=tuple(state) or None,
        )
