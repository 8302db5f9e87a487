"""`epic check`"""

from typing import Annotated

import typer

from epic.cli import shared
from epic.cli.console import note
from epic.grammar.diagnostics import EpicError

_Specs = Annotated[
    list[str], typer.Argument(metavar="SPEC...", help=".epi files, or names of bundled specs.")
]


def command(
    specs: _Specs,
    settings: shared.Settings = None,
    scenario: shared.Scenario = None,
    as_json: shared.Json = False,
    output: shared.Output = None,
) -> None:
    """A verdict on each claim. Exits with 1 unless all come out as marked."""
    from epic.results.verdicts import Verdict, Verdicts

    shared.check_targets(output)
    verdicts: list[Verdict] = []
    faulty = 0
    for spec in specs:
        try:
            verdicts += shared.open_model(spec, scenario, settings).check().claims
        except EpicError as fault:
            note(str(fault))
            faulty += 1
    result = Verdicts(tuple(verdicts))
    if faulty < len(specs):
        shared.deliver(result, as_json, output)
    if faulty or not result.passed:
        raise typer.Exit(1)
