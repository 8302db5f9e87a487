"""The command line as a user meets it."""

import csv
import io

import pytest
from support import SIR, in_a_process, run

from epic.specs import bundled


def test_compile_imports_neither_jax_nor_sympy():
    report = (
        "atexit.register(lambda: print({'jax', 'sympy', 'scipy', 'pandas'} & set(sys.modules)))"
    )
    assert in_a_process("compile", "sveir_three_doses", before=report).stdout.endswith(b"set()\n")


def test_a_console_without_greek_gets_the_spellings():
    outcome = in_a_process("compile", "sveir", PYTHONIOENCODING="ascii")
    assert outcome.returncode == 0 and b"Lambda*alpha*beta*(1 - theta)" in outcome.stdout


def test_compile_json():
    found = run(
        "compile", "sveir", "--json", "--scenario", "low_contact", "--set", "theta=1/10"
    ).json
    assert (found["compartments"], found["infected"]) == (list("SVEIR"), ["E", "I"])
    assert (found["parameters"]["α"], found["warnings"]) == (0.15, [])
    assert found["dfe"]["S"] == {"formula": "Λ/(θ + η)", "value": pytest.approx(16 / 3)}
    assert "κ" not in found["r0"]["formula"] + found["equations"]["I"]
    assert found["r0"]["value"] == pytest.approx(2.194285714 * 0.15 / 0.4)


@pytest.mark.parametrize("name", bundled())
def test_compile_fits_80_columns(name):
    outcome = run("compile", name)
    assert outcome.status == 0 and max(map(len, outcome.out.split("\n"))) <= 80


def test_simulate_gives_csv_when_piped():
    outcome = run(
        "simulate", "sir", "--until", 0.75, "--every", 0.1, "--show", "max(S, I)/N", "--set", "I=0"
    )
    rows = list(csv.reader(io.StringIO(outcome.out)))
    assert rows[0] == ["t", "S", "I", "R", "max(S, I)/N"]
    assert [row[0] for row in rows[-6:]] == ["0.3", "0.4", "0.5", "0.6", "0.7", "0.75"]
    assert rows[-1][1:] == ["990.0", "0.0", "0.0", "1.0"]


def test_sensitivity_json_and_plot(tmp_path):
    found = run("sensitivity", "sir", "--json", "--plot", tmp_path / "s.svg").json
    assert (found["of"], found["value"]) == ("R0", pytest.approx(3))
    assert found["derivative"] == pytest.approx({"β": 10, "γ": -30, "S": 0, "I": 0, "R": -0.003})
    assert "<svg" in (tmp_path / "s.svg").read_text(encoding="utf-8")


def test_new_writes_a_spec_that_works_and_never_replaces_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("new", "my model").status == 0
    assert run("check", "my model.epi").status == 0
    (tmp_path / "my model.epi").write_text("mine")
    assert run("new", "my model", "--from", "sveir").status == 1
    assert (tmp_path / "my model.epi").read_text() == "mine"


def test_examples_and_explain():
    assert all(name in run("examples").out for name in bundled())
    assert "β*S*I" in run("explain", "e004").out


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("compile svier", 1, "`sveir`"),
        ("compile sir --scenario distancng", 1, "`distancing`"),
        ("compile sir --set beta", 2, "NAME=VALUE"),
        ("compile sir --set beta=0,5", 1, "0.5"),
        ("compile sir --set bta=1", 1, "not declared"),
        ("compile sir --set gamma=-1", 1, "outside"),
        ("compile sir -o no/folder/m.py", 1, "no folder"),
        ("simulate sir -o sir.epi", 2, "as .csv, .tsv, .xlsx or .json"),
        ("analyze sir -o a.csv", 2, "as .txt or .json"),
        ("analyze sir --seconds 1,5", 2, "the decimal mark is a point"),
        ("simulate sir --show I,R", 2, "`--show I --show R`"),
        ("simulate sir --scenario a,b", 2, "`--scenario a --scenario b`"),
        ("sweep sir --vary beta=1..2 --of R0,1/R0", 2, "one value at a time"),
        ("sweep sir --vary beta=1..2 --of I(1),I(2)", 2, '`--of "I(1)" --of "I(2)"`'),
        ("sweep sir --vary beta=1..2:3,gamma=3..4", 2, "`--vary beta=1..2:3 --vary gamma=3..4`"),
        ("sweep sir --vary beta=0,1..2", 2, "a name and a range"),
        ("compile sir --scenario a --scenario b", 2, "takes one --scenario"),
        ("fit boarding_school boarding_school.csv --estimate beta,bta", 1, "--estimate:1:1"),
        ("simulate sir --until -1", 2, "must end after"),
        ("simulate sir --every 0", 2, "positive"),
        ("simulate sir --method euler", 2, "rk4"),
        ("simulate sir --step 1", 2, "rk4"),
        ("simulate sir --plot x.gif", 2, ".png"),
        ("simulate sir --every 1e-9", 1, "limit"),
        ("simulate sir --show 1/R", 1, "no finite value at t = 0"),
        ("simulate sir --runs 3", 2, "--stochastic"),
        ("sensitivity sir --of endemic.I", 1, "no endemic state"),
        ("sensitivity sir --of stable(dfe)", 1, "true or false"),
        ("explain E999", 2, "no code"),
        ("frobnicate", 2, "no such command"),
    ],
)
def test_faults(tmp_path, monkeypatch, arguments, status, words):
    monkeypatch.chdir(tmp_path)
    outcome = run(*arguments.split())
    assert (outcome.status, outcome.out) == (status, "")
    assert words in outcome.err and not list(tmp_path.iterdir())


def test_warnings_go_to_standard_error(tmp_path):
    (tmp_path / "m.epi").write_text(SIR + "parameters { spare = 1 }")
    outcome = run("compile", tmp_path / "m.epi", "--json")
    assert "m.epi:6:14: warning[W001]" in outcome.err
    assert outcome.json["warnings"] == ["the parameter `spare` is never used"]
