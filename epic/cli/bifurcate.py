"""`epic bifurcate`"""

from pathlib import Path
from typing import Annotated

import typer

from epic.cli import options, reading
from epic.cli.destination import TABLE, Destination
from epic.cli.opening import open_model, require_readable

_Span = Annotated[
    list[str], typer.Option(metavar="P=A..B", help="The parameter to vary, and its range.")
]
_Plotted = Annotated[
    list[str] | None,
    typer.Option(metavar="EXPR", help="What to plot, such as I or I/N. [default: all infected]"),
]
_Output = Annotated[
    Path | None, options.output("Write every point as .csv, .tsv, .xlsx or .json, or this as .txt.")
]


def command(
    spec: options.Spec,
    vary: _Span,
    of: _Plotted = None,
    settings: options.Settings = None,
    scenario: options.Scenario = None,
    as_json: options.Json = False,
    output: _Output = None,
    plot: options.Plot = None,
) -> None:
    """Branches of equilibria, and their special points."""
    options.at_most_one("--vary", vary, "`epic sweep` varies two parameters")
    options.only_with("--plot", plot is not None, {"--of": of or None})
    plotted = options.at_most_one("--of", of, "draw one plot for each")
    ((name, ends),) = reading.spans(vary[:1]).items()
    to = Destination((*TABLE, ".txt"), output, as_json, plot)
    model = open_model(spec, scenario, settings, to)
    require_readable(model, "--vary", [name], "input")
    require_readable(model, "--of", of or (), "output")
    to.deliver(model.bifurcate(name, *ends), of=plotted)
