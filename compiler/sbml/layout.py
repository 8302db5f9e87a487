"""Sets statements out as a spec, and remembers which element of the SBML each line came from."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from epic.compiler.sbml.document import Element
from epic.grammar.diagnostics import printable

_WIDTH = 100
_WIDEST_COLUMN = 48
# A statement goes on after a line that ends in an arithmetic operator.
_BREAKS = re.compile(r"(?<= [-+] )")


@dataclass(frozen=True)
class Statement:
    """`head` and `body` are the code; `tail` is a description or a comment, set in a column."""

    head: str
    body: str = ""
    tail: str = ""
    element: Element = None


class Layout:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.origins: list[Element] = []

    def __str__(self) -> str:
        return "\n".join(self.lines).rstrip() + "\n"

    def paragraph(self, statements: Sequence[Statement]) -> None:
        if statements:
            self._add(statements, "")
            self._line("")

    def block(self, word: str, statements: Sequence[Statement]) -> None:
        if statements:
            self._line(f"{word} {{")
            self._add(statements, "  ")
            self._line("}")
            self._line("")

    def _add(self, statements: Sequence[Statement], indent: str) -> None:
        heads = _column([len(s.head) for s in statements if s.head.endswith(":")])
        codes = [
            f"{indent}{s.head.ljust(heads) if s.head.endswith(':') else s.head} {s.body}".rstrip()
            for s in statements
        ]
        column = _column([len(code) for code, s in zip(codes, statements, strict=True) if s.tail])
        for code, statement in zip(codes, statements, strict=True):
            *early, last = _wrapped(code, indent) if statement.body else [code]
            for line in (*early, f"{last.ljust(column)}  {statement.tail}"):
                self._line(line, statement.element)

    def _line(self, text: str, element: Element = None) -> None:
        self.lines.append(text.rstrip())
        self.origins.append(element)


def comment(text: str) -> str:
    line = " ".join(printable(text).split())
    return f"# {line}" if line else ""


def _column(lengths: list[int]) -> int:
    return max((length for length in lengths if length <= _WIDEST_COLUMN), default=0)


def _wrapped(code: str, indent: str) -> list[str]:
    first, *pieces = _BREAKS.split(code)
    lines = [first]
    for piece in pieces:
        if len(lines[-1]) + len(piece) > _WIDTH:
            lines.append(f"{indent}    {piece}")
        else:
            lines[-1] += piece
    return lines
