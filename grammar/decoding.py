"""Bytes to text, for every file that a user brings."""

import codecs
import re
from pathlib import Path

from epic.grammar import limits
from epic.grammar.diagnostics import Source, Span, error

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_CONTROLS = frozenset(map(chr, range(32))) - set("\t\n\r\f\v")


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


def read_source(path: Path, most: int = limits.SPEC_BYTES, span: Span | None = None) -> Source:
    text = decode(read_bytes(path, most, span))
    if text is None:
        hint = "save it as plain text, in UTF-8 if the program offers a choice"
        raise error("E002", f"{path} is not a text file", span, hint)
    return source_of(str(path), text)


def source_of(name: str, text: str) -> Source:
    """A source with plain line ends, and no byte-order or DOS end-of-file mark."""
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    return Source(name, text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))


def decode(data: bytes) -> str | None:
    """From UTF-8, -16 or -32, what an XML file declares, or Windows-1252; None if it is binary."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        if _CONTROLS.isdisjoint(text.removesuffix("\x1a")):
            return text
    return None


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
    return ["utf-8", *([declared[1].decode()] if declared else []), "cp1252"]
