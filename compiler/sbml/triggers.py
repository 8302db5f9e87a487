"""SBML events as .epi events, which differ at the start, at strict times and when simultaneous."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from fractions import Fraction

from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.build import FALSE, TIME, apply, is_op
from epic.compiler.ir.nodes import Apply, Expr, Ref
from epic.compiler.sbml.document import Element
from epic.compiler.sbml.inventory import event_label, has_math
from epic.compiler.sbml.meanings import Meanings

_DIGITS_OF_A_TIME = 8
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}


@dataclass(frozen=True, eq=False)
class Event:
    name: str
    element: Element
    condition: Expr
    actions: dict[str, Expr]
    may_fire_at_start: bool

    @property
    def reads(self) -> set[str]:
        return set(rewrite.names(*self.actions.values()))


@dataclass(frozen=True)
class Timing:
    """`at` a time, or `when` a condition turns true."""

    word: str
    expr: Expr
    instant: Expr | None = None

    def __str__(self) -> str:
        shift = f" + {printing.text(self.instant)}" if self.instant else ""
        return f"{self.word} {printing.text(self.expr)}{shift}"


def read_events(meanings: Meanings) -> list[Event]:
    events = [_event(meanings, element) for element in meanings.inventory.model.getListOfEvents()]
    return [event for event in events if event is not None]


def _event(meanings: Meanings, element: Element) -> Event | None:
    trigger, names = element.getTrigger(), meanings.names
    condition = meanings.formulas.condition(trigger) if has_math(trigger) else FALSE
    if condition is FALSE:
        message = f"{event_label(element)} is left out, since its trigger is never true"
        meanings.document.warn("W051", message, element)
        return None
    actions: dict[str, Expr] = {}
    for assignment in filter(has_math, element.getListOfEventAssignments()):
        if names[assignment.getVariable()] in actions:
            message = f"this event sets `{assignment.getVariable()}` twice"
            raise meanings.document.invalid(message, assignment)
        actions[names[assignment.getVariable()]] = meanings.formulas.number(assignment)
    early = not trigger.getInitialValue() and meanings.at_start(condition) is not FALSE
    name = names[element.getId()] if element.getId() else ""
    return Event(name, element, _time_first(condition), actions, early)


def _time_first(condition: Expr) -> Expr:
    if is_op(condition, "and", "or"):
        return rewrite.with_children(condition, map(_time_first, condition.children))
    if isinstance(condition, Apply) and condition.op in _MIRRORED:
        left, right = condition.args
        if "time" in right.uses and "time" not in left.uses:
            left, right, op = right, left, _MIRRORED[condition.op]
        else:
            op = condition.op
        offset = build.sub(rewrite.without_names(left), TIME)
        if offset.varies:
            return apply(op, left, right)
        return apply(op, TIME, build.sub(right, offset))
    return condition


def _is_time(condition: Expr, *ops: str) -> bool:
    if not is_op(condition, *ops) or condition.children[0] is not TIME:
        return False
    return not condition.children[1].varies


def timed(event: Event, meanings: Meanings) -> tuple[Timing, dict[str, Expr]]:
    """When an event fires, and what it then does."""
    condition, start = event.condition, meanings.inventory.origin.start
    if _is_time(condition, ">", ">="):
        time = condition.children[1]
        if not time.uses and (build.value_of(time) or start) > start:
            shift = _instant(time, meanings) if is_op(condition, ">") else None
            return Timing("at", time, shift), event.actions
    parts = condition.children if is_op(condition, "and") else (condition,)
    if instant := next((part for part in parts if _is_time(part, "==")), None):
        time = instant.children[1]
        rest = [part for part in parts if part is not instant]
        if not event.may_fire_at_start:
            rest.append(apply(">", time, build.number(start)))
        also = apply("and", *rest)
        actions = {
            name: build.choose(also, value, meanings.named(name))
            for name, value in event.actions.items()
        }
        return Timing("at", time), actions
    # `when` never fires for what is true at the start, so such a condition is false until then.
    begun = apply(">", TIME, build.number(start)) if event.may_fire_at_start else build.TRUE
    return Timing("when", apply("and", begun, _later(condition, meanings))), event.actions


def _later(condition: Expr, meanings: Meanings) -> Expr:
    if is_op(condition, "and", "or"):
        return rewrite.with_children(condition, (_later(c, meanings) for c in condition.children))
    if _is_time(condition, ">"):
        time = condition.children[1]
        return apply(">", TIME, build.add(time, _instant(time, meanings)))
    return condition


def _instant(time: Expr, meanings: Meanings) -> Expr:
    """A row at an event's time shows the state after it, but `time > 4` is still false at 4."""
    size = abs(build.value_of(_with_numbers(time, meanings)) or 1)
    return build.number(Fraction(10) ** (math.floor(math.log10(size)) - _DIGITS_OF_A_TIME))


def _with_numbers(expr: Expr, meanings: Meanings) -> Expr:
    filled = rewrite.rewriter(lambda n: meanings.number_of(n.name) if isinstance(n, Ref) else None)
    return filled(rewrite.without_names(expr))


def with_trigger_time_values(events: list[Event], meanings: Meanings) -> list[Event]:
    """Where an event may follow another at once, an earlier event saves the values it needs."""
    savers: list[Event] = []
    result: list[Event] = []
    for k, event in enumerate(events):
        rivals = [other for other in events[:k] if _may_coincide(event, other, events, meanings)]
        changed = {name for rival in rivals for name in rival.actions}
        trigger = event.element.getTrigger()
        if not trigger.getPersistent() and changed & set(rewrite.names(event.condition)):
            what = f"{event_label(event.element)}, which a simultaneous event can cancel,"
            raise meanings.document.unsupported(what, trigger, 'make it `persistent="true"`')
        if not (event.element.getUseValuesFromTriggerTime() and changed & event.reads):
            result.append(event)
            continue
        saved = {
            name: meanings.extra(
                f"next_{name}", build.ZERO, event.element,
                f"the new value of {name}, from the moment of the trigger",
            )
            for name, value in event.actions.items()
            if changed & set(rewrite.names(value))
        }  # fmt: skip
        saving = {printing.text(holder): event.actions[name] for name, holder in saved.items()}
        savers.append(replace(event, name="", actions=saving))
        result.append(replace(event, actions=event.actions | saved))
    return savers + result


def _may_coincide(one: Event, other: Event, events: list[Event], meanings: Meanings) -> bool:
    """By design, that is, and not because two different curves happen to cross together."""
    if one.may_fire_at_start and other.may_fire_at_start:
        return True
    watched = [set(rewrite.names(event.condition)) for event in (one, other)]
    for cause in events:
        if cause not in (one, other) and all(names & cause.actions.keys() for names in watched):
            return True
    return not _levels(one.condition, meanings).isdisjoint(_levels(other.condition, meanings))


def _levels(condition: Expr, meanings: Meanings) -> set[Expr]:
    """What is zero when a comparison changes, with the parameters' numbers put in."""
    canonical = rewrite.canonicaliser()
    comparisons = [n for n in rewrite.walk(condition) if is_op(n, *build.COMPARISONS)]
    levels = (
        canonical(build.sub(*(_with_numbers(side, meanings) for side in sides)))
        for comparison in comparisons
        for sides in itertools.permutations(comparison.children)
    )
    return {level for level in levels if level.uses}
