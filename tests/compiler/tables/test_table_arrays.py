from collections.abc import Callable
from pathlib import Path

import pytest

from epic.compiler.ir.nodes import Axis
from epic.compiler.tables import read_array, read_labels
from epic.grammar.diagnostics import EpicError, EpicWarning

Write = Callable[[str | bytes], Path]
AGE = Axis("age", ("child", "adult"))
REGION = Axis("region", ("north", "south", "far_east"))
STAGE = Axis("stage", ("1", "2"))
BY_REGION = [[1, 2, 3], [4, 5, 6]]
LONG = """n,Region,group
6,far east,adult
1,north,child
2,south,child
3,far east,child
4,north,adult
"""


@pytest.mark.parametrize(
    ("text", "axes", "expected"),
    [
        ("n,group\n2,ADULT\n1,Child", (AGE,), [1, 2]),
        ("adult,2\nchild,1", (AGE,), [1, 2]),
        ("adult,child\n2,1", (AGE,), [1, 2]),
        ("stage,n\n2.0,1\n1.0,2", (STAGE,), [2, 1]),
        ("k,n\nA,2\na,1", (Axis("k", ("a", "A")),), [1, 2]),
        ("k,n\na,1\ntotal,2", (Axis("k", ("a", "total")),), [1, 2]),
        ("k,n\n0_4,1\n5 – 9,2", (Axis("k", ("0-4", "5-9")),), [1, 2]),
        (",adult,child\nchild,2,1\nadult,4,3", (AGE, AGE), [[1, 2], [3, 4]]),
        ("Title\n,2,1\n1,2,1\n2,4,3", (STAGE, STAGE), [[1, 2], [3, 4]]),
        ("age,South,North,Far East,Total\nadult,5,4,6,15\nchild,2,1,3,6", (AGE, REGION), BY_REGION),
        (LONG + "5,south,adult", (AGE, REGION), BY_REGION),
        ("from,to,n\n2,1,3\n1,1,1\n1,2,2\n2,2,4", (STAGE, STAGE), [[1, 2], [3, 4]]),
        ("contact,stage,n\n1,2,3\n1,1,1\n2,1,2\n2,2,4", (STAGE, STAGE), [[1, 2], [3, 4]]),
        (
            "from,to,n\nchild,adult,2\nchild,child,1\nadult,child,3\nadult,adult,4",
            (AGE, AGE),
            [[1, 2], [3, 4]],
        ),
        ("0.5", (), 0.5),
        ("name;value\nrate;0,5", (), 0.5),
    ],
)
def test_layouts(write: Write, text: str, axes: tuple[Axis, ...], expected: object) -> None:
    array = read_array(write(text), None, axes, None)
    assert array.dtype == "float64"
    assert array.tolist() == expected


@pytest.mark.parametrize(
    ("text", "axes", "message"),
    [
        ("age,n\nchild,1\nadlut,2", (AGE,), "(?s)row 3: `adlut`.*did you mean `adult`"),
        ("age,n\nchild,1", (AGE,), "no row for age `adult`"),
        ("age,n\nchild,1\nadult,2\nChild,3", (AGE,), "row 4: .* already given in row 2"),
        ("age,m,f\nchild,1,2\nadult,3,4", (AGE,), "any of the columns `m` and `f`"),
        ("x,y\n1,2\n2,1", (STAGE,), "could be in any of the columns"),
        ("k,n\n1,1\n2,2", (AGE,), "no column holds the labels of `age`"),
        (LONG, (AGE, REGION), "no row for age `adult` and region `south`"),
        (",north,south\nchild,1,2\nadult,3,4", (AGE, REGION), "no column for `far_east`"),
        (",child,adult,old\nchild,1,2,3\nadult,3,4,5", (AGE, AGE), "`old` is not a label"),
        (",child,adult,Adult\nchild,1,2,3\nadult,3,4,5", (AGE, AGE), "heads two columns"),
        (",child,adult\nnorth,1,2", (AGE, REGION), "rows are the first axis"),
        ("n\n1\n2", (), "row 3: this is a second number"),
    ],
)
def test_mismatches(write: Write, text: str, axes: tuple[Axis, ...], message: str) -> None:
    with pytest.raises(EpicError, match=message):
        read_array(write(text), None, axes, None)


def test_labels_are_distinct_and_in_order_of_appearance(write: Write) -> None:
    path = write(LONG.replace("4,north", "4,NORTH"))
    assert read_labels(path, "region", None) == ("far east", "north", "south")
    assert read_labels(write("stage\n2.0\n1.0\n"), None, None) == ("2", "1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("child,10\nadult,20", "does not look like a header"),
        ("0-4\n5-9", "does not look like a header"),
        ("Title\n\nage\nchild", "does not look like a header"),
        ("Who,How many\nage,n\nchild,10\nadult,20", "second header"),
        ("n,age\n10,child\n20,adult", "labels may be in column `age`"),
        ("age,n\nchild,1\n,2", "row 3: .* has no label"),
        ("age,n\n0-4,1\n05-Sep,2", "row 3: .* is a date among labels"),
        ("city\nBogor\nJakarta, Pusat\nDepok\nBekasi", "row 3: it has 2 cells"),
    ],
)
def test_doubtful_labels_are_refused(write: Write, text: str, message: str) -> None:
    with pytest.raises(EpicError, match=message):
        read_labels(write(text), None, None)


@pytest.mark.parametrize("text", ["child\nadult", "infant\n1-4\n5-9", "Town A\nTown B", "a,x\nb,y"])
def test_a_first_label_is_not_lost_in_silence(write: Write, text: str) -> None:
    with pytest.warns(EpicWarning, match="taken for the header"):
        read_labels(write(text), None, None, "town")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "column"),
    [("Town\na\nb", None), ("name\na\nb", None), ("x,n\na,1\nb,2", None), ("x\na\nb", "x")],
)
def test_a_plain_header_is_not_doubted(write: Write, text: str, column: str | None) -> None:
    assert read_labels(write(text), column, None, "town") == ("a", "b")


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("Москва", "cp1251"), ("Łódź", "cp1250"), ("北京", "gbk"), ("São", "mac-roman")],
)
def test_labels_in_another_code_page_are_warned_of(write: Write, label: str, encoding: str) -> None:
    with pytest.warns(EpicWarning, match="read as Windows-1252"):
        read_labels(write(f"town,n\n{label},1\nBogor,2".encode(encoding)), None, None)


def test_a_stray_control_character_is_pointed_at(write: Write) -> None:
    with pytest.raises(EpicError, match=r"data.csv:3:6: .* U\+0000"):
        read_labels(write("age,people\nchild,1\nadult\0,2"), None, None)
