"""Prints the tables of docs/performance.md: python benchmarks/speed.py [PART]... [SPEC]...

It needs Linux, and the extras `benchmarks` and `sbml`. A peer that is not installed is left out.
Unless a row says otherwise, both sides have one core, and the time is that core's.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import peers
from measuring import ALL_CORES, HEADER, Row, best_times, error, no_more_exact, use_one_core

import epic

# The spec, what it is called in the table, and the parameter that is varied.
MODELS = [
    ("sveir", "SVEIR", "α"),
    ("sveir_three_doses", "three doses", None),
    ("malaria", "malaria", None),
]
RUNS = 10_000
HERE = Path(__file__).parent


class Case:
    def __init__(self, spec, title, varied):
        self.spec, self.title, self.model = spec, title, epic.load(spec)
        self.system = peers.Equations(self.model)
        self.times = np.linspace(0, float(self.model._spec.ir.end), 301)
        self.varied = varied or self.system.names[1]
        self.place = self.system.names.index(self.varied)
        self.value = float(self.system.values[self.place])
        self.exact = self.system.exact(self.times)

    def exact_at(self, value):
        values = self.system.values.copy()
        values[self.place] = value
        return self.system.exact(self.times, values)


@cache
def cases(specs):
    return [Case(*entry) for entry in MODELS if not specs or entry[0] in specs]


def compared(work, ours, our_error, rivals, measure, rounds, repeats=1, clock=time.perf_counter):
    """`rivals` maps a name to its package, and to a function from a tolerance to its work."""
    for name, (package, make) in rivals.items():
        if find_spec(package):
            peer, their_error = no_more_exact(make, measure[name], our_error)
            times = best_times([ours, peer], rounds, repeats, clock)
            yield Row(work, name, *times, our_error, their_error)


def single(case):
    def ours():
        return case.model.simulate(case.times, {case.varied: case.value}).states

    def road_runner(tolerance):
        run = peers.road_runner(case.system, case.times, tolerance)
        return lambda: run(case.place, case.value)

    rivals = {
        "libRoadRunner": ("roadrunner", road_runner),
        "heyoka": ("heyoka", lambda tol: peers.heyoka_run(case.system, case.times, tol)),
    }
    measure = dict.fromkeys(rivals, lambda run: error(np.asarray(run()), case.exact))
    yield from compared(
        f"One run, {case.title}", ours, error(ours(), case.exact), rivals, measure, 40, 20
    )


def sensitivities(case):
    if not find_spec("heyoka"):
        return
    import jax

    system, size = case.system, len(case.system.y)
    exact = system.exact_derivatives(case.times)
    derivatives = jax.jit(
        jax.jacfwd(
            lambda p: (
                case.model.simulate(case.times, dict(zip(system.names, p, strict=True))).states
            )
        )
    )

    def ours():
        return np.asarray(derivatives(system.values)).reshape(exact.shape)

    def scaled_error(found):
        """Of p·∂y/∂p, against the largest of those for each y."""
        found, wanted = (
            (x.reshape(-1, size, len(system.p)) * system.values).swapaxes(1, 2).reshape(-1, size)
            for x in (found, exact)
        )
        return error(found, wanted)

    rivals = {"heyoka": ("heyoka", lambda tol: peers.heyoka_run(system, case.times, tol, True))}
    measure = {"heyoka": lambda run: scaled_error(run()[:, size:])}
    work = f"All {len(system.p)} sensitivities, {case.title}"
    yield from compared(work, ours, scaled_error(ours()), rivals, measure, 20, 10)


def many(case):
    values = case.value * np.linspace(0.25, 1.25, RUNS)
    checked = [0, RUNS // 2, RUNS - 1]
    exact = [case.exact_at(values[k]) for k in checked]

    def worst(found):
        return max(map(error, found, exact))

    def ours():
        return case.model.ensemble(case.times, {case.varied: values})

    def road_runner(tolerance):
        run = peers.road_runner(case.system, case.times, tolerance)
        return lambda chosen=values: [run(case.place, value) for value in chosen]

    def heyoka(tolerance):
        run = peers.heyoka_batches(case.system, case.times, tolerance)
        return lambda chosen=values: run(case.place, chosen)

    measure = {
        "libRoadRunner": lambda run: worst(map(np.asarray, run(values[checked]))),
        "heyoka, batch mode": lambda run: worst(
            run(np.full(16, values[k]))[0][..., 0] for k in checked
        ),
    }
    work, our_error = f"{RUNS:,} runs, {case.title}", worst(ours().states[checked])
    for name, package, make, rounds in [
        ("heyoka, batch mode", "heyoka", heyoka, 5),
        ("libRoadRunner", "roadrunner", road_runner, 3),
    ]:
        rivals = {name: (package, make)}
        yield from compared(work, ours, our_error, rivals, measure, rounds, 1, time.process_time)


def processes(case):
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "plain.py")
        script.write_text(case.system.script(case.times))
        # As after an ordinary installation, Python keeps its byte code.
        settings = os.environ | {"EPIC_CACHE": folder, "PYTHONPYCACHEPREFIX": folder}
        settings.pop("PYTHONDONTWRITEBYTECODE", None)

        def process(*arguments):
            command = [sys.executable, *arguments]
            return lambda: subprocess.run(command, env=settings, check=True, capture_output=True)

        commands = ("compile", "simulate")
        works = [process("-m", "epic", command, case.spec) for command in commands]
        *ours, theirs = best_times([*works, process(script)], 4)
    for command, seconds in zip(commands, ours, strict=True):
        yield Row(
            f"`epic {command}`, whole process, {case.title}", "a SciPy script", seconds, theirs
        )


def stochastic_rows():
    import stochastic

    return [Row(*row) for row in stochastic.rows()]


def main(words):
    specs = frozenset(words) & {entry[0] for entry in MODELS}
    wanted = set(words) - specs
    use_one_core()
    parts = {"single": single, "sensitivities": sensitivities, "many": many, "processes": processes}
    print(HEADER)
    for name, part in parts.items():
        for case in cases(specs) if not wanted or name in wanted else ():
            for row in part(case):
                print(row, flush=True)
    for row in stochastic_rows() if not wanted or "stochastic" in wanted else ():
        print(row, flush=True)
    # These measure memory, and so have processes of their own.
    os.sched_setaffinity(0, ALL_CORES)
    for script in ("million", "strata"):
        if not wanted or script in wanted:
            print(flush=True)
            subprocess.run([sys.executable, HERE / f"{script}.py"], check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
