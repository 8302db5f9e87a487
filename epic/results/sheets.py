"""A result's table as a file for a spreadsheet program."""

from __future__ import annotations

import csv
import io
import re
from typing import Any

from epic.compiler.typesetting.characters import printable
from epic.grammar.diagnostics import error

_NUMBER = re.compile(r"-?\d+(\.\d*)?(e[-+]?\d+)?")
_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384


def sheet(result: Any, ending: str) -> str | bytes:
    """The content of a .tsv or an .xlsx file, or else CSV."""
    table: str = result.to_csv()
    if ending not in (".tsv", ".xlsx"):
        return table
    rows = list(csv.reader(io.StringIO(table)))
    return _tab_separated(rows) if ending == ".tsv" else _workbook(rows)


def _tab_separated(rows: list[list[str]]) -> str:
    out = io.StringIO()
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(rows)
    return out.getvalue()


def _workbook(rows: list[list[str]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    header, *body = rows
    if len(rows) > _EXCEL_ROWS or len(header) > _EXCEL_COLUMNS:
        message = f"{len(body):,} rows of {len(header):,} columns do not fit in an .xlsx file"
        raise error("E090", message, None, "write a .csv file")
    book = Workbook(write_only=True)
    page = book.create_sheet("epic")

    def as_text(text: str) -> Any:
        cell = WriteOnlyCell(page, printable(text))
        cell.data_type = "s"  # Or what starts with = would be a formula.
        return cell if text else None

    page.append([as_text(name) for name in header])
    for row in body:
        page.append([float(text) if _NUMBER.fullmatch(text) else as_text(text) for text in row])
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()
