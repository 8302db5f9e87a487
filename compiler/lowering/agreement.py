"""Checks that the parts of a statement agree: in kind, in unit and in shape."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.nodes import Expr, Index, Quantity
from epic.compiler.lowering.symbols import Symbol, Symbols, Value
from epic.compiler.lowering.units import Unit
from epic.grammar import tree
from epic.grammar.diagnostics import Span, error

_TRUTHS = {"exists", "stable", "forward", "backward", "eigenvalue"}


def is_condition(expr: Expr) -> bool:
    expr = build.unnamed(expr)
    return build.is_op(expr, *build.CONDITIONS) or (
        isinstance(expr, Quantity) and expr.name in _TRUTHS
    )


def from_terms(expr: Expr, terms: Sequence[Value], nodes: Sequence[tree.Node]) -> Value:
    """A sum, or a choice, of values that must have one unit."""
    powers = {term.time_power for term in terms if term.expr is not build.ZERO} or {Fraction(0)}
    time_power = powers.pop() if len(powers) == 1 else None
    return Value(expr, same_unit(terms, nodes), time_power, any(term.timed for term in terms))


def from_factors(expr: Expr, factors: Iterable[tuple[Value, Fraction | int]]) -> Value:
    """A product of values, each to a power."""
    unit: Unit | None = Unit()
    time_power: Fraction | None = Fraction(0)
    timed = False
    for factor, exponent in factors:
        unit = unit and factor.unit and unit * factor.unit**exponent
        timed |= factor.timed
        if time_power is None or factor.time_power is None:
            time_power = None
        elif factor.time_power:
            time_power += factor.time_power * exponent
    is_free_of_time = unit is not None and time_power == 0
    return Value(expr, unit, time_power, timed and not is_free_of_time)


def same_unit(values: Sequence[Value], nodes: Sequence[tree.Node], what: str = "") -> Unit | None:
    """The unit that some values share. `what` names a value that must be a pure number."""
    known = [(v.unit, node) for v, node in zip(values, nodes, strict=True) if v.unit is not None]
    for unit, node in known[1:]:
        first, first_node = known[0]
        if unit != first and what:
            message = f"{what} must be a pure number, but this is in {first}"
            raise error("E041", message, first_node.span, "divide it by a value in that unit")
        if unit != first:
            message = f"`{node.span.text}` is in {unit}, but `{first_node.span.text}` is in {first}"
            raise error("E041", message, node.span, "a factor may be missing from one of them")
    return known[0][0] if known else None


def require_unit(value: Value, wanted: Unit | None, what: str, span: Span) -> None:
    if value.unit is not None and wanted is not None and value.unit != wanted:
        hint = f"it lacks a factor in {wanted / value.unit}"
        if "time" in dict(wanted.powers):
            hint += "; if one of these words is the unit of time, say so, as in `time day`"
        raise error("E041", f"{what} must be in {wanted}, but this is in {value.unit}", span, hint)


def in_declared_unit(value: Value, symbol: Symbol, span: Span, symbols: Symbols) -> Expr:
    """A value for a compartment or parameter. Bare numbers are already in its declared unit."""
    require_unit(value, symbol.unit, f"`{symbol.name.text}`", span)
    if not value.timed or symbol.scale == 1 or symbol.value is None:
        return value.expr
    if value.time_power is None:
        message = "it is not clear which unit of time the bare terms of this sum are in"
        raise error("E041", message, span, "declare each term as a parameter with its unit")
    if value.time_power != symbol.value.time_power:
        message = f"the factors here that have no unit are taken to count in {symbols.time_unit}s"
        symbols.doubt(message, span, "declare each as a parameter with its unit")
    return build.mul(build.number(1 / symbol.scale), value.expr)


def require_shape(expr: Expr, allowed: Collection[Index], what: str, span: Span) -> None:
    if extra := [index for index in expr.free if index not in allowed]:
        axis = extra[0].axis.name
        hint = f"total it with `sum(…)`, or pick one label, as in `[{extra[0].axis.labels[0]}]`"
        raise error("E030", f"this runs over `{axis}`, but {what} does not", span, hint)


def require_on_axis(expr: Expr, span: Span, ends: Iterable[Index] = ()) -> None:
    """An index may be shifted only as far as an end of its flow is, which keeps it on the axis."""
    reach: dict[Index, list[int]] = {}
    for index in ends:
        reach.setdefault(index.base, [0]).append(index.offset)
    for node in rewrite.walk(expr, into=lambda node: node.has_indices):
        for index in getattr(node, "indices", ()):
            offsets = reach.get(index.base, [0])
            if index.variable and not min(offsets) <= index.offset <= max(offsets):
                end = "end" if index.offset > 0 else "start"
                message = f"an index here falls off the {end} of `{index.axis.name}`"
                hint = "only an end of a flow may do that: the flow is then left out"
                raise error("E033", message, span, hint)


def require_fixed(expr: Expr, what: str, span: Span, hint: str | None = None) -> None:
    if expr.varies:
        culprit = "a compartment" if "state" in expr.uses else "`t`"
        raise error("E017", f"{what} cannot depend on {culprit}", span, hint)
