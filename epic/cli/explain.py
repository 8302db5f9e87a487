"""`epic explain`"""

from typing import Annotated

import typer

from epic.cli.console import show
from epic.grammar.explain import explanations


def command(
    code: Annotated[
        str | None,
        typer.Argument(metavar="[CODE]", help="Such as E010. Without one, all are listed."),
    ] = None,
) -> None:
    """The long text for an error or a warning."""
    known = explanations()
    if code is None:
        show("\n".join(f"{entry.code}  {entry.title}" for entry in known.values()))
    elif entry := known.get(code.upper().strip("[]")):
        show(f"{entry.code}: {entry.title}\n\n{entry.body}")
    else:
        raise typer.BadParameter(
            f"there is no code {code}; `epic explain` lists them", param_hint="CODE"
        )
