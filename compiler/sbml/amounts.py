"""Initial values, volumes and stoichiometries: what turns SBML's amounts into values."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from epic.compiler.ir import build, printing
from epic.compiler.ir.nodes import Expr
from epic.compiler.sbml.document import Element
from epic.compiler.sbml.formulas import finite
from epic.compiler.sbml.operators import NOT_A_NUMBER, product

if TYPE_CHECKING:
    from epic.compiler.sbml.meanings import Meanings


class Amounts:
    def __init__(self, meanings: Meanings) -> None:
        self.meanings = meanings
        self.inventory, self.document = meanings.inventory, meanings.document

    def volume(self, species: str) -> Expr:
        """What a species' amount is divided by to give its value in formulas."""
        element = self.inventory.elements[species]
        place = self.inventory.elements[element.getCompartment()]
        if element.getHasOnlySubstanceUnits() or _is_a_point(place):
            return build.ONE
        if self.meanings.varies(size := self.meanings.value(place.getId())):
            what = f"a concentration in the compartment `{place.getId()}`, whose size changes,"
            raise self.document.unsupported(what, place, "give its species only substance units")
        return size

    def count(self, end: Element) -> Expr:
        """By how much one unit of a reaction changes the value of a reactant or product."""
        species = self.inventory.elements[end.getSpecies()]
        factor = species.getConversionFactor() or self.inventory.model.getConversionFactor()
        count = product(
            self._stoichiometry(end),
            self.meanings.value(factor) if factor else build.ONE,
            build.inv(self.volume(species.getId())),
        )
        if self.meanings.varies(count):
            raise self.document.unsupported("a stoichiometry that changes in time", end)
        return count

    def initial(self, id_: str) -> Expr | None:
        inventory, element = self.inventory, self.inventory.elements[id_]
        if id_ in inventory.initial:
            value = self.meanings.formulas.number(inventory.initial[id_])
            if value is NOT_A_NUMBER:
                what = f"`notanumber` as the value of `{id_}`"
                raise self.document.unsupported(what, inventory.initial[id_])
            return value
        match inventory.kind(id_):
            case "species":
                given = self._initial_amount(element)
            case "compartment":
                given = if_set(element.isSetSize(), element.getSize())
            case "speciesReference":
                given = if_set(element.isSetStoichiometry(), element.getStoichiometry())
            case _:
                given = if_set(element.isSetValue(), element.getValue())
        if given is None and inventory.is_state(id_):
            return self._assumed(build.ZERO, f"`{id_}` has no initial value", element)
        if given is None and inventory.kind(id_) == "compartment":
            holds_a_concentration = not _is_a_point(element) and any(
                species.getCompartment() == id_ and not species.getHasOnlySubstanceUnits()
                for species in inventory.model.getListOfSpecies()
            )
            if holds_a_concentration:
                return self._assumed(build.ONE, f"the compartment `{id_}` has no size", element)
        return given

    def _initial_amount(self, species: Element) -> Expr | None:
        per_amount = build.inv(self.volume(species.getId()))
        if amount := if_set(species.isSetInitialAmount(), species.getInitialAmount()):
            return product(amount, per_amount)
        density = if_set(species.isSetInitialConcentration(), species.getInitialConcentration())
        place = self.inventory.elements[species.getCompartment()]
        if density is None or _is_a_point(place):
            return density
        is_amount = species.getHasOnlySubstanceUnits()
        return product(density, self.meanings.value(place.getId())) if is_amount else density

    def _stoichiometry(self, end: Element) -> Expr:
        id_, inventory = end.getId(), self.inventory
        if end.isSetStoichiometryMath():
            return self.meanings.formulas.number(end.getStoichiometryMath())
        setters = (inventory.initial, inventory.assigned, inventory.rates, inventory.reset)
        if any(id_ in setter for setter in setters):
            return self.meanings.value(id_)
        if math.isnan(end.getStoichiometry()):
            return self._assumed(build.ONE, f"`{end.getSpecies()}` has no stoichiometry here", end)
        return build.div(finite(end.getStoichiometry()), build.number(end.getDenominator()))

    def _assumed(self, value: Expr, lack: str, element: Element) -> Expr:
        """SBML leaves these undefined, and simulators agree on what to take."""
        self.document.warn("W050", f"{lack}, so {printing.text(value)} is taken", element)
        return value


def if_set(is_set: bool, value: float) -> Expr | None:
    return finite(value) if is_set and not math.isnan(value) else None


def _is_a_point(place: Element) -> bool:
    return place.getSpatialDimensionsAsDouble() == 0 and not place.isSetSize()
