"""A stratified model written out, with a scalar named `I[child]` for each element."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import (
    Assignment,
    AtTimes,
    Definition,
    End,
    Event,
    Every,
    Flow,
    Model,
    Variable,
    When,
    element_name,
    elements,
)
from epic.compiler.ir.nodes import Expr, Index, Named, Quantity, Ref, Sum
from epic.grammar import limits


def scalariser() -> rewrite.Rewriter:
    """Writes out the sums and elements of expressions that have no free index."""

    def rule(node: Expr) -> Expr | None:
        match node:
            case Ref() if node.indices:
                return Ref(node.kind, element_name(node.name, node.indices), ())
            case Named():
                return Named(element_name(node.name, node.indices), (), visit(node.body))
            case Sum():
                each = (rewrite.reindex(node.body, fixed) for fixed in elements((node.index,)))
                return build.add(*map(visit, each))
            case Quantity():
                args, block = map(visit, node.args), map(visit, node.block)
                return Quantity(node.name, node.at, tuple(args), tuple(block))
        return None

    visit = rewrite.rewriter(rule)
    return visit


@lru_cache(maxsize=8)
def written_out_size(model: Model) -> int:
    """About how many nodes `expand` would build."""
    roots = [variable.ref for variable in model.variables.values()]
    values = [variable.current for variable in model.variables.values() if variable.current]
    definitions = [definition.value for definition in model.definitions]
    nodes = rewrite.walk(*roots, *values, *definitions, *model.dynamics())
    shapes = [*(node.free for node in nodes), *(flow.indices for flow in model.flows)]
    return sum(math.prod(len(index.axis) for index in shape) for shape in shapes)


@lru_cache(maxsize=8)
def expand(model: Model) -> Model:
    """The same model without axes. Claims, scenarios and observations are left as they are."""
    if not model.axes:
        return model
    if written_out_size(model) > limits.WRITTEN_OUT_NODES:
        what = "the size of the model, with every stratum and sum written out,"
        raise limits.exceeded(what, limits.WRITTEN_OUT_NODES)
    writer = _Writer()
    flows = [(k, flow) for k, whole in enumerate(model.flows) for flow in writer.flows(whole)]
    chosen = model.new_infections
    return replace(
        model,
        axes=(),
        states=tuple(writer.variables(model.states)),
        parameters=tuple(writer.variables(model.parameters)),
        flows=tuple(flow for _, flow in flows),
        events=tuple(map(writer.event, model.events)),
        definitions=tuple(writer.definitions(model.definitions)),
        infected=model.infected and tuple(r for ref in model.infected for r in writer.refs(ref)),
        new_infections=chosen and tuple(n for n, (k, _) in enumerate(flows) if k in chosen),
        disease_free=model.disease_free and writer.assignments(model.disease_free),
    )


def scalar_assignments(assignments: Iterable[Assignment]) -> tuple[Assignment, ...]:
    return _Writer().assignments(assignments)


class _Writer:
    def __init__(self) -> None:
        self.scalar = scalariser()

    def at(self, expr: Expr, fixed: dict[Index, Index]) -> Expr:
        return self.scalar(rewrite.reindex(expr, fixed))

    def ref_at(self, ref: Ref, fixed: dict[Index, Index]) -> Ref:
        indices = tuple(rewrite.shifted(index, fixed) for index in ref.indices)
        return Ref(ref.kind, element_name(ref.name, indices), ())

    def refs(self, ref: Ref) -> list[Ref]:
        return [self.ref_at(ref, fixed) for fixed in elements(ref.free)]

    def variables(self, variables: Iterable[Variable]) -> Iterator[Variable]:
        for variable in variables:
            for fixed in elements(variable.ref.indices):
                value = variable.current and self.at(variable.current, fixed)
                name = self.ref_at(variable.ref, fixed).name
                yield replace(variable, name=name, axes=(), value=value, given=None)

    def definitions(self, definitions: Iterable[Definition]) -> Iterator[Definition]:
        for definition in definitions:
            if not definition.value.indices or definition.kind != "flow":
                for fixed in elements(definition.value.indices):
                    value = self.at(definition.value, fixed)
                    assert isinstance(value, Named)
                    yield Definition(value, definition.kind)

    def flows(self, flow: Flow) -> Iterator[Flow]:
        ends = [i for end in (*flow.sources, *flow.targets) for i in end.compartment.indices]
        for fixed in elements(flow.indices):
            if all(0 <= rewrite.shifted(i, fixed).offset < len(i.axis) for i in ends):
                name = flow.name and element_name(flow.name, tuple(fixed.values()))
                sources, targets = self.ends(flow.sources, fixed), self.ends(flow.targets, fixed)
                yield Flow(name, (), sources, targets, self.at(flow.flux, fixed), flow.span)

    def ends(self, ends: tuple[End, ...], fixed: dict[Index, Index]) -> tuple[End, ...]:
        return tuple(End(self.ref_at(e.compartment, fixed), self.at(e.count, fixed)) for e in ends)

    def assignments(self, assignments: Iterable[Assignment]) -> tuple[Assignment, ...]:
        return tuple(
            Assignment(self.ref_at(a.target, fixed), self.at(a.value, fixed), a.span)
            for a in assignments
            for fixed in elements(a.target.free)
        )

    def event(self, event: Event) -> Event:
        trigger: AtTimes | Every | When
        match event.trigger:
            case AtTimes(times):
                trigger = AtTimes(tuple(map(self.scalar, times)))
            case Every(period, first, last):
                trigger = Every(self.scalar(period), self.scalar(first), last and self.scalar(last))
            case When(condition):
                trigger = When(self.scalar(condition))
        moves = tuple(move for whole in event.moves for move in self.flows(whole))
        return Event(event.name, trigger, moves, self.assignments(event.assignments), event.span)
