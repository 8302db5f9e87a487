"""`epic fit`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from epic.cli import shared
from epic.files import require_writable, write_file

_Data = Annotated[
    str, typer.Argument(metavar="DATA", help="A CSV or .xlsx file with the observed columns.")
]
_Estimate = Annotated[
    list[str] | None,
    typer.Option(
        metavar="P,…", help="The parameters to estimate. [default: those with a ~ distribution]"
    ),
]
_Time = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The column of the data that gives the time.")
]
_Profile = Annotated[
    bool, typer.Option("--profile", help="Take every interval from the profile likelihood.")
]
_Bayes = Annotated[bool, typer.Option("--bayes", help="Sample the posterior with NUTS.")]
_Samples = Annotated[
    int | None, typer.Option(min=20, metavar="N", help="The draws of each chain. [default: 1000]")
]
_Chains = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="The number of chains. [default: 4]")
]
_Draws = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save the posterior draws as CSV.")
]
_Until = Annotated[float | None, typer.Option(metavar="T", help="Plot a forecast up to this time.")]
_Output = Annotated[
    Path | None,
    typer.Option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write the fitted spec (.epi), the estimates (.csv, .json) or the text.",
    ),
]


def command(
    spec: shared.Spec,
    data: _Data,
    estimate: _Estimate = None,
    time: _Time = None,
    profile: _Profile = False,
    bayes: _Bayes = False,
    samples: _Samples = None,
    chains: _Chains = None,
    draws: _Draws = None,
    seed: shared.Seed = None,
    until: _Until = None,
    settings: shared.Settings = None,
    scenario: shared.Scenario = None,
    as_json: shared.Json = False,
    output: _Output = None,
    plot: shared.Plot = None,
) -> None:
    """Estimate parameters from data, with intervals."""
    shared.only_with("--bayes", bayes, {"--samples": samples, "--chains": chains, "--draws": draws})
    shared.only_with("--plot", plot, {"--until": until})
    shared.check_targets(draws, plot)
    _check_outputs(Path(data), {"-o": output, "--draws": draws})
    fit = shared.open_model(spec, scenario, settings).fit(
        data, estimate, time=time, profile=profile, bayes=bayes, samples=samples or 1000,
        chains=chains or 4, seed=seed,
    )  # fmt: skip
    suffix = output.suffix.lower() if output else ""
    beside = output if suffix in (".epi", ".csv") else None
    shared.deliver(fit, as_json, None if beside else output, plot, until=until)
    if draws:
        write_file(draws, fit.draws.to_csv())
    if beside and suffix == ".epi":
        fit.save_spec(beside)
    elif beside:
        write_file(beside, fit.to_csv())
    shared.wrote(draws, beside)


def _check_outputs(data: Path, outputs: dict[str, Path | None]) -> None:
    taken = {data.resolve(): "the data"}
    for option, path in outputs.items():
        if path:
            require_writable(path)
            if (other := taken.setdefault(path.resolve(), option)) != option:
                raise typer.BadParameter(f"that is also the file of {other}", param_hint=option)
