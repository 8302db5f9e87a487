"""The options that several commands have, and where their results go."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epic.cli.console import note, show
from epic.files import require_writable, write_file

if TYPE_CHECKING:
    from epic.model import Model
    from epic.results.base import Result

Spec = Annotated[
    str, typer.Argument(metavar="SPEC", help="A .epi file, or the name of a bundled spec.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Set a parameter or an initial value. Repeatable."
    ),
]
Scenario = Annotated[
    str | None, typer.Option(metavar="NAME", help="Apply one of the spec's scenarios.")
]
Json = Annotated[bool, typer.Option("--json", help="Give the result as JSON.")]
Output = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write the result to a file.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")]
Until = Annotated[
    float | None, typer.Option(metavar="T", help="The last time. [default: the end of the span]")
]
Every = Annotated[float | None, typer.Option(metavar="DT", help="The time between rows.")]
Seed = Annotated[
    int | None, typer.Option(min=0, metavar="S", help="Fixes the random numbers. [default: 0]")
]
Spread = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE",
        help="Where no parameter has a distribution, vary all by this share. [default: 0.2]",
    ),
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the runs to a Dask scheduler.")
]


def only_with(needed: str, is_there: object, options: Mapping[str, object]) -> None:
    """Refuses options that would have no effect."""
    for name, value in options.items():
        if not is_there and value is not None and value is not False:
            raise typer.BadParameter(f"{name} goes only with {needed}")


def open_model(spec: str, scenario: str | None = None, settings: list[str] | None = None) -> Model:
    from epic.model import load

    return configured(load(spec), scenario, settings)


def configured(model: Model, scenario: str | None, settings: list[str] | None) -> Model:
    """`--set` comes after the scenario, and so wins."""
    for setting in settings or ():
        name, equals, value = setting.partition("=")
        if not (name.strip() and equals and value.strip()):
            raise typer.BadParameter(f"'{setting}' is not NAME=VALUE", param_hint="--set")
    model = model.with_scenario(scenario) if scenario else model
    return type(model)(model._spec.with_settings(settings or (), "--set"))


def check_targets(output: Path | None, plot: Path | None = None) -> None:
    """Before the work, so that a wrong file name wastes no time and leaves nothing half done."""
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise typer.BadParameter("its name must end in .png, .svg or .pdf", param_hint="--plot")
    if output and output.suffix.lower() == ".epi":
        raise typer.BadParameter(
            "this command does not write a spec, and would replace one", param_hint="-o"
        )
    for target in filter(None, (output, plot)):
        require_writable(target)


def deliver(
    result: Result,
    as_json: bool,
    output: Path | None = None,
    plot: Path | None = None,
    **drawing: Any,
) -> None:
    from epic.results.base import Plottable, Tabular

    as_json = as_json or (output is not None and output.suffix.lower() == ".json")
    for_a_program = output is not None or not sys.stdout.isatty()
    if as_json:
        is_unicode = output is not None or "utf" in (sys.stdout.encoding or "").lower()
        text = json.dumps(result.to_dict(), indent=2, ensure_ascii=not is_unicode, allow_nan=False)
    elif isinstance(result, Tabular) and for_a_program:
        text = result.to_csv().removesuffix("\n")
    else:
        text = str(result)
    if plot and isinstance(result, Plottable):
        result.plot(plot, **drawing)
    if output:
        write_file(output, text + "\n")
    elif as_json:
        sys.stdout.write(text + "\n")
    else:
        show(text, headings=not isinstance(result, Tabular))
    wrote(output, plot)


def wrote(*paths: Path | None) -> None:
    if sys.stderr.isatty():
        for path in filter(None, paths):
            note(f"wrote {path}")
