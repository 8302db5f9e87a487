"""Fitting to data."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epic.api.base import Methods
from epic.grammar.diagnostics import error, warn
from epic.spec import Spec, split_at_commas
from epic.specs import bundled

if TYPE_CHECKING:
    from epic.compiler.ir.nodes import Ref
    from epic.results.fit import Fit


class Fitting(Methods):
    def fit(
        self,
        data: Any,
        estimate: str | Sequence[str] | None = None,
        *,
        time: str | None = None,
        profile: bool = False,
        bayes: bool = False,
        samples: int = 1000,
        chains: int = 4,
        seed: int | None = None,
    ) -> Fit:
        """Estimates parameters from a file, a DataFrame or a dict of columns.

        Without `estimate`, those that have a `~` distribution are estimated. `time` names the
        column of times. `samples`, for each of `chains`, go with `bayes`.
        """
        from epic.results.fit import Fit
        from epic.runtime.fitting.problem import Method, fit_model

        seed = 0 if seed is None else seed
        _check_options(profile and bayes, samples=(samples, 20), chains=(chains, 1), seed=(seed, 0))
        spec, method = self._spec, Method(profile, bayes, chains, samples, seed)
        found = fit_model(spec.ir, _found(spec, data), time, _named(spec, estimate), method)
        warn(found.warnings)
        return Fit(spec, found, seed)


def _check_options(is_both: bool, **counts: tuple[object, int]) -> None:
    if is_both:
        raise error("E073", "a profile likelihood does not go with a Bayesian fit")
    for name, (count, least) in counts.items():
        if not isinstance(count, Integral) or int(count) < least:
            raise error("E073", f"`{name}` must be a whole number, {least} or more")


def _found(spec: Spec, data: Any) -> Any:
    """The data of a bundled spec are found beside it, unless the working folder has such a file."""
    if isinstance(data, str | os.PathLike) and not os.path.exists(data):
        own = Path(spec.ir.source.name)
        if own in bundled().values() and os.path.isfile(own.parent / data):
            return own.parent / data
    return data


def _named(spec: Spec, estimate: str | Sequence[str] | None) -> list[Ref] | None:
    if estimate is None:
        return None
    texts = [estimate] if isinstance(estimate, str) else estimate
    if not isinstance(texts, Collection) or not all(isinstance(text, str) for text in texts):
        raise error("E073", 'name the parameters to estimate as text, as in `["β", "γ"]`')
    return [spec.input(name) for text in texts for name in split_at_commas(text) if name]
