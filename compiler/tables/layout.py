"""Finding the table in a file: below its title, and above its totals and notes."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from epic.compiler.tables.delimited import split_rows
from epic.compiler.tables.numerals import is_number
from epic.compiler.tables.sheets import workbook_sheets
from epic.compiler.tables.spelling import cited, is_total, key
from epic.compiler.tables.table import Origin, Row, Table
from epic.grammar import limits
from epic.grammar.decoding import decode, read_bytes
from epic.grammar.diagnostics import Span, listed

_HEADER_ROWS = 100
_FOOTNOTE = re.compile(r"[#*]|(sources?|notes?|sumber|catatan|keterangan)\b|\D[^:]*: ", re.I)


@dataclass(frozen=True)
class Clues:
    """The keys of names by which to know the header, and whether "Total" is a row like others."""

    names: frozenset[str] = frozenset()
    total_is_label: bool = False

    def hits(self, row: Row) -> int:
        return len(self.names.intersection(map(key, row.cells)))


def keys_of(names: Iterable[str | None]) -> frozenset[str]:
    return frozenset(key(name) for name in names if name)


def read_table(path: Path, clues: Clues, span: Span | None) -> Table:
    origin, rows = read_rows(path, clues, span)
    return table_of(origin, rows, clues)


def read_rows(path: Path, clues: Clues, span: Span | None) -> tuple[Origin, list[Row]]:
    """Every row that holds something, without the empty cells at its end."""
    data = read_bytes(path, limits.TABLE_BYTES, span)
    origin = Origin(str(path), span)
    if data.startswith(b"PK\x03\x04"):
        rows = _choose_sheet(workbook_sheets(data, origin), origin, clues)
    elif source := decode(str(path), data):
        origin, rows = split_rows(source, span)
    else:
        message = "this is neither an .xlsx workbook nor text in Unicode or Windows-1252"
        hint = "save it as CSV, in UTF-8 if the program offers a choice, or as .xlsx"
        raise origin.error("E060", message, hint)
    rows = [_trim(row) for row in rows if any(cell.strip("-–—=") for cell in row.cells)]
    if not rows:
        raise origin.error("E060", "the file is empty")
    return origin, rows


def table_of(origin: Origin, rows: list[Row], clues: Clues) -> Table:
    start = _header_position(rows, clues)
    header, body = rows[start], rows[start + 1 :]
    body = _without_notes(body, len(header.cells))
    if not clues.total_is_label:
        body = _without_total(body)
    if not body:
        raise origin.error_at(header, None, "E060", "there are no rows below the header")
    _fit_to_header(origin, header, body)
    while not header.cells[0] and not any(row.cells[0] for row in body):
        margin = min(_indent(row) for row in (header, *body))
        header, *body = (Row(row.number, row.cells[margin:]) for row in (header, *body))
    return Table(origin, header, body)


def _choose_sheet(sheets: dict[str, list[Row]], origin: Origin, clues: Clues) -> list[Row]:
    hits = {name: max(map(clues.hits, rows[:_HEADER_ROWS])) for name, rows in sheets.items()}
    most = max(hits.values(), default=0)
    best = [name for name in sheets if hits[name] == most]
    if len(best) > 1:
        message = f"the table could be on any of the sheets {listed(map(cited, best))}"
        raise origin.error("E060", message, "save the one that you mean as a file of its own")
    return sheets[best[0]] if best else []


def _trim(row: Row) -> Row:
    while not row.cells[-1]:
        row.cells.pop()
    return row


def _indent(row: Row) -> int:
    return next(column for column, cell in enumerate(row.cells) if cell)


def _header_position(rows: list[Row], clues: Clues) -> int:
    top = rows[:_HEADER_ROWS]
    plausible = [at for at, row in enumerate(top) if not _is_remark(row)] or [0]
    plausible = _without_titles(top, plausible)
    best = max(plausible, key=lambda at: clues.hits(top[at]))
    return best if clues.hits(top[best]) else _first_full_row(top, plausible)


def _without_titles(rows: list[Row], plausible: list[int]) -> list[int]:
    """A row of one cell is a title, unless the table itself has only one column."""
    margin = min(_indent(rows[at]) for at in plausible)
    wide = [at for at in plausible if len(rows[at].cells) > margin + 1]
    return wide if len(wide) > 1 and 2 * len(wide) > len(rows) - wide[0] else plausible


def _is_remark(row: Row) -> bool:
    first = row.cells[_indent(row)]
    return first.endswith(":") or (first.startswith("#") and first != "#")


def _first_full_row(rows: list[Row], plausible: list[int]) -> int:
    widths = Counter(len(rows[at].cells) for at in reversed(plausible))
    width = widths.most_common(1)[0][0]
    first = next(at for at in plausible if len(rows[at].cells) >= width)
    # If that row is data, the header is the narrower one above, and the rows will be refused.
    above = first - 1
    cells = rows[first].cells
    is_data = cells[0] and any(map(is_number, cells)) and above in plausible
    return above if is_data and not any(map(is_number, rows[above].cells)) else first


def _without_notes(body: list[Row], width: int) -> list[Row]:
    def is_note(row: Row) -> bool:
        first = row.cells[_indent(row)]
        if first.startswith("# "):
            return True
        alone = width > 1 and sum(map(bool, row.cells)) == 1
        return alone and _FOOTNOTE.match(first) is not None

    return [row for row in body if not is_note(row)]


def _without_total(body: list[Row]) -> list[Row]:
    """A lone first or last row called "Total" is a sum; several of them are a category."""
    for end in (-1, 0) if len(body) > 1 else ():
        first = body[end].cells[_indent(body[end])]
        if is_total(first) and sum(first in row.cells for row in body) == 1:
            return body[:-1] if end else body[1:]
    return body


def _fit_to_header(origin: Origin, header: Row, body: list[Row]) -> None:
    width = len(header.cells)
    # Filling short rows under a very wide header would take more than linear memory.
    origin.require_size(len(body), width * len(body))
    for row in body:
        if len(row.cells) > width:
            message = f"it has {len(row.cells)} cells, and the header in row {header.number} has"
            hint = "give every column a name"
            if origin.separator == ",":
                hint += "; write 0.5 for 0,5, and put quotes round a cell that holds a comma"
            raise origin.error_at(row, width, "E060", f"{message} {width}", hint)
        row.cells.extend([""] * (width - len(row.cells)))
