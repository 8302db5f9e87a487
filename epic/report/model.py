"""The sections that describe the model: diagram, tables, equations and events."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from epic.compiler import values
from epic.compiler.diagram.graph import written_flux
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import build, printing
from epic.compiler.ir.model import Assignment, AtTimes, Event, Every, Flow, Model, Variable
from epic.compiler.ir.nodes import Expr, Floats, Number
from epic.compiler.symbolic.display import Display
from epic.compiler.typesetting.boxes import EQUALS, Atom, Box, Fenced, Grid, Quotient, Row, joined
from epic.compiler.typesetting.symbols import number, symbol, word
from epic.report import formulas
from epic.report.document import Block, Equations, NewLine, Picture, Table, Text
from epic.report.formulas import Known
from epic.report.words import Words
from epic.results.diagram import Diagram
from epic.spec import Spec

_MOST_VALUES = 20
_MOST_LABELS = 24
_LEGEND = {
    "infected": "A heavy border marks the infected compartments of the next-generation method.",
    "stratified": "A stack stands for all strata of a compartment.",
    "influence": "A dashed arrow takes nothing from its source.",
    "event": "A dotted arrow is an event, and carries the number moved.",
}


def diagram(words: Words, spec: Spec) -> Iterator[Block]:
    drawn = Diagram(spec)
    graph = drawn._graph
    present: set[str] = {arrow.kind for arrow in graph.arrows}
    present |= {"infected" for node in graph.nodes if node.is_infected}
    present |= {"stratified" for node in graph.nodes if node.is_stratified}
    caption = words.say("Transfer diagram. Each arrow carries its whole flux.")
    notes = [f" {words.word(text)}" for key, text in _LEGEND.items() if key in present]
    yield Picture("diagram", (*caption, *notes), drawn.plot())


def declarations(words: Words, model: Model) -> Iterator[Block]:
    for axis in model.axes:
        labels = axis.labels
        shown = labels if len(labels) <= _MOST_LABELS else (*labels[:3], "…", labels[-1])
        yield words.paragraph(
            "The axis {axis} has the strata {labels}.", axis=axis.name, labels=", ".join(shown)
        )
    initial = values.initial_values(model)
    yield table(
        words.say("Compartments."),
        [words.say("Symbol"), words.say("Meaning"), words.say("Initial value"), words.say("Unit")],
        [_declared(words, model, s, initial.get(s.name)) for s in model.compartments],
    )
    derived = [d.variable for d in model.definitions if d.variable]
    if parameters := [*model.parameters, *derived]:
        header = [words.say("Symbol"), words.say("Meaning"), words.say("Value"), words.say("Unit")]
        yield table(
            words.say("Parameters. Each is positive unless a range is given."),
            [*header, words.say("Range"), words.say("Distribution")],
            [_parameter(words, model, parameter) for parameter in parameters],
        )


def equations(words: Words, model: Model, known: Known) -> Iterator[Block]:
    shown = Display(model).shown
    yield from _system(words, model, shown, known) if shown else _flows(words, model, known)
    if model.time_unit:
        yield words.paragraph("The unit of time is the {unit}.", unit=words.word(model.time_unit))
    if model.events:
        yield table(
            words.say("Events. All actions of an event see the values from before it."),
            [words.say("Event"), words.say("When"), words.say("Actions")],
            [[(e.name or "",), _trigger(words, e), _actions(words, e)] for e in model.events],
        )
        yield from _event_definitions(words, model, known)


def _flows(words: Words, model: Model, known: Known) -> Iterator[Block]:
    yield words.paragraph(
        "Each compartment changes by the flows that enter it, less those that leave it. "
        "A flow with an end outside its axis is left out."
    )
    rows = [[(each.name or "",), flow(words, each)] for each in model.flows]
    yield table(words.say("Flows."), [words.say("Name"), words.say("Route and flux")], rows)
    yield from formulas.definitions(words, (each.flux for each in model.flows), known)


def _system(
    words: Words, model: Model, shown: list[tuple[str, str, Expr]], known: Known
) -> Iterator[Block]:
    rows = []
    for k, (left, _, rate) in enumerate(shown):
        ref = None if left.removesuffix("'") in model.state_names else model.compartments[k].ref
        letters = printing.index_letters(ref.indices if ref else (), rate)
        name = words.math(ref, letters) if ref else symbol(left.removesuffix("'"))
        slope = Quotient(Row((word("d"), name)), Row((word("d"), symbol("t"))))
        rows.append(formulas.equals(slope, words.math(rate, letters)))
    yield words.paragraph("The model is the system")
    yield Equations(tuple(rows))
    yield from formulas.definitions(words, (rate for *_, rate in shown), known)


def table(caption: Text, header: Sequence[Text], rows: Sequence[Sequence[Text]]) -> Table:
    """Without the columns that are empty."""
    kept = [k for k in range(len(header)) if any(any(row[k]) for row in rows)]
    return Table(
        caption, tuple(header[k] for k in kept), tuple(tuple(row[k] for k in kept) for row in rows)
    )


def flow(words: Words, moved: Flow) -> Text:
    """`S → I: flux`"""
    letters = printing.index_letters(moved.indices, moved.flux)
    tail, head = (
        [words.math(build.add(*(build.mul(e.count, e.compartment) for e in ends)), letters)]
        * bool(ends)
        for ends in (moved.sources, moved.targets)
    )
    route = Row((*tail, Atom("→", "relation"), *head))
    return route, ": ", words.math(written_flux(moved), letters)


def setting(words: Words, assignment: Assignment) -> Box:
    target, value = assignment.target, assignment.value
    letters = printing.index_letters(target.free, value)
    return Row((words.math(target, letters), EQUALS, words.math(value, letters)))


def _declared(words: Words, model: Model, variable: Variable, numbers: Floats | None) -> list[Text]:
    name, formula = words.math(variable.ref), variable.value
    value: Text = words.say("none") if numbers is None else _numbers(words, numbers)
    if formula and formula.uses and variable.given is None:
        written = words.math(formula, printing.index_letters(variable.ref.indices, formula))
        if numbers is None:
            value = (written,)
        elif numbers.ndim:
            value = (written, ":", NewLine(), *value)
        else:
            value = (Row((written, formulas.valued(float(numbers), 10))),)
    elif isinstance(formula, Number) and len(printing.text(formula)) <= 12 and not variable.given:
        value = (words.math(formula),)
    return [(name,), (variable.description,), value, (variable.unit.replace("*", "·"),)]


def _parameter(words: Words, model: Model, parameter: Variable) -> list[Text]:
    numbers = None
    if parameter.value and not values.missing(model, [parameter.value]):
        numbers = evaluate(parameter.value, values.parameter_values(model), parameter.ref.indices)
    ends = (float(parameter.low), float(parameter.high))
    span = Fenced(
        joined([number(end) for end in ends]), "[("[math.isinf(ends[0])], "])"[math.isinf(ends[1])]
    )
    spread: Text = ()
    if prior := parameter.prior:
        arguments = Fenced(joined([words.math(argument) for argument in prior.arguments]))
        spread = (Row((word(prior.family), arguments)),)
    return [*_declared(words, model, parameter, numbers), (span,) * (ends != (0, math.inf)), spread]


def _numbers(words: Words, numbers: Floats) -> Text:
    low, high = float(numbers.min()), float(numbers.max())
    if low == high:
        return (number(low, 10),)
    if numbers.size > _MOST_VALUES or numbers.ndim > 2:
        return words.say(
            "{count} values from {low} to {high}", count=numbers.size, low=low, high=high
        )
    rows = tuple(tuple(map(number, row)) for row in np.atleast_2d(numbers).tolist())
    return (Fenced(Grid(rows)) if numbers.ndim == 2 else joined(list(rows[0])),)


def _trigger(words: Words, event: Event) -> Text:
    match event.trigger:
        case AtTimes(times):
            return words.say("at time {times}", times=list(times))
        case Every(period, first, None):
            return words.say("every {period} from {first}", period=period, first=first)
        case Every(period, first, last):
            return words.say(
                "every {period} from {first} to {last}", period=period, first=first, last=last
            )
    return words.say("when {condition} becomes true", condition=event.trigger_expressions[0])


def _actions(words: Words, event: Event) -> Text:
    lines = [flow(words, move) for move in event.moves]
    lines += [(setting(words, assignment),) for assignment in event.assignments]
    return tuple(item for line in lines for item in (NewLine(), *line))[1:]


def _event_definitions(words: Words, model: Model, known: Known) -> Iterator[Block]:
    used: list[Expr] = []
    for event in model.events:
        used += [*event.trigger_expressions, *(move.flux for move in event.moves)]
        used += [assignment.value for assignment in event.assignments]
    return formulas.definitions(words, used, known)
