"""`epic report`"""

from pathlib import Path
from typing import Annotated

import typer

from epic.cli import shared
from epic.cli.sweep import read_range

_Output = Annotated[
    Path,
    typer.Option(
        "-o",
        "--output",
        metavar="FILE",
        help="A .html file, or a .tex file with figures beside it.",
    ),
]
_Language = Annotated[str, typer.Option(metavar="en|id", help="English or Indonesian.")]
_Vary = Annotated[
    list[str] | None,
    typer.Option(metavar="P=A..B", help="Draw this bifurcation diagram. Repeatable."),
]
_Seconds = Annotated[float, typer.Option(min=0, metavar="S", help="The time allowed for proofs.")]


def command(
    spec: shared.Spec,
    output: _Output,
    lang: _Language = "en",
    vary: _Vary = None,
    seconds: _Seconds = 20.0,
    settings: shared.Settings = None,
    scenario: shared.Scenario = None,
) -> None:
    """The whole study as one document."""
    ranges = {}
    for name, low, high, count in map(read_range, vary or ()):
        if count is not None or name in ranges:
            raise typer.BadParameter("give each parameter once, without :N", param_hint="--vary")
        ranges[name] = (low, high)
    model = shared.open_model(spec, scenario, settings)
    model.report(output, lang=lang, vary=ranges or None, seconds=seconds)
    shared.wrote(output)
