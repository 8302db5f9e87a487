"""Where a command's result goes, and in which form. The ending of a file's name chooses that."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epic.cli import console
from epic.files import FORMATS, PICTURES, ending_of, require_format, require_writable, write_file
from epic.grammar.diagnostics import error

if TYPE_CHECKING:
    from epic.results.base import Result
    from epic.spec import Spec

TEXT = (".txt", ".json")
SHEETS = (".csv", ".tsv", ".xlsx")
TABLE = (*SHEETS, ".json")


class Destination:
    """Made before the work, so that a wrong name wastes no time and leaves nothing half done.

    `endings` are those that the command can write with `-o`, and `more` has its further files by
    their options.
    """

    def __init__(
        self,
        endings: Sequence[str],
        output: Path | None,
        as_json: bool = False,
        plot: Path | None = None,
        more: Mapping[str, Path | None] | None = None,
    ) -> None:
        self.output = None if output == Path("-") else output
        self.ending = self.output.suffix.lower() if self.output else ""
        self._as_json, self._plot = as_json, plot
        named = {"-o": self.output, "--plot": plot, **(more or {})}
        self._files = {flag: path for flag, path in named.items() if path}
        if self.output:
            require_format(self.output, endings)
        if plot:
            ending_of(plot, PICTURES)
        for flag, path in self._files.items():
            require_writable(path)
            self.protect(path, f"the file of {flag}", but=flag)

    @property
    def gets_json(self) -> bool:
        """Whether the file of `-o` does. Beside a file of another format, JSON is printed."""
        is_free = self.output is not None and self.ending not in FORMATS
        return self.ending == ".json" or (self._as_json and is_free)

    def protect_sources(self, spec: Spec) -> None:
        """No result may replace what it was made from. Only a fit writes a spec, on purpose."""
        if any(path.exists() for path in self._files.values()):
            if self.ending != ".epi":
                self.protect(Path(spec.ir.source.name), "the spec")
            for path in spec.data_files():
                self.protect(path, "a file that the spec reads")

    def protect(self, path: Path, role: str, but: str = "") -> None:
        for flag, target in self._files.items():
            if flag != but and os.path.realpath(target) == os.path.realpath(path):
                message = f"{flag} would replace {target}, which is {role}"
                raise error("E073", message, None, "choose another name")

    def deliver(self, result: Result, **drawing: Any) -> None:
        self.draw(result, **drawing)
        self.save(result)
        if not self.output or (self._as_json and not self.gets_json):
            self.show(result)
        self.confirm()

    def deliver_file(self, text: str) -> None:
        """For a command whose result is the text of a file."""
        if self.output:
            write_file(self.output, text)
        else:
            console.show_file(text)
        self.confirm()

    def draw(self, result: Result, **drawing: Any) -> None:
        from epic.results.base import Plottable

        if self._plot and isinstance(result, Plottable):
            result.plot(self._plot, **drawing)

    def save(self, result: Result) -> None:
        if self.output:
            write_file(self.output, self._content(result))

    def show(self, result: Result) -> None:
        from epic.results.base import Tabular

        if self._as_json:
            console.show_json(result.to_dict())
        elif isinstance(result, Tabular) and not sys.stdout.isatty():
            console.show_table(result.to_csv())
        else:
            console.show(str(result), headings=not isinstance(result, Tabular))

    def confirm(self) -> None:
        if sys.stderr.isatty():
            for path in self._files.values():
                console.note(f"wrote {path}")

    def _content(self, result: Result) -> str | bytes:
        from epic.results.base import Tabular
        from epic.results.sheets import sheet

        if self.gets_json:
            return console.json_text(result.to_dict())
        if self.ending in SHEETS:
            return sheet(result, self.ending)
        if isinstance(result, Tabular):
            return result.to_csv()
        return console.harmless(str(result)) + "\n"
