"""`epic diagram`"""

from pathlib import Path
from typing import Annotated

from epic.cli import options
from epic.cli.destination import Destination
from epic.cli.opening import open_model
from epic.files import PICTURES

_Output = Annotated[
    Path | None, options.output("Write it as .png, .svg, .pdf, .dot or .json. [default: print DOT]")
]


def command(
    spec: options.Spec,
    settings: options.Settings = None,
    scenario: options.Scenario = None,
    as_json: options.Json = False,
    output: _Output = None,
) -> None:
    """The transfer diagram, with the rates on its arrows."""
    to = Destination((*PICTURES, ".dot", ".json"), output, as_json)
    diagram = open_model(spec, scenario, settings, to).diagram()
    if to.output and not to.gets_json:
        diagram.save(to.output)
        if as_json:
            to.show(diagram)
        to.confirm()
    elif to.output or as_json:
        to.deliver(diagram)
    else:
        to.deliver_file(diagram.dot)
