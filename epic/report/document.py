"""A document as plain data. A string in it is always text; only the writers make markup."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from epic.compiler.typesetting.boxes import Box, letters

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Styled:
    """`good`, `bad` and `open` mark a verdict, which is always spelled out as well."""

    text: str
    style: Literal["code", "strong", "note", "good", "bad", "open"]


@dataclass(frozen=True)
class NewLine:
    """Within a cell of a table."""


Inline = str | Box | Styled | NewLine
Text = tuple[Inline, ...]
Rows = tuple[tuple[Box, Box], ...]


@dataclass(frozen=True)
class Paragraph:
    text: Text


@dataclass(frozen=True)
class Heading:
    text: Text


@dataclass(frozen=True)
class Equations:
    """Each row is a left side, and the rest from its relation on. The relations are aligned."""

    rows: Rows
    narrow: Rows = ()
    """The same in another form, if `rows` cannot be broken well on a phone."""


@dataclass(frozen=True)
class Table:
    caption: Text
    header: tuple[Text, ...]
    rows: tuple[tuple[Text, ...], ...]


@dataclass(frozen=True)
class Picture:
    """`name` is ours, not the spec's, because it becomes part of a file name."""

    name: str
    caption: Text
    figure: Figure


@dataclass(frozen=True)
class Theorem:
    heading: Text
    statement: Text
    argument_heading: Text
    argument: tuple[Block, ...]
    is_proved: bool


@dataclass(frozen=True)
class Listing:
    """Lines as a terminal shows them."""

    lines: str


Block = Paragraph | Heading | Listing | Equations | Table | Picture | Theorem


@dataclass(frozen=True)
class Section:
    title: Text
    blocks: tuple[Block, ...]


@dataclass(frozen=True)
class Document:
    language: str
    title: str
    byline: tuple[Text, ...]
    summary: Text
    sections: tuple[Section, ...]

    @property
    def pictures(self) -> list[Picture]:
        return [x for section in self.sections for x in section.blocks if isinstance(x, Picture)]


def plain(text: Text) -> str:
    """For a place that takes no formulas. Only symbols and numbers stay readable."""
    return "".join(map(_plain, text))


def _plain(item: Inline) -> str:
    if isinstance(item, str | Styled):
        return item if isinstance(item, str) else item.text
    return " " if isinstance(item, NewLine) else letters(item)
