"""A first pass over the XML that refuses what libsbml must never see, or would pass over."""

from __future__ import annotations

import re
from xml.parsers import expat

from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, EpicError, Source, Span, error

# libsbml reads by recursion, and crashes on a file that is nested deeply enough.
_DEEPEST = 4 * limits.NESTING
_PACKAGE = re.compile(r"https?://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
ONLY_DRAWING = ("layout", "render", "groups")
_COMMENTARY = ("annotation", "notes")


def tag_at(source: Source, line: int, column: int) -> Span:
    """The start tag at one of libsbml's places, which count our own header as the first line."""
    whole = source.line_span(min(max(line - 1, 1), len(source.line_starts)))
    start = source.text.find("<", min(whole.start + column, whole.end), whole.end)
    start = start if start >= 0 else whole.end - len(whole.text.lstrip())
    name = re.compile(r"<?[\w:]*").match(source.text, start)
    return Span(source, start, name.end() if name else start)


class Screening:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.parser = expat.ParserCreate("utf-8", " ")
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.open: list[str] = []
        self.children = [0]
        self.elements = 0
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
        return tag_at(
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
        self.elements += 1
        if self.elements > limits.SBML_ELEMENTS:
            raise limits.exceeded("the number of elements", limits.SBML_ELEMENTS, self._here())
        self.children[-1] += 1
        if self.open[-1:] == ["apply"] and self.children[-1] > limits.SBML_OPERANDS:
            raise limits.exceeded("the number of operands here", limits.SBML_OPERANDS, self._here())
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
        if is_package and name not in (*ONLY_DRAWING, *self.packages):
            self.packages[name] = self._here()
