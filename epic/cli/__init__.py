"""The command line: a thin layer over the Python API, with a file for each command."""

from __future__ import annotations

import sys
from importlib import import_module
from typing import Annotated

import typer

import epic
from epic.cli.console import prepare_streams, show
from epic.cli.guard import guarded, status_of
from epic.cli.interrupts import INTERRUPTED, end_at_once, watch_for_interrupt
from epic.cli.parsing import Command, Group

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
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in _COMMANDS:
    _command = import_module(f"epic.cli.{_name}").command
    app.command(_name.removesuffix("_"), cls=Command)(guarded(_command))


def _show_version(asked: bool) -> None:
    if asked:
        show(f"epic {epic.__version__}")
        raise typer.Exit


@app.callback()
def _epic(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """A compiler for epidemic models. Start with: epic compile sveir"""


def main() -> None:
    prepare_streams()
    watch_for_interrupt()
    status = status_of(lambda: app(with_default_values(sys.argv[1:]), prog_name="epic"))
    if status == INTERRUPTED:
        end_at_once()
    sys.exit(status)


def with_default_values(arguments: list[str]) -> list[str]:
    """Typer has no option whose value may be left out, which that of `--stochastic` may."""
    following = [*arguments[1:], ""]
    return [
        "--stochastic=exact" if word == "--stochastic" and after not in ("exact", "leap") else word
        for word, after in zip(arguments, following, strict=False)
    ]
