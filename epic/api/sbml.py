"""SBML in and out."""

from __future__ import annotations

from epic.api.base import Methods
from epic.files import PathLike, as_path, require_format, write_file
from epic.grammar import limits
from epic.grammar.decoding import read_source
from epic.grammar.diagnostics import warn

SBML = (".xml", ".sbml")


def import_sbml(path: PathLike) -> str:
    """The text of a spec for an SBML file of Level 2 or 3. `epic.loads` compiles it."""
    from epic.compiler.sbml.importing import import_source

    text, warnings = import_source(read_source(as_path(path), limits.TABLE_BYTES))
    warn(warnings)
    return text


class Sbml(Methods):
    def export(self, path: PathLike | None = None) -> str:
        """The model as SBML Level 3 Version 2, which is also written to `path` if that is given."""
        from epic.compiler.sbml.exporting import export_model

        if path is not None:
            require_format(path, SBML)
        text, warnings = export_model(self._spec.ir, self._spec.title)
        warn(warnings)
        if path is not None:
            write_file(path, text)
        return text
