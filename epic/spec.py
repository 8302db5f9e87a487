"""A compiled spec together with the means to read a caller's names and expressions against it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from epic.compiler import values
from epic.compiler.ir.model import Assignment, Model, Scenario
from epic.compiler.ir.nodes import Expr, Ref
from epic.compiler.lowering.queries import lower_input, lower_query, lower_setting
from epic.compiler.lowering.symbols import Symbols
from epic.grammar.diagnostics import Diagnostic, EpicWarning, did_you_mean, error, listed
from epic.grammar.names import canonical
from epic.runtime.inputs import as_numbers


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

    def query(
        self, text: str, place: Literal["output", "claim"], origin: str = "<expression>"
    ) -> Expr:
        if (place, text) not in self._read:
            self._read[place, text] = lower_query(self.symbols, _text(text), origin, place)
        expr: Expr = self._read[place, text]
        return expr

    def input(self, name: str) -> Ref:
        """A parameter or an initial value, or one element of it, under any spelling."""
        if ("input", name) not in self._read:
            self._read["input", name] = lower_input(self.symbols, _text(name), "<name>")
        ref: Ref = self._read["input", name]
        return ref

    def inputs(self, given: Mapping[str, Any] | None) -> dict[Ref, Any]:
        changes = {self.input(name): value for name, value in (given or {}).items()}
        if len(changes) < len(given or {}):
            raise error("E011", f"{listed(given or {})} name one value twice")
        return changes

    def with_values(self, given: Mapping[str, Any]) -> Spec:
        settings = []
        for ref, value in self.inputs(given).items():
            numbers = as_numbers(ref.name, value, tuple(len(index.axis) for index in ref.free))
            values.require_in_range(replace(self.ir.variables[ref.name], axes=()), numbers)
            settings.append(Assignment(ref, values.constant(numbers, ref)))
        return replace(self, ir=values.with_settings(self.ir, settings))

    def with_settings(self, texts: Iterable[str], origin: str) -> Spec:
        """Each text is `name=value`, as in a scenario."""
        settings = [lower_setting(self.symbols, text, origin) for text in texts]
        return replace(self, ir=values.with_settings(self.ir, settings)) if settings else self

    def with_scenario(self, name: str) -> Spec:
        scenario = self.find_scenario(name)
        return replace(
            self, ir=values.with_settings(self.ir, scenario.settings), scenario=scenario.name
        )

    def find_scenario(self, name: str) -> Scenario:
        for scenario in self.ir.scenarios:
            if canonical(scenario.name) == canonical(_text(name)):
                return scenario
        names = [scenario.name for scenario in self.ir.scenarios]
        hint = did_you_mean(name, names) or f"the spec has {listed(names) or 'none'}"
        raise error("E010", f"there is no scenario `{name}`", None, hint)


def warn(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        warnings.warn(str(diagnostic), EpicWarning, stacklevel=3)


def _text(given: object) -> str:
    if not isinstance(given, str):
        raise error("E016", f"expected a name or an expression as text, not {given!r}")
    return given
