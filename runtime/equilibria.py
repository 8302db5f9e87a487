"""All equilibria at a model's values: exactly where the rates are rational, else by a search."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress
from time import monotonic
from typing import Any

import numpy as np

from epic.compiler import values
from epic.compiler.algebra.budget import TooHard, within
from epic.compiler.evaluation import Values, exact_value
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Apply, Expr, Floats
from epic.compiler.symbolic.freezing import frozen
from epic.compiler.symbolic.inference import working_model
from epic.compiler.symbolic.steady import Solutions, Steady
from epic.compiler.symbolic.workspace import Workspace
from epic.grammar.diagnostics import EpicError
from epic.runtime.dynamics import Dynamics, Equilibrium
from epic.runtime.r0_numbers import required_numbers
from epic.runtime.reproduction import Reproduction, reproduction

_EXACT_SECONDS = 3.0
_SEARCH_SECONDS = 3.0
_STARTS = 120
_SAME = 1e-6
_ROOT_ERROR = 1e-70
_MOST_RELAXATIONS = 400


@dataclass(frozen=True)
class Equilibria:
    dynamics: Dynamics
    laws: Floats
    dfe: Equilibrium | None
    """The disease-free state that R0 is about."""
    others: tuple[Equilibrium, ...]
    """With the real solutions that are not feasible, where they are known."""
    is_complete: bool
    """Whether it is certain that there is no other endemic state."""

    @property
    def endemic_solutions(self) -> list[Equilibrium]:
        return [found for found in self.others if found.kind == "endemic"]

    @property
    def endemic(self) -> Equilibrium | None:
        """The only feasible one, else the only stable feasible one, else the only solution."""
        solutions = self.endemic_solutions
        feasible = [found for found in solutions if found.is_feasible]
        choices = (feasible, [found for found in feasible if found.is_stable], solutions)
        return next((found[0] for found in choices if len(found) == 1), None)


@lru_cache(maxsize=32)
def equilibria(model: Model) -> Equilibria:
    """Of the model frozen at t = 0. Names are those of `dynamics.model`."""
    values.require_values(
        [p for p in model.used_parameters if p.value is None], "finding equilibria"
    )
    try:
        numbers = required_numbers(model)
        found = Reproduction(numbers.infection, numbers)
    except EpicError:
        found = reproduction(model)
    dynamics = Dynamics(
        found.numbers.infection.model if found.numbers else frozen(working_model(model))
    )
    inputs = dynamics.inputs
    laws, infected = (
        dynamics.laws(inputs),
        dynamics.marked(found.infection.infected if found.infection else ()),
    )
    dfe, known = None, []
    if found.numbers and found.numbers.rest.is_equilibrium:
        known = [dynamics.layout.join(found.numbers.rest.state)]
        dfe = replace(
            dynamics.classify(known[0], inputs, laws, infected), state=found.numbers.rest.state
        )
    exact = (
        within(_EXACT_SECONDS, lambda: _exact(dynamics, infected))
        if not dynamics.model.axes
        else None
    )
    points, is_complete = exact or (list(_searched(dynamics, inputs, laws, infected)), False)
    others = [dynamics.classify(x, inputs, laws, infected) for x in distinct(points, known)]
    others.sort(
        key=lambda e: (e.kind == "endemic", float(dynamics.layout.join(e.state)[infected].sum()))
    )
    return Equilibria(dynamics, laws, dfe, tuple(others), is_complete)


def exact_points(
    steady: Steady, solutions: Solutions, dynamics: Dynamics, inputs: Values, infected: Any
) -> tuple[list[Floats], bool]:
    """The isolated real solutions, and whether no continuum of endemic ones was left out."""
    points = [
        # A coordinate that is zero at a root comes out as the error of that root.
        np.where(np.abs(x) < _ROOT_ERROR * bool(branch.chain) * np.abs(x).max(initial=0.0), 0.0, x)
        for branch in solutions.branches
        if not branch.free
        for state in steady.real_solutions(branch)
        for x in [np.array(list(state.values()))]
    ]
    places = np.array(steady.places, int)[infected if infected.any() else slice(None)].tolist()
    has_continuum = any(
        branch.free and any(branch.values[k] for k in places) for branch in solutions.branches
    )
    confirmed = [dynamics.is_at_rest(x, inputs) for x in points]
    is_doubtful = any(
        (x >= dynamics.lows).all() and x[infected].any()
        for x in compress(points, np.logical_not(confirmed))
    )
    return list(compress(points, confirmed)), not (has_continuum or is_doubtful)


def distinct(points: list[Floats], known: list[Floats]) -> list[Floats]:
    kept = list(known)
    for x in points:
        if not any((np.abs(x - y) <= _SAME * np.maximum(np.abs(x), np.abs(y))).all() for y in kept):
            kept.append(x)
    return kept[len(known) :]


def _exact(dynamics: Dynamics, infected: Any) -> tuple[list[Floats], bool]:
    model = dynamics.model
    fixed = {p.name: build.number(exact_value(p.value)) for p in model.parameters if p.value}
    numeric = frozen(model, fixed)

    def constant(node: Expr) -> Expr | None:
        # Only what is irrational is rounded, so that x and 1 - x still add up to 1.
        is_rational = not isinstance(node, Apply) or node.op in (
            "add",
            "mul",
            "if",
            *build.DIVISIONS,
            *build.CONDITIONS,
        )
        is_whole_power = (
            build.is_op(node, "pow") and (build.value_of(node.children[1]) or 0.5) % 1 == 0
        )
        return (
            None if node.uses or is_rational or is_whole_power else build.number(exact_value(node))
        )

    rational = rewrite.rewriter(constant)
    flows = tuple(
        replace(flow, flux=rational(rewrite.without_names(flow.flux))) for flow in numeric.flows
    )
    states = tuple(
        replace(state, value=state.value and rational(rewrite.without_names(state.value)))
        for state in numeric.states
    )
    steady = Steady(
        Workspace(replace(numeric, parameters=(), definitions=(), flows=flows, states=states)),
        [s.name for s in dynamics.states],
    )

    if len(steady.laws) != len(dynamics.laws(dynamics.inputs)):
        raise TooHard

    def points(keep_negative: bool) -> tuple[list[Floats], bool]:
        solutions = steady.solve(keep_negative=keep_negative)
        return exact_points(steady, solutions, dynamics, dynamics.inputs, infected)

    found, is_complete = points(False)
    feasible = [x for x in found if (x >= dynamics.lows).all()]
    if not any(x[infected].any() for x in feasible):
        # Papers print the solution even when it is negative, but it takes longer to find.
        every = within(_EXACT_SECONDS / 3, lambda: points(True))
        found = every[0] if every else feasible
    return found, is_complete


def _searched(dynamics: Dynamics, inputs: Values, laws: Floats, infected: Any) -> Iterator[Floats]:
    """From the initial values, then from random states with some infected compartments empty."""
    initial = dynamics.layout.join(inputs)
    size = len(initial)
    scale = np.abs(initial).sum() or 1.0
    rng, deadline = np.random.default_rng(0), monotonic() + _SEARCH_SECONDS
    for attempt in range(_STARTS if size <= 200 else 2):
        start = initial + 1e-3 * scale / size
        if attempt:
            start = (
                scale
                / size
                * 10 ** rng.uniform(-3, 1, size)
                * (~infected | (rng.random(size) < (1.0 if attempt % 3 else 0.6)))
            )
        x = _relaxed(dynamics, inputs, laws, start, laws @ initial, is_newton=attempt % 2 == 1)
        if x is not None and (x[infected].any() or not infected.any()):
            yield x
        if monotonic() > deadline:
            return


def _relaxed(
    dynamics: Dynamics, inputs: Values, laws: Floats, start: Floats, totals: Floats, is_newton: bool
) -> Floats | None:
    """A root near `start`. Following the dynamics first favours stable ones."""
    from scipy.integrate import BDF
    from scipy.optimize import root

    def residual(x: Floats) -> Any:
        return dynamics.rate(x, inputs) + laws.T @ (totals - laws @ x)

    def jacobian(x: Floats) -> Any:
        return np.nan_to_num(dynamics.jacobian(x, inputs), posinf=0, neginf=0) - laws.T @ laws

    x, scale = start, np.abs(start).max()
    with np.errstate(all="ignore"), suppress(ValueError, np.linalg.LinAlgError):
        if not is_newton:
            # Loose steps damp oscillations, which leads towards the state that they circle.
            method = BDF(
                lambda _, x: residual(np.maximum(x, 0)),
                0.0,
                x,
                1e12,
                jac=lambda _, x: jacobian(np.maximum(x, 0)),
                rtol=1e-2,
                atol=1e-12 * scale,
            )
            while (
                method.status == "running"
                and method.nfev < _MOST_RELAXATIONS * 10
                and method.nlu < _MOST_RELAXATIONS
            ):
                method.step()
            x = np.maximum(method.y, 0)
        # In logarithms a compartment stays positive, and the disease-free state is out of reach.
        live = x > 1e-200
        sizes = dynamics.turnover(x, inputs)[live] / x[live] + 1e-300

        def full(logs: Floats) -> Floats:
            x = np.zeros(len(live))
            x[live] = np.exp(logs)
            return x

        def per_head(logs: Floats) -> tuple[Floats, Floats]:
            x = full(logs)
            rates = residual(x)[live] / x[live]
            slopes = jacobian(x)[np.ix_(live, live)] * x[live] / x[live, None] - np.diag(rates)
            return rates / sizes, slopes / sizes[:, None]

        x = full(root(per_head, np.log(x[live]), jac=True, tol=1e-14, options={"maxfev": 100}).x)
        x = np.where(x < 1e-13 * x.max(), 0.0, x)
        if (
            np.isfinite(x).all()
            and dynamics.is_at_rest(x, inputs)
            and np.allclose(laws @ x, totals, rtol=1e-8, atol=1e-8 * scale)
        ):
            return x
    return None
