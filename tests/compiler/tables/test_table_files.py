"""Every way of saving a table gives the clean result, or a message with the cause."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import openpyxl
import pytest

from epic.compiler.ir.nodes import Axis
from epic.compiler.tables import read_array, read_labels
from epic.grammar import limits
from epic.grammar.diagnostics import EpicError
from epic.grammar.explain import explanations

Write = Callable[[str | bytes], Path]
AGE = Axis("age", ("0-4", "5-9", "10+"))
CLEAN = "age,n\n0-4,1234.5\n5-9,0.25\n10+,7\n"
SAVED: dict[str, str | bytes] = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("-", "–").replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "indonesian": "Penduduk, 2020\n\nage;n\n0-4;1.234,5\n5-9;0,25\n10+;7\nJumlah;1.241,75\n",
    "grouped": 'age,n\n0-4,"1,234.5"\n5-9,25%\n10+,７\n',
    "spaces": " Age , N \n\n0-4 , 1\xa0234.5\n  \n5-9,\t2.5e-1\n10+,7.0\n,,\n",
    "title": f"People by age,\n# exported today\nSource:,census\n{CLEAN}Note: made up\n",
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "margin": ",,\n,age,n,\n,0-4,1234.5,\n,5-9,0.25,\n,10+,7,\n",
    "row numbers": ",age,n\n0,0-4,1234.5\n1,5-9,0.25\n2,10+,7\n",
    "remarks": 'age,n,remark\n0-4,1234.5,"two\nlines"\n5-9,0.25\n10+,7,total\n',
}


@pytest.mark.parametrize("name", SAVED)
def test_saved_forms_equal_the_clean_file(write: Write, name: str) -> None:
    path = write(SAVED[name])
    assert read_array(path, None, (AGE,), None).tolist() == [1234.5, 0.25, 7]
    assert read_array(path, "n", (AGE,), None).tolist() == [1234.5, 0.25, 7]
    assert read_labels(path, None, None) == AGE.labels


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("k,n\na,1.234\nb,2", 1.234),
        ("k;n\na;1,234\nb;2", 1.234),
        ("k;n\na;1.234\nb;1.000.000", 1234),
        ("k;n\na;1.234\nb;0.5", 1.234),
        ("k;n;share\na;1.234;0,5\nb;2;1", 1234),
        ('k,n,share\na,"1,234",0.5\nb,2,1', 1234),
        ("k\tn\na\t0,234\nb\t2", 0.234),
        ("k,n\na,−3\nb,2", -3),
    ],
)
def test_the_decimal_mark_follows_the_evidence(write: Write, text: str, value: float) -> None:
    assert read_array(write(text), "n", (Axis("k", ("a", "b")),), None)[0] == value


@pytest.mark.parametrize(
    ("text", "code", "row", "cause"),
    [
        ("k;n\na;2\nb;1.234", "E063", 3, "could be 1.234 or 1234"),
        ("k;kode;n\na;11.01;2\nb;11.02;1.234", "E063", 3, "could be 1.234 or 1234"),
        ('k,n\na,"1,234"\nb,2', "E063", 2, "could be 1.234 or 1234"),
        ("k\tn\na\t1,234\nb\t2", "E063", 2, "could be"),
        ("k;n\na;0.5\nb;0,5", "E063", 3, "decimal point"),
        ("k,n\na,0,5\nb,1,5", "E060", 2, "3 cells"),
        ('k,n,note\na,1,"oops\nb,2,x', "E060", 2, "quote"),
        ('k,n,note\na,1,"oops\nb,2,x"', "E060", 2, "quote"),
        ("k,n\n", "E060", 1, "no rows"),
        ("k,m\na,1\nb,2", "E061", 1, "no column `n`"),
        ("k,n,n\na,1,1\nb,2,2", "E061", 1, "more than one"),
        ("k,n\na,1\nb,", "E062", 3, "no value"),
        ("k,n\na,1\nb,-", "E062", 3, "not a number"),
        ("k,n\na,1\nb,10²", "E062", 3, "not a number"),
        ("k,n\na,1\nb,1e999", "E062", 3, "too large"),
    ],
)
def test_faults_name_file_row_and_cause(
    write: Write, text: str, code: str, row: int, cause: str
) -> None:
    with pytest.raises(EpicError) as caught:
        read_array(write(text), "n", (Axis("k", ("a", "b")),), None)
    (fault,) = caught.value.diagnostics
    assert (fault.code, fault.line) == (code, row)
    assert f"data.csv, row {row}: " in fault.message
    assert cause in fault.message


def test_the_span_marks_the_cell(write: Write) -> None:
    with pytest.raises(EpicError) as caught:
        read_array(write(CLEAN.replace("0.25", " few")), None, (AGE,), None)
    span = caught.value.diagnostics[0].span
    assert span is not None
    assert (span.text, span.line, span.column) == ("few", 3, 6)


@pytest.mark.parametrize("content", [b"", b"\x89PNG\x00\x01\x02", b"PK\x03\x04broken"])
def test_what_is_no_table_is_refused(write: Write, content: bytes) -> None:
    with pytest.raises(EpicError, match="E060"):
        read_labels(write(content), None, None)


def test_the_size_limit(write: Write, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(limits, "TABLE_BYTES", 10)
    with pytest.raises(EpicError, match="E090"):
        read_labels(write(CLEAN), None, None)


def workbook(path: Path, **sheets: list[list[object]]) -> Path:
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "data.xlsx")
    return path / "data.xlsx"


def test_a_workbook_is_read_from_the_sheet_with_the_columns(tmp_path: Path) -> None:
    rows: list[list[object]] = [
        ["Title"],
        [],
        ["age", "n"],
        ["0-4", 1.234],
        ["5-9", 2],
        ["10+", "3"],
    ]
    path = workbook(tmp_path, about=[["made up"]], people=rows)
    assert read_array(path, None, (AGE,), None).tolist() == [1.234, 2, 3]
    with pytest.raises(EpicError, match="sheets `about` and `people`"):
        read_labels(path, None, None)


def test_a_formula_without_a_result_is_not_an_empty_cell(tmp_path: Path) -> None:
    with pytest.raises(EpicError, match="row 2: a formula has no saved result"):
        read_labels(workbook(tmp_path, a=[["age", "n"], ["0-4", "=1+1"]]), None, None)


def test_every_code_is_explained() -> None:
    assert {f"E06{digit}" for digit in range(10)} <= set(explanations())


def test_slow_libraries_are_not_imported() -> None:
    code = "import sys, epic.compiler.tables; print({'pandas', 'openpyxl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("piece", "count", "what"), [("1,1\n", 2_000_001, "rows"), (",", 10_000_001, "cells")]
)
def test_a_table_of_too_many_rows_or_cells(write: Write, piece: str, count: int, what: str) -> None:
    with pytest.raises(EpicError, match=f"E090.*number of {what}"):
        read_labels(write("t,n\n" + piece * count), None, None)
