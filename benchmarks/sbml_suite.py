"""Checks SBML import and export against outside answers.

    python benchmarks/sbml_suite.py FOLDER [--part NAME]... [--only CASE]... [--runs N]

FOLDER holds `semantic/` with `semantic.tsv` and `stochastic/`, from the SBML Test Suite, and
`biomodels/`. Needs the extras `sbml` and `benchmarks`. The exit status is 1 if any case fails.
"""

import argparse
import csv
import math
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import jax
import libsbml
import numpy as np
import roadrunner
from scipy import stats

import epic
from epic.grammar.names import RESERVED
from epic.specs import bundled

AGREEMENT = 1e-4
CHANCE = 1e-3
"""A stochastic case fails if chance alone would do as badly less often than this."""


class MismatchError(Exception):
    pass


def require(holds, message):
    if not holds:
        raise MismatchError(message)


def name_of(id_):
    return f"{id_}_" if id_ in RESERVED else id_


class Case:
    """A case of the SBML Test Suite."""

    def __init__(self, path):
        self.path, stem = path, path.with_name(path.name.partition("-")[0])
        lines = Path(f"{stem}-settings.txt").read_text().splitlines()
        self.settings = {key: rest.strip() for key, _, rest in (x.partition(":") for x in lines)}
        self.results = Path(f"{stem}-results.csv")
        self.document = libsbml.readSBML(str(path))
        start, duration = float(self.settings["start"]), float(self.settings["duration"])
        self.times = np.linspace(start, start + duration, int(self.settings["steps"]) + 1)

    def listed(self, key):
        return [word.strip() for word in self.settings[key].split(",") if word.strip()]

    def expected(self):
        header, *rows = filter(None, csv.reader(self.results.read_text().splitlines()))
        return dict(zip(map(str.strip, header), np.array(rows, float).T, strict=True))

    def expression(self, id_):
        """A variable as an amount or a concentration, whichever the case reports."""
        model, name = self.document.getModel(), name_of(id_)
        if (species := model.getSpecies(id_)) is None:
            return name
        place = model.getCompartment(species.getCompartment())
        if place.getSpatialDimensionsAsDouble() == 0:
            return name
        if species.getHasOnlySubstanceUnits():
            return name if id_ in self.listed("amount") else f"{name}/{name_of(place.getId())}"
        return f"{name}*{name_of(place.getId())}" if id_ in self.listed("amount") else name


def semantic(path, options):
    case = Case(path)
    with (options.folder / "semantic.tsv").open() as table:
        scopes = {row["case"]: row["in_scope"] for row in csv.DictReader(table, delimiter="\t")}
    scope = "in scope" if scopes[path.name[:5]] == "yes" else "out of scope"
    try:
        model = epic.loads(epic.import_sbml(path))
    except epic.EpicError as fault:
        is_named = all(d.code == "E142" and d.line for d in fault.diagnostics)
        require(is_named and scope == "out of scope", str(fault))
        return f"{scope}, refused by name", fault.diagnostics[0].message
    run, expected = model.simulate(case.times), case.expected()
    absolute, relative = float(case.settings["absolute"]), float(case.settings["relative"])
    for id_ in case.listed("variables"):
        error = np.abs(run[case.expression(id_)] - expected[id_])
        require(
            (error <= absolute + relative * np.abs(expected[id_])).all(),
            f"{id_} is off by {error.max():.3g}",
        )
    return f"{scope}, match", ""


def reference(sbml, ids, times):
    """The tiny tolerance follows the troughs between epidemics, but can stall after an event."""
    try:
        return roadrunner_curves(sbml, ids, times, 1e-60)
    except RuntimeError:
        return roadrunner_curves(sbml, ids, times, 1e-20)


def roadrunner_curves(sbml, ids, times, absolute):
    runner = roadrunner.RoadRunner(sbml)
    runner.integrator.relative_tolerance = 1e-11
    runner.integrator.absolute_tolerance = absolute
    runner.integrator.maximum_num_steps = 100_000
    runner.timeCourseSelections = ids
    return np.array(runner.simulate(times=list(times))).T


def compare(run, names, expected):
    worst = 0.0
    for name, curve in zip(names, expected, strict=True):
        error = np.abs(run[name] - curve).max() / max(np.abs(curve).max(), 1e-300)
        require(error <= AGREEMENT, f"{name} is off by {error:.3g} of its largest value")
        worst = max(worst, error)
    return f"within {worst:.1e}"


def r0_of(model):
    return model.compile().to_dict()["r0"]


