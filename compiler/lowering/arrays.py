"""Axes, lists, and values read from files."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from epic.compiler import tables
from epic.compiler.ir import build
from epic.compiler.ir.nodes import Axis, Data, Index, Series, Table
from epic.compiler.lowering.agreement import from_terms
from epic.compiler.lowering.scope import Scope, label_text
from epic.compiler.lowering.symbols import Symbols, Value
from epic.compiler.lowering.units import whole_number
from epic.grammar import limits, tree
from epic.grammar.diagnostics import error
from epic.grammar.names import canonical, quoted

if TYPE_CHECKING:
    from epic.compiler.lowering.expressions import Expressions


def lower_axis(statement: tree.Axis, symbols: Symbols) -> Axis:
    match node := statement.labels:
        case tree.Items():
            labels = tuple(map(_label, node.items))
            first: dict[str, int] = {}
            for k, label in enumerate(labels):
                if first.setdefault(canonical(label), k) != k:
                    raise error("E011", f"the label `{label}` is repeated", node.items[k].span)
        case tree.Interval():
            labels = _numbered(node)
        case tree.Call(function=tree.Name(text="labels")):
            path, column = _file(node, symbols)
            labels = tables.read_labels(path, column, node.span, statement.name.text)
        case _:
            hint = 'write `[child, adult]`, `1..16` or `labels("file.csv")`'
            raise error("E032", "these are not the labels of an axis", node.span, hint)
    if len(labels) > limits.AXIS_LABELS:
        raise limits.exceeded("the number of labels", limits.AXIS_LABELS, node.span)
    return Axis(statement.name.text, labels)


def lower_items(expressions: Expressions, node: tree.Items, scope: Scope) -> Value:
    if len(node.items) == 1 and not scope.shape:
        raise error("E030", "square brackets make a list", node.span, "group with round brackets")
    shape = _shape(node, scope)
    if not shape:
        hint = "declare its axes, as in `γ[age] = [0.2, 0.1]`"
        raise error("E030", "this list has no axis to run over", node.span, hint)
    axis = shape[0].axis
    by_rows = "a matrix is written row by row, with commas between: `[[1, 2], [3, 4]]`"
    if (count := len(node.items)) != len(axis):
        message = f"this list has {count} value{'s' * (count > 1)}"
        message += f", but `{axis.name}` has {len(axis)} labels"
        hint = "separate values with commas" if count < len(axis) else "the decimal mark is a point"
        raise error("E030", message, node.span, by_rows if shape[1:] else hint)
    if shape[1:] and not all(isinstance(item, tree.Items | tree.Name) for item in node.items):
        message = f"each item of this list must be a list over `{shape[1].axis.name}`"
        raise error("E030", message, node.span, by_rows)
    values = expressions.numbers(node.items, replace(scope, shape=shape[1:]))
    stacked = build.stack(shape[0], (value.expr for value in values))
    return from_terms(stacked, values, node.items)


def lower_csv(symbols: Symbols, node: tree.Call, scope: Scope) -> Value:
    shape = _shape(node, scope)
    path, column = _file(node, symbols)
    array = tables.read_array(path, column, tuple(index.axis for index in shape), node.span)
    return Value(build.table(Table(Data.of(array), shape), shape))


def lower_series(symbols: Symbols, node: tree.Call, function: str) -> Value:
    path, column = _file(node, symbols)
    if column is None:
        hint = f'write `{function}("file.csv", "column")`'
        raise error("E015", f"`{function}` takes a file and a column", node.span, hint)
    times, values = tables.read_series(path, column, symbols.time_unit, node.span)
    label = f"{function}({', '.join(quoted(label_text(text)) for text in node.arguments)})"
    linear = function == "interpolate" and len(times) > 1
    return Value(Series(label, Data.of(times), Data.of(values), linear, build.TIME))


def _shape(node: tree.Node, scope: Scope) -> tuple[Index, ...]:
    if scope.shape is None:
        hint = "give it a name and axes first, as in `let w[age] = …`"
        raise error("E030", "nothing here says which axes this runs over", node.span, hint)
    return scope.shape


def _file(node: tree.Call, symbols: Symbols) -> tuple[Path, str | None]:
    texts = [argument.text for argument in node.arguments if isinstance(argument, tree.String)]
    if len(texts) != len(node.arguments) or len(texts) not in (1, 2):
        name = node.function.span.text
        hint = f'write `{name}("file.csv", "column")`, with the quotes'
        raise error(
            "E015", f"`{name}` takes a file's name, and may take a column's", node.span, hint
        )
    path = symbols.folder / texts[0].replace("\\", "/")
    return path, texts[1] if texts[1:] else None


def _label(node: tree.Node) -> str:
    if not isinstance(node, tree.Name | tree.String | tree.Number):
        hint = f"put it in quotes: {quoted(node.span.text)}"
        raise error("E032", "a label is a name, a number or a string", node.span, hint)
    return label_text(node)


def _numbered(node: tree.Interval) -> tuple[str, ...]:
    low, high = whole_number(node.low), whole_number(node.high)
    if low is None or high is None or high < low:
        raise error("E032", "a numbered axis runs between whole numbers, upwards", node.span)
    if high - low >= limits.AXIS_LABELS:
        raise limits.exceeded("the number of labels", limits.AXIS_LABELS, node.span)
    return tuple(map(str, range(low, high + 1)))
