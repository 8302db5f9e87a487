"""Ensembles, uncertainty bands and global sensitivity."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, overload

from epic.api.base import Methods, Values
from epic.grammar.diagnostics import warn

if TYPE_CHECKING:
    from epic.compiler.ir.nodes import Floats
    from epic.results.bands import Bands
    from epic.results.ensemble import Ensemble
    from epic.results.global_sensitivity import GlobalSensitivity


class ManyRuns(Methods):
    """An `executor` is one from `concurrent.futures`, a Dask client, or a scheduler's address.

    Without one, all cores of this computer are used. The results are the same either way.
    """

    @overload
    def ensemble(
        self,
        times: Any,
        values: Values,
        *,
        reduce: None = None,
        tolerance: float | None = None,
        executor: Any = None,
    ) -> Ensemble: ...

    @overload
    def ensemble(
        self,
        times: Any,
        values: Values,
        *,
        reduce: str | Callable[[Ensemble], Any],
        tolerance: float | None = None,
        executor: Any = None,
    ) -> Floats: ...

    def ensemble(
        self,
        times: Any,
        values: Values,
        *,
        reduce: str | Callable[[Ensemble], Any] | None = None,
        tolerance: float | None = None,
        executor: Any = None,
    ) -> Ensemble | Floats:
        """Run k takes the k-th of each of `values`. A run that fails is NaN, and is counted.

        With `reduce`, only an array with a row for each run is kept. It is a claim quantity such
        as `"peak(I)"`, or a function that gets the runs a part at a time.
        """
        from epic.results.ensemble import ensemble, reduced

        result, notes = (
            ensemble(self._spec, times, values, tolerance, executor)
            if reduce is None
            else reduced(self._spec, times, values, reduce, tolerance, executor)
        )
        warn([*(self._about_r0(reduce) if isinstance(reduce, str) else ()), *notes])
        return result

    def simulate_samples(
        self,
        times: Any = None,
        *,
        samples: int | None = None,
        spread: float | None = None,
        seed: int | None = None,
        show: Sequence[str] = (),
        executor: Any = None,
    ) -> Bands:
        """Quantiles over time, from `samples` draws (1,000) of the parameters.

        Those with a `~` distribution are drawn; if none has one, all are, within ±`spread` (0.2).
        """
        from epic.results.bands import bands

        result, notes = bands(self._spec, times, samples, spread, seed, show, executor)
        warn([*self._about_r0(*result._named.values()), *notes])
        return result

    def global_sensitivity(
        self,
        of: str = "R0",
        *,
        method: str = "sobol",
        samples: int | None = None,
        spread: float | None = None,
        seed: int | None = None,
        executor: Any = None,
    ) -> GlobalSensitivity:
        """Sobol indices, or partial rank correlations (`"prcc"`), of a claim quantity.

        The parameters are drawn as in `simulate_samples`.
        """
        from epic.results.global_sensitivity import global_sensitivity

        result, notes = global_sensitivity(self._spec, of, method, samples, spread, seed, executor)
        warn([*self._about_r0(of), *notes])
        return result
