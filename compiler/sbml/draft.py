"""Everything that an imported spec will say, before it is put into words."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

from epic.compiler.ir import equations, rewrite
from epic.compiler.ir.model import Flow, Variable
from epic.compiler.ir.nodes import Expr, Named, Ref
from epic.compiler.sbml import heading, reactions, triggers
from epic.compiler.sbml.document import Document
from epic.compiler.sbml.inventory import Inventory
from epic.compiler.sbml.meanings import Declaration, Meanings
from epic.compiler.sbml.operators import as_number
from epic.compiler.sbml.signs import Signs

_VALUES = ("species", "parameter", "compartment", "speciesReference")


class Draft:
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
        if reactions.are_equations(self.reactions, ranges) and not inventory.origin.is_export:
            self._turn_into_equations()
        self.reactions = [reactions.oriented(r, meanings, ranges) for r in self.reactions]
        self.declared = [_as_let_if_undefined(d, signs.numbers) for d in self.declared]

    def _turn_into_equations(self) -> None:
        """The compiler then pairs each loss with its gain, which the file has not done."""
        flows = [replace(f, flux=Named(f.name or "", (), f.flux)) for f in self._flows]
        names = dict.fromkeys(ref.name for flow in flows for ref in flow.changes)
        self.rates |= equations.derivatives([Variable("state", name) for name in names], flows)
        self.reactions = [replace(reaction, flows=()) for reaction in self.reactions]

    @cached_property
    def read(self) -> set[str]:
        return {n.name for n in rewrite.walk(*self._formulas()) if isinstance(n, Ref | Named)}

    @cached_property
    def changed(self) -> set[str]:
        flowing = [ref.name for flow in self._flows for ref in flow.changes]
        return {*flowing, *self.rates, *(name for _, _, actions in self.events for name in actions)}

    def _declaration(self, id_: str) -> Declaration:
        declaration = self.meanings.declaration(id_)
        if self.inventory.kind(id_) == "species" and id_ not in self.inventory.assigned:
            self.meanings.amounts.volume(id_)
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


def _as_let_if_undefined(declaration: Declaration, numbers: dict[str, float]) -> Declaration:
    """A parameter must be finite, but SBML allows a ratio that is 0/0 for as long as it is idle."""
    is_derived = declaration.role == "parameter" and declaration.value and declaration.value.uses
    if is_derived and not math.isfinite(numbers[declaration.name]):
        return replace(declaration, role="let")
    return declaration
