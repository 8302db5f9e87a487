"""`epic bifurcate`"""

from __future__ import annotations

from typing import Annotated

import typer

from epic.cli import shared
from epic.cli.sweep import read_range
from epic.files import write_file

_Vary = Annotated[
    list[str], typer.Option(metavar="P=A..B", help="The parameter to vary, and its range.")
]
_Of = Annotated[
    str | None,
    typer.Option(metavar="EXPR", help="What to plot, such as I or I/N. [default: all infected]"),
]


def command(
    spec: shared.Spec,
    vary: _Vary,
    of: _Of = None,
    settings: shared.Settings = None,
    scenario: shared.Scenario = None,
    as_json: shared.Json = False,
    output: shared.Output = None,
    plot: shared.Plot = None,
) -> None:
    """Branches of equilibria, their stability, and their special points."""
    if len(vary) > 1:
        raise typer.BadParameter("give one; `epic sweep` varies two", param_hint="--vary")
    name, low, high, count = read_range(vary[0])
    if count is not None:
        raise typer.BadParameter(
            "leave out :N, as the steps choose themselves", param_hint="--vary"
        )
    shared.only_with("--plot", plot, {"--of": of})
    shared.check_targets(output, plot)
    result = shared.open_model(spec, scenario, settings).bifurcate(name, low, high)
    if output and output.suffix.lower() == ".csv" and not as_json:
        if plot:
            result.plot(plot, of=of)
        write_file(output, result.to_csv())
        shared.wrote(output, plot)
    else:
        shared.deliver(result, as_json, output, plot, of=of)
