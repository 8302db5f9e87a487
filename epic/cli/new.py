"""`epic new`"""

import re
from pathlib import Path
from typing import Annotated

import typer

from epic.cli.console import show
from epic.files import write_file
from epic.grammar.diagnostics import did_you_mean, error
from epic.specs import bundled


def command(
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", help="The file to write; .epi is added.")
    ] = "model",
    example: Annotated[
        str, typer.Option("--from", metavar="EXAMPLE", help="The bundled spec to start from.")
    ] = "sir",
) -> None:
    """Write a starter spec."""
    known, example = bundled(), example.removesuffix(".epi")
    if example not in known:
        hint = did_you_mean(example, known) or "`epic examples` lists them"
        raise error("E001", f"there is no bundled spec `{example}`", None, hint)
    path = Path(name if name.lower().endswith(".epi") else f"{name}.epi")
    text = known[example].read_text(encoding="utf-8")
    beside = [file for file in known[example].parent.glob("*.csv") if file.stem.startswith(example)]
    files = {path: text} | {
        path.parent / file.name: file.read_text(encoding="utf-8") for file in beside
    }
    for target, content in files.items():
        if target.exists() and (target == path or target.read_bytes() != content.encode()):
            raise error(
                "E001", f"{target} exists already", None, "choose another name, or remove it first"
            )
    for target, content in files.items():
        write_file(target, content)
    shown = f'"{path}"' if re.search(r"\s", str(path)) else path
    show(f"Wrote {path}. Edit it, then run: epic compile {shown}")
