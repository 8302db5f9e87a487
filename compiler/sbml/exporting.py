"""From a model to SBML Level 3 Version 2."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from epic.compiler.evaluation import exact_value
from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.expand import expand
from epic.compiler.ir.model import End, Flow, Model, Variable
from epic.compiler.ir.nodes import Expr, Named
from epic.compiler.ir.time_units import DAYS_IN
from epic.compiler.sbml import origin
from epic.compiler.sbml.document import fault_text, libsbml, serious_faults
from epic.compiler.sbml.firings import Firing, firings
from epic.compiler.sbml.mathml import Writer, decimal, tag
from epic.compiler.sbml.naming import Ids, flow_names
from epic.compiler.sbml.operators import is_condition
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, error, listed

_CORE = "http://www.sbml.org/sbml/level3/version2/core"
_SECONDS_IN_A_DAY = 86_400


def export_model(model: Model, title: str) -> tuple[str, list[Diagnostic]]:
    """The text of the file, which libsbml has found valid, and the warnings about it."""
    size = sum(v.size for v in model.variables.values())
    size += sum(math.prod(len(index.axis) for index in flow.indices) for flow in model.flows)
    if size > limits.SBML_EXPORTED:
        raise limits.exceeded("the number of values and flows to write out", limits.SBML_EXPORTED)
    root = tag("sbml", _Export(model).element(title), xmlns=_CORE, level="3", version="2")
    ElementTree.indent(root)
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
    _require_valid(text)
    return text, list(_warnings(model))


def _require_valid(text: str) -> None:
    root = libsbml.readSBMLFromString(text)
    for costly in ("UNITS_CONSISTENCY", "MODELING_PRACTICE", "OVERDETERMINED_MODEL"):
        root.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{costly}"), False)
    root.checkConsistency()
    for fault in serious_faults(root):
        raise error("E145", f"the model cannot be exported, since {fault_text(fault)}")


def _warnings(model: Model) -> Iterator[Diagnostic]:
    if lacking := [f"`{p.name}`" for p in model.used_parameters if p.value is None]:
        message = f"the file has no value for {listed(lacking)}, so it cannot be simulated"
        yield Diagnostic("W050", message, None, "give values with `--set`")
    if model.start:
        start = printing.number_text(model.start)
        yield Diagnostic("W052", f"the time of SBML starts at 0, which is t = {start} in the spec")


class _Export:
    def __init__(self, whole: Model) -> None:
        self.model = model = expand(whole)
        self.derived = {
            name: replace(d.variable, name=name)
            for d in whole.definitions
            if d.variable
            for name in d.variable.element_names()
        }
        self.named = {
            d.name: d.value
            for d in model.definitions
            if d.kind in ("let", "parameter")
            and not is_condition(build.unnamed(d.value))
            and "quantity" not in d.value.uses
            and model.variables.keys() >= set(rewrite.names(d.value))
        }
        self.firings = list(firings(model))
        self.parameters = [*model.parameters, *(f.counter for f in self.firings if f.counter)]
        self.changing = {ref.name for firing in self.firings for ref in firing.actions}
        variables = [variable.name for variable in (*model.states, *self.parameters)]
        self.ids = Ids([*variables, *self.named, *(firing.name for firing in self.firings)])
        self.reactions = list(map(self.ids.fresh, flow_names(model)))
        self.place = self.ids.fresh("population")
        self.writer = Writer(self.ids, self.named, model.start)
        self.initial: list[Element] = []
        self.rules: list[Element] = []

    def element(self, title: str) -> Element:
        model, unit = self.model, self._time_unit()
        place = tag("compartment", id=self.place, size="1", spatialDimensions="3", constant="true")
        species = list(map(self._species, model.states))
        parameters = [*map(self._parameter, self.parameters), *map(self._let, self.named.values())]
        reactions = list(map(self._reaction, self.reactions, model.flows))
        derived = [variable for name, variable in self.derived.items() if name in self.named]
        variables = [*model.states, *self.parameters, *derived]
        return tag(
            "model",
            tag("annotation", origin.written(model, variables, self.reactions, self.writer)),
            _list("UnitDefinitions", [] if unit is None else [unit]),
            _list("Compartments", [place]),
            _list("Species", species),
            _list("Parameters", parameters),
            _list("InitialAssignments", self.initial),
            _list("Rules", self.rules),
            _list("Reactions", reactions),
            _list("Events", map(self._event, self.firings)),
            id=self.ids.fresh("model"), name=title, substanceUnits="item", extentUnits="item",
            timeUnits="" if unit is None else model.time_unit,
        )  # fmt: skip

    def _time_unit(self) -> Element | None:
        word = self.model.time_unit
        if word not in DAYS_IN:
            return None
        seconds = decimal(DAYS_IN[word] * _SECONDS_IN_A_DAY)
        unit = tag("unit", kind="second", exponent="1", scale="0", multiplier=seconds)
        return tag("unitDefinition", _list("Units", [unit]), id=word)

    def _identity(self, name: str, description: str) -> dict[str, str]:
        """Where the id cannot be spelled as in the spec, the name is."""
        return {"id": self.ids[name], "name": description if self.ids[name] == name else name}

    def _first_value(self, id_: str, value: Expr | None) -> str:
        if value is None or not value.uses:
            return "" if value is None else decimal(exact_value(value))
        self.initial.append(tag("initialAssignment", self.writer.math(value), symbol=id_))
        return ""

    def _species(self, state: Variable) -> Element:
        return tag(
            "species", **self._identity(state.name, state.description), compartment=self.place,
            initialAmount=self._first_value(self.ids[state.name], state.current or build.ZERO),
            hasOnlySubstanceUnits="true", boundaryCondition="false", constant="false",
        )  # fmt: skip

    def _parameter(self, parameter: Variable) -> Element:
        return tag(
            "parameter", **self._identity(parameter.name, parameter.description),
            value=self._first_value(self.ids[parameter.name], parameter.value),
            constant=_flag(parameter.name not in self.changing),
        )  # fmt: skip

    def _let(self, named: Named) -> Element:
        self._rule(self.ids[named.name], named.body)
        description = self.derived[named.name].description if named.name in self.derived else ""
        return tag("parameter", **self._identity(named.name, description), constant="false")

    def _rule(self, id_: str, value: Expr) -> None:
        self.rules.append(tag("assignmentRule", self.writer.math(value), variable=id_))

    def _reaction(self, id_: str, flow: Flow) -> Element:
        ends = {end.compartment.name for end in (*flow.sources, *flow.targets)}
        modifiers = [
            tag("modifierSpeciesReference", species=self.ids[name])
            for name in rewrite.names(flow.flux, kind="state")
            if name not in ends
        ]
        return tag(
            "reaction",
            _list("Reactants", (self._end(id_, end) for end in flow.sources)),
            _list("Products", (self._end(id_, end) for end in flow.targets)),
            _list("Modifiers", modifiers),
            tag("kineticLaw", self.writer.math(flow.flux)),
            id=id_, reversible="false",
        )  # fmt: skip

    def _end(self, reaction: str, end: End) -> Element:
        species = self.ids[end.compartment.name]
        id_ = self.ids.fresh(f"{reaction}_{species}") if end.count.uses else ""
        if changes := not self.changing.isdisjoint(rewrite.names(end.count)):
            self._rule(id_, end.count)
        count = "" if changes else self._first_value(id_, end.count)
        return tag(
            "speciesReference", id=id_, species=species, stoichiometry=count,
            constant=_flag(not changes),
        )  # fmt: skip

    def _event(self, firing: Firing) -> Element:
        math_of = self.writer.math
        trigger = tag(
            "trigger", math_of(firing.condition), persistent="true",
            initialValue=_flag(not firing.may_fire_at_start),
        )  # fmt: skip
        # Simultaneous events run in the order written, each on the result of the one before.
        rank = build.number(len(self.firings) - self.firings.index(firing))
        assignments = [
            tag("eventAssignment", math_of(value), variable=self.ids[target.name])
            for target, value in firing.actions.items()
        ]
        return tag(
            "event", trigger, tag("priority", math_of(rank)) if self.firings[1:] else None,
            _list("EventAssignments", assignments),
            id=self.ids[firing.name], useValuesFromTriggerTime="false",
        )  # fmt: skip


def _list(name: str, items: Iterable[Element]) -> Element | None:
    children = list(items)
    return tag(f"listOf{name}", *children) if children else None


def _flag(is_true: bool) -> str:
    return "true" if is_true else "false"
