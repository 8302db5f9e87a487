"""The command line: a thin layer over the Python API, with a file for each command."""

from __future__ import annotations

import sys
from importlib import import_module
from typing import Annotated

import typer

from epic.cli.console import guarded, prepare_streams

# In the order of `epic --help`. Each is a module here, with a function `command`.
_COMMANDS = (
    "compile",
    "simulate",
    "sensitivity",
    "analyze",
    "check",
    "bifurcate",
    "sweep",
    "fit",
    "report",
    "diagram",
    "import_",
    "export",
    "new",
    "examples",
    "explain",
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _COMMANDS:
    app.command(_name.removesuffix("_"))(guarded(import_module(f"epic.cli.{_name}").command))


def _show_version(asked: bool) -> None:
    if asked:
        import epic

        sys.stdout.write(f"epic {epic.__version__}\n")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _epic(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """A compiler for epidemic models. Start with: epic compile sveir"""


def main() -> None:
    prepare_streams()
    app(with_default_values(sys.argv[1:]), prog_name="epic")


def with_default_values(arguments: list[str]) -> list[str]:
    """Typer has no option whose value may be left out, which that of `--stochastic` may."""
    following = [*arguments[1:], ""]
    return [
        "--stochastic=exact" if word == "--stochastic" and after not in ("exact", "leap") else word
        for word, after in zip(arguments, following, strict=False)
    ]
