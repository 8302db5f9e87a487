"""What an SBML model declares and what sets each value, with the refusals that need no formulas."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from epic.compiler.sbml import origin
from epic.compiler.sbml.document import Document, Element
from epic.compiler.sbml.naming import Names
from epic.grammar.diagnostics import EpicError

_SETTABLE = ("compartment", "species", "parameter", "speciesReference")


class Inventory:
    def __init__(self, document: Document) -> None:
        self.document, self.model = document, document.model
        self.origin = origin.read(self.model)
        self.elements: dict[str, Element] = {}
        self.initial: dict[str, Element] = {}
        self.assigned: dict[str, Element] = {}
        self.rates: dict[str, Element] = {}
        self.reset: dict[str, Element] = {}
        """The first event assignment to each id that has one."""
        faults = [*self._declare(), *self._collect(), *self._reactions(), *self._events()]
        if faults:
            found = [diagnostic for fault in faults for diagnostic in fault.diagnostics]
            raise EpicError(*sorted(found, key=lambda diagnostic: diagnostic.line or 0)[:20])
        self.names = Names(self.elements, self.origin.spellings)
        for constraint in self.model.getListOfConstraints():
            message = "a constraint is left out; it does not change the model, but is not checked"
            document.warn("W051", message, constraint)

    def kind(self, id_: str) -> str:
        return str(self.elements[id_].getElementName()) if id_ in self.elements else ""

    def of_kind(self, *kinds: str) -> list[str]:
        return [id_ for kind in kinds for id_ in self.elements if self.kind(id_) == kind]

    def reacts(self, id_: str) -> bool:
        """Whether an id is a species that reactions change."""
        if self.kind(id_) != "species" or id_ in self.assigned or id_ in self.rates:
            return False
        return not (self.elements[id_].getBoundaryCondition() or self.elements[id_].getConstant())

    def is_state(self, id_: str) -> bool:
        """A species that no reaction touches, such as a fixed total, is rather a parameter."""
        if id_ in self.rates or not self.reacts(id_):
            return id_ in self.rates
        is_alone = not (self._in_reactions or self.rates)
        return id_ in self._in_reactions or id_ in self.reset or is_alone or self.origin.is_export

    @cached_property
    def _in_reactions(self) -> set[str]:
        ends = [end for reaction in self.model.getListOfReactions() for _, end in ends_of(reaction)]
        return {end.getSpecies() for end in ends if self.reacts(end.getSpecies())}

    def description(self, id_: str) -> str:
        name = " ".join((self.origin.descriptions.get(id_) or self.elements[id_].getName()).split())
        return "" if name.replace(" ", "_") in (id_, self.names[id_]) else name

    def _declare(self) -> Iterator[EpicError]:
        model = self.model
        ends = [end for reaction in model.getListOfReactions() for _, end in ends_of(reaction)]
        for element in (
            *model.getListOfSpecies(), *model.getListOfParameters(),
            *model.getListOfCompartments(), *model.getListOfReactions(), *model.getListOfEvents(),
            *model.getListOfFunctionDefinitions(), *(ends if model.getLevel() > 2 else ()),
        ):  # fmt: skip
            id_ = element.getId()
            if id_ and self.elements.setdefault(id_, element) is not element:
                yield self.document.invalid(f"the id `{id_}` is declared twice", element)
        for species in model.getListOfSpecies():
            if self.kind(species.getCompartment()) != "compartment":
                message = f"there is no compartment `{species.getCompartment()}`"
                yield self.document.invalid(message, species)

    def _collect(self) -> Iterator[EpicError]:
        for rule in filter(has_math, self.model.getListOfRules()):
            id_ = rule.getVariable()
            if rule.isAlgebraic():
                hint = "solve it for one variable, and make it an assignment rule"
                yield self.document.unsupported("an algebraic rule", rule, hint)
            elif id_ in self.assigned or id_ in self.rates:
                yield self.document.invalid(f"`{id_}` has two rules", rule)
            else:
                yield from self._check_target(id_, rule)
                (self.rates if rule.isRate() else self.assigned)[id_] = rule
        for assignment in filter(has_math, self.model.getListOfInitialAssignments()):
            id_ = assignment.getSymbol()
            yield from self._check_target(id_, assignment)
            if self.initial.setdefault(id_, assignment) is not assignment:
                yield self.document.invalid(f"`{id_}` has two initial assignments", assignment)

    def _check_target(self, id_: str, setter: Element) -> Iterator[EpicError]:
        if self.kind(id_) not in _SETTABLE:
            message = f"`{id_}` is not a species, parameter or compartment, so it cannot be set"
            yield self.document.invalid(message, setter)
        elif id_ in self.assigned:
            message = f"`{id_}` has an assignment rule, so nothing else may set it"
            yield self.document.invalid(message, setter)

    def _reactions(self) -> Iterator[EpicError]:
        for reaction in self.model.getListOfReactions():
            if reaction.isSetFast() and reaction.getFast():
                hint = 'give it a large rate constant instead, and `fast="false"`'
                what = f"the fast reaction `{reaction.getId()}`"
                yield self.document.unsupported(what, reaction, hint)
            for _, end in ends_of(reaction):
                id_ = end.getSpecies()
                if self.kind(id_) != "species":
                    yield self.document.invalid(f"there is no species `{id_}`", end)
                elif not self.reacts(id_) and not self.elements[id_].getBoundaryCondition():
                    message = (
                        f"`{id_}` is constant or has a rule, so it must be a boundary species "
                        "to take part in a reaction"
                    )
                    yield self.document.invalid(message, end)

    def _events(self) -> Iterator[EpicError]:
        for event in self.model.getListOfEvents():
            delay, priority = event.getDelay(), event.getPriority()
            if has_math(delay) and not _is_zero(delay.getMath()):
                yield self.document.unsupported(f"the delay of {event_label(event)}", delay)
            if has_math(priority) and not origin.has_written_order(self.model, self.origin):
                yield self.document.unsupported(f"the priority of {event_label(event)}", priority)
            for assignment in filter(has_math, event.getListOfEventAssignments()):
                yield from self._check_target(assignment.getVariable(), assignment)
                self.reset.setdefault(assignment.getVariable(), assignment)


def has_math(element: Element) -> bool:
    """From Level 3 Version 2, an element may lack its formula, and then has no effect."""
    return element is not None and bool(element.isSetMath())


def ends_of(reaction: Element) -> list[tuple[int, Element]]:
    """The reactants with -1, then the products with 1."""
    reactants = [(-1, end) for end in reaction.getListOfReactants()]
    return reactants + [(1, end) for end in reaction.getListOfProducts()]


def event_label(event: Element) -> str:
    return f"the event `{event.getId()}`" if event.getId() else "this event"


def _is_zero(math: Element) -> bool:
    return bool(math.isNumber() and math.getValue() == 0)
