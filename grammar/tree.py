"""The syntax tree: a spec as written, with a span on every node."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Literal

from epic.grammar.diagnostics import Diagnostic, Source, Span


@dataclass(frozen=True)
class Node:
    span: Span


@dataclass(frozen=True)
class Number(Node):
    value: Fraction
    last_digit: Fraction
    """One unit in the last digit written: 0.01 for `2.50`."""


@dataclass(frozen=True)
class Name(Node):
    text: str


@dataclass(frozen=True)
class String(Node):
    text: str


@dataclass(frozen=True)
class Prefix(Node):
    operator: str
    operand: Node


@dataclass(frozen=True)
class Chain(Node):
    """Operands joined by operators of one precedence: `a + b - c`, `a*b/c`, `a < b <= c`, `a^b`."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Binding(Node):
    index: Name
    axis: Name


@dataclass(frozen=True)
class Call(Node):
    function: Node
    arguments: tuple[Node, ...]
    bindings: tuple[Binding, ...] = ()


@dataclass(frozen=True)
class Subscript(Node):
    array: Node
    indices: tuple[Node, ...]


@dataclass(frozen=True)
class Member(Node):
    owner: Node
    name: Name


@dataclass(frozen=True)
class Items(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True)
class Interval(Node):
    low: Node
    high: Node


@dataclass(frozen=True)
class Title(Node):
    text: str


@dataclass(frozen=True)
class Citation(Node):
    text: str


@dataclass(frozen=True)
class Time(Node):
    interval: Interval | None
    unit: Name | None


@dataclass(frozen=True)
class Axis(Node):
    name: Name
    labels: Node


@dataclass(frozen=True)
class Declaration(Node):
    kind: Literal["compartment", "parameter", "let", "claims let"]
    name: Name
    axes: tuple[Node, ...] = ()
    unit: Node | None = None
    value: Node | None = None
    bindings: tuple[Binding, ...] = ()
    range: Interval | None = None
    prior: Call | None = None
    description: str = ""


@dataclass(frozen=True)
class Flow(Node):
    name: Name | None
    sources: tuple[Node, ...]
    from_all: bool
    target: Node | None
    per_head: bool
    rate: Node
    bindings: tuple[Binding, ...]


@dataclass(frozen=True)
class Assignment(Node):
    target: Node
    value: Node
    bindings: tuple[Binding, ...]


@dataclass(frozen=True)
class Equation(Assignment):
    """`value` is the derivative of `target`."""


@dataclass(frozen=True)
class Infected(Node):
    compartments: tuple[Node, ...]


@dataclass(frozen=True)
class Route(Node):
    source: Node | None
    target: Node


@dataclass(frozen=True)
class NewInfections(Node):
    flows: tuple[Name | Route, ...]


@dataclass(frozen=True)
class DiseaseFree(Node):
    settings: tuple[Assignment, ...]


@dataclass(frozen=True)
class Scenario(Node):
    name: Name
    description: str
    settings: tuple[Assignment, ...]


@dataclass(frozen=True)
class Claim(Node):
    """A condition, or `statement ~= about within tolerance`. The span leaves the label out."""

    statement: Node
    about: Node | None = None
    tolerance: Node | None = None
    always: bool = False
    erratum: bool = False
    label: str = ""
    scenario: Name | None = None


@dataclass(frozen=True)
class AtTimes(Node):
    times: tuple[Node, ...]


@dataclass(frozen=True)
class Every(Node):
    period: Node
    first: Node | None
    last: Node | None


@dataclass(frozen=True)
class When(Node):
    condition: Node


@dataclass(frozen=True)
class Event(Node):
    name: Name | None
    trigger: AtTimes | Every | When
    actions: tuple[Flow | Assignment, ...]


@dataclass(frozen=True)
class Observation(Node):
    column: str
    distribution: Call


@dataclass(frozen=True)
class Spec:
    """The statements that parsed, out of their blocks and in the order written."""

    source: Source
    statements: tuple[Node, ...]
    token_count: int
    diagnostics: tuple[Diagnostic, ...] = ()
    skipped_names: frozenset[str] = frozenset()
    """Names in statements that did not parse. Later checks stay quiet about them."""


def walk(root: Node) -> Iterator[Node]:
    yield root
    for field in fields(root):
        value = getattr(root, field.name)
        for child in value if isinstance(value, tuple) else [value]:
            if isinstance(child, Node):
                yield from walk(child)
