"""What a fit found, by either method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import Diagnostic
from epic.runtime.fitting.likelihood import Likelihood


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. An end is None where the data set no limit.

    `method` is "hessian", "profile", "posterior", or "fixed" for an R0 that no estimate affects.
    The last two fields go with "posterior".
    """

    value: float
    low: float | None
    high: float | None
    method: str
    r_hat: float | None = None
    effective_size: float | None = None


@dataclass(frozen=True)
class Sampling:
    draws: Floats
    """By chain, draw and unknown."""
    divergences: int
    warmup: int


@dataclass(frozen=True)
class Findings:
    likelihood: Likelihood
    estimates: dict[str, Estimate]
    r0: Estimate | None
    log_likelihood: float
    converged: bool
    warnings: tuple[Diagnostic, ...]
    plausible: Callable[[np.random.Generator, int], Floats]
    """Draws about so many sets of values that the data allow."""
    notes: tuple[str, ...] = ()
    determined: dict[str, float] = field(default_factory=dict)
    """Combinations of parameters that the data fix, though they do not fix their members."""
    sampling: Sampling | None = None

    @property
    def values(self) -> Floats:
        return np.array([estimate.value for estimate in self.estimates.values()])
