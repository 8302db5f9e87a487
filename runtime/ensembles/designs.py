"""Which parameters are uncertain, and points that cover their uncertainty evenly."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import stats

from epic.compiler import values
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model, Variable
from epic.compiler.ir.nodes import Expr, Floats
from epic.grammar import limits
from epic.grammar.diagnostics import Diagnostic, error, listed
from epic.runtime.ensembles.draws import Draws

SPREAD = 0.2
_MOST_DIMENSIONS = 10_000
_EDGE = 2.0**-40
_FAMILIES = {
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "normal": stats.norm,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "beta": stats.beta,
}


@dataclass(frozen=True)
class _Factor:
    """A parameter, drawn as `scale` times a number from `law` that lies in `low..high`."""

    variable: Variable
    names: list[str]
    text: str
    law: Any
    low: float
    high: float
    scale: Floats

    def at(self, shares: Floats) -> Floats:
        # In the far upper tail, only the survival function keeps its digits.
        is_upper = self.law.cdf(self.low) > 0.5
        area, inverse = (self.law.sf, self.law.isf) if is_upper else (self.law.cdf, self.law.ppf)
        first, last = area(self.low), area(self.high)
        if first == last:
            message = f"the distribution of `{self.variable.name}` has no weight within its range"
            raise error("E102", message, self.variable.span)
        drawn = inverse(first + np.clip(shares, _EDGE, 1 - _EDGE) * (last - first))
        shape = self.scale.shape if len(self.names) > 1 else [1] * self.scale.ndim
        scaled: Floats = drawn.reshape(-1, *shape) * self.scale
        return np.clip(scaled, float(self.variable.low), float(self.variable.high))


class Uncertainty:
    """The parameters that have a distribution; or else all that matter, within a spread."""

    def __init__(self, model: Model, exprs: Sequence[Expr], spread: float | None) -> None:
        self._factors = [_from_prior(p) for p in model.parameters if p.prior]
        self.spread = None if self._factors else _checked_spread(spread)
        if self.spread is None and spread is not None:
            hint = "leave the spread out, or remove the `~` parts from the spec"
            raise error("E073", "a spread is for a spec that has no distributions", None, hint)
        if self.spread is not None:
            self._factors = _within_spread(model, exprs, self.spread)
        self.laws = {name: factor.text for factor in self._factors for name in factor.names}
        self.varied = {factor.variable.name for factor in self._factors}
        if not self.laws:
            hint = "give a parameter a distribution, as in `β = 0.3 ~ uniform(0.2, 0.4)`"
            raise error("E102", "there is no parameter to vary", None, hint)
        if len(self.laws) > _MOST_DIMENSIONS:
            raise limits.exceeded("the number of uncertain values", _MOST_DIMENSIONS)

    def overrides(self, declared: Mapping[str, Variable]) -> list[Diagnostic]:
        """A warning if a parameter is drawn though its value was changed since it was declared."""
        drawn = [factor.variable for factor in self._factors if factor.variable.prior]
        names = [f"`{p.name}`" for p in drawn if p.value != declared[p.name].value]
        if not names:
            return []
        message = f"the `~` distribution is used for {listed(names)}, not the value that was set"
        hint = "to hold a parameter at one value, remove its `~` part from the spec"
        return [Diagnostic("W034", message, None, hint)]

    def draws(self, shares: Floats) -> Draws:
        """`shares` has a row for each run, and a number in 0..1 for each of `laws`."""
        ends = np.cumsum([len(factor.names) for factor in self._factors])[:-1]
        parts = zip(self._factors, np.split(shares, ends, axis=1), strict=True)
        return Draws({factor.variable.ref: factor.at(part) for factor, part in parts})


class SobolPoints:
    """A scrambled Sobol' sequence in the unit cube."""

    def __init__(self, dimensions: int, seed: int) -> None:
        self._engine = stats.qmc.Sobol(dimensions, rng=seed)

    def take(self, count: int) -> Floats:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            return np.asarray(self._engine.random(count))


def latin_hypercube(dimensions: int, count: int, seed: int) -> Floats:
    return np.asarray(stats.qmc.LatinHypercube(dimensions, rng=seed).random(count))


def whole(given: Any, default: int, least: int, what: str) -> int:
    if given is None:
        return default
    if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < least:
        raise error("E073", f"{what} must be a whole number of at least {least:,}")
    return int(given)


def _checked_spread(spread: Any) -> float:
    if spread is not None and not (isinstance(spread, Real) and 0 < float(spread) <= 1):
        raise error("E073", "the spread is a share above 0 and up to 1", None, "0.2 means ±20%")
    return SPREAD if spread is None else float(spread)


def _from_prior(parameter: Variable) -> _Factor:
    assert parameter.prior is not None
    family, arguments = parameter.prior.family, parameter.prior.arguments
    numbers = [float(evaluate(argument, {})) for argument in arguments]
    law, low, high = _FAMILIES[family](*numbers), float(parameter.low), float(parameter.high)
    text = f"{family}({numbers[0]:.6g}, {numbers[1]:.6g})"
    if law.cdf(low) + law.sf(high) > 1e-6:
        text += f" in {values.range_text(parameter)}"
    names = parameter.element_names()
    return _Factor(parameter, names, text, law, low, high, np.ones(parameter.shape))


def _within_spread(model: Model, exprs: Sequence[Expr], spread: float) -> list[_Factor]:
    """An array is scaled as a whole, which keeps the pattern of a contact matrix."""
    used = {*rewrite.names(*exprs), *(p.name for p in model.used_parameters)}
    used.update(rewrite.names(*(setting.value for setting in model.disease_free or ())))
    known, factors = values.parameter_values(model), []
    for parameter in model.parameters:
        if parameter.name not in used or not np.any(value := known.get(parameter.name, 0.0)):
            continue
        present = np.extract(value, value)
        ends = np.sort([float(parameter.low) / present, float(parameter.high) / present], axis=0)
        low, high = max(1 - spread, ends[0].max()), min(1 + spread, ends[1].min())
        if low < high:
            shown = sorted(np.array([low, high]) * (1.0 if parameter.axes else value))
            text = f"uniform({shown[0]:.4g}, {shown[1]:.4g}){' × all' if parameter.axes else ''}"
            law = stats.uniform(low, high - low)
            factors.append(
                _Factor(parameter, [parameter.name], text, law, low, high, np.asarray(value))
            )
    return factors
