"""`epic analyze`"""

from typing import Annotated

import typer

from epic.cli import shared

_Seconds = Annotated[
    float,
    typer.Option(
        min=0, metavar="S", help="The time allowed for algebra; the rest is done in numbers."
    ),
]


def command(
    spec: shared.Spec,
    seconds: _Seconds = 20.0,
    settings: shared.Settings = None,
    scenario: shared.Scenario = None,
    as_json: shared.Json = False,
    output: shared.Output = None,
) -> None:
    """Equilibria, stability, thresholds, and what is proved."""
    shared.check_targets(output)
    shared.deliver(shared.open_model(spec, scenario, settings).analyze(seconds), as_json, output)
