"""The report's sentences in each language. The English template is the key to its translations."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Index
from epic.compiler.symbolic.phrases import Part, Phrase
from epic.compiler.typesetting.boxes import COMMA, MINUS, PLUS, Atom, Box, Row, Scripted, row
from epic.compiler.typesetting.expressions import typeset
from epic.compiler.typesetting.symbols import number, symbol
from epic.grammar.diagnostics import error
from epic.grammar.names import canonical
from epic.report.document import Inline, Paragraph, Styled, Text

LANGUAGES = {"en": "English", "id": "Indonesian"}
# Templates spell out a few symbols, and short formulas such as x' ≤ (F - V)·x.
_OPERAND = r"(?:\{\w+\}|\b(?:R0|[FJLNVtwxz])\b'?)"
_TERM = rf"(?:{_OPERAND}|\({_OPERAND} - {_OPERAND}\)(?:⁻¹)?|\(1, …, 1\)|\d+\b)"
_FORMULA = re.compile(rf"({_OPERAND}(?:(?: [-+=<>≤≥] |·){_TERM})*)")
_TOKEN = re.compile(r"\{\w+\}|\w+(?<!¹)|⁻¹|\S")
_SIGNS: dict[str, Box] = {
    "-": MINUS,
    "+": PLUS,
    "·": Atom("⋅", "operator"),
    ",": COMMA,
    "'": Atom("′", "mark"),
    "⁻¹": Scripted(Row(()), above=number(-1)),
    **{sign: Atom(sign, "relation") for sign in "=<>≤≥"},
    **{name: Atom(name, "matrix") for name in "FJV"},
}
_IN_FORMULAS = ("if", "else", "and", "or", "not", "position", "table", "true", "false")


class Words:
    def __init__(self, language: str, model: Model | None = None) -> None:
        if not isinstance(language, str) or language not in LANGUAGES:
            known = " and ".join(f"`{code}` ({name})" for code, name in LANGUAGES.items())
            raise error("E073", f"there is no language `{language}`", None, f"there are {known}")
        self.language = language
        self._texts = translations(language)
        # A spec may declare an R0 of its own, from which the computed one must be told apart.
        names = [*model.variables, *(d.name for d in model.definitions)] if model else []
        self.r0_name = "model.R0" if {"R0", "R_0"} & set(map(canonical, names)) else "R0"
        self.r0 = symbol(self.r0_name)

    def word(self, english: str) -> str:
        return self._texts.get(english, english)

    def say(self, template: str, /, **parts: Any) -> Text:
        """Parts go into the holes as they are: no text of theirs is searched for further holes."""
        said: list[Inline] = []
        for k, piece in enumerate(_FORMULA.split(self.word(template))):
            said += self._formula(piece, parts) if k % 2 else [piece] * bool(piece)
        return tuple(said)

    def paragraph(self, template: str, /, **parts: Any) -> Paragraph:
        return Paragraph(self.say(template, **parts))

    def text(self, part: Any) -> Text:
        """A tuple is text already, and a list is written with commas."""
        if isinstance(part, Expr):
            return (self.math(part),)
        if isinstance(part, int | float | complex):
            return (str(part) if isinstance(part, int) else number(part),)
        if isinstance(part, list):
            return self.listed(part)
        if isinstance(part, tuple):
            return tuple(item for each in part for item in self.text(each))
        if isinstance(part, Phrase):
            return self.say(part.template, **{k: self._part(k, x) for k, x in part.parts.items()})
        return (part,)

    def sentences(self, parts: Iterable[Any]) -> Text:
        return tuple(item for part in parts for item in (" ", *self.text(part)))[1:]

    def _formula(self, written: str, parts: Mapping[str, Any]) -> Text:
        items: list[Inline] = []
        for token in _TOKEN.findall(written):
            if token.startswith("{"):
                items += self.text(parts[token[1:-1]])
            elif token[0].isalpha() and token not in _SIGNS:
                items.append(self.r0 if token == "R0" else symbol(token))
            else:
                items.append(
                    _SIGNS.get(token) or Atom(token, "number" if token.isdigit() else "mark")
                )
        boxes = [item for item in items if isinstance(item, Box)]
        return (row(*boxes),) if boxes and len(boxes) == len(items) else tuple(items)

    def _part(self, name: str, part: Part) -> Text:
        if name == "reason" and isinstance(part, str):
            return self.quoted(part)[:-1]
        if isinstance(part, tuple):
            return tuple(item for each in part for item in (", ", *self.text(each)))[1:]
        return (number(part, 10),) if isinstance(part, float) else self.text(part)

    def math(self, expr: Expr, letters: Mapping[Index, str] | None = None) -> Box:
        spelled = {word: self.word(word) for word in _IN_FORMULAS}
        return typeset(expr, letters, spelled | {"R0": self.r0_name})

    def listed(self, parts: Iterable[Any]) -> Text:
        *first, last = [self.text(part) for part in parts] or [()]
        if not first:
            return last
        return (*[x for each in first for x in (", ", *each)][1:], f" {self.word('and')} ", *last)

    def quoted(self, message: str) -> Text:
        """A diagnostic, which exists in English only. What it has in backticks is spec text."""
        pieces = message.split("`")
        styled = (Styled(x, "code" if k % 2 else "note") for k, x in enumerate(pieces) if x)
        return (*styled, ".")


@cache
def translations(language: str) -> dict[str, str]:
    if language == "en":
        return {}
    return tomllib.loads(files("epic.report").joinpath(f"{language}.toml").read_text("utf-8"))
