"""Sentences with formulas in them, kept apart so that each output can set and translate them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from epic.compiler.ir import printing
from epic.compiler.ir.nodes import Expr

Part = Expr | float | str | tuple[Expr, ...]
"""A formula, a number, text that is never translated, or a list of formulas."""


@dataclass(frozen=True, init=False)
class Phrase:
    template: str
    """English, with a `{name}` hole for each part."""
    parts: Mapping[str, Part]

    def __init__(self, template: str, **parts: Part) -> None:
        self.__dict__.update(template=template, parts=parts)

    def __str__(self) -> str:
        return self.template.format(**{name: _plain(part) for name, part in self.parts.items()})


@dataclass(frozen=True)
class Finding:
    """What is known of a theorem: its proof, a counter-example, or where the proof stopped."""

    status: Literal["proved", "refuted", "undecided"]
    reasons: tuple[Phrase, ...]

    @staticmethod
    def undecided(reason: Phrase) -> Finding:
        return Finding("undecided", (reason,))


def _plain(part: Part) -> str:
    if isinstance(part, tuple):
        return ", ".join(map(_plain, part))
    if isinstance(part, Expr):
        return printing.text(part)
    return part if isinstance(part, str) else f"{part:.10g}"
