"""`epic sensitivity`"""

from typing import Annotated

import typer

from epic.cli import options
from epic.cli.destination import TABLE, Destination
from epic.cli.opening import open_model, require_readable

_Of = Annotated[
    list[str] | None,
    typer.Option(
        metavar="EXPR",
        help="A quantity such as I(50), peak(I) or endemic.I; a compartment gives curves. "
        "[default: R0]",
    ),
]
_Global = Annotated[
    str | None,
    typer.Option(
        "--global", metavar="sobol|prcc", help="Vary the parameters over their distributions."
    ),
]
_Samples = Annotated[int | None, options.whole_number("The number of draws for --global.")]


def command(
    spec: options.Spec,
    of: _Of = None,
    until: options.Until = None,
    every: options.Every = None,
    method: _Global = None,
    samples: _Samples = None,
    spread: options.Spread = None,
    seed: options.Seed = None,
    cluster: options.Cluster = None,
    settings: options.Settings = None,
    scenario: options.Scenario = None,
    as_json: options.Json = False,
    output: options.TableOutput = None,
    plot: options.Plot = None,
) -> None:
    """Exact derivatives and elasticities, ranked."""
    from epic.model import Model
    from epic.runtime.options import time_grid

    sampling = {"--samples": samples, "--spread": spread, "--seed": seed, "--cluster": cluster}
    options.only_with("--global", method is not None, sampling)
    options.not_with("--global", method is not None, {"--every": every})
    quantity = options.at_most_one("--of", of, "run it once for each") or "R0"
    to = Destination(TABLE, output, as_json, plot)
    model = open_model(spec, scenario, settings, to)
    require_readable(model, "--of", [quantity], "claim")
    if until is not None:
        model = Model(model._spec.until(until))
    if method is None:
        times = None if every is None else time_grid(model._spec.ir, None, every)
        to.deliver(model.sensitivity(quantity, times))
    else:
        indices = model.global_sensitivity(
            quantity, method=method, samples=samples, spread=spread, seed=seed, executor=cluster
        )
        to.deliver(indices)
