"""A whole model: compartments, parameters, flows and events, with what the spec says of them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.nodes import Axis, Data, Expr, Index, Kind, Named, Ref, Table
from epic.grammar.diagnostics import Diagnostic, Source, Span
from epic.grammar.names import canonical

Bound = Fraction | float
"""An end of a range: exact, or an infinity."""


@dataclass(frozen=True)
class Distribution:
    family: str
    arguments: tuple[Expr, ...]

    @property
    def support(self) -> tuple[Bound, Bound]:
        """Of a prior, whose arguments are plain numbers."""
        if self.family == "uniform":
            low, high = (build.value_of(end) or Fraction(0) for end in self.arguments)
            return low, high
        ends = {"beta": (0.0, 1.0), "normal": (-math.inf, math.inf)}
        return ends.get(self.family, (0.0, math.inf))


@dataclass(frozen=True)
class Variable:
    """A compartment or a parameter. `value` is written over the indices of `ref`."""

    kind: Kind
    name: str
    axes: tuple[Axis, ...] = ()
    value: Expr | None = None
    low: Bound = Fraction(0)
    high: Bound = math.inf
    unit: str = ""
    description: str = ""
    prior: Distribution | None = None
    tally: str = ""
    """On a state that counts a flow: "cumulative", or "incidence" if it restarts at each row."""
    given: Data | None = None
    """Numbers set in place of a derived initial value; NaN where the formula still holds."""
    span: Span | None = field(default=None, compare=False)
    value_span: Span | None = field(default=None, compare=False)

    @cached_property
    def ref(self) -> Ref:
        return Ref(self.kind, self.name, Index.over(self.axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_derived(self) -> bool:
        """Whether this is an initial value that is computed from other values."""
        return self.value is not None and bool(self.value.uses)

    @cached_property
    def current(self) -> Expr | None:
        """`value`, with what is `given` in its place."""
        if self.given is None or self.value is None:
            return self.value
        is_given = ~np.isnan(self.given.array)
        mask, numbers = (
            build.table(Table(Data.of(array), self.ref.indices), self.ref.indices)
            for array in (is_given, np.nan_to_num(self.given.array))
        )
        chosen = build.TRUE if is_given.all() else build.apply("==", mask, build.ONE)
        return build.choose(chosen, numbers, self.value)

    def element_names(self) -> list[str]:
        return element_names(self.name, self.axes)

    def element_name(self, flat_position: int) -> str:
        places = map(int, np.unravel_index(flat_position, self.shape))
        indices = (Index(axis, None, k) for axis, k in zip(self.axes, places, strict=True))
        return element_name(self.name, tuple(indices))


@dataclass(frozen=True)
class Definition:
    """A `let`, a derived parameter, or the current flux of a named flow."""

    value: Named
    kind: Literal["let", "parameter", "flow", "claims let"] = "let"
    variable: Variable | None = None
    """Of a derived parameter: its range, unit and description, and its value in that unit."""

    @property
    def name(self) -> str:
        return self.value.name


@dataclass(frozen=True)
class End:
    """A compartment that a flow takes from or adds to, and how many it moves for each unit."""

    compartment: Ref
    count: Expr = build.ONE


@dataclass(frozen=True)
class Flow:
    """One flux for each value of `indices`. It is zero wherever an end is off its axis."""

    name: str | None
    indices: tuple[Index, ...]
    sources: tuple[End, ...]
    targets: tuple[End, ...]
    flux: Expr
    span: Span | None = field(default=None, compare=False)

    @cached_property
    def changes(self) -> dict[Ref, Expr]:
        """The net stoichiometry."""
        net: dict[Ref, Expr] = {}
        for sign, ends in ((build.MINUS_ONE, self.sources), (build.ONE, self.targets)):
            for end in ends:
                ref, change = end.compartment, build.mul(sign, end.count)
                net[ref] = build.add(net[ref], change) if ref in net else change
        return {ref: change for ref, change in net.items() if change is not build.ZERO}

    @cached_property
    def drained(self) -> tuple[Ref, ...]:
        """The sources that lose people on balance; in `I -> I + W`, none does."""
        return self._on_balance(self.sources, -1)

    @cached_property
    def filled(self) -> tuple[Ref, ...]:
        return self._on_balance(self.targets, 1)

    def _on_balance(self, ends: tuple[End, ...], sign: int) -> tuple[Ref, ...]:
        changes = {end.compartment: self.changes.get(end.compartment) for end in ends}
        return tuple(
            ref for ref, net in changes.items() if net and sign * (build.value_of(net) or sign) > 0
        )


@dataclass(frozen=True)
class Assignment:
    """`target = value` for each value of the target's free indices."""

    target: Ref
    value: Expr
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class AtTimes:
    times: tuple[Expr, ...]


@dataclass(frozen=True)
class Every:
    period: Expr
    first: Expr
    last: Expr | None


@dataclass(frozen=True)
class When:
    condition: Expr


