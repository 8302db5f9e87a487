"""`epic sweep`"""

from typing import Annotated

import typer

from epic.cli import options, reading
from epic.cli.destination import TABLE, Destination
from epic.cli.opening import open_model, require_readable

_Grid = Annotated[
    list[str],
    typer.Option(
        metavar="P=A..B:N", help="N values (51) of a parameter from A to B. Once or twice."
    ),
]
_Quantities = Annotated[
    list[str] | None,
    typer.Option(
        metavar="EXPR", help="A quantity such as endemic.I or peak(I). Repeatable. [default: R0]"
    ),
]


def command(
    spec: options.Spec,
    vary: _Grid,
    of: _Quantities = None,
    settings: options.Settings = None,
    scenario: options.Scenario = None,
    as_json: options.Json = False,
    output: options.TableOutput = None,
    plot: options.Plot = None,
) -> None:
    """Quantities over a grid of one or two parameters."""
    grid = reading.grid(vary)
    to = Destination(TABLE, output, as_json, plot)
    model = open_model(spec, scenario, settings, to)
    require_readable(model, "--vary", grid, "input")
    require_readable(model, "--of", of or (), "claim")
    to.deliver(model.sweep(grid, of or "R0"))
