"""A table as an array over axes, matched by label and never by position."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from epic.compiler.ir.nodes import Axis, Floats
from epic.compiler.tables.labels import Matcher, is_counter
from epic.compiler.tables.layout import Clues, keys_of, read_rows, table_of
from epic.compiler.tables.numerals import holds_numbers, is_number, read_numbers
from epic.compiler.tables.spelling import cited, is_total, words
from epic.compiler.tables.table import Origin, Row, Table
from epic.grammar.diagnostics import Span, listed

_NAME_HINT = 'name the column of values, as in csv("file.csv", "column")'


def read_array(path: Path, column: str | None, axes: tuple[Axis, ...], span: Span | None) -> Floats:
    """A labelled column, a labelled matrix or a long table, with a dimension for each axis."""
    clues = Clues(
        names=keys_of([column, *(axis.name for axis in axes)]),
        total_is_label=any(is_total(label) for axis in axes for label in axis.labels),
    )
    origin, rows = read_rows(path, clues, span)
    if not axes and column is None:
        return _only_number(origin, rows)
    matchers = [Matcher(axis) for axis in axes]
    if column is None and len(axes) == 1 and _is_bare_pairs(rows, matchers[0]):
        return _long(Table(origin, Row(0, ["", ""]), rows), None, matchers)
    table = table_of(origin, rows, clues)
    if column is None and _runs_across(table, matchers[-1]):
        return _wide(table, matchers)
    if column is None and len(axes) == 2 and _runs_across(table, matchers[0]):
        message = f"`{axes[0].name}` runs across the header, but a matrix's rows are the first axis"
        raise table.header_error(None, "E065", message, "swap the axes in the declaration")
    return _long(table, None if column is None else table.column(column), matchers)


def _only_number(origin: Origin, rows: list[Row]) -> Floats:
    found = [(row, at) for row in rows for at, cell in enumerate(row.cells) if is_number(cell)]
    if not found:
        raise origin.error("E065", "it holds no number")
    if len(found) > 1:
        hint = f"give the declaration its axes, or {_NAME_HINT}"
        raise origin.error_at(*found[1], "E065", "this is a second number, and one is wanted", hint)
    row, column = found[0]
    table = Table(origin, Row(0, [""] * len(row.cells)), [row])
    return read_numbers(table, [column], allow_empty=False).reshape(())


def _is_bare_pairs(rows: list[Row], matcher: Matcher) -> bool:
    """Whether the file is labels and values with no header."""
    if len(rows) != len(matcher.axis) or any(len(row.cells) != 2 for row in rows):
        return False
    return matcher.coverage(row.cells[0] for row in rows) == len(rows)


def _runs_across(table: Table, matcher: Matcher) -> bool:
    return matcher.coverage(table.names) >= min(2, len(matcher.axis))


def _long(table: Table, values: int | None, matchers: list[Matcher]) -> Floats:
    labelled = _label_columns(table, matchers, [at for at in table.columns if at != values])
    order = _row_order(table, labelled, matchers)
    if values is None:
        values = _value_column(table, labelled)
    numbers = read_numbers(table, [values], allow_empty=False)
    return numbers[order].reshape([len(matcher.axis) for matcher in matchers])


def _wide(table: Table, matchers: list[Matcher]) -> Floats:
    """The last axis runs across the header, and any others down columns."""
    *down, across = matchers
    others = [at for at in table.columns if across.position(table.names[at]) is None]
    labelled = _label_columns(table, down, others)
    for column in others:
        name = table.names[column]
        if column not in labelled and _holds_values(table, column) and not is_total(name):
            message = f"{table.title(column)} is not a label of `{across.axis.name}`"
            raise table.header_error(column, "E064", message, across.hint(name))
    columns = _column_order(table, across)
    order = _row_order(table, labelled, down)
    numbers = read_numbers(table, columns, allow_empty=False)
    return numbers[order].reshape([len(matcher.axis) for matcher in matchers])


def _holds_values(table: Table, column: int) -> bool:
    return holds_numbers(table, column) and not is_counter(table, column)


def _value_column(table: Table, labelled: list[int]) -> int:
    others = [at for at in table.columns if at not in labelled]
    found = [at for at in others if _holds_values(table, at)] or others
    if not found:
        raise table.header_error(None, "E065", "there is no column of values beside the labels")
    if len(found) > 1:
        message = f"the values could be in any of the columns {table.listing(found)}"
        raise table.header_error(None, "E061", message, _NAME_HINT)
    return found[0]


def _label_columns(table: Table, matchers: list[Matcher], free: Sequence[int]) -> list[int]:
    """A column for each axis: the one of its name, or else the one that holds its labels."""
    chosen: dict[int, int] = {}
    for at, matcher in enumerate(matchers):
        named = [column for column in free if table.keys[column] in keys_of([matcher.axis.name])]
        named = [column for column in named if column not in chosen.values()]
        if named:
            chosen[at] = named[0]
    for at, matcher in enumerate(matchers):
        if at not in chosen:
            uses = sum(m.axis == matcher.axis for n, m in enumerate(matchers) if n not in chosen)
            left = [column for column in free if column not in chosen.values()]
            chosen[at] = _column_by_content(table, matcher, left, uses)
    return [chosen[at] for at in range(len(matchers))]


def _column_by_content(table: Table, matcher: Matcher, free: list[int], uses: int) -> int:
    name = matcher.axis.name
    fits = {at: _fit(table, at, matcher) for at in free if matcher.coverage(table.cells(at))}
    if not fits:
        hint = f"its labels are {listed(map(cited, matcher.axis.labels))}"
        raise table.header_error(None, "E065", f"no column holds the labels of `{name}`", hint)
    ranked = sorted(fits, key=fits.__getitem__, reverse=True)
    if len(ranked) > uses and fits[ranked[uses]] == fits[ranked[uses - 1]]:
        message = f"the labels of `{name}` could be in any of the columns {table.listing(ranked)}"
        raise table.header_error(None, "E061", message, f"call the right one `{name}`")
    return min(ranked[:uses])


def _fit(table: Table, column: int, matcher: Matcher) -> tuple[int, bool, bool, bool]:
    """How likely a column is to be the axis's, as a sort key."""
    cells = table.cells(column)
    only_labels = None not in map(matcher.position, cells)
    named_after = matcher.axis.name.casefold() in words(table.names[column])
    return matcher.coverage(cells), named_after, only_labels, not is_counter(table, column)


