"""`epic explain`"""

import re
from typing import Annotated

import typer

from epic.cli.console import show
from epic.grammar.diagnostics import error
from epic.grammar.explain import explanations

_Code = Annotated[
    str | None, typer.Argument(metavar="[CODE]", help="Such as E010. Without one, all are listed.")
]


def command(code: _Code = None) -> None:
    """The long text for an error or a warning."""
    known = explanations()
    if code is None:
        show("\n".join(f"{entry.code}  {entry.title}" for entry in known.values()))
    elif entry := known.get(_in_full(code)):
        show(f"{entry.code}: {entry.title}\n\n{entry.body}")
    else:
        raise error("E073", f"there is no code {code}", None, "`epic explain` lists them")


def _in_full(typed: str) -> str:
    """`e10`, and a pasted `error[E010]:`, are E010."""
    found = re.search(r"\b([EW])(\d{1,3})\b", typed.upper())
    return f"{found[1]}{found[2]:0>3}" if found else typed
