"""`epic compile`"""

from pathlib import Path
from typing import Annotated

from epic.cli import options
from epic.cli.destination import TEXT, Destination
from epic.cli.opening import open_model
from epic.files import write_file

_Output = Annotated[
    Path | None, options.output("Write the model as a JAX module (.py), or this as .txt or .json.")
]


def command(
    spec: options.Spec,
    settings: options.Settings = None,
    scenario: options.Scenario = None,
    as_json: options.Json = False,
    output: _Output = None,
) -> None:
    """Equations, Jacobian, disease-free state, F, V and R0."""
    to = Destination((".py", *TEXT), output, as_json)
    result = open_model(spec, scenario, settings, to).compile()
    if to.output and to.ending not in TEXT:
        write_file(to.output, result.source)
        to.show(result)
        to.confirm()
    else:
        to.deliver(result)
