"""Seeds, tables, plots and refusals of stochastic runs."""

import io
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pandas
import pytest
from scipy import stats
from support import SIR, quiet, run

import epic
from epic.runtime.stochastic import randomness


def test_a_run_depends_only_on_the_seed_and_its_number():
    model = quiet(SIR)
    many = model.simulate_stochastic(runs=300, seed=5)
    with ThreadPoolExecutor(3) as executor:
        fewer = model.simulate_stochastic(runs=200, seed=5, executor=executor)
    assert np.array_equal(many.states[:200], fewer.states)
    assert len(np.unique(many.states, axis=0)) == 300
    assert not np.array_equal(model.simulate_stochastic(seed=6).states[0], many.states[0])
    coarse = model.simulate_stochastic(many.times[::20], runs=300, seed=5)
    assert np.array_equal(coarse.states, many.states[:, ::20])


def test_pausing_changes_no_run(monkeypatch):
    model = quiet(SIR).with_values({"S": 5000})
    whole = model.simulate_stochastic([0, 200], runs=5)
    monkeypatch.setattr("epic.runtime.stochastic.runs._CHUNK_EFFORT", 1)
    assert np.array_equal(model.simulate_stochastic([0, 200], runs=5).states, whole.states)


def test_tallies_count_the_jumps_of_the_same_runs():
    runs = quiet(SIR).simulate_stochastic(runs=5)
    assert np.array_equal(runs["cumulative(infection)"], 990 - runs["S"])
    assert np.array_equal(runs["incidence(infection)"][:, 1:], -np.diff(runs["S"]))


def test_the_generator_gives_the_published_sequence():
    stream, words = tuple(np.arange(1, 5, dtype=np.uint64)), []
    for _ in range(4):
        word, stream = randomness.word(stream)
        words.append(int(word))
    assert words == [41943041, 58720359, 3588806011781223, 3591011842654386]


def test_poisson_numbers_have_the_right_law():
    draw = jax.jit(jax.vmap(lambda m, words: randomness.poisson(m, tuple(words))[0], (None, 0)))
    words = randomness.streams(0, 0, 50_000)
    for mean in (0.3, 9.9, 10.0, 250.0, 1e10, 1e15):
        sample = np.asarray(draw(mean, words))
        points = np.unique(sample)[:: max(len(np.unique(sample)) // 200, 1)]
        seen = np.searchsorted(np.sort(sample), points, side="right") / len(sample)
        assert np.abs(seen - stats.poisson.cdf(points, mean)).max() < 1.95 / np.sqrt(len(sample))


def test_the_command_gives_a_table_and_the_chance_of_extinction(tmp_path):
    call = ("simulate", "sir", "--stochastic", "--runs", 30, "--show", "I/N")
    done = run(*call, "--plot", tmp_path / "bands.svg")
    table = pandas.read_csv(io.StringIO(done.out))
    assert list(table) == ["run", "t", "S", "I", "R", "I/N"]
    assert np.allclose(table["I/N"], table["I"] / 1000) and table["run"].nunique() == 30
    extinct = int((table[table["t"] == 160]["I"] == 0).sum())
    assert f"({extinct} of 30;" in done.err
    assert run(*call, "--json").json["extinction"]["count"] == extinct
    assert (tmp_path / "bands.svg").stat().st_size > 1000


def test_panels_show_each_compartment():
    figure = quiet(SIR).simulate_stochastic(runs=3).plot(panels=True)
    assert [(a.get_ylabel(), len(a.lines)) for a in figure.axes] == [(n, 3) for n in "SIR"]


@pytest.mark.parametrize(
    ("spec", "code", "words"),
    [
        ("compartments { S = 0.99, I = 0.01 }; flows { S -> I = S*I }", "E110", "needs counts"),
        ("compartments { S = 1, I = 1e-9 }; flows { S -> I = S*I }", "E110", "`I` starts"),
        ("compartments { A = 5, B }; flows { A -> 0.5*B = A }", "E111", "whole number"),
        ("compartments { A = 5, B }; flows { back: A -> B = B - A }", "E112", "`back`"),
        ("compartments { A }; flows { -> A = 0.001*cos(t/20) }", "E112", "negative rate"),
        ("compartments { A = 3 }; flows { A -> = 1/(A - 1) }", "E112", "no finite rate"),
        ("compartments { S = 5, V }; flows { S -> V = 10 }", "E113", "`S` below zero"),
        ("compartments { S = 5, V }; events { at 3 { S -> V = 9 } }", "E113", "leaves `S` at -4"),
    ],
)
def test_what_cannot_be_counted_is_refused(spec, code, words):
    with pytest.raises(epic.EpicError) as caught:
        quiet(spec).simulate_stochastic([0, 100])
    assert caught.value.diagnostics[0].code == code and words in str(caught.value)


def test_leaps_report_faults_too():
    model = quiet("""
        compartments { S = 1e6, X }
        parameters { a = 1e5 in 0..inf }
        flows { S -> = a; -> X = X }""")
    with pytest.raises(epic.EpicError, match="`S` below zero"):
        model.simulate_stochastic([0, 100], method="leap")
    with pytest.raises(epic.EpicError, match="`X` grows too large"):
        model.simulate_stochastic([0, 100], {"a": 0, "X": 10}, method="leap")


@pytest.mark.parametrize("call", [{"method": "tau"}, {"runs": 0}, {"runs": 2.5}, {"seed": -1}])
def test_a_wrong_call_is_refused(call):
    with pytest.raises(epic.EpicError, match="E073"):
        quiet(SIR).simulate_stochastic(**call)
