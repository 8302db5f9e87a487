from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from random_models import SCALE

from epic.compiler.ir.nodes import Axis
from epic.compiler.tables import read_array, read_labels, read_series
from epic.grammar.diagnostics import EpicError

Write = Callable[[str | bytes], Path]
AGE = Axis("age", ("a", "b", "1"))
CELLS = [
    "", "age", "a", "b", "n", "t", "week", "date", "1", "2", "52", "0,5", "1.234", "1e308",
    "-", "NA", '"', "Total", "# x", "x:", "01/02/2024", "2024-01-31", "Jan", "²", "\u200b", "\xa0",
]  # fmt: skip
quick = settings(
    max_examples=200 * SCALE,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


@pytest.mark.filterwarnings("ignore::epic.EpicWarning")
@quick
@given(
    header=st.sampled_from(
        [[], ["age", "n"], ["t", "n", "date"], ["week", "n"], ["", *AGE.labels]]
    ),
    rows=st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=3), max_size=4), max_size=5),
    separator=st.sampled_from(",;\t"),
)
def test_any_file_gives_a_result_or_a_message(
    write: Write, header: list[str], rows: list[list[str]], separator: str
) -> None:
    path = write("\n".join(map(separator.join, [header, *rows])))
    checks: list[Callable[[], object]] = [
        lambda: all(read_labels(path, None, None)),
        lambda: read_array(path, None, (), None).shape == (),
        lambda: np.isfinite(read_array(path, None, (AGE,), None)).all(),
        lambda: read_array(path, None, (AGE, AGE), None).shape == (3, 3),
        lambda: np.isfinite(read_series(path, "n", "day", None)).all(),
    ]
    for check in checks:
        try:
            assert check()
        except EpicError as fault:
            assert "data.csv" in str(fault)


@quick
@given(
    values=st.lists(st.integers(-(10**9), 10**9), min_size=3, max_size=3),
    order=st.permutations(range(3)),
    style=st.sampled_from([",.", ";,", ";.", "\t,", "\t."]),
    grouped=st.booleans(),
    places=st.integers(0, 4),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_numbers_are_right_or_refused_as_ambiguous(
    write: Write,
    values: list[int],
    order: list[int],
    style: str,
    grouped: bool,
    places: int,
    encoding: str,
) -> None:
    separator, mark = style[0], style[1]
    # Grouping with the mark that the separator implies is decimal cannot be told from a decimal.
    group = "," if grouped and style != ";." else ""
    numbers = [value / 10**places for value in values]
    cells = [f"{number:{group}.{places}f}" for number in numbers]
    if mark == ",":
        cells = [cell.translate(str.maketrans(".,", ",.")) for cell in cells]
    lines = [f"age{separator}n", *(f'{AGE.labels[at]}{separator}"{cells[at]}"' for at in order)]
    path = write("\r\n".join(lines).encode(encoding))
    try:
        assert read_array(path, None, (AGE,), None).tolist() == numbers
    except EpicError as fault:
        assert "could be" in str(fault)
        assert places in (0, 3)
