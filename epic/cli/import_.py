"""`epic import`"""

from pathlib import Path
from typing import Annotated

import typer

from epic.cli import options
from epic.cli.destination import Destination
from epic.files import as_path

_File = Annotated[str, typer.Argument(metavar="FILE.xml", help="SBML of Level 2 or 3.")]
_Output = Annotated[Path | None, options.output("Write the spec as .epi. [default: print it]")]


def command(file: _File, output: _Output = None) -> None:
    """Turn an SBML file into a spec."""
    from epic.api.sbml import import_sbml

    to = Destination([".epi"], output)
    to.protect(as_path(file), "the SBML file")
    to.deliver_file(import_sbml(file))
