"""The sections that need numbers: sensitivity, and the runs under each scenario."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from epic.compiler.typesetting.boxes import THIN, Atom, Fenced, Quotient, Row
from epic.compiler.typesetting.symbols import number, symbol
from epic.grammar.diagnostics import EpicError, warn
from epic.report import formulas
from epic.report.document import Block, Picture, Styled, Text
from epic.report.model import setting, table
from epic.report.words import Words
from epic.results.base import Plottable
from epic.results.comparison import Comparison
from epic.results.sensitivity import Sensitivity
from epic.results.trajectory import Trajectory
from epic.runtime.options import Options
from epic.runtime.r0_numbers import r0_value
from epic.spec import Spec

_ROWS = 1201
# An elasticity below this is what rounding leaves of terms that cancel.
_ROUNDING = 1e-14
_MOST_OVERLAID = 8
_P = symbol("p")
_PARTIAL = Atom("∂", "mark")


def untitled(result: Plottable, **options: object) -> Figure:
    """The caption says what the title would."""
    figure = result.plot(None, **options)
    for heading in list(figure.texts):
        heading.set_visible(False)
        heading.set_in_layout(False)
    return figure


def sensitivity(words: Words, spec: Spec, result: Sensitivity) -> Iterator[Block]:
    shares = {n: x for n, x in result.elasticity.items() if not (x and abs(x) < _ROUNDING)}
    acting = [name for name in shares if result.derivative[name] != 0]
    if not acting:
        yield words.paragraph("No parameter has an effect on R0.")
        return
    yield words.paragraph(
        "The elasticity of R0 to a parameter {p} is {formula}: the percentage by which R0 changes "
        "when {p} rises by one per cent, to first order. "
        "The derivatives are exact, not differences.",
        p=_P,
        formula=Row(
            (Quotient(_P, words.r0), THIN, Quotient(Row((_PARTIAL, words.r0)), Row((_PARTIAL, _P))))
        ),
    )
    yield table(
        words.say("Sensitivity of R0, the largest elasticity first."),
        [
            words.say("Symbol"),
            words.say("Meaning"),
            words.say("Derivative"),
            words.say("Elasticity"),
        ],
        [_ranked(words, spec, result, name) for name in acting[: formulas.MOST_LISTED]],
    )
    yield from formulas.left_out(words, len(acting) - formulas.MOST_LISTED)
    if any(shares.values()):
        figure = untitled(replace(result, elasticity=shares))
        figure.axes[0].set_xlabel(words.word("% change for a 1% rise"))
        yield Picture("sensitivity", words.say("The largest elasticities of R0."), figure)


def baseline(words: Words, spec: Spec) -> Iterator[Block]:
    run = _run(spec)
    yield words.paragraph(
        "The system is integrated from {start} to {end} by the adaptive method {method}.",
        start=Row(formulas.equals(symbol("t"), number(float(spec.ir.start)))),
        end=Row(formulas.equals(symbol("t"), number(float(spec.ir.end)))),
        method=Styled(run.method, "code"),
    )
    caption = words.say("Each compartment over time, at the values of the tables.")
    yield Picture("run", caption, untitled(run, panels=True))


def scenarios(words: Words, spec: Spec, has_r0: bool) -> Iterator[Block]:
    if not spec.ir.scenarios:
        yield words.paragraph("The spec declares no scenarios.")
        return
    rows, runs, faults = [], {}, []
    for scenario in spec.ir.scenarios:
        value: Text = ()
        try:
            changed = spec.with_scenario(scenario.name)
            with suppress(EpicError):
                value = (number(r0_value(changed.ir)),) if has_r0 else ()
            runs[scenario.name] = _run(changed)
        except EpicError as fault:
            faults.append((scenario.name, fault.diagnostics[0].message))
        settings = words.listed(setting(words, each) for each in scenario.settings)
        rows.append([(scenario.name,), (scenario.description,), settings, value])
    header = [words.say("Scenario"), words.say("Meaning"), words.say("Settings"), (words.r0,)]
    yield table(words.say("Scenarios."), header, rows)
    for name, message in faults:
        yield words.paragraph(
            "The scenario {name} could not be run: {reason}",
            name=name,
            reason=words.quoted(message),
        )
    names = list(runs)
    for k, start in enumerate(range(0, len(names), _MOST_OVERLAID), start=1):
        group = {name: runs[name] for name in names[start : start + _MOST_OVERLAID]}
        caption = words.say("Each compartment over time under {names}.", names=list(group))
        figure = untitled(Comparison(group), panels=True)
        yield Picture("scenarios" + f"-{k}" * (k > 1), caption, figure)


def _run(spec: Spec) -> Trajectory:
    times = np.linspace(float(spec.ir.start), float(spec.ir.end), _ROWS)
    run = Trajectory(spec, times, None, (), Options())
    warn(run._run.warnings)
    return run


def _ranked(words: Words, spec: Spec, result: Sensitivity, name: str) -> list[Text]:
    variable, box = spec.ir.variables[name.partition("[")[0]], symbol(name)
    if variable.kind == "state":
        box = Row((box, Fenced(number(float(spec.ir.start)))))
    slope, share = (
        words.say("undefined") if value is None else (number(value, digits),)
        for value, digits in ((result.derivative[name], 6), (result.elasticity[name], 4))
    )
    return [(box,), (variable.description,), slope, share]
