"""The result of `check`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

from epic.compiler.ir.model import Claim
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.printing import spelled_out
from epic.compiler.symbolic.phrases import Phrase, assuming
from epic.results import text
from epic.results.base import Result


@dataclass(frozen=True, repr=False)
class Verdict:
    _claim: Claim
    _holds: bool | None
    _details: tuple[Phrase, ...]
    _provisos: tuple[Expr, ...]

    @property
    def verdict(self) -> Literal["holds", "fails", "undecided"]:
        return "undecided" if self._holds is None else "holds" if self._holds else "fails"

    @property
    def file(self) -> str:
        return self._claim.span.source.name

    @property
    def line(self) -> int:
        return self._claim.span.line

    @property
    def claim(self) -> str:
        """As written, on one line."""
        return " ".join(
            word
            for line in self._claim.span.text.split("\n")
            for word in _without_comment(line).split()
        )

    @property
    def label(self) -> str:
        return self._claim.label

    @property
    def scenario(self) -> str | None:
        return self._claim.scenario

    @property
    def erratum(self) -> bool:
        return self._claim.erratum

    @property
    def as_marked(self) -> bool:
        """Whether it holds, or for an erratum fails."""
        return self._holds is (not self.erratum)

    @property
    def detail(self) -> str:
        """The right value or formula, a counter-example, or why there is no verdict."""
        return "\n".join(map(str, self._details))

    @property
    def provisos(self) -> tuple[str, ...]:
        """What the verdict assumes of the parameters, beyond their ranges."""
        return tuple(map(spelled_out, self._provisos))

    @property
    def _remarks(self) -> tuple[Phrase, ...]:
        """A claim that holds as marked needs no details, but its provisos are always shown."""
        is_plain = self.verdict == "holds" and self.as_marked
        return (*(() if is_plain else self._details), *assuming(self._provisos))

    def to_dict(self) -> dict[str, Any]:
        keys = (
            "file",
            "line",
            "erratum",
            "verdict",
            "claim",
            "label",
            "scenario",
            "as_marked",
            "detail",
        )
        return {key: getattr(self, key) for key in keys} | {"provisos": list(self.provisos)}

    def __repr__(self) -> str:
        return f"<Verdict line {self.line}: {self.verdict}>"


@dataclass(frozen=True, repr=False)
class Verdicts(Result):
    claims: tuple[Verdict, ...]

    @property
    def passed(self) -> bool:
        """Whether every claim came out as marked."""
        return all(claim.as_marked for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        return {"claims": [claim.to_dict() for claim in self.claims], "passed": self.passed}

    def __str__(self) -> str:
        if not self.claims:
            return "There is nothing to check. Claims go in a block, such as: claims { R0 > 1 }"
        files = groupby(self.claims, key=lambda claim: claim.file)
        sections = [
            text.section(file, (line for claim in claims for line in _lines(claim)))
            for file, claims in files
        ]
        return text.document([*sections, text.paragraph(self._summary())])

    def _summary(self) -> str:
        def count(verdict: str, erratum: bool) -> int:
            return sum(c.verdict == verdict and c.erratum == erratum for c in self.claims)

        parts = {
            "holding": count("holds", False),
            "errata confirmed": count("fails", True),
            "failing": count("fails", False),
            "marked as errata but holding": count("holds", True),
            "undecided": count("undecided", False) + count("undecided", True),
        }
        told = "; ".join(f"{what}: {number}" for what, number in parts.items() if number)
        return f"{'Passed' if self.passed else 'Not passed'}. Claims {told}."


def _lines(verdict: Verdict) -> Iterator[str]:
    status = "erratum" if verdict.erratum and verdict.as_marked else verdict.verdict
    head = f"{status:<9} {verdict.line:>3}  "
    under = f"  (under {verdict.scenario})" * bool(verdict.scenario)
    lines = [f"{verdict.label}:"] * bool(verdict.label) + [verdict.claim + under]
    if verdict.erratum and verdict.verdict == "holds":
        lines.append("→ This is marked as an erratum, but it holds.")
    lines += [f"→ {remark}" for remark in verdict._remarks]
    wrapped = "\n".join(text.wrapped(line, len(head), len(head) + 2) for line in lines)
    yield head + wrapped[len(head) :]


def _without_comment(line: str) -> str:
    return line if '"' in line else line.partition("#")[0]
