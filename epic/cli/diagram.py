"""`epic diagram`"""

from pathlib import Path
from typing import Annotated

import typer

from epic.cli import shared

_Output = Annotated[
    Path | None,
    typer.Option(
        "-o",
        "--output",
        metavar="FILE",
        help="A .svg, .png, .pdf or .dot file. [default: print DOT]",
    ),
]


def command(
    spec: shared.Spec,
    output: _Output = None,
    settings: shared.Settings = None,
    scenario: shared.Scenario = None,
    as_json: shared.Json = False,
) -> None:
    """The transfer diagram, with the rates on its arrows."""
    shared.check_targets(output)
    model = shared.open_model(spec, scenario, settings)
    if output is None or as_json:
        shared.deliver(model.diagram(), as_json, output)
    else:
        model.diagram(output)
        shared.wrote(output)
