"""Lowers anything written with brackets after it: functions, sums and tallies."""

from __future__ import annotations

import re
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from epic.compiler.ir import build, equations, rewrite
from epic.compiler.lowering import arrays, quantities
from epic.compiler.lowering.agreement import from_factors, from_terms, same_unit
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import AlreadyReported, Value
from epic.compiler.lowering.units import Unit
from epic.grammar import tree
from epic.grammar.diagnostics import EpicError, did_you_mean, error
from epic.grammar.names import canonical

if TYPE_CHECKING:
    from epic.compiler.lowering.expressions import Expressions

TALLIES = ("cumulative", "incidence")
_OF_PURE_NUMBERS = ("exp", "log", "sin", "cos", "tan", "tanh")
FUNCTIONS = {
    **dict.fromkeys([*_OF_PURE_NUMBERS, "sqrt", "abs", "floor", "ceil", "sum", *TALLIES], 1),
    **{"mod": 2, "if": 3, "min": None, "max": None},
}
"""With the number of arguments of each; None is two or more."""
FUNCTION_NAMES = (*FUNCTIONS, *quantities.FUNCTIONS, "csv", "interpolate", "steps")
_INSTEAD_OF = {
    word: hint
    for words, hint in {
        "ln": "write `log`, which is the natural logarithm",
        "log10 log2 lg": "write `log(x)/log(10)`, with the base that you mean",
        "ceiling": "write `ceil`",
        "pow power": "write `x^y`",
        "ifelse piecewise": "write `if(condition, a, b)`",
        "heaviside step sign": "write a step as `if(t >= 5, 1, 0)`",
        "c": "write a list in square brackets: `[1, 2]`",
        "diff": "a derivative cannot be used on the right: name its formula with `let`",
    }.items()
    for word in words.split()
}
_FOR_WRONG_COUNT = {
    "log": "for another base, write `log(x)/log(10)`",
    "max": "in a claim, the largest value over time is `peak(I)`",
    "sum": "`sum` totals an array: add single values with `+`",
    "if": "write `if(condition, a, b)`, where `b` may be 0",
}


def lower_call(expressions: Expressions, node: tree.Call, scope: Scope) -> Value:
    name = node.function.text if isinstance(node.function, tree.Name) else ""
    if node.bindings and name != "sum":
        raise error("E015", "only `sum(…)` takes a `for`", node.bindings[0].span)
    if name == "csv":
        return arrays.lower_csv(expressions.symbols, node, scope)
    if name in ("interpolate", "steps"):
        return arrays.lower_series(expressions.symbols, node, name)
    if name in quantities.FUNCTIONS and (
        scope.place == "claim" or not _is_declared(expressions, name)
    ):
        return quantities.lower_function(expressions, node, scope, name)
    if name not in FUNCTIONS:
        return _not_a_function(expressions, node, scope, name)
    _check_count(node, name)
    if name == "sum":
        return _sum(expressions, node, scope)
    if name in TALLIES:
        return _tally(expressions, node, scope, name)
    if name == "if":
        condition = expressions.condition(node.arguments[0], scope)
        values = expressions.numbers(node.arguments[1:], scope)
        chosen = build.choose(condition.expr, values[0].expr, values[1].expr)
        return from_terms(chosen, values, node.arguments[1:])
    values = expressions.numbers(node.arguments, scope)
    result = build.apply(name, *(value.expr for value in values))
    if name in _OF_PURE_NUMBERS:
        pure = [*values, Value(build.ONE, Unit())]
        same_unit(pure, [*node.arguments, node], f"the argument of `{name}`")
        return Value(result, values[0].unit)
    if name == "sqrt":
        return from_factors(result, [(values[0], Fraction(1, 2))])
    return from_terms(result, values, node.arguments)


def _is_declared(expressions: Expressions, name: str) -> bool:
    return canonical(name) in expressions.symbols.entries


