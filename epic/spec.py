"""A compiled spec together with the means to read a caller's names and expressions against it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, Literal

from epic.compiler import overrides, values
from epic.compiler.ir import build
from epic.compiler.ir.model import Assignment, Model, Scenario, element_name
from epic.compiler.ir.nodes import Expr, Ref
from epic.compiler.lowering.queries import lower_input, lower_query, lower_setting
from epic.compiler.lowering.symbols import Symbols
from epic.grammar import tree
from epic.grammar.diagnostics import did_you_mean, error, listed
from epic.grammar.names import canonical
from epic.grammar.parser import parse
from epic.runtime.inputs import as_numbers

_READERS = ("csv", "labels", "interpolate", "steps")


@dataclass(frozen=True, eq=False)
class Spec:
    """What the commands work on. `epic.Model` is its public face."""

    ir: Model
    symbols: Symbols
    scenario: str = ""
    _read: dict[tuple[str, str], Any] = field(default_factory=dict, repr=False)

    @property
    def title(self) -> str:
        return self.ir.title or Path(self.ir.source.name).stem.strip("<>")

    @property
    def heading(self) -> str:
        """So that a result under a scenario is not taken for one of the spec as written."""
        return self.title + self.under

    @property
    def under(self) -> str:
        """What follows a heading, to name the scenario."""
        return f" (scenario {self.scenario})" * bool(self.scenario)

    def query(
        self, text: str, place: Literal["output", "claim"], origin: str = "<expression>"
    ) -> Expr:
        if (place, _text(text)) not in self._read:
            self._read[place, text] = lower_query(self.symbols, text, origin, place)
        expr: Expr = self._read[place, text]
        return expr

    def input(self, name: str, origin: str = "<name>") -> Ref:
        """A parameter or an initial value, or one element of it, under any spelling."""
        if ("input", _text(name)) not in self._read:
            self._read["input", name] = lower_input(self.symbols, name, origin)
        ref: Ref = self._read["input", name]
        return ref

    def inputs(self, given: Mapping[str, Any] | None) -> dict[Ref, Any]:
        if given is None:
            return {}
        # Not only a Mapping: a row of a DataFrame will do as well.
        if not hasattr(given, "items"):
            message = f"values are given by name, not as {type(given).__name__}"
            raise error("E073", message, None, 'for example `{"beta": 0.3}`')
        changes = {self.input(name): value for name, value in given.items()}
        if len(changes) < len(given):
            raise error("E011", f"{listed(given.keys())} name one value twice")
        return changes

    def with_values(self, given: Mapping[str, Any]) -> Spec:
        settings = []
        for ref, value in self.inputs(given).items():
            numbers = as_numbers(ref.name, value, tuple(len(index.axis) for index in ref.free))
            values.require_in_range(replace(self.ir.variables[ref.name], axes=()), numbers)
            settings.append(Assignment(ref, overrides.constant(numbers, ref)))
        return replace(self, ir=overrides.with_settings(self.ir, settings))

    def with_settings(self, texts: Iterable[str], origin: str) -> Spec:
        """Each text is `name=value`, as in a scenario."""
        settings = [lower_setting(self.symbols, text, origin) for text in texts]
        return replace(self, ir=overrides.with_settings(self.ir, settings)) if settings else self

    def with_scenario(self, name: str) -> Spec:
        scenario = self.find_scenario(name)
        return replace(
            self, ir=overrides.with_settings(self.ir, scenario.settings), scenario=scenario.name
        )

    def until(self, end: float) -> Spec:
        """With another end of the span."""
        if end <= self.ir.start:
            raise error("E073", f"a run must end after its start, t = {float(self.ir.start):g}")
        return replace(self, ir=replace(self.ir, end=build.number(end).value))

    def data_files(self) -> list[Path]:
        names = (name for each in parse(self.ir.source).statements for name in file_names(each))
        return [self.symbols.folder / name.text.replace("\\", "/") for name in names]

    def find_scenario(self, name: str) -> Scenario:
        for scenario in self.ir.scenarios:
            if canonical(scenario.name) == canonical(_text(name)):
                return scenario
        names = [scenario.name for scenario in self.ir.scenarios]
        hint = did_you_mean(name, names) or f"the spec has {listed(names) or 'none'}"
        raise error("E010", f"there is no scenario `{name}`", None, hint)


def input_name(ref: Ref) -> str:
    """As all output spells it: a whole array by its name, and an element as `β[65+]`."""
    return ref.name if ref.free else element_name(ref.name, ref.indices)


def file_names(statement: tree.Node) -> Iterator[tree.String]:
    """The strings in a statement that name data files."""
    for node in tree.walk(statement):
        match node:
            case tree.Call(function=tree.Name(text=reader), arguments=(tree.String() as name, *_)):
                if reader in _READERS:
                    yield name


def split_at_commas(text: str) -> list[str]:
    """At those outside brackets and quotes, so that `I[child,north]` stays whole."""
    bare = re.sub(r'"[^"]*"', lambda quoted: " " * len(quoted[0]), text)
    depths = list(accumulate((c in "([") - (c in ")]") for c in bare))
    cuts = [k for k, c in enumerate(bare) if c == "," and not depths[k]]
    return [text[start + 1 : end].strip() for start, end in pairwise([-1, *cuts, len(text)])]


def _text(given: object) -> str:
    if not isinstance(given, str):
        raise error("E016", f"expected a name or an expression as text, not {given!r}")
    return given
