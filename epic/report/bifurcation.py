"""The bifurcation section: which parameters to vary, and what their diagrams show."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress

from epic.claims.numbers import value_of
from epic.compiler import values
from epic.compiler.evaluation import evaluate
from epic.compiler.ir import printing, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Quantity, Ref
from epic.compiler.typesetting.symbols import number
from epic.grammar.diagnostics import EpicError
from epic.report.document import Block, Picture, Text
from epic.report.model import table
from epic.report.numerics import untitled
from epic.report.words import Words
from epic.results.bifurcation import Bifurcation
from epic.runtime.continuation.branches import Point
from epic.runtime.reproduction import Reproduction

Ranges = Mapping[str, tuple[float, float]]
_MOST_DIAGRAMS = 2
# The ends of a declared range often change the model's kind, so a diagram stops short of them.
_MARGIN = 0.02


def chosen_ranges(model: Model, found: Reproduction) -> Ranges:
    """The parameters whose thresholds the claims speak of, or else one that drives infection."""
    claimed = [
        node.args[0]
        for node in rewrite.walk(*(claim.statement for claim in model.claims))
        if isinstance(node, Quantity) and node.name in ("threshold", "forward", "backward")
    ]
    refs = [x for x in dict.fromkeys(claimed) if isinstance(x, Ref) and not x.free]
    spans = {printing.text(ref): _around(model, ref) for ref in refs or _drivers(model, found)[:1]}
    return dict([(name, span) for name, span in spans.items() if span][:_MOST_DIAGRAMS])


def diagram(words: Words, result: Bifurcation, place: int) -> Iterator[Block]:
    name = words.math(result._varied)
    yield words.paragraph(
        "The equilibria are followed by pseudo-arclength continuation for {name} from {low} to "
        "{high}, with all else fixed.",
        name=name,
        low=result._low,
        high=result._high,
    )
    if result.points:
        header = [
            words.say("Point"),
            (name,),
            (words.r0,),
            words.say("Direction"),
            words.say("Period"),
        ]
        caption = words.say("Special points along {name}.", name=name)
        yield table(caption, header, [_point(words, point) for point in result.points])
    else:
        yield words.paragraph("No transcritical, fold or Hopf point was found in this range.")
    caption = words.say(
        "Bifurcation diagram over {name}. Stable branches are solid, and unstable ones dashed.",
        name=name,
    )
    yield Picture(f"bifurcation-{place}", caption, untitled(result, translate=words.word))


def _point(words: Words, point: Point) -> list[Text]:
    return [
        (words.word("Hopf" if point.kind == "hopf" else point.kind),),
        (number(point.parameter, 8),),
        () if point.r0 is None else (number(point.r0),),
        (words.word(point.direction or ""),),
        (number(point.period, 5),) if point.period else (),
    ]


def _drivers(model: Model, found: Reproduction) -> list[Ref]:
    """Parameters of the new infections; first those that act nowhere else, and are not shares."""
    infection = found.infection
    flows = infection.model.flows if infection else model.flows
    new = infection.new_flows if infection else range(len(flows))
    inside = rewrite.names(*(flows[k].flux for k in new), kind="parameter")
    outside = rewrite.names(*(flow.flux for k, flow in enumerate(flows) if k not in new))
    known = values.parameter_values(model)
    scalars = [p for p in model.used_parameters if not p.axes and known.get(p.name, 0) != 0]
    ranked = sorted(scalars, key=lambda p: (p.name not in inside, p.name in outside, p.high <= 1))
    return [parameter.ref for parameter in ranked]


def _around(model: Model, ref: Ref) -> tuple[float, float] | None:
    """A range that holds the parameter's value, and its threshold if it has one."""
    marks = [float(evaluate(ref, values.parameter_values(model)))]
    with suppress(EpicError):
        marks.append(float(value_of(model, Quantity("threshold", "", (ref,), ()))))
    variable = model.variables[ref.name]
    low, high = min(marks), max(marks)
    first, last = low - 0.75 * abs(low), high + 0.75 * abs(high)
    floor, ceiling = float(variable.low), float(variable.high)
    first = max(float(f"{first:.2g}"), floor + _MARGIN * (low - floor) if first <= floor else floor)
    last = float(f"{last:.2g}")
    if last >= ceiling:
        last = ceiling - _MARGIN * (ceiling - high)
    return (first, last) if first < last else None
