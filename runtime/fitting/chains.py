"""Runs numpyro's No-U-Turn sampler, and summarises its draws."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from epic.compiler.ir.nodes import Floats
from epic.grammar.diagnostics import error
from epic.runtime.fitting.findings import Estimate
from epic.runtime.progress import progress

WARMUP, _CHUNK = 500, 50
_ACCEPTANCE = 0.9
Start = tuple[Floats, float, Floats]
"""A point, with the potential and its gradient there, which spares compiling the solver again."""


def require_numpyro() -> None:
    try:
        import numpyro  # noqa: F401
    except ImportError:
        hint = 'install it with `pip install ".[bayes]"` in the checkout of epic'
        raise error("E153", "a Bayesian fit needs numpyro", None, hint) from None


def run_chains(
    potential: Callable[[Any], Any], starts: Sequence[Start], count: int, seed: int
) -> tuple[Floats, int]:
    """The draws by chain, and the number of divergences after the warm-up."""
    from numpyro.infer import NUTS
    from numpyro.infer.util import ParamInfo

    kernel = NUTS(potential_fn=potential, dense_mass=True, target_accept_prob=_ACCEPTANCE)
    begin = jax.jit(lambda key, start: kernel.init(key, WARMUP, ParamInfo(*start), (), {}))

    def step(state: Any, _: None) -> Any:
        state = kernel.sample(state, (), {})
        return state, (state.z, state.diverging)

    # Short stretches keep the progress bar moving and Ctrl-C prompt.
    stretch = jax.jit(lambda state: jax.lax.scan(step, state, length=_CHUNK))
    stretches = math.ceil((WARMUP + count) / _CHUNK)
    keys = jax.random.split(jax.random.PRNGKey(seed % 2**63), len(starts))
    parts = []
    with progress("sampling", len(starts) * stretches) as advance:
        for key, start in zip(keys, starts, strict=True):
            state = jax.tree.map(np.asarray, begin(key, jax.tree.map(np.asarray, start)))
            for _ in range(stretches):
                state, part = jax.tree.map(np.asarray, stretch(state))
                parts.append(part)
                advance(1)
    draws, diverged = (
        np.reshape(column, (len(starts), stretches * _CHUNK, -1))[:, WARMUP : WARMUP + count]
        for column in zip(*parts, strict=True)
    )
    return draws, int(diverged.sum())


def summary(draws: Floats) -> Estimate:
    """R-hat and the effective size are those of the normal scores of the ranks."""
    from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
    from scipy.special import ndtri

    ranks = np.searchsorted(np.sort(draws, axis=None), draws) + 1
    scores = ndtri((ranks - 0.375) / (draws.size + 0.25))
    with np.errstate(all="ignore"):
        checks = float(split_gelman_rubin(scores)), float(effective_sample_size(scores))
    value, low, high = np.quantile(draws, [0.5, 0.025, 0.975]).tolist()
    r_hat, size = (x if math.isfinite(x) and x > 0 else None for x in checks)
    return Estimate(value, low, high, "posterior", r_hat, size)
