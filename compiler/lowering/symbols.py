"""The names of a spec, what each stands for, and the faults found so far."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from epic.compiler.ir.model import Variable
from epic.compiler.ir.nodes import Axis, Expr, Index
from epic.compiler.ir.ranges import Ranges
from epic.compiler.ir.vanishing import ShareGuard
from epic.compiler.lowering.units import DAYS_IN, Unit, unit_word
from epic.grammar import tree
from epic.grammar.diagnostics import Diagnostic, EpicError, Span, did_you_mean, error
from epic.grammar.names import RESERVED, canonical, looks

MOST_ERRORS = 100
_MOST_COMPARED = 2_000


class AlreadyReported(Exception):
    """Abandons a statement that depends on a fault which has its own message."""


@dataclass(frozen=True)
class Value:
    """An expression in the model's time unit. A `unit` of None fits anywhere."""

    expr: Expr
    unit: Unit | None = None
    time_power: Fraction | None = Fraction(0)
    """The power of time in the names that have a unit; None if the terms of a sum differ in it."""
    timed: bool = False
    """Whether it has been through a conversion to the model's unit of time."""


@dataclass
class Symbol:
    kind: str
    name: tree.Name
    statement: tree.Node
    indices: tuple[Index, ...] = ()
    value: Value | None = None
    """What the name stands for, over `indices`; None until it is lowered, or if that fails."""
    variable: Variable | None = None
    unit: Unit | None = None
    scale: Fraction = Fraction(1)
    """From the declared unit to the model's."""
    used: bool = False

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(index.axis for index in self.indices)


@dataclass
class Symbols:
    folder: Path
    skipped: frozenset[str] = frozenset()
    time_unit: str = ""
    entries: dict[str, Symbol] = field(default_factory=dict)
    axes: dict[str, Axis | None] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    with_equations: set[str] = field(default_factory=set)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.ranges = Ranges(self.variables)
        self.guard = ShareGuard(self.ranges)

    @property
    def time(self) -> Unit:
        return Unit.of(self.time_unit or "time")

    @property
    def errors(self) -> list[Diagnostic]:
        return [diagnostic for diagnostic in self.diagnostics if diagnostic.severity == "error"]

    def doubt(self, message: str, span: Span, hint: str) -> None:
        """Warns of text that is valid, but is unlikely to say what its author meant."""
        self.diagnostics.append(Diagnostic("W004", message, span, hint))

    @contextmanager
    def reporting(self, span: Span) -> Iterator[None]:
        """Records what goes wrong in one statement, so that the next is still checked."""
        try:
            yield
        except EpicError as fault:
            self.diagnostics += [replace(d, span=d.span or span) for d in fault.diagnostics]
        except AlreadyReported:
            pass

    def declare(self, kind: str, name: tree.Name, statement: tree.Node) -> Symbol:
        require_unreserved(name)
        symbol = Symbol(kind, name, statement)
        first = self.entries.setdefault(canonical(name.text), symbol)
        if first is not symbol:
            raise duplicate(name, first.name, f"a {first.kind}")
        return symbol

    def get(self, name: tree.Name) -> Symbol | None:
        symbol = self.entries.get(canonical(name.text))
        if symbol:
            symbol.used = True
        return symbol

    def of_kind(self, *kinds: str) -> list[Symbol]:
        return [symbol for symbol in self.entries.values() if symbol.kind in kinds]

    def require(self, name: tree.Name) -> Symbol:
        symbol = self.get(name)
        if symbol is None:
            raise self.unknown(name)
        return symbol

    def axis(self, name: tree.Name) -> Axis:
        key = canonical(name.text)
        if axis := self.axes.get(key):
            return axis
        if key in self.axes or key in self.skipped:
            raise AlreadyReported
        hint = did_you_mean(name.text, self.axes) or f"declare it: `axis {name.text} = [a, b]`"
        raise error("E010", f"there is no axis `{name.text}`", name.span, hint)

    def unknown(self, name: tree.Name) -> Exception:
        # Near spellings cost a pass over every name, so the search ends with the errors shown.
        if canonical(name.text) in self.skipped or len(self.errors) > MOST_ERRORS:
            return AlreadyReported()
        if parts := self._as_product(name.text):
            hint = f"nothing is multiplied silently: write `{'*'.join(parts)}`"
            return error("E004", f"`{name.text}` is not declared", name.span, hint)
        hint = (
            _FOR_UNKNOWN.get(unit_word(name.text))
            or self._near_spelling(name.text)
            or "declare it in `parameters` or `compartments`, or with `let`"
        )
        return error("E010", f"`{name.text}` is not declared", name.span, hint)

    def _near_spelling(self, word: str) -> str | None:
        spellings = [symbol.name.text for symbol in self.entries.values()]
        if twin := next((known for known in spellings if looks(known) == looks(word)), None):
            return f"it only looks like `{twin}`: one of them has a Greek or Cyrillic letter"
        spellings = spellings[:_MOST_COMPARED]
        keys = map(canonical, spellings)
        return did_you_mean(word, spellings) or did_you_mean(canonical(word), keys)

    def _as_product(self, word: str) -> list[str] | None:
        """`βSI` as declared names side by side, the longest first."""
        splits: dict[int, list[str]] = {len(word): []}
        for start in reversed(range(len(word) if len(word) < 60 else 0)):
            for end in sorted(splits, reverse=True):
                if symbol := self.entries.get(canonical(word[start:end])):
                    splits[start] = [symbol.name.text, *splits[end]]
                    break
        for part in splits.get(0, []):
            self.entries[canonical(part)].used = True
        return splits.get(0)


_FOR_UNKNOWN = {
    "e": "declare it, or write `exp(x)` for e to the power x",
    "inf": "`inf` may only be an end of a range",
    "Pi": "write `pi`",
    "R_0": "the reproduction number is `R0`",
    "dt": "a derivative cannot be used on the right: name its formula with `let`",
    **dict.fromkeys(DAYS_IN, "a unit follows the name, as in `γ: 1/day = 0.1`"),
}


def require_unreserved(name: tree.Name) -> None:
    if canonical(name.text) in RESERVED:
        raise error(
            "E006", f"`{name.text}` is a reserved word", name.span, f"call it `{name.text}_`"
        )


def duplicate(name: tree.Name, first: tree.Name, what: str) -> EpicError:
    hint = f"it is already {what}, on line {first.span.line}"
    if first.text != name.text:
        hint += f"; `{first.text}` and `{name.text}` are one name"
    return error("E011", f"`{name.text}` is declared twice", name.span, hint)
