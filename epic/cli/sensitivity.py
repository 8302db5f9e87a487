"""`epic sensitivity`"""

from typing import Annotated

import typer

from epic.cli import shared

_Of = Annotated[
    str,
    typer.Option(
        metavar="EXPR",
        help="A quantity such as R0, I(50), peak(I) or endemic.I; a compartment gives curves.",
    ),
]
_Global = Annotated[
    str | None,
    typer.Option(
        "--global", metavar="sobol|prcc", help="Vary the parameters over their distributions."
    ),
]
_Samples = Annotated[
    int | None, typer.Option(min=2, metavar="N", help="The number of draws for --global.")
]


def command(
    spec: shared.Spec,
    of: _Of = "R0",
    method: _Global = None,
    samples: _Samples = None,
    spread: shared.Spread = None,
    seed: shared.Seed = None,
    cluster: shared.Cluster = None,
    until: shared.Until = None,
    every: shared.Every = None,
    settings: shared.Settings = None,
    scenario: shared.Scenario = None,
    as_json: shared.Json = False,
    output: shared.Output = None,
    plot: shared.Plot = None,
) -> None:
    """Exact derivatives and elasticities, ranked."""
    from epic.runtime.options import time_grid

    shared.only_with(
        "--global",
        method,
        {"--samples": samples, "--spread": spread, "--seed": seed, "--cluster": cluster},
    )
    shared.only_with("a local sensitivity", not method, {"--until": until, "--every": every})
    shared.check_targets(output, plot)
    model = shared.open_model(spec, scenario, settings)
    if method:
        ranked = model.global_sensitivity(
            of, method=method, samples=samples, spread=spread, seed=seed, executor=cluster
        )
        shared.deliver(ranked, as_json, output, plot)
        return
    times = None if until is None and every is None else time_grid(model._spec.ir, until, every)
    shared.deliver(model.sensitivity(of, times), as_json, output, plot)
