"""A document as HTML that needs no script, font or other file."""

from __future__ import annotations

import base64
import re
from collections.abc import Sequence
from functools import cache
from itertools import count, pairwise
from typing import Any

import jinja2
from markupsafe import Markup, escape

from epic.compiler.typesetting.boxes import Box, Row, width
from epic.compiler.typesetting.breaking import pieces
from epic.compiler.typesetting.characters import printable
from epic.compiler.typesetting.mathml import mathml
from epic.plots.style import rendered
from epic.report.document import Block, Document, NewLine, Picture, Rows, Styled, Text, plain
from epic.report.words import Words

# The ems that a formula may take without a break: on a page or wide screen, and on a phone.
_DISPLAY, _INLINE, _CELL = (33.0, 15.5), (26.0, 15.0), (24.0, 11.0)
_WIDEST_LEFT = 4.5
_LARGEST_SVG = 600_000
_PIXELS_PER_INCH = 96


def page(document: Document) -> str:
    return _render("page.html", Words(document.language), document=document)


def fragment(blocks: Sequence[Block]) -> str:
    """For a notebook: without numbers on tables and figures."""
    return _render("fragment.html", Words("en"), blocks=blocks)


def framed(whole_page: str) -> str:
    """A page inside a notebook, whose own style it must not change."""
    frame = '<iframe sandbox style="width: 100%; height: 80vh; border: 0" srcdoc="{}"></iframe>'
    return str(Markup(frame).format(whole_page))


def _render(template: str, words: Words, **content: Any) -> str:
    counters = {"tables": count(1), "figures": count(1)}
    return _environment().get_template(template).render(words=words, **counters, **content)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epic.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        text=_text,
        cell=lambda text: _text(text, _CELL),
        plain=lambda text: printable(plain(text)),
        printable=printable,
        has_long_word=lambda text: any(
            isinstance(item, str) and re.search(r"\S{17}", item) for item in text
        ),
        kind=lambda block: type(block).__name__,
        sides=_sides,
        source=_source,
        pixels=lambda picture: round(_PIXELS_PER_INCH * picture.figure.get_figwidth()),
    )
    return environment


def _text(text: Text, rooms: tuple[float, float] = _INLINE) -> Markup:
    written, glued = [], ""
    for item, following in pairwise((*text, "")):
        if isinstance(item, str):
            written.append(escape(printable(item.removeprefix(glued))))
            glued = ""
        elif isinstance(item, Styled):
            span = Markup('<span class="{}">{}</span>')
            written.append(span.format(item.style, printable(item.text)))
        elif isinstance(item, NewLine):
            written.append(Markup("<br>"))
        else:
            is_stopped = isinstance(following, str) and following.startswith(tuple(".,:;"))
            glued = str(following)[0] if is_stopped else ""
            written.append(_formula(item, rooms, glued))
    return Markup("").join(written)


def _formula(box: Box, rooms: tuple[float, float], stop: str = "") -> Markup:
    """Browsers never break a <math>, so each piece is its own. `stop` stays with the last."""

    def broken(room: float) -> str:
        *first, last = (mathml(piece, display=True) for piece in pieces(box, room))
        return "<wbr>".join([*first, f'<span class="whole">{last}{stop}</span>' if stop else last])

    wide, narrow = map(broken, rooms)
    if wide == narrow:
        return Markup(wide)
    return Markup(f'<span class="wide">{wide}</span><span class="narrow">{narrow}</span>')


def _sides(rows: Rows) -> list[tuple[Markup, Markup]]:
    """A long left side would squeeze all the right ones, so then nothing is aligned."""
    if any(width(left) > _WIDEST_LEFT for left, _ in rows):
        return [(Markup(), _formula(Row(sides), _DISPLAY)) for sides in rows]
    return [(_formula(a, _DISPLAY), _formula(b, _DISPLAY)) for a, b in rows]


def _source(picture: Picture) -> str:
    kind, data = "svg+xml", rendered(picture.figure, "svg")
    if len(data) > _LARGEST_SVG:
        kind, data = "png", rendered(picture.figure, "png")
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
