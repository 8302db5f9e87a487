"""Diagrams, reports and notebook display."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from epic.api.base import Methods, checked_seconds
from epic.files import PathLike, require_writable

if TYPE_CHECKING:
    from epic.results.diagram import Diagram
    from epic.results.report import Report


class Publishing(Methods):
    def diagram(self, path: PathLike | None = None) -> Diagram:
        """The transfer diagram, also saved as .svg, .png, .pdf or .dot if a path is given."""
        from epic.results.diagram import Diagram

        result = Diagram(self._spec)
        if path is not None:
            result.save(path)
        return result

    def report(
        self,
        path: PathLike | None = None,
        *,
        lang: str = "en",
        vary: Mapping[str, tuple[float, float]] | None = None,
        seconds: float = 20.0,
    ) -> Report:
        """The whole study, also saved as .html or .tex if a path is given.

        `lang` is "en" or "id". `vary` gives the range of each bifurcation diagram, and `seconds`
        is the time allowed for algebra.
        """
        from epic.results.report import Report, report_ending

        if path is not None:
            report_ending(path)
            require_writable(path)
        result = Report(self._spec, lang, vary, checked_seconds(seconds))
        if path is not None:
            result.save(path)
        return result

    def _repr_html_(self) -> str:
        from epic.report.notebook import model_html

        return model_html(self._spec)
