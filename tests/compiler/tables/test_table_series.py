from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epic.compiler.tables import read_observations, read_series
from epic.grammar.diagnostics import EpicError

Write = Callable[[str | bytes], Path]


def table(name: str, times: str) -> str:
    return f"{name};n\n" + "".join(f"{time};{n}\n" for n, time in enumerate(times.split("|")))


def test_a_series_is_sorted_and_skips_empty_cells(write: Write) -> None:
    times, values = read_series(write("t,n\n3,30\n4,\n1,10\n5,NA\n2,20"), "n", "", None)
    assert (times.tolist(), values.tolist()) == ([1, 2, 3], [10, 20, 30])


@pytest.mark.parametrize(
    ("name", "times", "unit", "expected"),
    [
        ("week", "1|2", "day", [7, 14]),
        ("Minggu", "1|2", "day", [7, 14]),
        ("time (weeks)", "1|2", "hour", [168, 336]),
        ("week", "1|2", "", [1, 2]),
        ("day", "0|1461", "year", [0, 4]),
        ("month", "6|12", "year", [0.5, 1]),
        ("time", "0,5|2", "generation", [0.5, 2]),
        ("generation", "1|2", "generation", [1, 2]),
        ("date", "2024-01-01|2024-01-15", "week", [0, 2]),
        ("day", "10|20|30|5", "day", [5, 10, 20, 30]),
        ("week", "3|4|1|2", "week", [1, 2, 3, 4]),
        ("week", "2023-W52|2024-W01", "day", [0, 7]),
        ("date", "2024-01-31T06:00Z|2024-01-31 19:00+01:00", "hour", [0, 12]),
    ],
)
def test_time_converts(
    write: Write, name: str, times: str, unit: str, expected: list[float]
) -> None:
    assert read_series(write(table(name, times)), "n", unit, None)[0].tolist() == expected


@pytest.mark.parametrize(
    "times",
    [
        "2024-07-31|2024-08-02", "2024/7/31|2024/8/2", "20240731|20240802", "45504|45506",
        "31/07/2024|02/08/2024", "7/31/24|8/2/24", "31.07.2024|02.08.2024", "31-Jul-24|2-Aug-24",
        "July 31st, 2024|Fri, Aug 2, 2024", "Rabu, 31 Juli 2024|2 Agustus 2024",
        "7/31/2024 00:00:00|8/2/2024 12:00 AM",
    ],
)  # fmt: skip
def test_date_spellings(write: Write, times: str) -> None:
    data = read_observations(write(table("Tanggal", times)), ["n"], None, "day")
    assert data.times.tolist() == [0, 2]
    assert data.time_description == "Time is column `Tanggal`, with t = 0 on 2024-07-31, in days."


@pytest.mark.parametrize(
    ("name", "times", "message"),
    [
        ("date", "01/02/2024|01/03/2024", "row 2: .* day and month cannot be told apart"),
        ("date", "31/01/2024|02/13/2024", "row 3: .* another order"),
        ("date", "2024-02-28|2024-02-30", "row 3: .* is not a date"),
        ("date", "31/12/68|13/01/69", "century"),
        ("week", "2024-01|2024-02", "a week or a month"),
        ("week", "51|52|1|2", "(?s)row 4: .* wraps.*--time"),
        ("week", "2|1|52|51", "wraps"),
        ("week", "1|2|3|50|51|52", "wraps"),
        ("week", "202352|202401", "joins a year and a week"),
        ("day", "30|31|1", "wraps"),
        ("day", "1|2|2", "row 4: .* repeats the time of row 3"),
        ("day", "1||3", "row 3: .* gives no time"),
        ("when", "1|2", "(?s)no column is called.*--time"),
    ],
)
def test_doubtful_times_are_refused(write: Write, name: str, times: str, message: str) -> None:
    with pytest.raises(EpicError, match=message):
        read_observations(write(table(name, times)), ["n"], None, "day")


def test_days_do_not_convert_to_a_unit_of_the_models_own(write: Write) -> None:
    with pytest.raises(EpicError, match="do not convert to `generation`"):
        read_series(write(table("day", "1|2")), "n", "generation", None)


def test_a_named_time_column(write: Write) -> None:
    path = write("absweek,biweek,week,n\n1,1,51,3\n2,2,52,4\n3,3,1,5")
    data = read_observations(path, ["n"], "absweek", "day")
    assert data.times.tolist() == [7, 14, 21]
    assert data.time_description == "Time is column `absweek`, converted from weeks to days."
    assert read_observations(path, ["n"], "biweek", "day").times.tolist() == [1, 2, 3]


@pytest.mark.parametrize("header", ["T,day,rain", "T (°C),t,rain", "T,hour,rain"])
def test_a_temperature_is_not_the_time(write: Write, header: str) -> None:
    times, _ = read_series(write(f"{header}\n25,0,1\n27,10,2\n31,20,5"), "rain", "", None)
    assert times.tolist() == [0, 10, 20]


def test_a_column_is_not_its_own_time(write: Write) -> None:
    path = write("T,n\n25,1\n27,2")
    assert read_series(path, "n", "", None)[0].tolist() == [25, 27]
    with pytest.raises(EpicError, match="E066"):
        read_series(path, "T", "", None)


def test_numbers_are_preferred_to_dates_that_agree(write: Write) -> None:
    data = read_observations(write("date,day,n\n01/02/2024,1,3\n02/02/2024,2,4"), ["n"], None, "")
    assert (data.time_column, data.times.tolist()) == ("day", [1, 2])


@pytest.mark.parametrize("name", ["day", "t"])
def test_disagreement_with_the_dates_needs_a_choice(write: Write, name: str) -> None:
    path = write(f"{name},date,n\n1,2024-01-01,3\n2,2024-01-02,4\n3,2024-01-09,5")
    with pytest.raises(EpicError, match=r"(?s)E067.*does not keep step.*--time"):
        read_observations(path, ["n"], None, "")
    assert read_observations(path, ["n"], "date", "").times.tolist() == [0, 1, 8]
    assert read_observations(path, ["n"], name, "").times.tolist() == [1, 2, 3]


def test_an_error_names_the_row_that_was_sorted_away(write: Write) -> None:
    data = read_observations(write("Title\nday,a,b\n2,1,\n1,-3,4"), ["a", "b"], None, "")
    np.testing.assert_array_equal(data.values["b"], [4, np.nan])
    (fault,) = data.error_at(0, "a", "is negative").diagnostics
    assert fault.message.endswith("data.csv, row 4: `-3` in column `a` is negative")
    assert (fault.code, fault.line) == ("E069", 4)


def test_frames_and_workbooks(tmp_path: Path) -> None:
    days = [datetime(2024, 2, 1), datetime(2024, 2, 3)]
    columns: dict[str, list[object]] = {"date": [*days], "n": [1.234, None]}
    book = openpyxl.Workbook()
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    indexed = pd.DataFrame({"n": pd.array([1.234, None])}, index=days)
    for source in (columns, pd.DataFrame(columns), indexed, tmp_path / "data.xlsx"):
        data = read_observations(source, ["n"], None, "day")
        assert data.times.tolist() == [0, 2]
        np.testing.assert_array_equal(data.values["n"], [1.234, np.nan])


@pytest.mark.parametrize("data", [3, [1, 2], {"t": [1], "n": [1, 2]}, pd.DataFrame(), {}])
def test_what_is_no_frame_is_refused(data: object) -> None:
    with pytest.raises(EpicError, match="E060"):
        read_observations(data, ["n"], None, "")
