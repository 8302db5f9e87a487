"""`epic compile`"""

from pathlib import Path
from typing import Annotated

import typer

from epic.cli import shared
from epic.files import write_file

_Module = Annotated[
    Path | None,
    typer.Option("-o", "--output", metavar="FILE.py", help="Also write the model as a JAX module."),
]


def command(
    spec: shared.Spec,
    output: _Module = None,
    settings: shared.Settings = None,
    scenario: shared.Scenario = None,
    as_json: shared.Json = False,
) -> None:
    """Equations, Jacobian, disease-free state, F, V and R0."""
    shared.check_targets(output)
    result = shared.open_model(spec, scenario, settings).compile()
    if output and output.suffix.lower() in (".json", ".txt"):
        shared.deliver(result, as_json, output)
        return
    if output:
        write_file(output, result.source)
    shared.deliver(result, as_json)
    shared.wrote(output)
