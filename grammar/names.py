"""When two spellings are one name."""

import re
import unicodedata
from functools import lru_cache

from epic.grammar.diagnostics import printable

RESERVED = frozenset(
    ["t", "let", "at", "in", "for", "all", "and", "or", "not", "under", "always", "erratum"]
)

_SPELLINGS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
_LOWER = dict(zip(_SPELLINGS.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK = _LOWER | {word.capitalize(): letter.upper() for word, letter in _LOWER.items()}
"""English spelling to letter."""

# NFKC leaves these alone. Windows-1252 has no β, and saves it as ß.
_LETTER_OF = GREEK | dict(zip("ßɑɣɛɸɅ∆", "βαγεφΛΔ", strict=True))
_LATIN_TWINS = str.maketrans(
    "ΑΒΕΖΗΙΚΜΝΟΡΤΥΧοАВЕКМНОРСТХаеорсух", "ABEZHIKMNOPTYXoABEKMHOPCTXaeopcyx"
)
_SPELLED = re.compile(rf"({'|'.join(_LETTER_OF)})(?=\d*(_.*)?$)")
_SPELLING_OF = {letter: word for word, letter in GREEK.items()}


@lru_cache(maxsize=65536)
def canonical(name: str) -> str:
    """The key that all spellings of a name share: `sigma1`, `σ1` and `σ₁` give `σ1`."""
    # NFKC folds subscript digits, mathematical italics and the look-alikes µ ϕ ϵ ϑ ϱ.
    name = unicodedata.normalize("NFKC", name)
    spelled = _SPELLED.match(name)
    return _LETTER_OF[spelled[1]] + name[spelled.end() :] if spelled else name


def looks(name: str) -> str:
    """What names that the eye cannot tell apart share, as Latin `I` and Greek `Ι` do."""
    return canonical(name).translate(_LATIN_TWINS)


def spelled_out(text: str) -> str:
    """Text with each Greek letter replaced by its English spelling."""
    return "".join(_SPELLING_OF.get(c, c) for c in unicodedata.normalize("NFKC", text))


def quoted(text: str) -> str:
    """Text as a .epi string, which has no escapes and stays on one line."""
    return '"' + printable(text).replace('"', '""') + '"'
