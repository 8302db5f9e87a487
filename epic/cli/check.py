"""`epic check`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from epic.cli import options
from epic.cli.destination import TEXT, Destination
from epic.cli.guard import FAULT, WRONG_CALL, reported
from epic.cli.opening import open_model
from epic.grammar.diagnostics import EpicError

if TYPE_CHECKING:
    from epic.results.verdicts import Verdict, Verdicts

_Specs = Annotated[
    list[str], typer.Argument(metavar="SPEC...", help=".epi files, or names of bundled specs.")
]


def command(
    specs: _Specs,
    settings: options.Settings = None,
    scenario: options.Scenario = None,
    as_json: options.Json = False,
    output: options.TextOutput = None,
) -> None:
    """A verdict on each claim.

    The exit status is 1 unless all come out as marked.
    """
    to = Destination(TEXT, output, as_json)
    claims: list[Verdict] = []
    faulty = 0
    for spec in specs:
        try:
            claims += open_model(spec, scenario, settings, to).check().claims
        except EpicError as fault:
            if reported(fault) == WRONG_CALL:
                raise typer.Exit(WRONG_CALL) from None
            faulty += 1
    result = _together(claims, is_complete=not faulty)
    if faulty < len(specs):
        to.deliver(result)
    if not result.passed:
        raise typer.Exit(FAULT)


def _together(claims: list[Verdict], is_complete: bool) -> Verdicts:
    from epic.results.verdicts import Verdicts

    class Incomplete(Verdicts):
        """A spec that could not be read has not passed, whatever the others did."""

        @property
        def passed(self) -> bool:
            return False

    return (Verdicts if is_complete else Incomplete)(tuple(claims))
