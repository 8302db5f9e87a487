"""The whole module that `epic compile -o` writes: the dynamics, the Jacobian and R0."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epic.compiler import values
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Expr, Floats, Ref
from epic.compiler.jax_backend.module import ModuleWriter
from epic.compiler.jax_backend.source import Source, array_source, comment
from epic.compiler.symbolic.infection import Infection

_OPENING = '''"""An epidemic model as JAX functions. epic wrote this: change the spec instead.

    y = initial_state(PARAMETERS)
    rhs(0.0, y, PARAMETERS), jacobian(0.0, y, PARAMETERS), r0(PARAMETERS)
"""

{about}

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)

'''


@dataclass(frozen=True)
class NumericR0:
    """How to reach the disease-free state where R0 has no formula."""

    infection: Infection
    ignored: Sequence[str]
    lengths: Floats
    head_start: Floats | None
    """For nonlinear equations: from the start to the state that was found."""


def module_text(model: Model, r0: Expr | NumericR0 | str) -> str:
    """`r0` is a formula, a way to compute it, or the reason why there is none."""
    source = Source()
    writer = ModuleWriter(model, source)
    writer.write_dynamics()
    writer.write_jacobian()
    if isinstance(r0, NumericR0):
        _R0Writer(r0.infection.model, source, model).write_numeric(r0)
    elif isinstance(r0, Expr):
        function = _R0Writer(model, source, model).function([r0])
        caveat = "" if model.is_autonomous else ", frozen at t = 0"
        function.finish(
            "r0(p=PARAMETERS)",
            f"The basic reproduction number{caveat}.",
            f"jnp.asarray({function.array(r0)})",
        )
    else:
        source.functions.append(
            f"def r0(p=PARAMETERS):\n    raise ValueError({f'this model has no R0: {r0}'!r})"
        )
    about = "\n".join(comment(line) for line in (model.title, model.citation) if line)
    return (
        _OPENING.replace("{about}\n\n", about + "\n\n" * bool(about))
        + _constants(model)
        + "\n\n"
        + source.text()
    )


def _constants(model: Model) -> str:
    free = [state for state in model.states if not state.is_derived]
    initial = {s.name: evaluate(s.value or build.ZERO, {}, s.ref.indices) for s in free}
    initial |= {s.name: s.given.array for s in model.states if s.given}
    names = f"COMPARTMENTS = {[state.name for state in model.states]!r}\n"
    axes = "".join(
        comment(f"{axis.name}: {', '.join(axis.labels)}"[:300]) + "\n" for axis in model.axes
    )
    return (
        axes
        + names
        + _dictionary("PARAMETERS", model.parameters, values.parameter_values(model))
        + _dictionary("INITIAL", [s for s in model.states if s.name in initial], initial)
    )


def _dictionary(name: str, variables: Sequence[Variable], numbers: Mapping[str, Floats]) -> str:
    lines = []
    for variable in variables:
        value = array_source(numbers[variable.name]) if variable.name in numbers else "None"
        note = ", ".join(filter(None, [variable.description, variable.unit]))
        entry = f"{variable.name!r}: {value},".replace("\n", "\n    ")
        lines.append(f"    {entry}" + f"  {comment(note)}" * bool(note) + "\n")
    return f"{name} = {{\n{''.join(lines)}}}\n"


class _R0Writer(ModuleWriter):
    """Its model may be written out, while `p` keeps the arrays of the `declared` one."""

    def __init__(self, model: Model, source: Source, declared: Model) -> None:
        super().__init__(model, source)
        self.elements = {
            name: f"jnp.asarray(p[{parameter.name!r}], float){list(place)}"
            for parameter in declared.parameters
            if parameter.axes and parameter.size < 100_000
            for name, place in zip(
                parameter.element_names(), np.ndindex(parameter.shape), strict=True
            )
        }

    def load(self, ref: Ref) -> str:
        if ref.kind == "symbol":
            return "given" + super().load(Ref("state", ref.name, ())).removeprefix("y")
        return self.elements.get(ref.name) or super().load(ref)

    def write_numeric(self, recipe: NumericR0) -> None:
        infection = recipe.infection
        still = {*infection.chosen, *recipe.ignored}
        rates = {name: rate for name, rate in infection.quiet_rates.items() if name not in still}
        forms = infection.forms()
        self._state_function(
            "without_infection(y, p)", "The state with the infected put back.", infection.start
        )
        self._state_function(
            "quiet_rhs(y, p)", "The rate of change while no one is infected.", rates
        )
        self._state_function(
            "new_infections(given, y, p)", "F at the state y, times `given`.", forms.new
        )
        self._state_function(
            "transitions(given, y, p)", "V at the state y, times `given`.", forms.transitions
        )
        places = np.arange(self.model.size)
        infected = np.concatenate(
            [places[self.model.state_slices[name]] for name in infection.infected]
        )
        head_start = ""
        if recipe.head_start is not None:
            shift = np.zeros(self.model.size)
            shift[np.setdiff1d(places, infected)] = recipe.head_start
            head_start = f" + {array_source(shift)}"
        rest = f"settle(lambda y: quiet_rhs(y, p), start, {array_source(recipe.lengths)})"
        self.source.functions.append(
            _NUMERIC.format(
                size=self.model.size,
                head_start=head_start,
                infected=array_source(infected),
                rest=rest if len(recipe.lengths) else "start",
            )
        )

    def _state_function(self, signature: str, doc: str, rows: Mapping[str, Expr]) -> None:
        every = {state.name: rows.get(state.name, build.ZERO) for state in self.model.states}
        function = self.function(every.values())
        function.finish(signature, doc, self.vector(function, every, self.model.states))


_NUMERIC = '''def disease_free(p=PARAMETERS):
    start = without_infection(initial_state(p)[:{size}], p){head_start}
    return {rest}


def r0(p=PARAMETERS):
    """The basic reproduction number: the spectral radius of F·V⁻¹."""
    y, infected = disease_free(p), {infected}.astype(int)

    def matrix(product):
        block = lambda x: product(jnp.zeros_like(y).at[infected].set(x), y, p)[infected]
        return jax.jacfwd(block)(y[infected])

    return spectral_radius(jnp.linalg.solve(matrix(transitions), matrix(new_infections)))'''
