"""R0 as a quick function of the estimated parameters."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from epic.compiler import values as model_values
from epic.compiler.evaluation import evaluator
from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Floats
from epic.compiler.symbolic.infection import NoThreshold
from epic.grammar.diagnostics import Diagnostic, EpicError
from epic.runtime.fitting.unknowns import Unknowns
from epic.runtime.generation import Generation
from epic.runtime.inputs import inputs_of
from epic.runtime.r0_numbers import required_numbers
from epic.runtime.r0_warnings import r0_warnings
from epic.runtime.resting import Resting

UNMOVED = "R0 does not change with what was estimated."


class _Direct(Resting):
    """Takes its implicit steps at once, without following the path first."""

    is_linear = True


class Threshold:
    """Finds the structure of infection once, at `values`. An `EpicError` says why it cannot."""

    def __init__(self, model: Model, unknowns: Unknowns, values: Floats) -> None:
        self._inputs = inputs_of(model)
        self._places = [self._inputs.names.index(name) for name in unknowns.names]
        self._unknowns = unknowns
        self.numbers = required_numbers(self._inputs.as_model(self._vector(values)))
        infection = self.numbers.infection
        self._generation = Generation(infection, infection.forms())
        self._initial = model_values.initial_expressions(infection.model)
        indices = [infection.model.variables[name].ref.indices for name in self._initial]
        self._start = evaluator(list(self._initial.values()), indices)
        self._quiet = rewrite.names(*infection.quiet_rates.values(), kind="parameter")
        self._direct = _Direct(infection)
        self._rests: dict[bytes, dict[str, Floats]] = {}

    @property
    def warnings(self) -> list[Diagnostic]:
        """About what this R0 means, as `epic compile` gives them."""
        return list(r0_warnings(self._inputs.model, self.numbers, None, False))

    def __call__(self, values: Floats) -> float:
        """NaN where there is no R0."""
        arrays = self._inputs.layout.split(self._vector(values))
        # A small model is written out, with a name for each element of an array.
        numbers = self.numbers.inputs | dict(zip(self._unknowns.names, values, strict=True))
        numbers |= {variable.name: arrays[variable.name] for variable in self._unknowns.variables}
        numbers |= dict(zip(self._initial, self._start(numbers), strict=True))
        try:
            with np.errstate(all="ignore"):
                return self._generation.radius(numbers | self._rest(numbers)).value
        except (NoThreshold, np.linalg.LinAlgError):
            return math.nan

    def _rest(self, numbers: dict[str, Floats]) -> dict[str, Floats]:
        """The disease-free state, which is slow to find and which most estimates do not move."""
        resting = self.numbers.resting
        deciding = [numbers[name] for name in self._quiet]
        if self.numbers.rest.is_continuum or self.numbers.infection.chosen:
            deciding.append(resting.starts.vector(numbers))
        key = b"".join(np.asarray(x, float).tobytes() for x in deciding)
        if key not in self._rests:
            self._rests[key] = self._nearby_rest(numbers) or resting.find(numbers).state
        return self._rests[key]

    def _nearby_rest(self, numbers: dict[str, Floats]) -> dict[str, Floats] | None:
        """An isolated state moves only a little, so it is quicker to start from the known one."""
        known = self.numbers.rest
        if known.is_continuum or known.ignored or self.numbers.infection.chosen:
            return None
        with suppress(NoThreshold):
            rest = self._direct.find(numbers | known.state)
            if rest.is_stable and all((x >= 0).all() for x in rest.state.values()):
                return rest.state
        return None

    def _vector(self, values: Floats) -> Floats:
        vector = self._inputs.defaults.copy()
        vector[self._places] = values
        return vector


def threshold_or_reason(model: Model, unknowns: Unknowns, values: Floats) -> Threshold | str:
    try:
        return Threshold(model, unknowns, values)
    except EpicError as fault:
        message = fault.diagnostics[0].message
        return f"{message[0].upper()}{message[1:]}."
