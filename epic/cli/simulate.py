"""`epic simulate`"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epic.cli import options
from epic.cli.console import note
from epic.cli.destination import TABLE, Destination
from epic.cli.opening import configured, loaded, require_readable

if TYPE_CHECKING:
    from epic.model import Model
    from epic.results.base import Result

_Show = Annotated[
    list[str] | None,
    typer.Option(
        metavar="EXPR", help="Add a column, such as I/N, Rt or incidence(infection). Repeatable."
    ),
]
_Method = Annotated[
    str, typer.Option(metavar="NAME", help="auto, rk4, tsit5, dopri5, dopri8 or kvaerno5.")
]
_Step = Annotated[float | None, options.number("H", "The fixed step of rk4.")]
_Tolerance = Annotated[
    float | None, options.number("TOL", "The relative error allowed in a step. [default: 1e-8]")
]
_Stochastic = Annotated[
    str | None,
    typer.Option(metavar="[exact|leap]", help="Make random runs, event by event or in leaps."),
]
_Runs = Annotated[int | None, options.whole_number("The number of stochastic runs. [default: 1]")]
_Samples = Annotated[
    int | None, options.whole_number("Give uncertainty bands from N draws of the parameters.")
]
_Scenarios = Annotated[
    list[str] | None,
    typer.Option(
        "--scenario",
        metavar="NAME",
        help="Apply one of the spec's scenarios. Repeat it to compare several.",
    ),
]
_Panels = Annotated[
    bool, typer.Option("--panels", help="Plot each compartment in a panel of its own.")
]
_Phase = Annotated[
    str | None, typer.Option(metavar="X,Y", help="Plot one quantity against another.")
]


def command(
    spec: options.Spec,
    until: options.Until = None,
    every: options.Every = None,
    show: _Show = None,
    method: _Method = "auto",
    step: _Step = None,
    tolerance: _Tolerance = None,
    stochastic: _Stochastic = None,
    runs: _Runs = None,
    samples: _Samples = None,
    spread: options.Spread = None,
    seed: options.Seed = None,
    cluster: options.Cluster = None,
    settings: options.Settings = None,
    scenarios: _Scenarios = None,
    as_json: options.Json = False,
    output: options.TableOutput = None,
    plot: options.Plot = None,
    panels: _Panels = False,
    phase: _Phase = None,
) -> None:
    """A trajectory: every compartment over time."""
    from epic.runtime.options import time_grid
    from epic.spec import split_at_commas

    scenarios, show = scenarios or [""], show or []
    is_stochastic, is_sampled = stochastic is not None, samples is not None
    is_random = is_stochastic or is_sampled
    options.only_with("--stochastic", is_stochastic, {"--runs": runs})
    options.not_with("--stochastic", is_stochastic, {"--samples": samples})
    options.only_with("--samples", is_sampled, {"--spread": spread})
    options.only_with(
        "--stochastic or --samples", is_random, {"--seed": seed, "--cluster": cluster}
    )
    options.only_with("--plot", plot is not None, {"--panels": panels, "--phase": phase})
    solver = {"--method": method != "auto", "--step": step, "--tolerance": tolerance}
    single = {"--phase": phase, "a second --scenario": len(scenarios) > 1}
    options.not_with("--stochastic or --samples", is_random, solver | single)

    to = Destination(TABLE, output, as_json, plot)
    base = loaded(spec, to)
    require_readable(base, "--show", show, "output")
    require_readable(base, "--phase", filter(None, split_at_commas(phase or "")), "output")
    models = {name: configured(base, name, settings) for name in scenarios}
    model = models[scenarios[0]]
    times = time_grid(model._spec.ir, until, every)
    random: dict[str, Any] = {"seed": seed, "show": show, "executor": cluster}
    if stochastic is not None:
        count = 1 if runs is None else runs
        result = model.simulate_stochastic(times, method=stochastic, runs=count, **random)
        to.deliver(result, panels=panels)
        # A table has no place for the chance of extinction; JSON and a terminal have.
        if to.output or not (as_json or sys.stdout.isatty()):
            note(result._aside())
    elif is_sampled:
        bands = model.simulate_samples(times, samples=samples, spread=spread, **random)
        to.deliver(bands, panels=panels)
    else:
        solved = _solved(models, times, show=show, method=method, step=step, tolerance=tolerance)
        to.deliver(solved, panels=panels, phase=phase)


def _solved(models: Mapping[str, Model], times: Any, **how: Any) -> Result:
    """One trajectory, or the comparison of several."""
    from epic.results.comparison import Comparison
    from epic.runtime.quick_start import quick_start

    with quick_start():
        runs = {name: model.simulate(times, **how) for name, model in models.items()}
    return runs.popitem()[1] if len(runs) == 1 else Comparison(runs)
