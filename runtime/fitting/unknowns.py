"""The numbers to estimate, and the map from the whole real line onto the range of each.

`values` are in the declared units. `z` is their logarithm where the range has one end, their logit
where it has two, and their inverse hyperbolic sine where it has none.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Floats, Ref
from epic.grammar.diagnostics import error
from epic.runtime.fitting.priors import Prior
from epic.runtime.inputs import inputs_of

# How far candidate starts lie from the spec's value, in z. A few go far, since a rate may be
# off by the size of the population; all do if the spec gives no value.
_NEAR, _FAR = 3.5, 9.0
_FARTHEST = 200.0


@dataclass(frozen=True, eq=False)
class Unknowns:
    variables: tuple[Variable, ...]
    names: tuple[str, ...]
    places: Any
    """Among the inputs of a run."""
    given: Floats
    """The spec's values; NaN where it has none."""
    low: Floats
    high: Floats
    priors: tuple[Prior | None, ...]

    def __len__(self) -> int:
        return len(self.names)

    def within_priors(self) -> Unknowns:
        low, high = np.array([p.support if p else (-np.inf, np.inf) for p in self.priors]).T
        return replace(self, low=np.maximum(self.low, low), high=np.minimum(self.high, high))

    def values(self, z: Any, xp: Any = np) -> Any:
        low, high, width = self._ends
        grown = xp.exp(xp.clip(z, -_FARTHEST, _FARTHEST))
        choices = [
            xp.minimum(low + width * grown / (1 + grown), high),
            low + grown,
            high - 1 / grown,
        ]
        return xp.select(self._kinds, choices, width * (grown - 1 / grown) / 2)

    def slopes(self, z: Any, xp: Any = np) -> Any:
        """The derivatives of `values`."""
        width, grown = self._ends[2], xp.exp(xp.clip(z, -_FARTHEST, _FARTHEST))
        choices = [width * grown / (1 + grown) ** 2, grown, 1 / grown]
        return xp.select(self._kinds, choices, width * (grown + 1 / grown) / 2)

    def bends(self, z: Floats) -> Floats:
        """The derivatives of the logarithms of `slopes`."""
        return np.select(self._kinds, [-np.tanh(z / 2), 1.0, -1.0], np.tanh(z))

    def coordinates(self, values: Floats) -> Floats:
        """The inverse of `values`; not finite outside the open range."""
        low, high, width = self._ends
        with np.errstate(all="ignore"):
            above, below = np.log(values - low), np.log(high - values)
            return np.select(
                self._kinds, [above - below, above, -below], np.arcsinh(values / width)
            )

    def start(self) -> Floats:
        """The spec's value if it is inside the range, else the middle of the prior or the range."""
        z = self.coordinates(self.given)
        typical = np.median(self._from_priors(np.random.default_rng(0), 99), axis=0)
        beside_an_end = np.where(np.isinf(z), np.sign(z) * _NEAR, 0.0)
        return np.select([np.isfinite(z), np.isfinite(typical)], [z, typical], beside_an_end)

    def candidates(self, rng: np.random.Generator, count: int) -> Floats:
        """Points around the start, near and far, and draws from the priors."""
        reach = rng.choice([1.0, _NEAR, _NEAR, _FAR], (count, len(self)))
        reach = np.where(np.isfinite(self.coordinates(self.given)), reach, _FAR)
        around = self.start() + reach * rng.uniform(-1, 1, (count, len(self)))
        drawn = self._from_priors(rng, count)
        return np.where(np.isfinite(drawn) & (np.arange(count) % 3 == 0)[:, None], drawn, around)

    def _from_priors(self, rng: np.random.Generator, count: int) -> Floats:
        drawn = [p.draw(rng, count) if p else np.full(count, np.nan) for p in self.priors]
        return self.coordinates(np.array(drawn).T)

    @property
    def _kinds(self) -> list[Any]:
        has_low, has_high = np.isfinite(self.low), np.isfinite(self.high)
        return [has_low & has_high, has_low, has_high]

    @property
    def _ends(self) -> tuple[Floats, Floats, Floats]:
        """Finite stand-ins. The width of the whole line is the size of the spec's value."""
        is_closed, has_low, has_high = self._kinds
        low, high = np.where(has_low, self.low, 0.0), np.where(has_high, self.high, 0.0)
        size = np.where(np.abs(self.given) > 0, np.abs(self.given), 1.0)
        return low, high, np.where(is_closed, high - low, size)


def unknowns_of(model: Model, named: Sequence[Ref] | None) -> Unknowns:
    """The named parameters or elements; by default, the parameters that have a distribution."""
    refs = [p.ref for p in model.parameters if p.prior] if named is None else named
    if not refs:
        names = ",".join(p.name for p in model.used_parameters[:2])
        hint = f"name parameters, as in `--estimate {names}`, or give them a `~` distribution"
        raise error("E152", "there is nothing to estimate", None, hint)
    for ref in named or ():
        _require_estimable(model, model.variables[ref.name])
    inputs = inputs_of(model)
    owners = {
        int(place): model.variables[ref.name]
        for ref in refs
        for place in inputs.slot(ref).places.ravel()
    }
    places, variables = np.array(list(owners)), tuple(owners.values())
    return Unknowns(
        variables,
        tuple(inputs.names[place] for place in places),
        places,
        inputs.defaults[places],
        np.array([float(v.low) for v in variables]),
        np.array([float(v.high) for v in variables]),
        tuple(Prior.of(v.prior) if v.prior else None for v in variables),
    )


def needed_parameters(model: Model) -> list[Variable]:
    """Those that a run or an observation reads."""
    arguments = [a for o in model.observations for a in o.distribution.arguments]
    names = {*rewrite.names(*arguments), *(p.name for p in model.used_parameters)}
    return [parameter for parameter in model.parameters if parameter.name in names]


def _require_estimable(model: Model, variable: Variable) -> None:
    name = variable.name
    if variable.kind == "state":
        hint = f"write `{name} = {name}0`, declare the parameter `{name}0`, and estimate that"
        raise error("E152", f"`{name}` is a compartment, not a parameter", variable.span, hint)
    if variable not in needed_parameters(model):
        message = f"`{name}` cannot be estimated: neither the model nor an observation uses it"
        raise error("E152", message, variable.span)
