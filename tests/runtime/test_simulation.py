"""Trajectories against scipy, closed forms, and inputs on which other tools fail."""

import math
import pickle
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import SIR, quiet, run

import epic

pytestmark = pytest.mark.filterwarnings("error::epic.EpicWarning")

EQUATIONS = {
    "sveir": lambda S, V, E, I, R, Λ, α, θ, β, ξ, δ, ζ, η: [
        Λ - α * (1 - θ) * S * I - (η + θ) * S,
        θ * S - η * V,
        α * (1 - θ) * S * I - (β + η + ξ) * E,
        β * E - (ζ + η + δ) * I,
        δ * I + ξ * E - η * R,
    ],
    "seir_vaccine": lambda S, E, I, R, Λ, β, v, γ, η, μ: [
        Λ - (new := (1 - v) * β * S * I / (S + E + I + R)) - (v + μ) * S,
        new - (γ + μ) * E,
        γ * E - (η + μ) * I,
        η * I + v * S - μ * R,
    ],
    "siqr_migration": lambda S, I, Q, R, Λ, δ1, δ2, α, β, η, γ, φ, μ, p: [
        (1 - p) * Λ + δ1 - α * S * I - (μ + δ2) * S,
        α * S * I - (η + β + φ + μ + δ2) * I,
        β * I - (γ + φ + μ) * Q,
        η * I + γ * Q - (μ + δ2) * R + p * Λ,
    ],
    "sveir_three_doses": lambda S, V1, V2, V3, E, I, R, φ, θ, β, σ1, σ2, σ3, α, ε, ω, μ: [
        φ + β * V1 - α * S * I - (θ + μ) * S,
        θ * S - (β + σ1 + μ) * V1,
        σ1 * V1 - (σ2 + μ) * V2,
        σ2 * V2 - (σ3 + μ) * V3,
        α * S * I - (ε + μ) * E,
        ε * E - (ω + μ) * I,
        ω * I + σ3 * V3 - μ * R,
    ],
    "msitr": lambda M, S, I, T, R, α, β, μ, γ, δ, σ, κ: [
        κ * S - (σ + μ) * M,
        α - β * S * I - (μ + κ) * S,
        β * S * I - (γ + μ) * I,
        γ * I - (δ + μ) * T,
        δ * T + σ * M - μ * R,
    ],
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_papers_against_scipy(name):
    model, times = epic.load(name), np.linspace(0, 100, 41)
    reference = solve_ivp(
        lambda t, y: EQUATIONS[name](*y, **model.parameters),
        (0, 100),
        np.array(model.initial_state()),
        "DOP853",
        times,
        rtol=1e-12,
        atol=1e-30,
        first_step=1e-6,
    )
    np.testing.assert_allclose(model.simulate(times).states, reference.y.T, rtol=1e-6)


@pytest.mark.parametrize("method", ["rk4", "dopri5", "dopri8", "kvaerno5"])
def test_methods(method):
    found = epic.load("siqr_migration").simulate([10], method=method).states[0]
    np.testing.assert_allclose(found, [13.30533772, 0.55831935, 4.88673979, 2.64129163], rtol=1e-6)


def test_rk4_is_the_classical_method_and_warns_of_a_long_step():
    model = epic.loads("compartments { X = 1 }; flows { X -> at 1 }")
    with pytest.warns(epic.EpicWarning, match="halving the step"):
        found = model.simulate([2], method="rk4", step=1)["X"][0]
    assert found == pytest.approx((1 - 1 + 1 / 2 - 1 / 6 + 1 / 24) ** 2, rel=1e-14)


def test_a_small_seed():
    times = np.linspace(107, 108, 101)
    infected = epic.loads(SIR).simulate(times, {"S": 1 - 1e-9, "I": 1e-9})["I"]
    assert (infected.max(), times[infected.argmax()]) == pytest.approx((0.300463, 107.47), abs=1e-6)


def test_a_deep_trough():
    model = epic.loads(SIR + "flows { -> S = N/25550; all -> at 1/25550 }")
    infected = model.simulate(np.arange(15001), {"S": 99, "I": 1, "b": 0.5})["I"]
    assert 1e-112 < infected.min() < 1e-110
    assert (infected[5000:].max(), 5000 + infected[5000:].argmax()) == pytest.approx(
        (4.5246, 11529), abs=1e-4
    )


def test_a_tiny_import_into_an_empty_compartment():
    model = epic.loads("compartments { S = 1e6, I }; flows { -> I = 1e-20 + 0.5*I; S -> at 1e-9 }")
    assert model.simulate([60])["I"][0] == pytest.approx(2e-20 * math.expm1(30), rel=1e-6)


def test_a_long_chain_that_starts_empty():
    model = epic.loads(
        "axis k = 0..39; compartments { X[k] = if(j == 0, 1, 0) for j in k }; flows { X[j] -> "
        "X[j + 1] at 1 for j in k }"
    )
    poisson = [math.exp(-20) * 20**k / math.factorial(k) for k in range(39)]
    np.testing.assert_allclose(model.simulate([20])["X"][0, :39], poisson, rtol=1e-6)


def test_an_outflow_that_outlasts_its_source():
    with pytest.warns(epic.EpicWarning, match="`S` turns negative at t ≈ 100"):
        quiet("compartments { S = 1000, V }; flows { S -> V = 10 }").simulate([0, 70, 200])


def test_a_fractional_power_of_a_state_that_reaches_zero():
    model = epic.loads(
        "compartments { S = 99, I = 1, R }; flows { S -> I = 0.001*S^0.9*I^0.7; I -> R at 0.001 }"
    )
    assert model.simulate([1000])["I"][0] == pytest.approx(43.0584, abs=1e-4)


def test_a_large_total_is_kept():
    states = epic.loads(SIR).simulate(np.arange(400), {"S": 1.4e9 - 1, "I": 1}).states
    np.testing.assert_allclose(states.sum(axis=1), 1.4e9, rtol=1e-12)


def test_a_stiff_model_switches_to_an_implicit_method():
    model = epic.load("host_vector")
    with pytest.warns(epic.EpicWarning, match="stiff"):
        found = model.simulate([200 * 365.25], {"b": 1 / 25567.5, "c": 24, "bm": 50})
    leaving = 0.14 + 1 / 25567.5
    assert found.method == "kvaerno5"
    assert found["I"][0] == pytest.approx(
        (0.3 * 50 - 24 * leaving) / (50 * (0.3 + leaving)), rel=1e-7
    )


@pytest.mark.parametrize("name", ["sveir", "age_measles"])
def test_a_model_survives_pickling(name):
    model = epic.load(name)
    rate = model.rhs(0.0, model.initial_state())
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.rhs(0.0, copy.initial_state()), rate)
    assert (copy.with_values({"I": 7}).simulate([0, 1])["I"][0] == 7).all()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*W020")
        r0, wanted = (m.with_values({"I": 0}).sensitivity("R0").value for m in (copy, model))
    assert r0 == wanted > 0


