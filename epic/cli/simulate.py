"""`epic simulate`"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from epic.cli import shared
from epic.cli.console import note

if TYPE_CHECKING:
    from epic.results.base import Result
    from epic.results.trajectory import Trajectory

_Show = Annotated[
    list[str] | None,
    typer.Option(
        metavar="EXPR", help="Add a column, such as I/N, Rt or incidence(infection). Repeatable."
    ),
]
_Method = Annotated[
    str, typer.Option(metavar="NAME", help="auto, rk4, tsit5, dopri5, dopri8 or kvaerno5.")
]
_Step = Annotated[float | None, typer.Option(metavar="H", help="The fixed step of rk4.")]
_Tolerance = Annotated[
    float | None,
    typer.Option(metavar="TOL", help="The relative error allowed in each step. [default: 1e-8]"),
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
_Stochastic = Annotated[
    str | None,
    typer.Option(metavar="[exact|leap]", help="Make random runs, event by event or in leaps."),
]
_Runs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="The number of stochastic runs. [default: 1]")
]
_Samples = Annotated[
    int | None,
    typer.Option(min=2, metavar="N", help="Give uncertainty bands from N draws of the parameters."),
]


def command(
    spec: shared.Spec,
    until: shared.Until = None,
    every: shared.Every = None,
    show: _Show = None,
    method: _Method = "auto",
    step: _Step = None,
    tolerance: _Tolerance = None,
    stochastic: _Stochastic = None,
    runs: _Runs = None,
    samples: _Samples = None,
    spread: shared.Spread = None,
    seed: shared.Seed = None,
    cluster: shared.Cluster = None,
    settings: shared.Settings = None,
    scenarios: _Scenarios = None,
    as_json: shared.Json = False,
    output: shared.Output = None,
    plot: shared.Plot = None,
    panels: _Panels = False,
    phase: _Phase = None,
) -> None:
    """A trajectory: every compartment over time."""
    from epic.runtime.options import time_grid
    from epic.runtime.quick_start import quick_start

    scenarios, show = scenarios or [], show or []
    is_random = bool(stochastic or samples)
    shared.only_with("--stochastic", stochastic, {"--runs": runs})
    shared.only_with("--samples", samples, {"--spread": spread})
    shared.only_with("--stochastic or --samples", is_random, {"--seed": seed, "--cluster": cluster})
    shared.only_with("--plot", plot, {"--panels": panels, "--phase": phase})
    plain = {
        "--method": method != "auto",
        "--step": step,
        "--tolerance": tolerance,
        "--phase": phase,
    }
    plain |= {"--samples": stochastic and samples, "a second --scenario": len(scenarios) > 1}
    shared.only_with("a plain run", not is_random, plain)
    shared.check_targets(output, plot)
    base = shared.open_model(spec)
    models = {name: shared.configured(base, name, settings) for name in scenarios or [""]}
    model = next(iter(models.values()))
    times = time_grid(model._spec.ir, until, every)
    result: Result
    aside = ""
    if stochastic:
        result = model.simulate_stochastic(
            times, method=stochastic, runs=runs or 1, seed=seed, show=show, executor=cluster
        )
        # A CSV table has no place for it, and a terminal shows it with the result.
        aside = result._aside() if output or not (as_json or sys.stdout.isatty()) else ""
    elif samples:
        result = model.simulate_samples(
            times, samples=samples, spread=spread, seed=seed, show=show, executor=cluster
        )
    else:
        with quick_start():
            each = {
                n: m.simulate(times, show=show, method=method, step=step, tolerance=tolerance)
                for n, m in models.items()
            }
        result = each.popitem()[1] if len(each) == 1 else _compared(each)
    drawing = {"panels": panels} if panels else {}
    shared.deliver(result, as_json, output, plot, **drawing, **({"phase": phase} if phase else {}))
    if aside:
        note(aside)


def _compared(runs: dict[str, Trajectory]) -> Result:
    from epic.results.comparison import Comparison

    return Comparison(runs)
