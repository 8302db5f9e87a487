"""Ensembles against closed forms and single runs."""

import numpy as np
import pytest
from scipy import stats
from support import SIR, quiet

import epic
from epic.claims.numbers import value_of
from epic.runtime.ensembles.quantiles import Quantiles
from epic.runtime.quick_start import quick_start

TIMES = np.linspace(0, 100, 11)
GROWTH = """
compartments { X = 1 }
parameters { a = 0.1, b = 0, c = 0 }
flows { X -> at a; -> X = b*X^2 + c }
"""


def test_each_run_is_exact_whatever_shares_its_batch():
    rates, starts = np.geomspace(1e-3, 3, 150), np.geomspace(1e9, 1e-9, 150)
    runs = quiet(GROWTH).ensemble(TIMES, {"a": rates, "X": starts})
    exact = starts[:, None] * np.exp(-np.outer(rates, TIMES))
    np.testing.assert_allclose(runs["X"], exact, rtol=1e-6)
    np.testing.assert_allclose(runs["a*X + t"], rates[:, None] * exact + TIMES, rtol=1e-6)
    assert (runs.failures, runs.states.shape, len(runs.to_pandas())) == (0, (150, 11, 1), 1650)


def test_a_failed_run_is_marked_and_spoils_no_other():
    with pytest.warns(epic.EpicWarning, match="1 of 3 runs failed.*without bound"):
        runs = quiet(GROWTH).ensemble(TIMES, {"b": [0, 1, 0]})
    assert runs.failed.tolist() == [False, True, False]
    assert np.isnan(runs["X"][1]).all()
    np.testing.assert_allclose(runs["X"][2], np.exp(-0.1 * TIMES), rtol=1e-7)


def test_a_stiff_run_among_others():
    runs = quiet(GROWTH).ensemble(TIMES, {"a": [0.5, 1e6], "c": 2})
    np.testing.assert_allclose(runs["X"][:, -1], [4, 2e-6], rtol=1e-7)


def test_a_derived_value_out_of_range_fails_its_run():
    model = quiet("compartments { S = 10 - k }; parameters { k = 1 }; flows { S -> at 0.1 }")
    with pytest.warns(epic.EpicWarning, match="`S` is -2, outside"):
        assert model.ensemble(TIMES, {"k": [1, 12]}).failed.tolist() == [False, True]


def test_events_at_each_runs_own_time():
    model = quiet(
        "compartments { X = 1, Y }; parameters { s = 5 }; flows { X -> at 0.1 }\n"
        "events { at s { X -> Y = X } }"
    )
    found = model.ensemble(TIMES, {"s": [5, 25]})["Y"][:, -1]
    np.testing.assert_allclose(found, np.exp([-0.5, -2.5]), rtol=1e-7)


def test_strata_and_counted_flows():
    model = quiet(
        "axis g = [u, v]; compartments { X[g] = 1 }; parameters { k[g] = [1, 2] }\n"
        "flows { loss: X -> at k/100 }"
    )
    rates = np.array([[1.0, 2], [3, 4], [5, 6]])
    left = np.exp(-TIMES[:, None] * rates[:, None] / 100)
    runs = model.ensemble(TIMES, {"k": rates})
    np.testing.assert_allclose(runs["X[v]"], left[..., 1], rtol=1e-7)
    np.testing.assert_allclose(runs["incidence(loss)"][:, 1:], -np.diff(left, axis=1), rtol=1e-6)
    with pytest.raises(epic.EpicError, match="its elements or its runs"):
        model.ensemble(TIMES, {"k": [1, 2]})


def test_a_long_chain_follows_the_poisson_law():
    """So many flows are computed as arrays, which a batch lays out differently."""
    stages = range(130)
    declared = ", ".join(f"X{k} = {int(k == 0)}" for k in stages)
    flows = "; ".join(f"X{k} -> X{k + 1} at a" for k in stages[:-1])
    model = quiet(f"compartments {{ {declared} }}; parameters {{ a = 1 }}; flows {{ {flows} }}")
    rates = np.array([0.5, 1, 2])
    found = model.ensemble([4], {"a": rates}).states[:, 0, :12]
    np.testing.assert_allclose(found, stats.poisson.pmf(stages[:12], 4 * rates[:, None]), rtol=1e-6)


