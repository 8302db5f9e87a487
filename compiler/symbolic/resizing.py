"""A closed population of any size, so that a proof about it covers every start."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from epic.compiler import values
from epic.compiler.ir import build
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic.bounds import Names
from epic.compiler.symbolic.workspace import unused_name


def resized(model: Model, populations: Iterable[Names]) -> tuple[Model, dict[Names, Expr]]:
    """With the initial values of each population scaled to add up to a new parameter."""
    initial = dict(values.initial_expressions(model))
    sizes: dict[Names, Expr] = {}
    for names in populations:
        total = build.add(*(initial[name] for name in names))
        if total is build.ZERO:
            continue
        known = {p.name: p.value for p in model.parameters if p.value}
        value = None if values.missing(model, [total]) else values.replaced(total, known, model)
        size = Variable("parameter", unused_name("N0", model), value=value)
        initial |= {name: build.mul(initial[name], size.ref, build.inv(total)) for name in names}
        model, sizes[names] = replace(model, parameters=(*model.parameters, size)), size.ref
    states = tuple(replace(state, value=initial[state.name]) for state in model.states)
    return replace(model, states=states), sizes