def test_a_blow_up_is_an_error_and_leaves_no_file(tmp_path):
    (tmp_path / "x.epi").write_text("compartments { X = 1 }; equations { X' = X^2 }")
    outcome = run("simulate", tmp_path / "x.epi", "--until", 2, "-o", tmp_path / "x.csv")
    assert (outcome.status, outcome.out) == (1, "")
    assert "`X` grows without bound at t ≈ 1" in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["x.epi"]


def test_incidence_is_not_the_change_in_i():
    found = epic.loads(SIR).simulate([40, 41, 300, 400, 401], show=["incidence(infection)"])
    assert found["incidence(infection)"][:2] == pytest.approx(
        [990 - found["S"][0], 6.116409], rel=1e-7
    )
    assert found["cumulative(infection)"][1] == pytest.approx(990 - found["S"][1])
    assert found["incidence(infection)"][4] == pytest.approx(
        found["infection"][3:].mean(), rel=1e-3, abs=0
    )


def test_rt_is_r0_times_the_susceptible_share():
    found = epic.loads(SIR.replace("b*S", "b*exp(-cumulative(infection)/500 - t/90)*S")).simulate(
        [0, 20, 50], show=["Rt"]
    )
    np.testing.assert_allclose(
        found["Rt"], found["3*exp(-cumulative(infection)/500 - t/90)*S/N"], rtol=1e-12
    )
    assert quiet(SIR + "let Rt = 7").simulate([1])["Rt"][0] == 7


@pytest.mark.parametrize(
    ("strength", "values"), [(0.04, [1.8687e-4] * 2), (0.2, [3.097567e-5, 2.252586e-4])]
)
def test_seasonal_measles(strength, values):
    found = epic.load("seasonal_measles").simulate([299, 300], {"b1": strength})["I"]
    assert sorted(found) == pytest.approx(values, rel=3e-5)


@pytest.mark.parametrize(
    ("times", "values", "words"),
    [
        ([2, 1], {}, "increasing"),
        ([-1, 1], {}, "before the start"),
        ([], {}, "list of numbers"),
        ([1], {"b": -1}, "outside"),
        ([1], {"b": float("nan")}, "finite"),
        ([1], {"b": "x"}, "not a number"),
        ([1], {"c": 1}, "not declared"),
        ([1], {"b": [1, 2]}, "ensemble"),
    ],
)
def test_bad_requests(times, values, words):
    with pytest.raises(epic.EpicError, match=words):
        epic.loads(SIR).simulate(times, values)


def test_derived_values_follow_and_stay_in_range():
    model = epic.loads(
        "compartments { S = N - I, I = 1 }; parameters { N = 10, g = 1, b = 2*g }; flows { S -> "
        "I = b*S*I/N; I -> S at g }"
    )
    assert dict(model.parameters) == {"N": 10, "g": 1}
    assert list(model.simulate([0], {"I": 3}).states[0]) == [7, 3]
    assert list(model.with_values({"S": 4, "N": 20}).initial_state()) == [4, 1]
    with pytest.raises(epic.EpicError, match="`S` is -1"):
        model.simulate([1], {"I": 11})