def test_runs_that_fail_or_turn_negative_in_any_batch_are_reported():
    model = quiet(
        "compartments { S = 10 - k }; parameters { k = 1, c = 0 }; flows { S -> = c + S/100 }"
    )
    starts, drains = np.ones(200), np.zeros(200)
    starts[60:130], drains[150] = 12, 1
    with pytest.warns(epic.EpicWarning) as caught:
        runs = model.ensemble(TIMES, {"k": starts, "c": drains})
    assert [str(w.message).count("turns negative") for w in caught] == [1, 0]
    exact = np.where(starts == 1, (9 + 100 * drains) / np.e - 100 * drains, np.nan)
    np.testing.assert_allclose(runs["S"][:, -1], exact, rtol=1e-7)
    assert runs.failures == 70


@pytest.mark.parametrize(
    "values", [{}, {"b": []}, {"b": [1, 2], "g": [1, 2, 3]}, {"b": [1, -1]}, {"b": ["1"]}]
)
def test_wrong_values(values):
    with pytest.raises(epic.EpicError):
        epic.loads(SIR).ensemble(TIMES, values)


def test_peaks_match_the_closed_form():
    model, rates = epic.loads(SIR), np.linspace(0.25, 0.9, 70)
    turn = 100 / rates
    exact = 1000 - turn - turn * np.log(990 / turn)
    for quantity in ("peak(I)", "peak(max(I, 0))"):
        found = model.ensemble(None, {"b": rates}, reduce=quantity)
        np.testing.assert_allclose(found, exact, rtol=1e-7)
    shift = model.ensemble(None, {"b": rates}, reduce="peak_time(I) - peak_time(max(I, 0))")
    np.testing.assert_allclose(shift, 0, atol=1e-4)
    last = model.ensemble(TIMES, {"b": rates}, reduce=lambda runs: runs["I"][:, 5])
    np.testing.assert_allclose(last, model.ensemble(None, {"b": rates}, reduce="I(50)"), rtol=1e-6)


@pytest.mark.parametrize(
    ("spec", "name", "numbers", "quantity"),
    [
        ("sveir", "θ", [0, 0.1, 0.5, 1], "R0"),
        ("sveir", "α", [0.3, 0.4], "endemic.I*R0"),
        ("malaria", "pv", [0.05, 0.13, 0.3], "R0"),
        ("sir", "I", [1, 20], "R0"),
    ],
)
def test_quantities_match_single_models(spec, name, numbers, quantity):
    model = epic.load(spec)
    expr = model._spec.query(quantity, "claim")
    each = [value_of(model.with_values({name: x})._spec.ir, expr) for x in numbers]
    found = model.ensemble(None, {name: numbers}, reduce=quantity)
    np.testing.assert_allclose(found, each, rtol=1e-7)


def test_quantiles_of_more_runs_than_are_kept():
    numbers, quantiles = np.random.default_rng(0).random((3, 50_000)), Quantiles(3, 256)
    for part in np.array_split(numbers, 37, axis=1):
        quantiles.add(part)
    levels = [0.025, 0.5, 0.975]
    np.testing.assert_allclose(quantiles.at(levels), np.quantile(numbers, levels, 1), atol=7 / 512)


def test_a_quick_start_keeps_relative_accuracy():
    model = quiet("compartments { S = 1e6, I, X = 1 }; flows { -> I = 1e-20 + 0.5*I; X -> at 2 }")
    with quick_start():
        run = model.simulate(TIMES)
    assert run.method == "dop853"
    np.testing.assert_allclose(run["I"], 2e-20 * np.expm1(TIMES / 2), rtol=1e-8)
    np.testing.assert_allclose(run["X"], np.exp(-2 * TIMES), rtol=1e-8)


def test_a_quick_start_leaves_the_unusual_to_jax():
    with quick_start():
        run = quiet(GROWTH).simulate(TIMES, {"a": 5})
    assert run.method == "tsit5"
    np.testing.assert_allclose(run["X"], np.exp(-5 * TIMES), rtol=1e-5)
