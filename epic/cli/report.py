"""`epic report`"""

from pathlib import Path
from typing import Annotated

import typer

from epic.cli import options, reading
from epic.cli.destination import Destination
from epic.cli.opening import open_model, require_readable

_Output = Annotated[Path, options.output("A .html file, or a .tex file with figures beside it.")]
_Language = Annotated[str, typer.Option(metavar="en|id", help="English or Indonesian.")]
_Spans = Annotated[
    list[str] | None,
    typer.Option(metavar="P=A..B", help="Draw this bifurcation diagram. Repeatable."),
]


def command(
    spec: options.Spec,
    output: _Output,
    lang: _Language = "en",
    vary: _Spans = None,
    seconds: options.Seconds = 20.0,
    settings: options.Settings = None,
    scenario: options.Scenario = None,
) -> None:
    """The whole study as one document."""
    from epic.results.report import report_ending

    spans = reading.spans(vary or [])
    to = Destination([report_ending(output)], output)
    model = open_model(spec, scenario, settings, to)
    require_readable(model, "--vary", spans, "input")
    model.report(output, lang=lang, vary=spans or None, seconds=seconds)
    to.confirm()
