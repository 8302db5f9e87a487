"""What reaches the terminal: results, warnings and errors, never a traceback."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, TextIO

import typer

from epic.grammar.diagnostics import EpicError, EpicWarning
from epic.grammar.names import spelled_out

_WRONG_CALL = "E073"
_PLAIN = {
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "∂": "d",
    "·": "*",
    "…": "...",
    "−": "-",
    "–": "-",
    "⁻": "^-",
    "′": "'",
}
_COLOURS = {
    r"error\[E\d+\]|\bfails\b(?= )|\brefuted\b": "bold red",
    r"warning\[W\d+\]|\bundecided\b": "bold yellow",
    r"(?m)^ +(holds|proved)\b": "green",
    r"(?m)(?<=\| ) *\^+$|^  hint:": "cyan",
}


def prepare_streams() -> None:
    """A console that cannot print a letter gets its spelling, which is the same name."""
    codecs.register_error("spell", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")


def show(text: str, stream: TextIO | None = None, headings: bool = False) -> None:
    stream = stream or sys.stdout
    if not stream.isatty():
        stream.write(text + "\n")
        return
    from rich.console import Console
    from rich.text import Text

    styled = Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text))
    if headings:
        styled.highlight_regex(r"(?m)^\S.*$", "bold")
    for pattern, style in _COLOURS.items():
        styled.highlight_regex(pattern, style)
    Console(
        file=stream, soft_wrap=True, color_system=None if os.environ.get("NO_COLOR") else "auto"
    ).print(styled)


def note(text: str) -> None:
    show(text, sys.stderr)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", EpicWarning)
            warnings.showwarning = _once_each()
            raise typer.Exit(_status(lambda: command(*arguments, **options)))

    return run


def _status(work: Callable[[], None]) -> int:
    try:
        work()
        sys.stdout.flush()
    except EpicError as fault:
        count = len(fault.diagnostics)
        note(str(fault) + f"\n\n{count} errors" * (count > 1))
        return 2 if fault.diagnostics[0].code == _WRONG_CALL else 1
    except KeyboardInterrupt:
        note("stopped")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        note("error[E090]: there is not enough memory for this")
        return 1
    except Exception as fault:
        if isinstance(fault, typer.Exit | typer.BadParameter) or os.environ.get("EPIC_DEBUG"):
            raise
        note(
            f"error[E099]: this is a fault in epic, not in your spec: {type(fault).__name__}: "
            f"{str(fault)[:300]}"
        )
        note("  hint: please report it with the spec; EPIC_DEBUG=1 shows where it happened")
        return 1
    return 0


def _once_each() -> Callable[..., None]:
    seen: set[str] = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            note(str(message))

    return show_warning


def _spelled(fault: UnicodeError) -> tuple[str, int]:
    assert isinstance(fault, UnicodeEncodeError)
    text = spelled_out("".join(_PLAIN.get(c, c) for c in fault.object[fault.start : fault.end]))
    bare = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    return bare.encode("ascii", "replace").decode(), fault.end
