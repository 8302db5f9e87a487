"""Workbooks and data frames to rows. Their numbers need no guessing."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from numbers import Real
from typing import Any

from epic.compiler.tables.table import Origin, Row, StoredNumber, Table
from epic.grammar import limits
from epic.grammar.diagnostics import EpicError


def workbook_sheets(data: bytes, origin: Origin) -> dict[str, list[Row]]:
    """The rows of each visible sheet that has any."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > limits.TABLE_BYTES:
            what = f"the number of unpacked bytes in {origin.name}"
            raise limits.exceeded(what, limits.TABLE_BYTES, origin.span)
        with warnings.catch_warnings(action="ignore"):
            return _load_sheets(data, origin)
    except EpicError:
        raise
    except Exception as fault:  # openpyxl has no exception family for a damaged file
        hint = "open it in a spreadsheet program, and save it as .xlsx or CSV"
        raise origin.error("E060", "this is not a readable .xlsx workbook", hint) from fault


def _load_sheets(data: bytes, origin: Origin) -> dict[str, list[Row]]:
    import openpyxl

    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )
    sheets = {
        sheet.title: list(_sheet_rows(sheet, formulas[sheet.title], origin))
        for sheet in results.worksheets
        if sheet.sheet_state == "visible"
    }
    return {title: rows for title, rows in sheets.items() if rows}


def _sheet_rows(results: Any, formulas: Any, origin: Origin) -> Iterator[Row]:
    # Some programs record a wrong size, which would cut rows off.
    results.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    for number, (cells, typed) in enumerate(zip(results.rows, formulas.rows, strict=True), 1):
        count += len(cells)
        origin.require_size(number, count)
        row = Row(number, [_text(cell.value) for cell in cells])
        if any(map(_lacks_result, cells, typed)):
            hint = "open the workbook in a spreadsheet program, and save it again"
            raise origin.error_at(row, None, "E062", "a formula has no saved result", hint)
        if any(row.cells):
            yield row


def _lacks_result(result: Any, typed: Any) -> bool:
    return bool(typed.data_type == "f" and result.value is None and result.data_type == "n")


def frame_table(frame: Any) -> Table:
    """A table from a pandas or polars frame, or from a mapping of names to columns."""
    origin = Origin("the data frame")
    try:
        columns = [(str(name).strip(), list(map(_text, cells))) for name, cells in _columns(frame)]
        records = list(zip(*(cells for _, cells in columns), strict=True))
    except (AttributeError, KeyError, TypeError, ValueError) as fault:
        hint = "give a file's path, a DataFrame, or a dict of columns of one length"
        raise origin.error("E060", "it is not made of named columns", hint) from fault
    if not records:
        raise origin.error("E060", "it has no rows")
    rows = [Row(number, list(cells)) for number, cells in enumerate(records, 1)]
    return Table(origin, Row(0, [name for name, _ in columns]), rows)


def _columns(frame: Any) -> list[tuple[object, Any]]:
    if not hasattr(frame, "items"):
        return [(name, frame[name]) for name in frame.columns]
    columns = list(frame.items())
    index: Any = getattr(frame, "index", None)
    name = getattr(index, "name", None)
    if name is None and isinstance(next(iter(() if index is None else index), None), datetime):
        name = "date"
    if name is not None and all(name != taken for taken, _ in columns):
        columns.append((name, index))
    return columns


def _text(value: object) -> str:
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return StoredNumber(value)
    return "" if value is None else str(value).strip()