def _row_order(table: Table, columns: list[int], matchers: list[Matcher]) -> list[int]:
    """The row for each combination of labels, in the order of the array's elements."""
    rows: dict[tuple[int, ...], int] = {}
    for row in range(len(table.rows)):
        place = tuple(_position(table, row, *pair) for pair in zip(columns, matchers, strict=True))
        if rows.setdefault(place, row) != row:
            earlier = table.rows[rows[place]].number
            message = f"{_element(place, matchers)} was already given in row {earlier}"
            hint = "keep one row for it; if the rows differ in another column, that needs an axis"
            raise table.origin.error_at(table.rows[row], None, "E064", message, hint)
    shape = [len(matcher.axis) for matcher in matchers]
    places = product(*map(range, shape))
    if lacking := math.prod(shape) - len(rows):
        first = next(place for place in places if place not in rows)
        more = f", nor for {lacking - 1:,} more" if lacking > 1 else ""
        message = f"the table ends with no row for {_element(first, matchers)}{more}"
        raise table.origin.error_at(table.rows[-1], None, "E064", message)
    return [rows[place] for place in places]


def _position(table: Table, row: int, column: int, matcher: Matcher) -> int:
    cell = table.rows[row].cells[column]
    position = matcher.position(cell)
    if position is None:
        fault = f"is not a label of `{matcher.axis.name}`" if cell else "has no label"
        raise table.cell_error(row, column, "E064", fault, matcher.hint(cell))
    return position


def _column_order(table: Table, matcher: Matcher) -> list[int]:
    columns: dict[int, int] = {}
    for column, name in enumerate(table.names):
        position = matcher.position(name)
        if position is not None and columns.setdefault(position, column) != column:
            raise table.header_error(column, "E064", f"the label {cited(name)} heads two columns")
    lacking = [label for at, label in enumerate(matcher.axis.labels) if at not in columns]
    if lacking:
        message = f"there is no column for {listed(map(cited, lacking))} of `{matcher.axis.name}`"
        raise table.header_error(None, "E064", message)
    return [columns[position] for position in range(len(columns))]


def _element(place: tuple[int, ...], matchers: list[Matcher]) -> str:
    pairs = zip(place, matchers, strict=True)
    return listed(f"{m.axis.name} {cited(m.axis.labels[at])}" for at, m in pairs) or "the value"
