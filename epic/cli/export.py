"""`epic export`"""

from pathlib import Path
from typing import Annotated

from epic.cli import options
from epic.cli.destination import Destination
from epic.cli.opening import open_model

_Output = Annotated[Path | None, options.output("Write it as .xml. [default: print it]")]


def command(
    spec: options.Spec,
    settings: options.Settings = None,
    scenario: options.Scenario = None,
    output: _Output = None,
) -> None:
    """Write a model as SBML Level 3 Version 2."""
    from epic.api.sbml import SBML

    to = Destination(SBML, output)
    to.deliver_file(open_model(spec, scenario, settings, to).export())
