"""From SPEC, `--scenario` and `--set` to a model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

from epic.cli.console import note
from epic.cli.options import at_most_one
from epic.cli.reading import refuse_list
from epic.files import as_path
from epic.grammar.diagnostics import error

if TYPE_CHECKING:
    from epic.cli.destination import Destination
    from epic.model import Model


def open_model(
    spec: str, scenarios: list[str] | None, settings: list[str] | None, to: Destination
) -> Model:
    scenario = at_most_one("--scenario", scenarios, "`epic simulate` compares several")
    return configured(loaded(spec, to), scenario, settings)


def loaded(spec: str, to: Destination) -> Model:
    from epic.model import load

    model = load(spec)
    if spec.endswith(".epi") and not as_path(spec).exists() and not as_path(f"{spec}.epi").exists():
        # Someone in the wrong folder would take these results for those of their own model.
        note(f"note: there is no file {spec} here, so the bundled spec of that name is used")
    to.protect_sources(model._spec)
    return model


def configured(model: Model, scenario: str | None, settings: list[str] | None) -> Model:
    """`--set` comes after the scenario, and so wins."""
    from epic.model import Model

    refuse_list("--scenario", scenario or "")
    each = [part for setting in settings or () for part in _assignments(setting)]
    spec = model._spec.with_scenario(scenario) if scenario else model._spec
    return Model(spec.with_settings(each, "--set"))


def require_readable(
    model: Model, flag: str, texts: Iterable[str], place: Literal["output", "claim", "input"]
) -> None:
    """Before the work, and so that an error names the option."""
    for text in texts:
        refuse_list(flag, text)
        if place == "input":
            model._spec.input(text, flag)
        else:
            model._spec.query(text, place, flag)


def _assignments(typed: str) -> list[str]:
    """`a=1,b=2` is two, as in a scenario. `a=0,5` is left whole for the parser to explain."""
    from epic.spec import split_at_commas

    name, equals, value = typed.partition("=")
    if not (name.strip() and equals and value.strip()):
        hint = "for example `--set beta=0.3`, without spaces"
        raise error("E073", f"--set takes NAME=VALUE, not `{typed}`", None, hint)
    parts = split_at_commas(typed)
    return parts if all("=" in part for part in parts) else [typed]
