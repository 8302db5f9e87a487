"""What a reader should know before trusting an R0."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from epic.compiler.ir import printing, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Quantity
from epic.grammar.diagnostics import Diagnostic, EpicError, listed
from epic.runtime.r0_formulas import Derivation
from epic.runtime.r0_numbers import Numbers, required_numbers

_FROM_R0 = ("R0", "threshold", "elasticity", "forward", "backward")


def warnings_about(model: Model, exprs: Iterable[Expr]) -> list[Diagnostic]:
    """Those of `epic compile`, if any of the expressions rests on R0 or the disease-free state."""
    quantities = [node for node in rewrite.walk(*exprs) if isinstance(node, Quantity)]
    if not any(quantity.name in _FROM_R0 or quantity.at == "dfe" for quantity in quantities):
        return []
    try:
        return list(r0_warnings(model, required_numbers(model), None, False))
    except EpicError:
        # The caller may have values that the spec lacks.
        return list(_snapshot(model))


def r0_warnings(
    model: Model, numbers: Numbers, derivation: Derivation | None, is_made_up: bool
) -> Iterator[Diagnostic]:
    infection, rest = numbers.infection, numbers.rest
    yield from _snapshot(model)
    if infection.sources and not any(rest.state[name].any() for name in infection.sources):
        hint = "to ask about a susceptible population, write `disease_free { S = … }`"
        yield Diagnostic(
            "W021",
            f"the disease-free state has no susceptibles: {listed(infection.sources)} = 0",
            None,
            hint,
        )
    elif numbers.extinct:
        message = (
            f"at these values the disease-free state has no {listed(numbers.extinct)}, and the "
            "formulas are for that case"
        )
        yield Diagnostic("W021", message)
    elif kept := _immune_kept(numbers):
        hint = (
            "R0 is then an effective reproduction number; `disease_free { S = … }` chooses "
            "another state"
        )
        yield Diagnostic(
            "W021",
            f"the disease-free state keeps the initially immune or removed in {listed(kept)}",
            None,
            hint,
        )
    if numbers.radius.value == 0 and not is_made_up:
        hint = "a rate that falls to zero on the way there, or is zero at t = 0, can cause this"
        yield Diagnostic(
            "W021", "R0 is 0: at the disease-free state, a first case infects no one", None, hint
        )
    if not rest.is_equilibrium:
        yield Diagnostic(
            "W023",
            "the state in `disease_free` is not an equilibrium, so R0 is a snapshot and no "
            "threshold",
        )
    elif not rest.is_stable and not is_made_up:
        yield Diagnostic(
            "W023",
            "the disease-free state is unstable even without infection, so R0 < 1 does not make "
            "it stable",
        )
    if infection.lookalikes:
        hint = "if it is an infection, list it with `infected`"
        yield Diagnostic(
            "W022",
            f"{listed(infection.lookalikes)} grows by contact too, but is taken to be uninfected",
            None,
            hint,
        )
    if fixed := derivation.fixed if derivation else {}:
        case = listed(f"{name} = {printing.text(value)}" for name, value in fixed.items())
        yield Diagnostic(
            "W024",
            f"the formulas are for the case {case} only",
        )


def _snapshot(model: Model) -> Iterator[Diagnostic]:
    if model.is_autonomous:
        return
    hint = None
    if model.start and any("time" in flow.flux.uses for flow in model.flows):
        start = printing.number_text(model.start)
        hint = f"the rates are those at t = 0, though the run starts at {start}; see `Rt({start})`"
    message = "the model changes with time, so R0 is a snapshot at t = 0 and no threshold"
    yield Diagnostic("W020", message, None, hint)


def _immune_kept(numbers: Numbers) -> list[str]:
    infection = numbers.infection
    changed = {ref.name for flow in infection.model.flows for ref in flow.changes}
    others = [s.name for s in infection.healthy if s.name in changed - set(infection.sources)]
    if infection.chosen or not any(numbers.inputs[name].any() for name in others):
        return []
    stuck = [n for n in others if n not in rewrite.names(infection.quiet_rates[n])]
    return [name for name in stuck if np.nan_to_num(numbers.rest.state[name]).any()]
