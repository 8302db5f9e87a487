"""Stochastic runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from epic.api.base import Methods, Values
from epic.grammar.diagnostics import warn

if TYPE_CHECKING:
    from epic.results.stochastic import StochasticRuns


class Stochastic(Methods):
    def simulate_stochastic(
        self,
        times: Any = None,
        values: Values | None = None,
        *,
        method: str = "exact",
        runs: int = 1,
        seed: int | None = None,
        show: Sequence[str] = (),
        executor: Any = None,
    ) -> StochasticRuns:
        """Random runs in whole individuals, by the method "exact" or "leap".

        Run k depends only on k and the seed (0 by default), wherever and with however many others
        it is made. `executor` is a `concurrent.futures` executor, or a Dask client or address.
        """
        from epic.results.stochastic import StochasticRuns
        from epic.runtime.stochastic.runs import Request

        request = Request(method, runs, 0 if seed is None else seed)
        result = StochasticRuns(self._spec, times, values, show, request, executor)
        warn(self._about_r0(*result._shown.values()))
        return result
