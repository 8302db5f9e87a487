"""CSV and TSV text to rows, whichever separator it uses."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from epic.compiler.tables.table import Origin, Row
from epic.grammar.diagnostics import Source, Span

# A tie goes to the first: a comma is the likeliest to be part of a cell.
_SEPARATORS = "\t;|,"
_SAMPLED_LINES, _SAMPLED_WIDTH = 200, 10_000
_DECLARATION = re.compile(r'"?sep=([^\w"])"?[,;\t ]*', re.IGNORECASE)
_OTHER_SEPARATOR = re.compile(r"[;\t]-?\d")
# Decoded text never holds this character, so a quote that swallows it was left open.
_END = "\x01"


def split_rows(source: Source, span: Span | None) -> tuple[Origin, list[Row]]:
    Origin(source.name, span).require_size(rows=source.text.count("\n"))
    lines = ["" if line.startswith("```") else line for line in source.text.split("\n")]
    declared = _DECLARATION.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    separator = declared[1] if declared else _likeliest_separator(lines)
    origin = Origin(source.name, span, source, separator)
    origin.require_size(cells=source.text.count(separator))
    return origin, list(_rows(origin, lines))


def _likeliest_separator(lines: list[str]) -> str:
    content = (line[:_SAMPLED_WIDTH] for line in lines if line.strip() and not line.startswith("#"))
    sample = list(islice(content, _SAMPLED_LINES))
    votes = {mark: sum(_splits(line, mark) for line in sample) for mark in _SEPARATORS}
    best = max(votes, key=votes.__getitem__)
    return best if votes[best] else ","


def _splits(line: str, separator: str) -> bool:
    with suppress(csv.Error):
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if separator == ",":
            return len(cells) > 1 and not _OTHER_SEPARATOR.search(cells[0].strip())
        # After another separator, a tab only lines the columns up.
        return len(cells) > 1 and not cells[0].endswith((",", ";"))
    return False


def _rows(origin: Origin, lines: list[str]) -> Iterator[Row]:
    ended = (f"{line}\n" for line in [*lines, _END])
    reader = csv.reader(ended, delimiter=origin.separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            row = Row(number, [cell.strip() for cell in cells])
            if reader.line_num > number:
                _check_quotes(origin, row)
            if number <= len(lines) and any(row.cells):
                yield row
            number = reader.line_num + 1
    except csv.Error:
        message = "a cell is too long, or its opening quote is never closed"
        raise origin.error_at(Row(number, []), None, "E060", message) from None


def _check_quotes(origin: Origin, row: Row) -> None:
    """A cell may hold line breaks, but a stray quote must not hide the rows below it."""
    separators = max(1, len(row.cells) - 1)
    for cell in row.cells:
        swallowed = cell.split("\n")[1:]
        if _END in cell or any(
            line.count(origin.separator) >= separators and re.search(r"\d", line)
            for line in swallowed
        ):
            hint = 'close the quote or delete it; inside quotes, write "" for a quote'
            raise origin.error_at(row, None, "E060", "a quote is opened and not closed", hint)
