"""Which differences between two spellings of a name or label do not matter."""

import re
import unicodedata

from epic.grammar.diagnostics import printable

_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | dict.fromkeys("\u200b\ufeff\xad", ""))
# Three zeros may be a group of thousands, so `1.000` is not the label `1`.
_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}")
_EXPONENT_FORM = re.compile(r"-?\d\.\d+e[+-]\d\d")
_EMPTY = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null"})
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "jumlah", "jumlah total"})


def plain(text: str) -> str:
    """A text with ordinary hyphens and single ordinary spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_DASHES)
    return " ".join(text.split())


def as_label(text: str) -> str:
    """A cell as the label that a spec would write."""
    text = plain(text)
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def key(text: str) -> str:
    """What is left of a name or label once its styling is gone."""
    text = as_label(unicodedata.normalize("NFKC", text).replace("_", " ")).casefold()
    if _EXPONENT_FORM.fullmatch(text):
        return f"{float(text):.15g}"
    if text.isdigit():
        return text.lstrip("0") or "0"
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    text = re.sub(r" ?([-+<>]) ?", r"\1", text)
    return re.sub(r"(?<=\w)-(?=\w)", " ", text)


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", name.casefold())


def is_empty(cell: str) -> bool:
    """Whether a cell is blank or holds a program's mark for no value."""
    return cell.lower() in _EMPTY


def is_total(cell: str) -> bool:
    return key(cell).rstrip(":") in _TOTALS


def cited(text: str) -> str:
    """A cell for a message, cut short."""
    return f"`{printable(text[:40])}{'…' * (len(text) > 40)}`"
