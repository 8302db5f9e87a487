"""The labels of an axis: reading them from a column, and matching cells to them."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from epic.compiler.ir.nodes import Axis
from epic.compiler.tables.layout import Clues, keys_of, read_table
from epic.compiler.tables.numerals import holds_numbers, is_number
from epic.compiler.tables.spelling import as_label, cited, is_empty, key, words
from epic.compiler.tables.table import Table
from epic.grammar import limits
from epic.grammar.decoding import code_page_warning
from epic.grammar.diagnostics import Diagnostic, Span, did_you_mean, listed, warn

_COUNTER_NAMES = frozenset({"", "#", "no", "no.", "nomor", "index", "unnamed: 0"})
_HEADER_WORDS = (
    "label", "labels", "name", "names", "group", "groups", "age", "region", "stage", "nama",
    "kelompok", "umur", "usia", "wilayah",
)  # fmt: skip
_DATE_LIKE = re.compile(
    r"\d\d?-(jan|feb|mar|apr|ma[yr]|mei|ju[nl]|aug|agu|sep|o[ck]t|nov|de[cs])"
    r"|(jan|feb|mar|apr|ma[yr]|mei|ju[nl]|aug|agu|sep|o[ck]t|nov|de[cs])-\d\d"
    r"|\d{4}-\d\d-\d\d 00:00:00|\d\d?/\d\d?/\d{4}",
    re.IGNORECASE,
)
_DATE_HINT = "a spreadsheet turns a label like 5-9 into a date; format the column as text"
_NAME_HINT = 'name the column of labels, as in labels("file.csv", "age")'


class Matcher:
    """Finds a cell's place on an axis, however the label is styled."""

    def __init__(self, axis: Axis) -> None:
        self.axis = axis
        keys = [key(label) for label in axis.labels]
        counts = Counter(keys)
        # Labels that differ only in style, as `a` and `A` do, must be spelled exactly.
        self._by_key = {name: at for at, name in enumerate(keys) if counts[name] == 1}
        self._seen: dict[str, int | None] = dict(axis.positions)

    def position(self, cell: str) -> int | None:
        if cell not in self._seen:
            self._seen[cell] = self._by_key.get(key(cell))
        return self._seen[cell]

    def coverage(self, cells: Iterable[str]) -> int:
        """How many of the labels occur among the cells."""
        return len({self.position(cell) for cell in cells} - {None})

    def hint(self, cell: str) -> str:
        if _DATE_LIKE.fullmatch(cell):
            return _DATE_HINT
        labels = self.axis.labels
        return did_you_mean(cell, labels[:1000]) or f"its labels are {listed(map(cited, labels))}"


def read_labels(
    path: Path, column: str | None, span: Span | None, axis: str = ""
) -> tuple[str, ...]:
    """The distinct labels of a column, the first by default, in order of first appearance."""
    table = read_table(path, Clues(keys_of([column])), span)
    chosen = _default_column(table) if column is None else table.column(column)
    _check_single_header(table, chosen)
    _check_cells(table, chosen)
    labels: dict[str, str] = {}
    for label in map(as_label, dict.fromkeys(table.cells(chosen))):
        labels.setdefault(label.casefold(), label)
    if len(labels) > limits.AXIS_LABELS:
        raise limits.exceeded(f"the number of labels in {path}", limits.AXIS_LABELS, span)
    doubtful = [label for label in labels.values() if not label.isascii()]
    if doubtful and table.origin.is_guessed:
        warn([code_page_warning(doubtful, span)])
    if column is None and _may_lack_header(table, chosen, axis):
        message = f"{cited(table.names[chosen])} is taken for the header of {path}, and no label"
        hint = f"if it is a label, put a header above it; if not, {_NAME_HINT}"
        warn([Diagnostic("W004", message, span, hint)])
    return tuple(labels.values())


def is_counter(table: Table, column: int) -> bool:
    """Whether a column only numbers the rows, as those that pandas and R add do."""
    if table.keys[column] not in _COUNTER_NAMES:
        return False
    cells = [key(cell).rstrip(".") for cell in table.cells(column)]
    return any(cells == [str(n) for n in range(first, first + len(cells))] for first in (0, 1))


def _default_column(table: Table) -> int:
    _check_header_is_no_row(table)
    if not all(map(is_number, table.cells(0))):
        return 0
    textual = [at for at in table.columns if _is_text(table.cells(at))]
    if textual[:1] == [1] and is_counter(table, 0):
        return 1
    rivals = [at for at in textual if len(set(table.cells(at))) == len(table.rows) > 1]
    if rivals:
        message = (
            f"{table.title(0)} holds numbers, so the labels may be in {table.title(rivals[0])}"
        )
        raise table.header_error(0, "E061", message, _NAME_HINT)
    return 0


def _is_text(cells: list[str]) -> bool:
    return all(cells) and not all(is_number(cell) or is_empty(cell) for cell in cells)


def _check_header_is_no_row(table: Table) -> None:
    """Taking a row of data or a title for the header would lose or add a label unseen."""
    first, *others = table.names
    down = keys_of(table.cells(0))
    stray_number = any(is_number(name) and key(name) not in down for name in others)
    detached = not others and table.rows[0].number > table.header.number + 1
    if re.match(r"[<>]?\d", first) or (first and stray_number) or detached:
        hint = f"put a row of column names above the labels; if this is one, {_NAME_HINT}"
        raise table.header_error(None, "E060", "this does not look like a header", hint)


def _may_lack_header(table: Table, chosen: int, axis: str) -> bool:
    """Among words alone, only its wording tells a header from a first label."""
    if "" in table.names or any(holds_numbers(table, at) for at in table.columns if at != chosen):
        return False
    below = {word for cell in set(table.cells(chosen)) for word in words(cell)}
    own = set(words(table.names[chosen])) - below
    return own.isdisjoint([*_HEADER_WORDS, *words(axis)])


def _check_single_header(table: Table, chosen: int) -> None:
    first, rest = table.rows[0], table.rows[1:]
    if not rest or any(map(is_number, first.cells)):
        return
    for column in table.columns:
        if not is_empty(first.cells[column]) and all(is_number(row.cells[column]) for row in rest):
            if column == chosen and len(table.columns) == 1:
                return
            hint = "keep a single header row, and delete any row of units"
            fault = "is not a number, so this row may be a second header"
            raise table.cell_error(0, column, "E060", fault, hint)


def _check_cells(table: Table, column: int) -> None:
    cells = table.cells(column)
    for row, cell in enumerate(cells):
        if not as_label(cell):
            raise table.cell_error(row, column, "E064", "has no label")
    dates = [row for row, cell in enumerate(cells) if _DATE_LIKE.fullmatch(cell)]
    if 0 < len(dates) < len(cells):
        raise table.cell_error(dates[0], column, "E064", "is a date among labels", _DATE_HINT)
