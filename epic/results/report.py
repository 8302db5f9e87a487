"""The result of `report`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from epic.compiler.typesetting.characters import UNSET
from epic.files import PathLike, as_path, ending_of, require_writable, write_file
from epic.grammar.diagnostics import Diagnostic, error, listed, warn
from epic.report import html, tex
from epic.report.document import plain
from epic.report.study import Study
from epic.report.words import Words
from epic.results import text
from epic.results.base import Result
from epic.spec import Spec


class Report(Result):
    """`save` writes it as one .html file, or as a .tex file with its figures beside it."""

    def __init__(
        self, spec: Spec, lang: str, vary: Mapping[str, tuple[float, float]] | None, seconds: float
    ) -> None:
        if vary is not None and not _are_ranges(vary):
            raise error("E073", '`vary` gives two ends for each name, as in {"β": (0.1, 0.5)}')
        self._document = Study(spec, Words(lang, spec.ir), vary, seconds).document()

    @cached_property
    def html(self) -> str:
        return html.page(self._document)

    def save(self, path: PathLike) -> None:
        if report_ending(path) == ".tex":
            self._save_tex(as_path(path))
        else:
            write_file(path, self.html)

    def to_dict(self) -> dict[str, Any]:
        document = self._document
        return {
            "title": document.title,
            "language": document.language,
            "summary": plain(document.summary),
            "sections": [plain(section.title) for section in document.sections],
            "figures": [picture.name for picture in document.pictures],
        }

    def __str__(self) -> str:
        lines = [self._document.title, plain(self._document.summary)]
        return text.document(map(text.paragraph, lines))

    def _repr_html_(self) -> str:
        return html.framed(self.html)

    def _save_tex(self, path: Path) -> None:
        """Everything is made before anything is written, and the .tex comes last."""
        from epic.plots.style import rendered

        pictures = self._document.pictures
        names = {p.name: f"{tex.file_stem(path.stem)}-{p.name}.pdf" for p in pictures}
        source = tex.page(self._document, names)
        figures = {path.with_name(names[p.name]): rendered(p.figure, "pdf") for p in pictures}
        for file in (path, *figures):
            require_writable(file)
        for file, content in figures.items():
            write_file(file, content)
        write_file(path, source)
        if unset := dict.fromkeys(chr(int(code, 16)) for code in UNSET.findall(source)):
            message = f"pdflatex cannot set {listed(unset)}, so {path.name} has their code points"
            warn([Diagnostic("W046", message, None, "an .html report shows every character")])


def _are_ranges(given: object) -> bool:
    return isinstance(given, Mapping) and all(
        isinstance(ends, tuple | list) and len(ends) == 2 for ends in given.values()
    )


def report_ending(path: PathLike) -> str:
    hint = "for a PDF, print the .html from a browser, or run pdflatex on the .tex"
    return ending_of(path, (".html", ".htm", ".tex"), hint)
