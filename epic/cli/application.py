"""All commands as one Typer application."""

from __future__ import annotations

from importlib import import_module
from keyword import iskeyword
from typing import Annotated

import typer

import epic
from epic.cli.console import show
from epic.cli.guard import guarded
from epic.cli.parsing import Command, Group

# In the order of `epic --help`. Each is a module here, with a function `command`.
COMMANDS = (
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
    "import",
    "export",
    "new",
    "examples",
    "explain",
)

_app = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    _module = import_module(f"epic.cli.{_name}" + "_" * iskeyword(_name))
    _app.command(_name, cls=Command)(guarded(_module.command))


def _show_version(asked: bool) -> None:
    if asked:
        show(f"epic {epic.__version__}")
        raise typer.Exit


@_app.callback()
def _epic(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """A compiler for epidemic models. Start with: epic compile sveir"""


def run(arguments: list[str]) -> None:
    """Ends by raising `SystemExit`."""
    _app(_with_default_values(arguments), prog_name="epic")


def _with_default_values(arguments: list[str]) -> list[str]:
    """Typer has no option whose value may be left out, which that of `--stochastic` may."""
    following = [*arguments[1:], ""]
    return [
        "--stochastic=exact" if word == "--stochastic" and after not in ("exact", "leap") else word
        for word, after in zip(arguments, following, strict=False)
    ]
