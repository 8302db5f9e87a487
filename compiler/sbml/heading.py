"""The lines of an imported spec that say what it is, and the choices that an export kept."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from epic.compiler.ir import printing
from epic.compiler.sbml.document import Element, libsbml
from epic.compiler.sbml.inventory import Inventory
from epic.compiler.sbml.layout import Statement, comment
from epic.grammar.names import quoted

_RESOURCE = re.compile(r"(?:^|[/:])(doi|pubmed|arxiv|biomodels\.db)(?:\.org/|[/:])(.+)", re.I)
_LABELS = {"doi": "doi:", "pubmed": "PubMed ", "arxiv": "arXiv:", "biomodels.db": "BioModels "}


def heading(inventory: Inventory) -> Iterator[Statement]:
    model, origin = inventory.model, inventory.origin
    file = Path(inventory.document.source.name)
    level = f"SBML Level {model.getLevel()} Version {model.getVersion()}"
    yield Statement(comment(f"Imported from {file.name}, {level}."))
    title = " ".join((model.getName() or model.getId() or file.stem).split())
    yield Statement(f"model {quoted(title)}")
    if citation := origin.citation or "; ".join(dict.fromkeys(_references(model))):
        yield Statement(f"source {quoted(citation)}")
    if origin.span:
        start, end = map(printing.number_text, origin.span)
        yield Statement(f"time {start}..{end} {origin.time_unit}")


def choices(inventory: Inventory) -> Iterator[Statement]:
    origin = inventory.origin
    for word, ids in (("infected", origin.infected), ("new_infections", origin.new_infections)):
        require_declared(inventory, ids)
        if ids:
            yield Statement(word, ", ".join(inventory.names[id_] for id_ in ids))


def require_declared(inventory: Inventory, ids: list[str]) -> None:
    if missing := [id_ for id_ in ids if id_ not in inventory.elements]:
        message = f"the annotation of the export names {missing[0]!r}, which the model lacks"
        raise inventory.document.invalid(message, inventory.model)


def _references(model: Element) -> Iterator[str]:
    """The paper that describes the model and its entry in BioModels, but not its ancestors."""
    for term in map(model.getCVTerm, range(model.getNumCVTerms())):
        is_own = term.getModelQualifierType() in (libsbml.BQM_IS, libsbml.BQM_IS_DESCRIBED_BY)
        if is_own or term.getBiologicalQualifierType() == libsbml.BQB_IS_DESCRIBED_BY:
            for uri in map(term.getResourceURI, range(term.getNumResources())):
                found = _RESOURCE.search(unquote(uri))
                if found and not found[2].startswith("MODEL"):
                    yield _LABELS[found[1].lower()] + found[2]
