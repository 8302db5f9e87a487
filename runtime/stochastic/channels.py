"""Who moves where when a channel fires, as tables of numbers."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from epic.compiler.evaluation import Values, evaluate
from epic.compiler.ir import build, equations, printing, rewrite
from epic.compiler.ir.model import Assignment, Event, Flow, Model, element_names
from epic.compiler.ir.nodes import Axis, Expr
from epic.grammar.diagnostics import error


class Channels(NamedTuple):
    """Channel k adds `changes[k, j]` to the count at `places[k, j]`. A last one does nothing.

    The counts are the model's states, then the number of new infections.
    """

    places: Any
    changes: Any

    @property
    def size(self) -> int:
        return len(self.places) - 1

    def as_matrix(self, width: int) -> Any:
        matrix = np.zeros((len(self.places), width))
        np.add.at(matrix, (np.arange(len(matrix))[:, None], self.places), self.changes)
        return matrix


def channels_of(
    model: Model, flows: Sequence[Flow], numbers: Values, infecting: Collection[int] = ()
) -> Channels:
    """`infecting` holds the positions of the flows that are new infections."""
    sizes = [math.prod(map(len, _axes(flow))) for flow in flows]
    width = max((len(flow.changes) for flow in flows), default=0) + 1
    places = np.zeros((max(sum(sizes), 1) + 1, width), np.int32)
    changes, start = np.zeros(places.shape), 0
    for number, (flow, size) in enumerate(zip(flows, sizes, strict=True)):
        rows = slice(start, start + size)
        for k, (ref, change) in enumerate(flow.changes.items()):
            place = equations.flat_position(ref, model.state_slices[ref.name].start)
            places[rows, k] = evaluate(place, {}, flow.indices).ravel()
            changes[rows, k] = _whole(model, flow, change, numbers)
        places[rows, -1], changes[rows, -1] = model.size, number in infecting
        start += size
    return Channels(places, changes)


def channel_label(flows: Sequence[Flow], channel: int) -> tuple[Flow, str]:
    """A channel's flow, and its name for a message."""
    elements = [(f, name) for f in flows for name in element_names("", _axes(f))]
    flow, element = elements[channel]
    return flow, printing.flow_label(flow) + f" in {element}" * bool(element)


def assigned_counts(model: Model, event: Event) -> Any:
    """Which of the counts an event assigns to."""
    marks: dict[str, Expr] = {state.name: build.ZERO for state in model.states}
    for setting in event.assignments:
        if (name := setting.target.name) in marks:
            marked = Assignment(setting.target, build.ONE)
            marks[name] = equations.assigned(model.variables[name].ref, marked, marks[name])
    parts = [evaluate(marks[s.name], {}, s.ref.indices).ravel() for s in model.states]
    return np.concatenate([*parts, [0]]) == 1


def _whole(model: Model, flow: Flow, change: Expr, numbers: Values) -> Any:
    changing = {parameter.name for parameter in model.assigned_parameters}
    if not (change.uses & {"state", "time"} or changing.intersection(rewrite.names(change))):
        counts = evaluate(change, numbers, flow.indices).ravel()
        if np.allclose(counts, counts.round(), rtol=1e-12, atol=0):
            return counts.round()
    raise error(
        "E111",
        f"the flow {printing.flow_label(flow)} does not move a fixed whole number of individuals",
        flow.span,
        "a stochastic run needs whole coefficients; write each share as a flow of its own",
    )


def _axes(flow: Flow) -> tuple[Axis, ...]:
    return tuple(index.axis for index in flow.indices)
