"""A whole fit, from the data to the findings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Ref
from epic.grammar.diagnostics import Diagnostic
from epic.runtime.fitting.bayes import sample
from epic.runtime.fitting.chains import require_numpyro
from epic.runtime.fitting.dataset import read_dataset
from epic.runtime.fitting.doubts import about_scatter, about_totals
from epic.runtime.fitting.findings import Findings
from epic.runtime.fitting.likelihood import Likelihood
from epic.runtime.fitting.maximum import maximise
from epic.runtime.fitting.scoring import observed_model
from epic.runtime.fitting.unknowns import unknowns_of


@dataclass(frozen=True)
class Method:
    by_profile: bool
    is_bayesian: bool
    chains: int
    samples: int
    seed: int


def fit_model(
    model: Model, data: object, time: str | None, named: Sequence[Ref] | None, method: Method
) -> Findings:
    observed = observed_model(model)
    dataset, unknowns = read_dataset(observed, data, time), unknowns_of(observed, named)
    if method.is_bayesian:
        require_numpyro()
        likelihood = Likelihood(observed, dataset, unknowns.within_priors())
        found = sample(model, likelihood, method.chains, method.samples, method.seed)
    else:
        likelihood = Likelihood(observed, dataset, unknowns)
        found = maximise(model, likelihood, method.by_profile, method.seed)
    remarks = [*likelihood.run_warnings(found.values), *about_scatter(likelihood, found.values)]
    remarks += about_totals(likelihood)
    warnings = [remark for remark in remarks if isinstance(remark, Diagnostic)]
    return replace(
        found,
        warnings=(*dataset.warnings, *found.warnings, *warnings),
        notes=(*found.notes, *(remark for remark in remarks if isinstance(remark, str))),
    )
