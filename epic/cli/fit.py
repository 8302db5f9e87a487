"""`epic fit`"""

from pathlib import Path
from typing import Annotated

import typer

from epic.cli import options
from epic.cli.destination import SHEETS, TABLE, Destination
from epic.cli.opening import open_model, require_readable
from epic.files import as_path, require_format, write_file

_Data = Annotated[
    str, typer.Argument(metavar="DATA", help="A CSV or .xlsx file with the observed columns.")
]
_Estimate = Annotated[
    list[str] | None,
    typer.Option(
        metavar="P,...", help="The parameters to estimate. [default: those with a ~ distribution]"
    ),
]
_Time = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The column of the data that gives the time.")
]
_Profile = Annotated[
    bool, typer.Option("--profile", help="Take every interval from the profile likelihood.")
]
_Bayes = Annotated[bool, typer.Option("--bayes", help="Sample the posterior with NUTS.")]
_Samples = Annotated[int | None, options.whole_number("The draws of each chain. [default: 1000]")]
_Chains = Annotated[int | None, options.whole_number("The number of chains. [default: 4]")]
_Draws = Annotated[Path | None, options.file("Write the posterior draws as .csv, .tsv or .xlsx.")]
_Until = Annotated[float | None, options.number("T", "Plot a forecast up to this time.")]
_Output = Annotated[
    Path | None,
    options.output(
        "Write the fitted spec as .epi, the estimates as .csv, .tsv or .xlsx, or this as .txt or "
        ".json."
    ),
]


def command(
    spec: options.Spec,
    data: _Data,
    estimate: _Estimate = None,
    time: _Time = None,
    profile: _Profile = False,
    bayes: _Bayes = False,
    samples: _Samples = None,
    chains: _Chains = None,
    draws: _Draws = None,
    seed: options.Seed = None,
    until: _Until = None,
    settings: options.Settings = None,
    scenario: options.Scenario = None,
    as_json: options.Json = False,
    output: _Output = None,
    plot: options.Plot = None,
) -> None:
    """Estimate parameters from data, with intervals."""
    from epic.results.sheets import sheet
    from epic.spec import split_at_commas

    sampling = {"--samples": samples, "--chains": chains, "--draws": draws}
    options.only_with("--bayes", bayes, sampling)
    options.only_with("--plot", plot is not None, {"--until": until})
    if draws:
        require_format(draws, SHEETS)
    to = Destination((".epi", *TABLE, ".txt"), output, as_json, plot, {"--draws": draws})
    to.protect(as_path(data), "the data")
    counts = {name: n for name, n in (("samples", samples), ("chains", chains)) if n is not None}
    model = open_model(spec, scenario, settings, to)
    names = (name for text in estimate or () for name in split_at_commas(text) if name)
    require_readable(model, "--estimate", names, "input")
    fit = model.fit(
        as_path(data), estimate, time=time, profile=profile, bayes=bayes, seed=seed, **counts
    )
    to.draw(fit, until=until)
    if draws:
        write_file(draws, sheet(fit.draws, draws.suffix.lower()))
    if to.output and to.ending == ".epi":
        fit.save_spec(to.output)
    else:
        to.save(fit)
    # The spec and the table lack the notes on how far the fit can be trusted.
    if not to.output or to.ending in (".epi", *SHEETS):
        to.show(fit)
    to.confirm()
