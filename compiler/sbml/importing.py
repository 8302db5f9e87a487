"""From SBML to the text of a spec."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from epic.compiler.ir import equations, printing, rewrite
from epic.compiler.ir.model import Flow, Variable
from epic.compiler.ir.nodes import Expr, Named, Ref
from epic.compiler.lowering.checks import UNUSED_MARK
from epic.compiler.pipeline import compile_source
from epic.compiler.sbml import heading, reactions, triggers
from epic.compiler.sbml.document import Document, open_document
from epic.compiler.sbml.inventory import Inventory
from epic.compiler.sbml.layout import Layout, Statement, comment
from epic.compiler.sbml.meanings import Declaration, Meanings
from epic.compiler.sbml.operators import as_number
from epic.compiler.sbml.signs import Signs
from epic.compiler.values import range_text
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, EpicError, Source
from epic.grammar.names import quoted

_VALUES = ("species", "parameter", "compartment", "speciesReference")


def import_source(source: Source) -> tuple[str, list[Diagnostic]]:
    """The spec, which is known to compile, and the warnings about it."""
    document = open_document(source)
    try:
        layout = _Import(document).layout()
    except RecursionError:
        what = f"the depth of a formula in {source.name}, written out,"
        raise limits.exceeded(what, limits.EXPRESSION_DEPTH) from None
    try:
        compile_source(Source(source.name, str(layout)), Path())
    except EpicError as fault:
        raise EpicError(*(_in_sbml(d, document, layout) for d in fault.diagnostics)) from None
    return str(layout), sorted(document.warnings, key=lambda warning: warning.line or 0)


def _in_sbml(fault: Diagnostic, document: Document, layout: Layout) -> Diagnostic:
    element = layout.origins[fault.line - 1] if fault.line else None
    message = f"this cannot be written as a spec: {fault.message}"
    return Diagnostic("E144", message, document.span(element or document.model), fault.hint)


class _Import:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.inventory = inventory = Inventory(document)
        self.meanings = meanings = Meanings(inventory)
        self.ids = {inventory.names[id_]: id_ for id_ in inventory.of_kind(*_VALUES)}
        declared = [self._declaration(id_) for id_ in self.ids.values()]
        read = [reactions.read_reaction(meanings, id_) for id_ in inventory.of_kind("reaction")]
        self.rates = {inventory.names[id_]: meanings.rate(id_) for id_ in inventory.rates}
        events = triggers.with_trigger_time_values(triggers.read_events(meanings), meanings)
        self.events = [(event, *triggers.timed(event, meanings)) for event in events]
        self.disease_free = self._disease_free()
        idle = [replace(r.declaration, role="parameter") for r in read if r.is_constant]
        self.declared = [*declared, *idle, *meanings.extras]
        self.reactions = [reaction for reaction in read if not reaction.is_constant]
        signs = self._signs()
        self.signed = signs.signed()
        ranges = signs.ranges(self.signed)
        self.reactions = [
            reactions.oriented(reaction, meanings, ranges) for reaction in self.reactions
        ]

    def layout(self) -> Layout:
        layout = Layout()
        layout.paragraph(list(heading.heading(self.inventory)))
        layout.block("compartments", self._variables("compartment") or [self._placeholder()])
        layout.block("parameters", self._variables("parameter"))
        layout.paragraph(list(self._lets()))
        layout.block("flows", list(self._flow_statements()))
        layout.block("equations", list(self._equations()))
        layout.block("events", list(self._event_statements()))
        layout.paragraph(list(heading.choices(self.inventory)))
        settings = [Statement(n, f"= {printing.text(x)}") for n, x in self.disease_free.items()]
        layout.block("disease_free", settings)
        return layout

    def _declaration(self, id_: str) -> Declaration:
        declaration = self.meanings.declaration(id_)
        if self.inventory.kind(id_) == "species" and id_ not in self.inventory.assigned:
            self.meanings.volume(id_)
        if declaration.role == "compartment":
            return replace(declaration, value=self.meanings.initial(id_))
        return declaration

    def _disease_free(self) -> dict[str, Expr]:
        given, model = self.inventory.origin.disease_free, self.inventory.model
        heading.require_declared(self.inventory, list(given))
        if any(formula is None for formula in given.values()):
            raise self.document.invalid("the annotation of the export is damaged", model)
        return {
            self.inventory.names[id_]: as_number(self.meanings.formulas.placed(formula, model, {}))
            for id_, formula in given.items()
        }

    @property
    def _flows(self) -> list[Flow]:
        return [flow for reaction in self.reactions for flow in reaction.flows]

    def _formulas(self) -> list[Expr]:
        """Every expression that the spec prints."""
        ends = [end for flow in self._flows for end in (*flow.sources, *flow.targets)]
        values = [*self.declared, *(reaction.declaration for reaction in self.reactions)]
        return [
            *(declaration.value for declaration in values if declaration.value),
            *(end.count for end in ends),
            *self.rates.values(),
            *self.disease_free.values(),
            *(x for _, timing, actions in self.events for x in (timing.expr, *actions.values())),
        ]

    def _signs(self) -> Signs:
        states = [Variable("state", d.name) for d in self.declared if d.role == "compartment"]
        return Signs(
            {
                d.name: self.meanings.at_start(d.value)
                for d in self.declared
                if d.value and d.role != "let"
            },
            equations.derivatives(states, self._flows) | self.rates,
            [jump for _, _, actions in self.events for jump in actions.items()],
            frozenset(self.inventory.names[id_] for id_ in self.inventory.of_kind("species")),
            self._formulas(),
        )

    @cached_property
    def _read(self) -> set[str]:
        return {n.name for n in rewrite.walk(*self._formulas()) if isinstance(n, Ref | Named)}

    @cached_property
    def _changed(self) -> set[str]:
        flowing = [ref.name for flow in self._flows for ref in flow.changes]
        return {*flowing, *self.rates, *(name for _, _, actions in self.events for name in actions)}

    def _variables(self, role: str) -> list[Statement]:
        return [self._variable(d) for d in self.declared if d.role == role]

    def _variable(self, declaration: Declaration) -> Statement:
        name, value, description = declaration.name, declaration.value, declaration.description
        is_parameter = declaration.role == "parameter"
        is_used = name in self._changed or (is_parameter and name in self._read)
        if self.inventory.kind(self.ids.get(name, "")) == "compartment":
            description = f"size of {description or 'the SBML compartment'}"
        if not is_used and UNUSED_MARK not in description:
            description = f"{description} {UNUSED_MARK}".strip()
        if value is None and is_used:
            hint = f"the algebra works without it; for numbers, write `{name} = …` in the spec"
            self.document.warn("W050", f"`{name}` has no value", declaration.element, hint)
        body = [f"= {printing.text(value)}" if value else "", self._range(name)]
        tail = [quoted(description) if description else "", comment(declaration.remark)]
        return Statement(
            name, " ".join(filter(None, body)), "  ".join(filter(None, tail)), declaration.element
        )

    def _range(self, name: str) -> str:
        origin = self.inventory.origin
        if kept := origin.ranges.get(self.ids.get(name, "")):
            variable = Variable("parameter", name, (), None, *kept)
            return "" if kept == (0, math.inf) else f"in {range_text(variable)}"
        return "in -inf..inf" if name in self.signed else ""

    def _placeholder(self) -> Statement:
        description = quoted(f"a spec needs a compartment, and this model has none {UNUSED_MARK}")
        return Statement(self.inventory.names.fresh("nothing"), "", description)

    def _lets(self) -> Iterator[Statement]:
        lets = [(d, d.value) for d in self.declared if d.role == "let" and d.value]
        lets += [(r.declaration, r.net) for r in self.reactions if len(r.flows) != 1]
        for declaration, value in lets:
            head, body = f"let {declaration.name}", f"= {printing.text(value)}"
            yield Statement(head, body, comment(declaration.description), declaration.element)

    def _flow_statements(self) -> Iterator[Statement]:
        for reaction in self.reactions:
            declaration = reaction.declaration
            for flow in reaction.flows:
                body, tail = reactions.flow_text(flow), comment(declaration.description)
                yield Statement(f"{flow.name}:", body, tail, declaration.element)

    def _equations(self) -> Iterator[Statement]:
        for name, rate in self.rates.items():
            rule = self.inventory.rates[self.ids[name]]
            yield Statement(f"{name}'", f"= {printing.text(rate)}", "", rule)

    def _event_statements(self) -> Iterator[Statement]:
        for event, timing, actions in self.events:
            note = comment(self.inventory.description(event.element.getId())) if event.name else ""
            head = f"{event.name}: {timing} {{" if event.name else f"{timing} {{"
            settings = [(name, f"= {printing.text(value)}") for name, value in actions.items()]
            line = f"{head} {'; '.join(map(' '.join, settings))} }}"
            if len(line) <= 80:
                yield Statement(line, "", note, event.element)
                continue
            yield Statement(head, "", note, event.element)
            yield from (Statement(f"  {name}", body, "", event.element) for name, body in settings)
            yield Statement("}")
