"""The statements of an imported spec."""

from __future__ import annotations

import math
from collections.abc import Iterator

from epic.compiler.ir import build, printing
from epic.compiler.ir.model import Variable
from epic.compiler.ir.nodes import Expr, Number
from epic.compiler.lowering.doubts import UNUSED_MARK
from epic.compiler.sbml import heading, reactions
from epic.compiler.sbml.draft import Draft
from epic.compiler.sbml.layout import Layout, Statement, comment
from epic.compiler.sbml.meanings import Declaration
from epic.compiler.values import range_text
from epic.grammar.names import quoted


class Wording:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.inventory = draft, draft.inventory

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
        settings = [
            Statement(n, f"= {printing.text(x)}") for n, x in self.draft.disease_free.items()
        ]
        layout.block("disease_free", settings)
        return layout

    def _variables(self, role: str) -> list[Statement]:
        return [self._variable(d) for d in self.draft.declared if d.role == role]

    def _variable(self, declaration: Declaration) -> Statement:
        name, value, description = declaration.name, declaration.value, declaration.description
        is_parameter = declaration.role == "parameter"
        is_used = name in self.draft.changed or (is_parameter and name in self.draft.read)
        if self.inventory.kind(self.draft.ids.get(name, "")) == "compartment":
            description = f"size of {description or 'the SBML compartment'}"
        if not is_used and UNUSED_MARK not in description:
            description = f"{description} {UNUSED_MARK}".strip()
        if value is None and is_used:
            hint = f"the algebra works without it; for numbers, write `{name} = …` in the spec"
            self.inventory.document.warn(
                "W050", f"`{name}` has no value", declaration.element, hint
            )
        body = [f"= {_value_text(value)}" if value else "", self._range(name)]
        tail = [quoted(description) if description else "", comment(declaration.remark)]
        return Statement(
            name, " ".join(filter(None, body)), "  ".join(filter(None, tail)), declaration.element
        )

    def _range(self, name: str) -> str:
        origin = self.inventory.origin
        if kept := origin.ranges.get(self.draft.ids.get(name, "")):
            variable = Variable("parameter", name, (), None, *kept)
            return "" if kept == (0, math.inf) else f"in {range_text(variable)}"
        return "in -inf..inf" if name in self.draft.signed else ""

    def _placeholder(self) -> Statement:
        description = quoted(f"a spec needs a compartment, and this model has none {UNUSED_MARK}")
        return Statement(self.inventory.names.fresh("nothing"), "", description)

    def _lets(self) -> Iterator[Statement]:
        lets = [(d, d.value) for d in self.draft.declared if d.role == "let" and d.value]
        lets += [(r.declaration, r.net) for r in self.draft.reactions if len(r.flows) != 1]
        for declaration, value in lets:
            head, body = f"let {declaration.name}", f"= {printing.text(value)}"
            yield Statement(head, body, comment(declaration.description), declaration.element)

    def _flow_statements(self) -> Iterator[Statement]:
        for reaction in self.draft.reactions:
            declaration = reaction.declaration
            for flow in reaction.flows:
                body, tail = reactions.flow_text(flow), comment(declaration.description)
                yield Statement(f"{flow.name}:", body, tail, declaration.element)

    def _equations(self) -> Iterator[Statement]:
        for name, rate in self.draft.rates.items():
            rule = self.inventory.rates.get(self.draft.ids[name])
            yield Statement(f"{name}'", f"= {printing.text(rate)}", "", rule)

    def _event_statements(self) -> Iterator[Statement]:
        for event, timing, actions in self.draft.events:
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


def _value_text(value: Expr) -> str:
    """A value that the file gives as 0.125 stays so, though 1/8 is shorter."""
    text = printing.text(value)
    if isinstance(value, Number) and "/" in text and build.number(float(value.value)) is value:
        return repr(float(value.value))
    return text
