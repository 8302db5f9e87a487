"""`epic sweep` and `epic bifurcate`, as a user meets them."""

import io

import numpy as np
import pandas
import pytest
from support import SIR, quiet, run

import epic


def test_a_grid_of_r0_has_a_column_for_each_parameter(tmp_path):
    ranges = ("--vary", "beta=0.1..0.5:5", "--vary", "gamma=1/10..1/5:3")
    done = run("sweep", "sir", *ranges, "--plot", tmp_path / "map.svg")
    table = pandas.read_csv(io.StringIO(done.out))
    assert list(table) == ["β", "γ", "R0"] and "\n0.3,0.15," in done.out
    assert list(table["γ"][:4]) == [0.1, 0.15, 0.2, 0.1]
    assert np.allclose(table["R0"], table["β"] / table["γ"], rtol=1e-12)
    assert "R0 = 1" in (tmp_path / "map.svg").read_text("utf-8")


def test_peaks_follow_their_closed_form():
    b = np.array([0.2, 0.3, 0.6])
    level = 1000 * 0.1 / b
    found = quiet(SIR).sweep({"b": b}, "peak(I)")["peak(I)"]
    assert found == pytest.approx(1000 - level * (1 + np.log(990 / level)), rel=1e-6)


def test_equilibria_over_a_grid_that_reaches_the_end_of_a_range():
    alpha, theta = np.linspace(0.1, 0.5, 12), np.linspace(0, 0.4, 4)
    with pytest.warns(epic.EpicWarning, match="W041"):
        found = epic.load("sveir").sweep({"α": alpha, "θ": theta}, ["endemic.I", "stable(dfe)"])
    contact = np.outer(alpha, 1 - theta)
    r0 = contact * 0.08 / (0.35 * 0.25 * (0.05 + theta))
    assert found["endemic.I"] == pytest.approx((r0 - 1) * (0.05 + theta) / contact)
    assert np.array_equal(found["stable(dfe)"], r0 < 1)


def test_of_two_endemic_states_the_stable_one_is_taken():
    beta, guarded = np.linspace(2, 5.5, 15), "if(exists(endemic), endemic.I, 0)"
    with pytest.warns(epic.EpicWarning, match="W040.*6 of 15"):
        found = epic.load("leaky_vaccine").sweep({"β": beta}, ["endemic.I", guarded])
    assert np.array_equal(np.isnan(found["endemic.I"]), beta < 3.30666461)
    assert found["endemic.I"][beta == 4.5] == pytest.approx(0.654843, abs=1e-6)
    assert np.array_equal(found[guarded], np.nan_to_num(found["endemic.I"]))
    assert found.to_dict()["endemic.I"][0] is None


def test_a_stratified_quantity_has_a_column_for_each_element():
    model = quiet("""
        axis age = [young, old]
        compartments { X[age] = [1, 2] }
        parameters { k[age] = 1 }
        flows { X -> at k }""")
    table = model.sweep({"k[old]": [1, 2]}, "X(1)").to_pandas()
    assert list(table) == ["k[old]", "X(1)[young]", "X(1)[old]"]
    assert np.allclose(table.to_numpy()[:, 1:], [1, 2] * np.exp([[-1, -1], [-1, -2]]))


def test_bifurcate_gives_json_a_table_and_a_picture(tmp_path):
    call = ("bifurcate", "leaky_vaccine", "--vary", "beta=1..8")
    points = run(*call, "--json").json["points"]
    assert [point["kind"] for point in points] == ["fold", "transcritical"]
    assert points[0]["state"]["I"] == pytest.approx(0.28679422, abs=1e-8)
    assert "fold at β = 3.306664607" in run(*call).out
    run(*call, "-o", tmp_path / "b.csv", "--plot", tmp_path / "b.png", "--of", "I/(S + V)")
    table = pandas.read_csv(tmp_path / "b.csv")
    assert list(table) == ["branch", "kind", "stability", "β", "S", "I", "V"]
    assert np.allclose(table["S"] + table["I"] + table["V"], 1)
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


def test_stable_branches_are_solid_and_points_are_labelled():
    result = epic.load("leaky_vaccine").bifurcate("beta", 1, 8)
    axes = result.plot(translate=str.upper).axes[0]
    styles = [line.get_linestyle() for line in axes.lines[: len(result.branches)]]
    assert styles == ["-" if branch.stable else "--" for branch in result.branches]
    assert [note.get_text().split()[0] for note in axes.texts] == ["FOLD", "TRANSCRITICAL"]


@pytest.mark.parametrize(
    ("call", "status", "words"),
    [
        ("sweep sir --vary beta=1", 2, "--vary"),
        ("sweep sir --vary beta=0.1..nan:3", 2, "--vary"),
        ("sweep sir --vary beta=0.1..1:1", 2, "--vary"),
        ("sweep sir --vary beta=0.1..1:3 --of I", 2, "peak(I)"),
        ("sweep sir --vary beta=-1..1:3", 1, "β"),
        ("sweep sir --vary beta=0.1..1:3 --of endemic.I", 1, "no endemic state"),
        ("bifurcate sir --vary bta=0.1..1", 1, "bta"),
        ("bifurcate sir --vary beta=1..1", 2, "must differ"),
        ("bifurcate sveir --vary theta=0..2", 1, "θ"),
    ],
)
def test_bad_requests_are_explained(call, status, words):
    done = run(*call.split())
    assert (done.status, done.out) == (status, "") and words in done.err
