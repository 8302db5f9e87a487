"""The arguments and options that several commands have."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from epic.cli import reading
from epic.grammar.diagnostics import error, listed


def number(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, parser=reading.number, help=help)


def whole_number(help: str, metavar: str = "N") -> Any:
    return typer.Option(metavar=metavar, parser=reading.whole_number, help=help)


def file(help: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar="FILE", parser=reading.file_name, help=help)


def output(help: str) -> Any:
    return file(help, "-o", "--output")


Spec = Annotated[
    str, typer.Argument(metavar="SPEC", help="A .epi file, or the name of a bundled spec.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Set a parameter or an initial value. Repeatable."
    ),
]
# A list, so that a second one is refused and not silently preferred.
Scenario = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Apply one of the spec's scenarios.")
]
Json = Annotated[bool, typer.Option("--json", help="Give the result as JSON.")]
TextOutput = Annotated[Path | None, output("Write the result as .txt or .json.")]
TableOutput = Annotated[Path | None, output("Write the table as .csv, .tsv, .xlsx or .json.")]
Plot = Annotated[Path | None, file("Draw it, as .png, .svg or .pdf.")]
Until = Annotated[float | None, number("T", "The last time. [default: the end of the span]")]
Every = Annotated[float | None, number("DT", "The time between rows.")]
Seconds = Annotated[
    float, number("S", "The time allowed for algebra; the rest is done in numbers.")
]
Seed = Annotated[int | None, whole_number("Fix the random numbers. [default: 0]", "S")]
Spread = Annotated[
    float | None,
    number(
        "SHARE", "Where no parameter has a distribution, vary all by this share. [default: 0.2]"
    ),
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the runs to a Dask scheduler.")
]


def only_with(needed: str, is_there: bool, others: Mapping[str, object]) -> None:
    """Refuses options that would have no effect."""
    if not is_there and (flag := _first_given(others)):
        raise error("E073", f"{flag} goes only with {needed}")


def not_with(excluding: str, is_there: bool, others: Mapping[str, object]) -> None:
    if is_there and (flag := _first_given(others)):
        raise error("E073", f"{flag} does not go with {excluding}")


def at_most_one(flag: str, values: list[str] | None, hint: str) -> str | None:
    """For an option that another command takes several times."""
    different = list(dict.fromkeys(values or ()))
    if len(different) > 1:
        message = f"this command takes one {flag}, not {listed(f'`{x}`' for x in different)}"
        raise error("E073", message, None, hint)
    return different[0] if different else None


def _first_given(values: Mapping[str, object]) -> str | None:
    return next((flag for flag, x in values.items() if x is not None and x is not False), None)
