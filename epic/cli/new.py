"""`epic new`"""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from epic.cli import reading
from epic.cli.console import show
from epic.files import write_file
from epic.grammar.diagnostics import did_you_mean, error
from epic.specs import bundled

_Name = Annotated[
    Path,
    typer.Argument(
        metavar="[NAME]",
        parser=reading.file_name,
        help="The file to write; .epi is added. [default: model]",
    ),
]
_Example = Annotated[
    str, typer.Option("--from", metavar="EXAMPLE", help="The bundled spec to start from.")
]


def command(name: _Name = Path("model"), example: _Example = "sir") -> None:
    """Write a starter spec."""
    original = _bundled(example.removesuffix(".epi"))
    path = name if name.suffix.lower() == ".epi" else Path(f"{name}.epi")
    files = {path: _renamed(original, path)}
    for data in original.parent.glob(f"{original.stem}*.csv"):
        copy, content = path.with_name(data.name), data.read_bytes()
        if not (os.path.isfile(copy) and copy.read_bytes() == content):
            files[copy] = content
    for target in filter(os.path.exists, files):
        hint = "choose another name or folder, or remove it first"
        raise error("E001", f"{target} exists already", None, hint)
    for target, content in files.items():
        write_file(target, content)
    show(f"Wrote {path}. Edit it, then run: epic compile {reading.for_a_shell(str(path))}")


def _bundled(name: str) -> Path:
    known = bundled()
    if name not in known:
        hint = did_you_mean(name, known) or "`epic examples` lists them"
        raise error("E001", f"there is no bundled spec `{name}`", None, hint)
    return known[name]


def _renamed(original: Path, copy: Path) -> bytes:
    """The commands that its comments suggest must run the copy, not the bundled spec."""
    name = reading.for_a_shell(copy.name)
    suggestion = re.compile(rf"(\bepic \w+ ){original.stem}\b")
    text = suggestion.sub(lambda found: found[1] + name, original.read_text("utf-8"))
    return text.encode("utf-8", "replace")
