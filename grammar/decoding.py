"""Bytes to text, for every file that a user brings."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, Source, Span, error, listed

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_LAST_RESORT = "cp1252"
SAVE_HINT = "save the file in UTF-8"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# One random byte in ten is a control character, and a text has only a few strays.
_TEXT_FOR_A_STRAY = 20


def read_bytes(path: Path, most: int, span: Span | None = None) -> bytes:
    """A file's contents. `span` is where a spec names the file."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except (OSError, ValueError) as fault:
        reason = getattr(fault, "strerror", None) or str(fault)
        raise error("E001", f"cannot read {path}: {reason.lower()}", span) from None
    if len(data) > most:
        raise limits.exceeded(f"the number of bytes in {path}", most, span)
    return data


def read_source(path: Path, most: int = limits.SPEC_BYTES) -> Source:
    source = decode(str(path), read_bytes(path, most))
    if source is None:
        message = f"{path} is not a text file in Unicode or Windows-1252"
        raise error("E002", message, None, f"{SAVE_HINT}, as plain text")
    return source


def source_of(name: str, text: str, is_guessed: bool = False) -> Source:
    """A source with plain line ends, and no byte-order or DOS end-of-file mark."""
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Source(name, text, is_guessed)


def decode(name: str, data: bytes) -> Source | None:
    """From UTF-8, -16 or -32, what an XML file declares, or Windows-1252; None if it is binary."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        source = source_of(name, text, is_guessed=encoding == _LAST_RESORT)
        if not (stray := _CONTROL.search(source.text)):
            return source
        if not source.is_guessed and _CONTROL.subn("", text)[1] * _TEXT_FOR_A_STRAY <= len(text):
            message = f"there is an unseen control character here, U+{ord(stray[0]):04X}"
            raise error("E002", message, Span(source, *stray.span()), "type this line again")
    return None


def code_page_warning(words: Iterable[str], span: Span | None) -> Diagnostic:
    """For words of a file whose encoding is a guess."""
    shown = listed((f"`{word[:40]}`" for word in words), 3)
    message = f"the file is not Unicode, and was read as Windows-1252, which gives {shown}"
    return Diagnostic("W005", message, span, f"if that is not what you typed, {SAVE_HINT}")


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    # Valid UTF-8 comes first, since editors save as that and leave the declaration as it was.
    declared = _XML_ENCODING.match(data)
    return ["utf-8", *([declared[1].decode()] if declared else []), _LAST_RESORT]