def _check_count(node: tree.Call, name: str) -> None:
    wanted, given = FUNCTIONS[name], len(node.arguments)
    if given == wanted or (wanted is None and given > 1):
        return
    takes = "2 or more arguments" if wanted is None else f"{wanted} argument" + "s" * (wanted > 1)
    hint = _FOR_WRONG_COUNT.get(name)
    if re.search(r"\d,\d", node.span.text) and given > (wanted or 2):
        hint = "the decimal mark is a point"
    raise error("E015", f"`{name}` takes {takes}, but is given {given}", node.span, hint)


def _sum(expressions: Expressions, node: tree.Call, scope: Scope) -> Value:
    inner = scope.in_sum(node.bindings, expressions.symbols)
    value = expressions.number(node.arguments[0], inner)
    if node.bindings:
        over = list(inner.matched[len(scope.matched) :])
    else:
        over = [i for i in value.expr.free if i.variable == i.axis.name + inner.totalled]
    if value.expr.free and not over:
        axis = value.expr.free[0].axis.name
        hint = f"leave out the index, or bind it inside: `sum(x[b] for b in {axis})`"
        expressions.symbols.doubt("this sum has only one term", node.span, hint)
    return replace(value, expr=rewrite.sum_over_all(over, value.expr))


def _tally(expressions: Expressions, node: tree.Call, scope: Scope, kind: str) -> Value:
    argument = node.arguments[0]
    name = argument.array if isinstance(argument, tree.Subscript) else argument
    flow = expressions.symbols.require(name) if isinstance(name, tree.Name) else None
    if flow is None or flow.kind not in ("flow", "event"):
        hint = f"name a flow, as in `infection: S -> I = …`, and write `{kind}(infection)`"
        raise error("E016", f"`{kind}` takes the name of a flow", argument.span, hint)
    counter = equations.tally(kind, flow.name.text, flow.axes).ref
    indices = expressions.indices(flow, argument, scope)
    renaming = dict(zip(counter.indices, indices, strict=True))
    return Value(rewrite.reindex(counter, renaming), flow.unit)


def _not_a_function(expressions: Expressions, node: tree.Call, scope: Scope, name: str) -> Value:
    written = node.function.span.text
    if name and name not in ("t", "pi", "π", "R0", "Rt") and not _is_declared(expressions, name):
        if canonical(name) in expressions.symbols.skipped:
            raise AlreadyReported
        raise _unknown_function(expressions, node, name)
    value = expressions.number(node.function, replace(scope, place="claim"))
    varies = value.expr.varies or name == "Rt"
    if varies and len(node.arguments) == 1 and scope.place == "claim":
        return quantities.value_at_time(expressions, value, node, scope)
    rest = node.span.text[len(written) :].strip()
    hint = f"nothing is multiplied silently: write `{written}*{rest}`"
    if name and rest.replace(" ", "") == "(t)":
        hint = f"write plain `{written}`"
        hint += f"; a value that varies is `let {written} = …` in `t`" * (not varies)
    elif varies and re.match(r"\(\s*t\s*[-−–]", rest):
        hint = "there are no delays: a chain of compartments can stand in for one"
    elif node.span.text[len(written)].isspace() and re.fullmatch(r"\([\w. ]*\)", rest):
        hint = f"put a remark or an equation's number after `#`; a product is `{written}*{rest}`"
    elif varies and rest == "(0)":
        hint = "declare the initial value as a parameter, and use that in both places"
    raise error("E004", f"`{written}` is not a function", node.span, hint)


def _unknown_function(expressions: Expressions, node: tree.Call, name: str) -> Exception:
    assert isinstance(node.function, tree.Name)
    as_product = expressions.symbols.unknown(node.function)
    if isinstance(as_product, EpicError) and as_product.diagnostics[0].code == "E004":
        return as_product
    hint = _INSTEAD_OF.get(name.lower()) or did_you_mean(name, FUNCTION_NAMES)
    return error("E010", f"there is no function `{name}`", node.function.span, hint)
