"""Places in a text, what is wrong there, and the one exception that carries it."""

from __future__ import annotations

import difflib
import textwrap
import unicodedata
import warnings
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

_SHOWN_COLUMNS = 72
_SHOWN_CHARACTERS = 1_000


@dataclass(frozen=True)
class Source:
    """A text, and the name under which messages refer to it."""

    name: str
    text: str = field(repr=False)
    is_guessed: bool = False
    """Whether the file did not say its encoding, and was taken to be in Windows-1252."""

    @cached_property
    def line_starts(self) -> list[int]:
        starts = [0]
        for line in self.text.split("\n")[:-1]:
            starts.append(starts[-1] + len(line) + 1)
        return starts

    def line_span(self, line: int) -> Span:
        """The whole of a line, counted from 1."""
        start = self.line_starts[line - 1]
        end = self.text.find("\n", start)
        return Span(self, start, len(self.text) if end < 0 else end)


@dataclass(frozen=True)
class Span:
    """The characters `start` up to `end` of a source."""

    source: Source = field(repr=False)
    start: int
    end: int

    @property
    def line(self) -> int:
        return bisect_right(self.source.line_starts, self.start)

    @property
    def column(self) -> int:
        return self.start - self.source.line_starts[self.line - 1] + 1

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def to(self, other: Span) -> Span:
        return Span(self.source, self.start, other.end)


@dataclass(frozen=True)
class Diagnostic:
    """An error (code `E…`) or a warning (`W…`). `explanations/` has a text for each code."""

    code: str
    message: str
    span: Span | None = None
    hint: str | None = None

    @property
    def severity(self) -> str:
        return "error" if self.code.startswith("E") else "warning"

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    @property
    def column(self) -> int | None:
        return self.span.column if self.span else None

    @property
    def headline(self) -> str:
        place = f"{self.span.source.name}:{self.line}:{self.column}: " if self.span else ""
        return f"{place}{self.severity}[{self.code}]: {_cut_short(self.message)}"

    def __str__(self) -> str:
        lines = [self.headline, *(_excerpt(self.span) if self.span else [])]
        if self.hint:
            lines += textwrap.wrap(
                _cut_short(self.hint), 79, initial_indent="  hint: ", subsequent_indent=" " * 8,
                break_long_words=False, break_on_hyphens=False,
            )  # fmt: skip
        return "\n".join(lines)


class EpicError(Exception):
    """A fault in a model, its data or a computation. `diagnostics` lists each one found."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


def placed(fault: EpicError, span: Span) -> EpicError:
    """A fault with a place for each of its diagnostics that has none."""
    return EpicError(*(replace(each, span=each.span or span) for each in fault.diagnostics))


class EpicWarning(UserWarning):
    """A result was computed, but something about it needs a look."""


def error(code: str, message: str, span: Span | None = None, hint: str | None = None) -> EpicError:
    """The exception for a single fault."""
    return EpicError(Diagnostic(code, message, span, hint))


def warn(diagnostics: Iterable[Diagnostic]) -> None:
    """Gives each as an `EpicWarning`, from the line that called the caller."""
    for diagnostic in diagnostics:
        warnings.warn(str(diagnostic), EpicWarning, stacklevel=3)


def did_you_mean(word: str, known: Iterable[str]) -> str | None:
    """A hint that names the nearest spellings, if any is near."""
    folded: dict[str, list[str]] = {}
    for name in known:
        folded.setdefault(name.casefold(), []).append(name)
    near = difflib.get_close_matches(word.casefold()[:80], folded, n=2, cutoff=0.6)
    names = [f"`{name}`" for key in near for name in folded[key]]
    return f"did you mean {' or '.join(names)}?" if names else None


def listed(names: Iterable[str], most: int = 8) -> str:
    """Names for a message: `a, b and c`, cut short when there are many."""
    items = list(names)
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def printable(text: str) -> str:
    """A user's text on one line, with nothing that a terminal would act on."""
    return "".join(c if c.isprintable() else " " for c in text)


def _cut_short(message: str) -> str:
    """A message quotes the user's text, which may be of any length."""
    if len(message) <= _SHOWN_CHARACTERS:
        return message
    half = _SHOWN_CHARACTERS // 2
    return f"{message[:half]} … {message[-half:]}"


def _excerpt(span: Span) -> list[str]:
    line = span.source.line_span(span.line).text
    start = span.column - 1
    first = max(0, start - _SHOWN_COLUMNS // 2) if len(line) > _SHOWN_COLUMNS + 8 else 0
    last = first + _SHOWN_COLUMNS + 8
    shown = printable(line[first:last])
    before, after = "…" * (first > 0), "…" * (last < len(line))
    marked = shown[start - first : span.end - span.start + start - first]
    indent = _width(before + shown[: start - first])
    gutter = f"{span.line:>4} | "
    return [
        f"{gutter}{before}{shown}{after}".rstrip(),
        f"{'| ':>{len(gutter)}}{' ' * indent}{'^' * max(1, _width(marked))}",
    ]


def _width(text: str) -> int:
    return sum(
        1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c)
    )