@dataclass(frozen=True)
class Event:
    """The flux of a move is the number of people moved."""

    name: str | None
    trigger: AtTimes | Every | When
    moves: tuple[Flow, ...]
    assignments: tuple[Assignment, ...]
    span: Span | None = field(default=None, compare=False)

    @property
    def trigger_expressions(self) -> list[Expr]:
        match self.trigger:
            case AtTimes(times):
                return list(times)
            case Every(period, first, last):
                return [period, first, *([last] if last else [])]
            case When(condition):
                return [condition]


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str
    settings: tuple[Assignment, ...]


@dataclass(frozen=True)
class Claim:
    """A condition; or, where `about` is set, `statement ~= about within tolerance`."""

    statement: Expr
    about: Expr | None
    tolerance: Expr | None
    always: bool
    erratum: bool
    label: str
    scenario: str | None
    span: Span = field(compare=False)


@dataclass(frozen=True)
class Observation:
    column: str
    distribution: Distribution
    span: Span = field(compare=False)


@dataclass(frozen=True, eq=False)
class Model:
    """`states` holds the compartments in order, then the tallies that the flows or events read."""

    source: Source
    states: tuple[Variable, ...]
    parameters: tuple[Variable, ...]
    flows: tuple[Flow, ...]
    events: tuple[Event, ...] = ()
    definitions: tuple[Definition, ...] = ()
    axes: tuple[Axis, ...] = ()
    title: str = ""
    citation: str = ""
    start: Fraction = Fraction(0)
    end: Fraction = Fraction(100)
    time_unit: str = ""
    from_equations: bool = False
    infected: tuple[Ref, ...] | None = None
    new_infections: tuple[int, ...] | None = None
    """Positions in `flows`. This and its neighbours are None unless the spec chooses."""
    disease_free: tuple[Assignment, ...] | None = None
    scenarios: tuple[Scenario, ...] = ()
    claims: tuple[Claim, ...] = ()
    observations: tuple[Observation, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()

    @cached_property
    def compartments(self) -> tuple[Variable, ...]:
        return tuple(state for state in self.states if not state.tally)

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return {variable.name: variable for variable in (*self.states, *self.parameters)}

    @cached_property
    def state_slices(self) -> dict[str, slice]:
        """Where each state lies in the flat state vector."""
        ends = list(itertools.accumulate((state.size for state in self.states), initial=0))
        return {s.name: slice(*ends[k : k + 2]) for k, s in enumerate(self.states)}

    @cached_property
    def size(self) -> int:
        return sum(state.size for state in self.states)

    @cached_property
    def state_names(self) -> list[str]:
        return [name for state in self.states for name in state.element_names()]

    @property
    def is_stratified(self) -> bool:
        return any(v.axes for v in self.variables.values()) or any(f.indices for f in self.flows)

    @cached_property
    def is_autonomous(self) -> bool:
        if self.events or any(state.tally for state in self.states):
            return False
        return not any("time" in flow.flux.uses for flow in self.flows)

    @cached_property
    def symbolic_parameters(self) -> list[Variable]:
        return [parameter for parameter in self.parameters if parameter.value is None]

    @cached_property
    def assigned_parameters(self) -> list[Variable]:
        """The parameters that an event changes."""
        targets = {a.target.name for event in self.events for a in event.assignments}
        return [parameter for parameter in self.parameters if parameter.name in targets]

    def dynamics(self) -> Iterator[Expr]:
        """Every expression that a run evaluates, apart from initial values."""
        for flow in (*self.flows, *(move for event in self.events for move in event.moves)):
            yield flow.flux
            yield from flow.changes.values()
        for event in self.events:
            yield from event.trigger_expressions
            yield from (assignment.value for assignment in event.assignments)

    @cached_property
    def used_parameters(self) -> list[Variable]:
        """The parameters that a run needs."""
        initial = [state.value for state in self.states if state.value]
        used = set(rewrite.names(*self.dynamics(), *initial, kind="parameter"))
        used.update(parameter.name for parameter in self.assigned_parameters)
        return [parameter for parameter in self.parameters if parameter.name in used]

    def find(self, name: str) -> Variable | None:
        """A compartment or parameter, under any spelling of its name."""
        return self._by_key.get(canonical(name))

    @cached_property
    def _by_key(self) -> dict[str, Variable]:
        return {canonical(name): variable for name, variable in self.variables.items()}


def element_names(name: str, axes: tuple[Axis, ...]) -> list[str]:
    if not axes:
        return [name]
    return [
        f"{name}[{','.join(labels)}]" for labels in itertools.product(*(a.labels for a in axes))
    ]


def element_name(name: str, indices: tuple[Index, ...]) -> str:
    return f"{name}[{','.join(i.axis.labels[i.offset] for i in indices)}]" if indices else name


def elements(indices: tuple[Index, ...]) -> Iterator[dict[Index, Index]]:
    """Each way to fix some index variables, with the last one running fastest."""
    for positions in itertools.product(*(range(len(index.axis)) for index in indices)):
        yield {i: Index(i.axis, None, k) for i, k in zip(indices, positions, strict=True)}
