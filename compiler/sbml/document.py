"""Opens an SBML file, and points at places in it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from epic.grammar import limits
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

# libsbml reads by recursion, and crashes on a file that is nested deeply enough.
_DEEPEST = 4 * limits.NESTING
_MOST_OPERANDS = 5_000
_MOST_FAULTS = 10
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_PACKAGE = re.compile(r"https?://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_ONLY_DRAWING = ("layout", "render", "groups")
_COMMENTARY = ("annotation", "notes")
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
        return _tag_at(self.source, element.getLine(), element.getColumn())

    def unsupported(self, what: str, element: Element, hint: str | None = None) -> EpicError:
        return error("E142", f"{what} cannot be imported", self.span(element), hint)

    def invalid(self, message: str, element: Element) -> EpicError:
        return error("E143", message, self.span(element))

    def warn(self, code: str, message: str, element: Element, hint: str | None = None) -> None:
        self.warnings.append(Diagnostic(code, message, self.span(element), hint))


def open_document(source: Source) -> Document:
    # The text is decoded already, so the encoding that it declares no longer holds.
    body = _DECLARATION.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), source.text)
    _Screening(source).run(body)
    header = '<?xml version="1.0" encoding="UTF-8"?>\n'
    document = Document(source, libsbml.readSBMLFromString(header + body))
    if document.root.getLevel() == 1:
        hint = "convert it to Level 3 first, as libSBML and COPASI can"
        raise document.unsupported("SBML Level 1", document.root, hint)
    if faults := [
        Diagnostic("E143", fault_text(fault), _tag_at(source, fault.getLine(), fault.getColumn()))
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
        and fault.getPackage() not in _ONLY_DRAWING
    ]


def fault_text(fault: Element) -> str:
    """libsbml quotes the rule that is broken, and then says how, on a last line."""
    lines = [line.strip() for line in fault.getMessage().splitlines() if line.strip()]
    is_specific = len(lines) > 1 and not lines[-1].startswith("Reference:")
    detail = lines[-1] if is_specific else fault.getShortMessage()
    return "this is not valid SBML: " + "".join(filter(str.isprintable, detail[:300]))


def _tag_at(source: Source, line: int, column: int) -> Span:
    """The start tag at one of libsbml's places, which count our own header as the first line."""
    whole = source.line_span(min(max(line - 1, 1), len(source.line_starts)))
    start = source.text.find("<", min(whole.start + column, whole.end), whole.end)
    start = start if start >= 0 else whole.end - len(whole.text.lstrip())
    name = re.compile(r"<?[\w:]*").match(source.text, start)
    return Span(source, start, name.end() if name else start)


class _Screening:
    """A first pass that refuses what libsbml must never see, or would pass over in silence."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.parser = expat.ParserCreate("utf-8", " ")
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.open: list[str] = []
        self.children = [0]
        self.required: set[str] = set()
        self.packages: dict[str, Span] = {}

    def run(self, body: str) -> None:
        try:
            self.parser.Parse(body.encode("utf-8", "replace"), True)
        except expat.ExpatError as fault:
            message = f"this is not well-formed XML: {expat.ErrorString(fault.code)}"
            raise error("E141", message, self._here()) from None
        hint = "only core SBML is read; libSBML can flatten a `comp` model into it"
        if refusals := [
            Diagnostic("E142", f"the SBML package `{name}` cannot be imported", span, hint)
            for name, span in self.packages.items()
        ]:
            raise EpicError(*refusals)

    def _here(self) -> Span:
        return _tag_at(
            self.source, self.parser.CurrentLineNumber + 1, self.parser.CurrentColumnNumber
        )

    def _doctype(self, *_: object) -> None:
        message = "a DOCTYPE is refused, since its entities could read other files"
        raise error("E141", message, self._here(), "SBML needs none: remove it")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        if not self.open:
            if name != "sbml":
                raise error("E141", f"this is not SBML: it begins with <{name}>", self._here())
            self.required = {
                key.removesuffix(" required")
                for key, value in attributes.items()
                if key.endswith(" required") and value in ("true", "1")
            }
        elif not any(outer in _COMMENTARY for outer in self.open):
            for qualified in (tag, *attributes):
                self._note_package(qualified.rpartition(" ")[0])
        self.children[-1] += 1
        if self.open[-1:] == ["apply"] and self.children[-1] > _MOST_OPERANDS:
            raise limits.exceeded("the number of operands here", _MOST_OPERANDS, self._here())
        self.open.append(name)
        self.children.append(0)
        if len(self.open) > _DEEPEST:
            raise limits.exceeded("the nesting of elements", _DEEPEST, self._here())

    def _end(self, _: str) -> None:
        self.open.pop()
        self.children.pop()

    def _note_package(self, namespace: str) -> None:
        known = _PACKAGE.fullmatch(namespace)
        name = known[1] if known else namespace
        is_package = known or namespace in self.required
        if is_package and name not in (*_ONLY_DRAWING, *self.packages):
            self.packages[name] = self._here()
