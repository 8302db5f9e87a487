"""Standard output and error, whatever they can print and whether or not anyone reads them."""

from __future__ import annotations

import codecs
import io
import json
import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from epic.grammar.diagnostics import error
from epic.grammar.names import spelled_out

_IN_ASCII = {
    "≈": "~", "≤": "<=", "≥": ">=", "≠": "!=", "±": "+/-", "→": "->", "∂": "d", "·": "*", "×": "*",
    "…": "...", "−": "-", "–": "-", "—": "-", "⁻": "^-", "²": "^2", "′": "'", "‘": "'", "’": "'",
    "“": '"', "”": '"',
}  # fmt: skip
_COLOURS = {
    r"error\[E\d+\]|\bfails\b(?= )|\brefuted\b": "bold red",
    r"warning\[W\d+\]|\bundecided\b": "bold yellow",
    r"(?m)^ +(holds|proved)\b": "green",
    r"(?m)(?<=\| ) *\^+$|^  hint:": "cyan",
}
# What a terminal would obey and not print: control characters, and changes of direction.
_COMMANDS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def prepare_streams() -> None:
    """A console that cannot print a letter gets its spelling, which is the same name."""
    codecs.register_error("spell", _spelled)
    # Python has None for a stream that was closed before it started.
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")


def show(text: str, headings: bool = False) -> None:
    """Text for a person."""
    _print(sys.stdout, text, headings)


def note(text: str) -> None:
    _print(sys.stderr, text, headings=False)


def harmless(text: str) -> str:
    return _COMMANDS.sub(" ", text)


def show_table(text: str) -> None:
    """CSV for another program, in the encoding that the console has."""
    with _writing(sys.stdout):
        sys.stdout.write(text)


def show_json(content: object) -> None:
    """Every name arrives exactly, since JSON has escapes for what the console cannot print."""
    is_unicode = "utf" in (sys.stdout.encoding or "").lower()
    with _writing(sys.stdout):
        sys.stdout.write(json_text(content, ascii_only=not is_unicode))


def json_text(content: object, ascii_only: bool = False) -> str:
    return json.dumps(content, indent=2, ensure_ascii=ascii_only, allow_nan=False) + "\n"


def show_file(text: str) -> None:
    """The content of a file in UTF-8, such as SBML, which no other spelling may replace."""
    with _writing(sys.stdout):
        if sys.stdout.isatty():
            sys.stdout.write(harmless(text))
        elif isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.buffer.write(text.encode("utf-8", "replace"))
        else:
            sys.stdout.write(text)


def _print(stream: TextIO, text: str, headings: bool) -> None:
    with _writing(stream):
        if stream.isatty() and not os.environ.get("NO_COLOR"):
            _print_in_colour(stream, harmless(text), headings)
        else:
            stream.write(harmless(text) + "\n")


def _print_in_colour(stream: TextIO, text: str, headings: bool) -> None:
    from rich.console import Console
    from rich.text import Text

    styled = Text(text)
    if headings:
        styled.highlight_regex(r"(?m)^\S.*$", "bold")
    for pattern, style in _COLOURS.items():
        styled.highlight_regex(pattern, style)
    Console(file=stream, soft_wrap=True).print(styled)


@contextmanager
def _writing(stream: TextIO) -> Iterator[None]:
    """A reader that has left, as `head` does, changes neither the files nor the exit status."""
    try:
        yield
        stream.flush()
    except OSError as fault:
        # Python would otherwise fail again on what is left in the buffer, as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(fault, BrokenPipeError):
            reason = (fault.strerror or str(fault)).lower()
            raise error("E001", f"cannot write the output: {reason}") from None


def _spelled(fault: UnicodeError) -> tuple[str, int]:
    """What has no spelling gets its code point, so that different labels stay different."""
    assert isinstance(fault, UnicodeEncodeError)
    return "".join(map(_in_ascii, fault.object[fault.start : fault.end])), fault.end


def _in_ascii(letter: str) -> str:
    spelled = unicodedata.normalize("NFD", spelled_out(_IN_ASCII.get(letter, letter)))
    bare = "".join(c for c in spelled if not unicodedata.combining(c))
    return bare if bare.isascii() else letter.encode("ascii", "backslashreplace").decode()
