"""A parameter's `~` distribution, as a fit uses it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from epic.compiler.evaluation import exact_value
from epic.compiler.ir.model import Distribution


@dataclass(frozen=True)
class Prior:
    family: str
    first: float
    second: float
    support: tuple[float, float]

    @staticmethod
    def of(distribution: Distribution) -> Prior:
        first, second = (float(exact_value(a)) for a in distribution.arguments)
        low, high = map(float, distribution.support)
        return Prior(distribution.family, first, second, (low, high))

    def draw(self, rng: np.random.Generator, count: int) -> Any:
        second = 1 / self.second if self.family == "gamma" else self.second
        return getattr(rng, self.family)(self.first, second, count)

    def log_density(self, x: Any) -> Any:
        """Inside the support, up to a constant."""
        a, b = self.first, self.second
        match self.family:
            case "normal":
                return -0.5 * ((x - a) / b) ** 2
            case "lognormal":
                return -0.5 * ((jnp.log(x) - a) / b) ** 2 - jnp.log(x)
            case "gamma":
                return (a - 1) * jnp.log(x) - b * x
            case "beta":
                return (a - 1) * jnp.log(x) + (b - 1) * jnp.log1p(-x)
        return 0.0 * x
