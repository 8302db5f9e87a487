"""Runs a model for a caller: checks the request, solves, and computes what is to be shown.

JAX is imported only where it is used, so that a quick start can do without it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.compiler import values
from epic.compiler.evaluation import symbol_key
from epic.compiler.ir import equations, printing, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Floats, Quantity, Ref
from epic.grammar.diagnostics import Diagnostic, error
from epic.runtime import failures, outputs, quick_start
from epic.runtime.doubts import doubts_about_rows
from epic.runtime.inputs import inputs_of, require_shape
from epic.runtime.layout import Layout
from epic.runtime.options import TOLERANCE, Options, checked_times
from epic.runtime.progress import progress
from epic.runtime.settings import is_traced

if TYPE_CHECKING:
    from epic.runtime.solving import Solution

_ROUGH = 1e-3
# Derivatives are taken for so many inputs at a time that their rows hold about this many numbers.
_VALUES_AT_ONCE = 20_000_000


@dataclass(frozen=True, eq=False)
class Simulation:
    model: Model
    times: Any
    inputs: Any
    rows: Any
    method: str
    warnings: tuple[Diagnostic, ...] = ()

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """Each parameter and state by name. What changes in a run has a leading axis of rows."""
        return _by_name(self.model, self.inputs, self.rows)

    def curve(self, expr: Expr) -> Any:
        """An expression at each row, with its free indices after that."""
        if (
            isinstance(expr, Ref)
            and expr.kind == "state"
            and expr is self.model.variables[expr.name].ref
        ):
            return self.numbers[expr.name]
        is_concrete = not (is_traced(self.rows) or is_traced(self.times))
        numbers = self.numbers | self._quantities(expr, is_concrete)
        if is_concrete:
            lacking = [
                p for p in values.missing(self.model, [expr]) if np.isnan(numbers[p.name]).any()
            ]
            values.require_values(lacking, f"`{printing.text(expr)}`")
        arrays = np if is_concrete else import_module("jax.numpy")
        curve = outputs.along_rows(self.model, [expr], numbers, self.times, arrays)[0]
        if is_concrete and not np.isfinite(curve).all():
            t = self.times[np.argwhere(~np.isfinite(curve))[0, 0]]
            hint = "look for a division by zero, or a root or logarithm of zero or less"
            raise error(
                "E018", f"`{printing.text(expr)}` has no finite value at t = {t:.6g}", None, hint
            )
        return curve * 1.0

    def _quantities(self, expr: Expr, is_concrete: bool) -> dict[str, Any]:
        wanted = {node.name for node in rewrite.walk(expr) if isinstance(node, Quantity)}
        if not wanted:
            return {}
        if not is_concrete:
            raise failures.no_derivative("through `R0` or `Rt`", "write the formula out with `let`")
        from epic.runtime.effective import effective_numbers
        from epic.runtime.r0_numbers import r0_value

        found = {}
        if "Rt" in wanted:
            found[symbol_key("Rt")] = effective_numbers(self.model, self.numbers, self.times)
        if "R0" in wanted:
            at_inputs = inputs_of(self.model).as_model(self.inputs)
            found[symbol_key("R0")] = np.full(len(self.times), r0_value(at_inputs))
        return found


def simulate(model: Model, times: Any, changes: Mapping[Ref, Any], options: Options) -> Simulation:
    """`changes` and `times` may be traced by JAX."""
    inputs = inputs_of(model)
    traced = {ref: x for ref, x in changes.items() if _holds_traced(x)}
    vector = inputs.with_numbers({ref: x for ref, x in changes.items() if ref not in traced})
    inputs.require_complete(vector, "a simulation", {ref.name for ref in traced})
    if traced or is_traced(times):
        return _traced(model, times, vector, traced, options)
    if changes:
        inputs.require_derived_in_range(vector)
    times = checked_times(model, times)
    options = options.for_times(model, times)
    if (rows := quick_start.quick_rows(model, vector, times, options)) is not None:
        doubts = tuple(doubts_about_rows(model, times, rows))
        return Simulation(model, times, vector, rows, quick_start.METHOD, doubts)
    from epic.runtime.solving import solve

    solution = solve(model, vector, times, options)
    rows = np.asarray(solution.rows)
    warnings = (
        *solution.warnings,
        *doubts_about_rows(model, times, rows),
        *_notes(model, solution, vector, times, options),
    )
    return Simulation(model, times, vector, rows, solution.plan.method, warnings)


def curve_derivatives(
    model: Model, exprs: Sequence[Expr], times: Floats, options: Options
) -> tuple[list[Floats], list[Floats]]:
    """Scalar expressions at each time, and their derivatives by every free input, last."""
    import jax
    import jax.numpy as jnp

    from epic.runtime.solving import solve

    model = with_tallies(model, tuple(exprs))
    inputs = inputs_of(model)
    if any("quantity" in expr.uses for expr in exprs):
        raise failures.no_derivative("through `R0` or `Rt`", "write the formula out with `let`")
    base = simulate(model, times, {}, options)
    options = options.for_times(model, base.times)

    def curves(vector: Any, rows: Any) -> list[Any]:
        return outputs.along_rows(model, exprs, _by_name(model, vector, rows), base.times, jnp)

    @jax.jit
    def push(places: Any, rows: Any, jacobian: Any) -> Any:
        def one(place: Any, tangent: Any) -> Any:
            unit = jnp.zeros_like(base.inputs).at[place].set(1.0)
            return jax.jvp(curves, (jnp.asarray(base.inputs), rows), (unit, tangent))[1]

        return jax.vmap(one, (0, -1), -1)(places, jacobian)

    count = len(inputs.free)
    chunks = -(-count * max(base.rows.size, 100 * model.size) // _VALUES_AT_ONCE)
    # Equal chunks share one compilation.
    places = (
        np.resize(inputs.free, (chunks, -(-count // chunks)))
        if chunks < count
        else inputs.free[:, None]
    )
    parts = []
    with progress("Differentiating", len(places)) as advance:
        for chunk in places:
            solution = solve(model, base.inputs, base.times, options, chunk)
            parts.append(push(chunk, solution.rows, solution.jacobian))
            advance(1)
    derivatives = [np.concatenate(part, axis=-1)[:, :count] for part in zip(*parts, strict=True)]
    return [base.curve(expr) for expr in exprs], derivatives


@lru_cache(maxsize=64)
def with_tallies(model: Model, exprs: tuple[Expr, ...]) -> Model:
    return equations.with_tallies(model, exprs)


def _by_name(model: Model, inputs: Any, rows: Any) -> dict[str, Any]:
    return inputs_of(model).layout.split(inputs) | _row_layout(model).split(rows)


@lru_cache(maxsize=64)
def _row_layout(model: Model) -> Layout:
    return Layout.of([*model.states, *model.assigned_parameters])


def _holds_traced(value: Any) -> bool:
    return any(map(_holds_traced, value)) if isinstance(value, list | tuple) else is_traced(value)


def _traced(
    model: Model, times: Any, vector: Floats, traced: Mapping[Ref, Any], options: Options
) -> Simulation:
    import jax.numpy as jnp

    from epic.runtime.traced import solve_traced

    inputs = inputs_of(model)
    places, parts = [np.zeros(0, int)], [jnp.zeros(0)]
    for ref, given in traced.items():
        slot, numbers = inputs.slot(ref), jnp.asarray(given, float)
        require_shape(ref.name, numbers.shape, slot.places.shape)
        places.append(slot.places.ravel())
        parts.append(jnp.broadcast_to(numbers, slot.places.shape).ravel())
    if not is_traced(times):
        times = checked_times(model, times)
        options = options.for_times(model, times)
    elif options.method == "rk4" and not options.step:
        raise error("E073", "`rk4` needs a `step` when the times are traced")
    wrt, varied = np.concatenate(places), jnp.concatenate(parts)
    rows = solve_traced(model, vector, varied, wrt, times, options)
    return Simulation(model, times, jnp.asarray(vector).at[wrt].set(varied), rows, options.method)


def _notes(
    model: Model, solution: Solution, vector: Floats, times: Floats, options: Options
) -> Iterator[Diagnostic]:
    """About the method."""
    if solution.plan.method == "kvaerno5" and options.method == "auto":
        yield Diagnostic("W013", "the model is stiff, so the implicit method kvaerno5 was used")
    if options.method != "rk4":
        return
    from epic.runtime.solving import solve

    rows = np.asarray(solution.rows)
    finer = np.asarray(solve(model, vector, times, replace(options, step=options.step / 2)).rows)
    change = (np.abs(rows - finer).max(axis=0) / (np.abs(finer).max(axis=0) + 1e-300)).max()
    # Fixed steps cannot aim at a tolerance, but they can be held to one that was asked for.
    if change > (_ROUGH if options.tolerance == TOLERANCE else options.tolerance):
        message = f"halving the step of {options.step:g} changes the result by {100 * change:.2g}%"
        yield Diagnostic("W014", message, None, "use a smaller `--step`, or `--method auto`")
