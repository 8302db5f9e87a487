"""Sentences with formulas in them, kept apart so that each output can set and translate them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from epic.compiler.ir import printing
from epic.compiler.ir.nodes import Expr

Part: TypeAlias = "Expr | float | str | tuple[Expr, ...] | Phrase"
"""A formula, a number, text that is never translated, a list of formulas, or a sentence."""
_AS_IN_PROSE = {" == ": " = ", " <= ": " ≤ ", " >= ": " ≥ "}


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
    provisos: tuple[Expr, ...] = ()
    """What a proof assumes of the parameters, beyond their ranges."""
    statement: Phrase | None = None
    """What was proved, where that needs other words than the usual ones."""

    @staticmethod
    def undecided(reason: Phrase) -> Finding:
        return Finding("undecided", (reason,))


def assuming(provisos: tuple[Expr, ...]) -> tuple[Phrase, ...]:
    """The sentence that names some provisos, if there are any."""
    return (Phrase("This assumes that {conditions}.", conditions=provisos),) if provisos else ()


def proved_only_where(provisos: tuple[Expr, ...]) -> Phrase:
    return Phrase("It is proved only where {conditions}.", conditions=provisos)


def _plain(part: Part) -> str:
    if isinstance(part, tuple):
        return ", ".join(map(_plain, part))
    if isinstance(part, Expr):
        return re.sub("|".join(_AS_IN_PROSE), lambda x: _AS_IN_PROSE[x[0]], printing.text(part))
    return str(part) if isinstance(part, str | Phrase) else f"{part:.10g}"
