"""Labels, descriptions and paths as people write them, through every kind of file."""

import csv
import io
import runpy
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from support import run

import epic

ODD = r'''<b>x</b> $y^$ & 5% \input{z} """ \N{ ]]> --> é ''' + "\\"
QUOTED = ODD.replace('"', '""')
LABELS = [">=65", "=1+1", "a,b", 'q"x', "é ]"]
SPEC = "mes études/modèle 1.epi"


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(SPEC).parent.mkdir()
    labels = ", ".join('"' + label.replace('"', '""') + '"' for label in LABELS)
    text = f"""
    model "{QUOTED}"
    axis age = [{labels}]
    compartments {{ S[age] = 99 "{QUOTED}", I[age] = 1 }}
    parameters {{ β[age] = 0.01 "{QUOTED}", γ = 2 }}
    flows {{ S -> I at β*sum(I); I -> S at γ }}
    """
    Path(SPEC).write_text(text, "utf-8")


def written(command, name, *options):
    path = Path(SPEC).with_name(name)
    done = run(command, SPEC, "-o", path, *options)
    assert (done.status, done.err) == (0, "")
    return path


@pytest.mark.parametrize("label", [">=65", '">=65"'])
def test_a_label_in_an_option(label):
    done = run("sweep", SPEC, "--vary", f"β[{label}]=0.01..0.03:2", "--set", "I[a,b]=11")
    header, *rows = csv.reader(io.StringIO(done.out))
    assert header == ["β[>=65]", "R0"]
    # R0 is the sum of β·S/γ, with the infected put back: 110 people in one stratum, 100 in others.
    assert [float(r0) for _, r0 in rows] == pytest.approx([5.1 / 2, 7.1 / 2])


def test_tables_are_alike_in_each_format():
    def read(name, delimiter):
        text = written("simulate", name, "--until", 1, "--every", 1).read_text("utf-8")
        return list(csv.reader(io.StringIO(text), delimiter=delimiter))

    header, *rows = read("é 1.csv", ",")
    assert header == ["t", *(f"{name}[{label}]" for name in "SI" for label in LABELS)]
    assert read("é 1.tsv", "\t") == [header, *rows]
    book = openpyxl.load_workbook(written("simulate", "é 1.xlsx", "--until", 1, "--every", 1))
    first, *others = book.active.values
    assert list(first) == header
    assert others[-1] == pytest.approx([float(cell) for cell in rows[-1]], rel=1e-15)


def test_generated_python():
    module = runpy.run_path(str(written("compile", "é 1.py")))
    assert float(module["r0"]()) == pytest.approx(5 * 0.01 * 100 / 2)


def test_svg():
    assert ODD in list(ElementTree.parse(written("diagram", "é 1.svg")).getroot().itertext())


def test_sbml(monkeypatch):
    pytest.importorskip("libsbml")
    path = written("export", "é 1.xml")
    assert ODD in [element.get("name") for element in ElementTree.parse(path).iter()]
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(path.parent.resolve()))
    assert f'model "{QUOTED}"' in run("import", "~/é 1.xml").out


def test_no_result_replaces_what_it_was_made_from():
    Path("notes.txt").write_text(text := Path(SPEC).read_text("utf-8"), "utf-8")
    done = run("compile", "notes.txt", "-o", "./notes.txt")
    assert done.status == 2 and "which is the spec" in done.err
    assert Path("notes.txt").read_text("utf-8") == text


def test_python_refuses_the_endings_that_the_commands_do():
    model, before = epic.load(SPEC), Path(SPEC).read_bytes()
    with pytest.raises(epic.EpicError, match=r"written as \.xml"):
        model.export(SPEC)
    with pytest.raises(epic.EpicError, match=r"written as \.csv"):
        model.sweep({"γ": [1, 2]}).to_csv("table.xlsx")
    assert Path(SPEC).read_bytes() == before and not Path("table.xlsx").exists()
