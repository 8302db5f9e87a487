"""From text to IR."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from epic.compiler.ir.model import Model
from epic.compiler.lowering.spec import lower_spec
from epic.compiler.lowering.symbols import Symbols
from epic.grammar.diagnostics import Source
from epic.grammar.parser import parse


@dataclass(frozen=True)
class Compiled:
    model: Model
    symbols: Symbols
    """The spec's names, against which expressions from the command line are read."""


def compile_source(source: Source, folder: Path) -> Compiled:
    """Files that the spec names are read in `folder`."""
    return Compiled(*lower_spec(parse(source), folder))
