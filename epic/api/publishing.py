"""Diagrams, reports and notebook display."""

from __future__ import annotations

from typing import TYPE_CHECKING

from epic.api.base import Methods
from epic.files import PathLike

if TYPE_CHECKING:
    from epic.results.diagram import Diagram


class Publishing(Methods):
    def diagram(self, path: PathLike | None = None) -> Diagram:
        """The transfer diagram, also saved as .svg, .png, .pdf or .dot if a path is given."""
        from epic.results.diagram import Diagram

        result = Diagram(self._spec)
        if path is not None:
            result.save(path)
        return result
