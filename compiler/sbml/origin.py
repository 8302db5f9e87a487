"""The annotation in which an export keeps what SBML has no place for, and an import finds it."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from xml.etree import ElementTree

from epic.compiler.ir.model import Bound, Model, Variable
from epic.compiler.sbml.document import Element, libsbml
from epic.compiler.sbml.mathml import Writer, tag

_NAMESPACE = "urn:epic-compiler:sbml:1"
_NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"-?\d{1,400}([./]\d{1,400})?(e-?\d{1,3})?")


@dataclass
class Origin:
    is_export: bool = False
    citation: str = ""
    span: tuple[Fraction, Fraction] | None = None
    time_unit: str = ""
    ranges: dict[str, tuple[Bound, Bound]] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    infected: list[str] = field(default_factory=list)
    new_infections: list[str] = field(default_factory=list)
    disease_free: dict[str, Element] = field(default_factory=dict)

    @property
    def start(self) -> Fraction:
        """The spec's time when that of SBML is 0."""
        return self.span[0] if self.span else Fraction(0)


def written(
    model: Model, variables: list[Variable], reactions: list[str], writer: Writer
) -> ElementTree.Element:
    """`reactions` holds the id of each flow."""
    ids = writer.ids
    entries = [tag("epic:time", **_interval(model.start, model.end), unit=model.time_unit)]
    for variable in variables:
        words = {
            "id": ids[variable.name],
            "name": variable.name,
            "description": variable.description,
        }
        entries.append(tag("epic:variable", **words, **_interval(variable.low, variable.high)))
    lets = writer.named.keys() - {variable.name for variable in variables}
    entries += [tag("epic:variable", id=ids[name], name=name) for name in sorted(lets)]
    entries += [tag("epic:infected", id=ids[ref.name]) for ref in model.infected or ()]
    entries += [tag("epic:newInfection", id=reactions[k]) for k in model.new_infections or ()]
    entries += [
        tag("epic:diseaseFree", writer.math(setting.value), id=ids[setting.target.name])
        for setting in model.disease_free or ()
    ]
    return tag("epic:spec", *entries, **{"xmlns:epic": _NAMESPACE}, source=model.citation)


def read(model: Element) -> Origin:
    origin = Origin()
    for spec in _children(model.getAnnotation()):
        if spec.getURI() == _NAMESPACE:
            origin.is_export, origin.citation = True, spec.getAttrValue("source")
            for node in _children(spec):
                _read_entry(node, origin)
    return origin


def has_written_order(model: Element, origin: Origin) -> bool:
    """Whether priorities only say, as those of an export do, that events run in their order."""
    priorities = [event.getPriority() for event in model.getListOfEvents()]
    if not origin.is_export or not all(p and p.isSetMath() for p in priorities):
        return False
    numbers = [p.getMath().getValue() if p.getMath().isNumber() else math.nan for p in priorities]
    return all(earlier > later for earlier, later in itertools.pairwise(numbers))


def _read_entry(node: Element, origin: Origin) -> None:
    id_ = node.getAttrValue("id")
    low, high = (_bound(node.getAttrValue(end)) for end in ("from", "to"))
    match node.getName():
        case "time" if isinstance(low, Fraction) and isinstance(high, Fraction) and low < high:
            unit = node.getAttrValue("unit")
            origin.span, origin.time_unit = (low, high), unit if unit.isidentifier() else ""
        case "variable":
            origin.descriptions[id_] = node.getAttrValue("description")
            if _NAME.fullmatch(name := node.getAttrValue("name")):
                origin.spellings[id_] = name
            if low is not None and high is not None and low < high:
                origin.ranges[id_] = (low, high)
        case "infected":
            origin.infected.append(id_)
        case "newInfection":
            origin.new_infections.append(id_)
        case "diseaseFree":
            for formula in _children(node):
                origin.disease_free[id_] = libsbml.readMathMLFromString(formula.toXMLString())


def _interval(low: Bound, high: Bound) -> dict[str, str]:
    return {"from": str(low), "to": str(high)}


def _bound(text: str) -> Bound | None:
    if text in ("inf", "-inf"):
        return float(text)
    with suppress(ValueError, ZeroDivisionError):
        return Fraction(text) if _NUMBER.fullmatch(text) else None
    return None


def _children(node: Element) -> Iterator[Element]:
    count = 0 if node is None else node.getNumChildren()
    return (node.getChild(k) for k in range(count) if node.getChild(k).isElement())
