"""Opens an SBML file, and points at places in it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

from epic.compiler.sbml.screening import ONLY_DRAWING, Screening, tag_at
from epic.grammar.diagnostics import Diagnostic, EpicError, Source, Span, error

try:
    import libsbml as libsbml
except ImportError:
    raise error(
        "E140", "SBML needs the package python-libsbml, which is not installed", None,
        'in the checkout, run: pip install ".[sbml]"',
    ) from None  # fmt: skip

Element = Any
"""An object of libsbml, which has no type annotations."""

_MOST_FAULTS = 10
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
# libsbml's codes for faults in metaids, SBO terms, unit names, annotations and notes.
_HARMLESS = frozenset([10307, 10308, 10309, 10311, *range(10401, 10405), *range(10801, 10806)])


@dataclass(frozen=True)
class Document:
    source: Source
    root: Element
    warnings: list[Diagnostic] = field(default_factory=list)

    @property
    def model(self) -> Element:
        return self.root.getModel()

    def span(self, element: Element) -> Span:
        return tag_at(self.source, element.getLine(), element.getColumn())

    def unsupported(self, what: str, element: Element, hint: str | None = None) -> EpicError:
        return error("E142", f"{what} cannot be imported", self.span(element), hint)

    def invalid(self, message: str, element: Element) -> EpicError:
        return error("E143", message, self.span(element))

    def warn(self, code: str, message: str, element: Element, hint: str | None = None) -> None:
        self.warnings.append(Diagnostic(code, message, self.span(element), hint))


def open_document(source: Source) -> Document:
    # The text is decoded already, so the encoding that it declares no longer holds.
    body = _DECLARATION.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), source.text)
    Screening(source).run(body)
    header = '<?xml version="1.0" encoding="UTF-8"?>\n'
    document = Document(source, libsbml.readSBMLFromString(header + body))
    if document.root.getLevel() == 1:
        hint = "convert it to Level 3 first, as libSBML and COPASI can"
        raise document.unsupported("SBML Level 1", document.root, hint)
    if faults := [
        Diagnostic("E143", fault_text(fault), tag_at(source, fault.getLine(), fault.getColumn()))
        for fault in serious_faults(document.root)
    ]:
        raise EpicError(*list(dict.fromkeys(faults))[:_MOST_FAULTS])
    if document.model is None:
        raise document.invalid("the file holds no model", document.root)
    return document


def serious_faults(root: Element) -> list[Element]:
    return [
        fault
        for fault in map(root.getError, range(root.getNumErrors()))
        if fault.getSeverity() >= libsbml.LIBSBML_SEV_ERROR
        and fault.getErrorId() not in _HARMLESS
        and fault.getPackage() not in ONLY_DRAWING
    ]


def fault_text(fault: Element) -> str:
    """libsbml quotes the rule that is broken, and then says how, on a last line."""
    lines = [line.strip() for line in fault.getMessage().splitlines() if line.strip()]
    is_specific = len(lines) > 1 and not lines[-1].startswith("Reference:")
    detail = lines[-1] if is_specific else fault.getShortMessage()
    return "this is not valid SBML: " + "".join(filter(str.isprintable, detail[:300]))
