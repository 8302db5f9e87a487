"""Any text as plain characters for pdflatex, so that none of it is read as a command."""

from __future__ import annotations

import re
import unicodedata

from epic.grammar.names import GREEK

# TeX has no commands for the Greek letters that look like Latin ones.
_LATIN_LOOKING = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
MATH = (
    {letter: f"\\{name}" for name, letter in GREEK.items()}
    | {letter: f"\\mathrm{{{latin}}}" for letter, latin in _LATIN_LOOKING.items()}
    | {"ε": r"\varepsilon", "φ": r"\varphi", "ς": r"\varsigma", "−": "-", "∗": "*", "′": "'"}
    | {"≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∈": r"\in", "∞": r"\infty"}
    | {"×": r"\times", "⋅": r"\cdot", "·": r"\cdot", "±": r"\pm", "∂": r"\partial", "∑": r"\sum"}
    | {"→": r"\to", "←": r"\leftarrow", "↔": r"\leftrightarrow", "⇒": r"\Rightarrow", "√": r"\surd"}
    | {"⌊": r"\lfloor", "⌋": r"\rfloor", "⌈": r"\lceil", "⌉": r"\rceil", "…": r"\ldots"}
)
_TEXT = (
    {c: f"\\{c}" for c in "#$%&_{}"}
    | {c: f"{{{c}}}" for c in "[]*"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\textquotedbl{}"}
    | {"`": r"\textasciigrave{}", "–": r"\textendash{}", "—": r"\textemdash{}", "…": r"\dots{}"}
    | {"°": r"\textdegree{}", "§": r"\S{}"}
    | {"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ø": r"\o{}"}
    | {"Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "đ": r"\dj{}", "Đ": r"\DJ{}", "ı": r"\i{}"}
    | {"ð": r"\dh{}", "þ": r"\th{}", "£": r"\pounds{}", "€": r"\texteuro{}", "⁄": "/"}
    | {"‘": "{`}", "’": "{'}", "“": r"\textquotedblleft{}", "”": r"\textquotedblright{}"}
    | {"‰": r"\textperthousand{}", "«": r"\guillemotleft{}", "»": r"\guillemotright{}"}
)  # fmt: skip
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0328",
        "`'^~=u.\"rHvdck",
        strict=True,
    )
)
_LONGEST_WORD = 20
_CHUNK = 8
UNSET = re.compile(r"\\textlangle\{\}U\+([0-9A-F]+)")
"""Finds the characters for which `latex_text` could only write the code point."""


def printable(text: str) -> str:
    """Without control characters, which XML forbids and which can reorder what is around them."""
    return "".join(c if c.isprintable() else " " for c in text)


def latex_text(text: str) -> str:
    return " ".join(map(_word, unicodedata.normalize("NFC", printable(text)).split(" ")))


def _word(word: str) -> str:
    letters = [_letter(letter) for letter in word]
    chunks = (letters[k : k + _CHUNK] for k in range(0, len(letters), _CHUNK))
    between = r"\allowbreak{}" * (len(word) > _LONGEST_WORD)
    return re.sub(r"([-,'])(?=\1)", r"\1{}", between.join(map("".join, chunks)))


def _letter(letter: str) -> str:
    if letter in _TEXT or letter.isascii():
        return _TEXT.get(letter, letter)
    if letter in MATH:
        return f"\\ensuremath{{{MATH[letter]}}}"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and marks and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    if (plain := unicodedata.normalize("NFKC", letter)) != letter:
        place = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}
        command = place.get(unicodedata.decomposition(letter).partition(" ")[0], "")
        return f"{command}{{{''.join(map(_letter, plain))}}}"
    return f"\\textlangle{{}}U+{ord(letter):04X}\\textrangle{{}}"
