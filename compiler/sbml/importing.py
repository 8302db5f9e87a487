"""From SBML to the text of a spec."""

from __future__ import annotations

from pathlib import Path

from epic.compiler.pipeline import compile_source
from epic.compiler.sbml.document import Document, open_document
from epic.compiler.sbml.draft import Draft
from epic.compiler.sbml.layout import Layout
from epic.compiler.sbml.wording import Wording
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, EpicError, Source


def import_source(source: Source) -> tuple[str, list[Diagnostic]]:
    """The spec, which is known to compile, and the warnings about it."""
    document = open_document(source)
    try:
        layout = Wording(Draft(document)).layout()
    except RecursionError:
        what = f"the depth of a formula in {source.name}, written out,"
        raise limits.exceeded(what, limits.EXPRESSION_DEPTH) from None
    try:
        compile_source(Source(source.name, str(layout)), Path())
    except EpicError as fault:
        raise EpicError(*(_in_sbml(d, document, layout) for d in fault.diagnostics)) from None
    return str(layout), sorted(
        dict.fromkeys(document.warnings), key=lambda warning: warning.line or 0
    )


def _in_sbml(fault: Diagnostic, document: Document, layout: Layout) -> Diagnostic:
    element = layout.origins[fault.line - 1] if fault.line else None
    message = f"this cannot be written as a spec: {fault.message}"
    return Diagnostic("E144", message, document.span(element or document.model), fault.hint)