def biomodels(path, options):
    document = libsbml.readSBML(str(path))
    sbml, times = document.getModel(), np.linspace(0, 100, 101)
    selections = {
        s.getId(): s.getId() if s.getHasOnlySubstanceUnits() else f"[{s.getId()}]"
        for s in sbml.getListOfSpecies()
    } | {p.getId(): p.getId() for p in sbml.getListOfParameters() if not p.getConstant()}
    model = epic.loads(epic.import_sbml(path))
    expected = reference(str(path), list(selections.values()), times)
    detail = compare(model.simulate(times), list(map(name_of, selections)), expected)
    r0 = r0_of(model)
    if r0["value"] is None:
        return "match, no R0", f"{detail}; {r0.get('reason', '')}"
    return "match, with R0", f"{detail}; R0 = {r0['value']:.6g}"


def stochastic(path, options):
    """The suite's Z and Y are standard normal, Y only as far as the variable itself is normal."""
    case, n = Case(path), options.runs
    runs = epic.loads(epic.import_sbml(path)).simulate_stochastic(case.times, runs=n, seed=1)
    expected, misses, tests = case.expected(), 0, 0
    for id_ in case.listed("variables"):
        drawn = np.asarray(runs[case.expression(id_)])
        mean, sd = expected[f"{id_}-mean"], expected[f"{id_}-sd"]
        varies = sd > 0
        require(np.allclose(drawn[:, ~varies], mean[~varies]), f"{id_} varies where it cannot")
        scaled = (drawn[:, varies] - mean[varies]) / sd[varies]
        z, y = scaled.mean(axis=0) * math.sqrt(n), ((scaled**2).mean(axis=0) - 1) * math.sqrt(n / 2)
        for statistic, key in ((z, "meanRange"), (y, "sdRange")):
            misses += int(
                (np.abs(statistic) > float(case.settings[key].strip("()").split(",")[1])).sum()
            )
            tests += statistic.size
        # Each statistic over its true spread, against Bonferroni's limit for all the times at once.
        spread = np.maximum((scaled**2).std(axis=0) / math.sqrt(2), 1.0)
        worst = max(np.abs(z).max(initial=0), np.abs(y / spread).max(initial=0))
        limit = stats.norm.isf(CHANCE / (4 * len(mean) * len(case.listed("variables"))))
        require(worst <= limit, f"{id_} is {worst:.1f} standard errors off")
    return "misses within chance" if misses else "no miss", f"{misses} of {tests}"


def export(path, options):
    model = epic.load(path)
    text, ir = model.export(), model._spec.ir
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    require(not document.getNumErrors(libsbml.LIBSBML_SEV_ERROR), "libsbml finds errors")
    ids = [s.getId() for s in document.getModel().getListOfSpecies()][: len(model.compartments)]
    times = np.linspace(float(ir.start), float(ir.end), 101)
    detail = compare(
        model.simulate(times), model.compartments, reference(text, ids, times - times[0])
    )
    with tempfile.TemporaryDirectory() as folder:
        model.export(file := Path(folder, "model.xml"))
        again = epic.loads(epic.import_sbml(file))
    start = np.asarray(model.initial_state())
    require(
        np.allclose(again.initial_state(), start, rtol=1e-12, atol=0), "the initial state differs"
    )
    state = (start + start.mean()) * np.random.default_rng(0).uniform(0.5, 1.5, start.size)
    rates = [np.asarray(m.rhs(times[37], state)) for m in (model, again)]
    require(np.allclose(*rates, rtol=1e-10, atol=0), "the right-hand side differs")
    before, after = (r0_of(m)["value"] for m in (model, again))
    require(
        before == after or math.isclose(before, after, rel_tol=1e-9), f"R0 is {after}, not {before}"
    )
    return "valid, match, and return", detail


PARTS = {part.__name__: part for part in (semantic, biomodels, stochastic, export)}


def sweep(part, options):
    files = bundled().values() if part == "export" else (options.folder / part).glob("*.xml")
    counts = Counter()
    for path in sorted(files):
        if options.only and not any(word in path.name for word in options.only):
            continue
        try:
            outcome, detail = PARTS[part](path, options)
        except Exception as fault:
            outcome, detail = "FAIL", f"{type(fault).__name__}: {fault}"
        counts[outcome] += 1
        if detail:
            print(f"  {path.stem}: {outcome}: {detail}", flush=True)
        if counts.total() % 20 == 0:
            jax.clear_caches()
    print(f"{part}: " + "; ".join(f"{n} {outcome}" for outcome, n in counts.items()), flush=True)
    return counts["FAIL"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--part", action="append", choices=PARTS)
    parser.add_argument("--only", action="append", metavar="CASE")
    parser.add_argument("--runs", type=int, default=10_000, help="for each stochastic case")
    options = parser.parse_args()
    warnings.simplefilter("ignore", epic.EpicWarning)
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    failures = [sweep(part, options) for part in options.part or PARTS]
    return int(any(failures))


if __name__ == "__main__":
    sys.exit(main())
