"""`epic import`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from epic.cli import shared
from epic.files import require_writable, write_file


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE.xml", help="SBML of Level 2 or 3.")],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="SPEC", help="Write the spec to a file."),
    ] = None,
) -> None:
    """Turn an SBML file into a spec."""
    from epic.api.sbml import import_sbml

    if output:
        if output.suffix.lower() in (".xml", ".sbml") or output.resolve() == file.resolve():
            raise typer.BadParameter("this command writes a spec, not SBML", param_hint="-o")
        require_writable(output)
    text = import_sbml(file)
    if output:
        write_file(output, text)
    else:
        sys.stdout.write(text)
    shared.wrote(output)
