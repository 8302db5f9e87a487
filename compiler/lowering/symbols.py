"""The names of a spec, what each stands for, and the faults found so far."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from epic.compiler.ir.allowance import Exhausted
from epic.compiler.ir.model import Variable
from epic.compiler.ir.nodes import Axis, Expr, Index
from epic.compiler.ir.ranges import Ranges
from epic.compiler.ir.time_units import DAYS_IN
from epic.compiler.ir.vanishing import ShareGuard
from epic.compiler.lowering.units import Unit, unit_word
from epic.grammar import tree
from epic.grammar.diagnostics import Diagnostic, EpicError, Span, did_you_mean, error, placed
from epic.grammar.habits import unknown_name_hint
from epic.grammar.names import RESERVED, canonical, looks, spelled_out

_Node = TypeVar("_Node", bound=tree.Node)
_Result = TypeVar("_Result")

MOST_ERRORS = 100
_MOST_COMPARED = 2_000
_DECLARE_IT = "declare it in `parameters` or `compartments`, or with `let`"
_FOR_UNKNOWN = {
    "e": "declare it, or write `exp(x)` for e to the power x",
    "inf": "`inf` may only be an end of a range; in a claim, the long run is `endemic.I`",
    "Pi": "write `pi`",
    "dt": "a derivative cannot be used on the right: name its formula with `let`",
    **dict.fromkeys(["R_0", "Ro", "RO", "R_o"], "the reproduction number is `R0`, with a zero"),
    **dict.fromkeys(DAYS_IN, "a unit follows the name, as in `γ: 1/day = 0.1`"),
}


class AlreadyReported(Exception):
    """Abandons a statement that depends on a fault which has its own message."""


class GivenUp(Exception):
    """Abandons the whole spec. The reasons are among the diagnostics."""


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

    @property
    def what(self) -> str:
        """The kind as a message says it."""
        if self.kind.endswith("let"):
            return "a `let`"
        return "an event" if self.kind == "event" else f"a {self.kind}"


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

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the guard, whose memory holds functions that cannot be pickled."""
        return Symbols, tuple(getattr(self, each.name) for each in fields(self))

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
            self.diagnostics += placed(fault, span).diagnostics
            if len(self.errors) >= MOST_ERRORS:
                raise GivenUp from None
        except Exhausted:
            message = "reading the spec takes far more work than its length accounts for"
            hint = "look for a long sum or product that is used or multiplied out many times"
            self.diagnostics.append(Diagnostic("E090", message, span, hint))
            raise GivenUp from None
        except AlreadyReported:
            pass

    def each(
        self, nodes: Iterable[_Node], lower: Callable[[_Node], _Result]
    ) -> tuple[_Result, ...]:
        """The results for the nodes that have no fault. The others are reported."""
        results = []
        for node in nodes:
            with self.reporting(node.span):
                results.append(lower(node))
        return tuple(results)

    def declare(self, kind: str, name: tree.Name, statement: tree.Node) -> Symbol:
        require_unreserved(name)
        symbol = Symbol(kind, name, statement)
        first = self.entries.setdefault(canonical(name.text), symbol)
        if first is not symbol:
            raise duplicate(name, first.name, first.what)
        return symbol

    def get(self, name: tree.Name) -> Symbol | None:
        symbol = self.entries.get(canonical(name.text))
        if symbol:
            symbol.used = True
        return symbol

    def of_kind(self, *kinds: str) -> list[Symbol]:
        return [symbol for symbol in self.entries.values() if symbol.kind in kinds]

    def require(self, name: tree.Name, advice: str = _DECLARE_IT) -> Symbol:
        symbol = self.get(name)
        if symbol is None:
            raise self.unknown(name, advice)
        return symbol

    def axis(self, name: tree.Name) -> Axis:
        key = canonical(name.text)
        if axis := self.axes.get(key):
            return axis
        if key in self.axes or key in self.skipped:
            raise AlreadyReported
        hint = did_you_mean(name.text, self.axes) or f"declare it: `axis {name.text} = [a, b]`"
        for axis in filter(None, self.axes.values()):
            if name.text in axis.positions:
                hint = f"it is a label: declare the whole array, as in `x[{axis.name}] = [1, 2]`"
        raise error("E010", f"there is no axis `{name.text}`", name.span, hint)

    def unknown(self, name: tree.Name, advice: str = _DECLARE_IT) -> Exception:
        """`advice` is the hint if there is no better one."""
        word, message = name.text, f"`{name.text}` is not declared"
        if canonical(word) in self.skipped:
            return AlreadyReported()
        hint = unknown_name_hint(word)
        if not hint and (parts := self._as_product(word)):
            hint = f"nothing is multiplied silently: write `{'*'.join(parts)}`"
            return error("E004", message, name.span, hint)
        hint = hint or _FOR_UNKNOWN.get(unit_word(word)) or self._near_spelling(word) or advice
        return error("E010", message, name.span, hint)

    def _near_spelling(self, word: str) -> str | None:
        spellings = [symbol.name.text for symbol in islice(self.entries.values(), _MOST_COMPARED)]
        for known in spellings:
            if looks(known) == looks(word):
                return f"it only looks like `{known}`: one of them has a Greek or Cyrillic letter"
            if _bare(known) == _bare(word):
                return f"did you mean `{known}`?"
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


def _bare(name: str) -> str:
    """What `beta_h`, `βₕ` and `betah` share."""
    return spelled_out(canonical(name)).replace("_", "").removeprefix("var")


def require_unreserved(name: tree.Name) -> None:
    if canonical(name.text) in RESERVED:
        hint = f"call it `{name.text}_`"
        raise error("E006", f"`{name.text}` is a reserved word", name.span, hint)


def duplicate(name: tree.Name, first: tree.Name, what: str) -> EpicError:
    hint = f"it is already {what}, on line {first.span.line}"
    if first.text != name.text:
        hint += f"; `{first.text}` and `{name.text}` are one name"
    return error("E011", f"`{name.text}` is declared twice", name.span, hint)
