"""`epic fit` and `model.fit`."""

import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import quiet, run

import epic
from epic.rewriting import rewritten

pytestmark = pytest.mark.filterwarnings("ignore::epic.EpicWarning")

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
DAYS = np.arange(1.0, 15)
SCHOOL = {"day": DAYS, "in_bed": IN_BED}
# Of A = start*exp(-r*t). All the fits of it share one compilation.
DECAY = """
compartments { A = start*c }
parameters { start = 50, r = 0.1, share = 0.5 in 0..1, c = 1, k = 5, idle = 1 }
flows { loss: A -> at r }
observe { %s }
"""
COUNTS = np.array([41, 30, 29, 19, 21, 11, 12, 6, 7, 7, 2, 4, 1, 2])


@cache
def decay(observation="y ~ poisson(share*A)"):
    return quiet(DECAY % observation)


@cache
def school():
    return epic.load("boarding_school")


def fault(model, data, estimate="r", **options):
    with pytest.raises(epic.EpicError) as caught:
        model.fit(data, estimate, **options)
    return caught.value.diagnostics[0]


def test_the_boarding_school_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = run("fit", "boarding_school", "boarding_school.csv", "--json", "-o", "fitted.epi")
    result = outcome.json
    assert (outcome.status, result["warnings"], result["time_column"]) == (0, [], "day")
    assert result["estimates"]["β"]["value"] == pytest.approx(1.68943, abs=1e-5)
    assert result["estimates"]["γ"]["value"] == pytest.approx(0.47612, abs=1e-5)
    assert result["log_likelihood"] == pytest.approx(-76.28908, abs=1e-5)
    assert result["aic"] == pytest.approx(4 + 2 * 76.28908, abs=1e-4)
    assert result["r0"]["value"] == pytest.approx(1.68943 / 0.47612, rel=1e-4)
    assert "too narrow" in result["notes"][-1]
    assert epic.load("fitted.epi").parameters["β"] == pytest.approx(1.68943, abs=1e-5)
    assert "# The name on the left" in (tmp_path / "fitted.epi").read_text(encoding="utf-8")


@pytest.mark.parametrize("factors", [(10, 10), (10, 0.1), (0.1, 10), (0.1, 0.1)])
def test_starts_that_are_ten_times_off(factors):
    fit = school().with_values({"β": 1.69 * factors[0], "γ": 0.476 * factors[1]}).fit(SCHOOL)
    assert (fit["beta"].value, fit["gamma"].value) == pytest.approx((1.68943, 0.47612), abs=1e-5)


def test_least_squares_is_a_normal_likelihood():
    text = school()._spec.ir.source.text.replace("poisson(I)", "normal(I, 1)")
    fit = epic.loads(text).fit(SCHOOL)
    assert (fit["β"].value, fit["γ"].value) == pytest.approx((1.66923, 0.44345), abs=1e-5)
    assert "too narrow" in fit.warnings[0]


def test_hessian_intervals_are_those_of_a_poisson_regression():
    fit = decay().fit({"t": DAYS, "y": COUNTS}, "start,r")
    start, r = fit["start"].value, fit["r"].value
    mean, design = 0.5 * start * np.exp(-r * DAYS), np.array([np.ones(14), -r * DAYS])
    assert design @ (COUNTS - mean) == pytest.approx([0, 0], abs=1e-4)
    errors = np.sqrt(np.diag(np.linalg.inv(design * mean @ design.T)))
    for found, error in zip(fit.estimates.values(), errors, strict=True):
        expected = found.value * np.exp(stats.norm.ppf([0.025, 0.975]) * error)
        assert (found.low, found.high) == pytest.approx(expected, rel=1e-5)
        assert found.method == "hessian"


def test_profile_intervals_match_a_closed_form():
    fit = decay().fit({"t": DAYS, "y": COUNTS}, "start,r", profile=True)

    def fall(r):
        shape = np.exp(-r * DAYS)
        best = stats.poisson.logpmf(COUNTS, shape * COUNTS.sum() / shape.sum()).sum()
        return 2 * (fit.log_likelihood - best) - stats.chi2.ppf(0.95, 1)

    ends = [optimize.brentq(fall, fit["r"].value, far) for far in (0.01, 1)]
    assert (fit["r"].low, fit["r"].high) == pytest.approx(ends, rel=1e-4)


@pytest.mark.parametrize("profile", [False, True])
def test_the_interval_of_r0_is_that_of_a_model_with_r0_as_a_parameter(profile):
    text = school()._spec.ir.source.text.replace(
        "β = 1.5 ~ uniform(0.1, 5)", "β = ratio*γ, ratio = 3"
    )
    direct = epic.loads(text).fit(SCHOOL, "ratio,γ", profile=profile)["ratio"]
    r0 = school().fit(SCHOOL, profile=profile).r0
    assert (r0.low, r0.high) == pytest.approx((direct.low, direct.high), rel=1e-4)


def test_early_growth_determines_only_the_difference_of_two_rates():
    model = school().with_values({"N": 1.4e9, "β": 0.5, "γ": 0.2, "I": 10})
    counts = np.random.default_rng(1).poisson(10 * np.exp(0.3 * DAYS)).astype(float)
    counts[12:] = np.nan
    fit = model.fit({"day": DAYS, "in_bed": counts})
    assert "cannot tell `β` and `γ` apart: only β - γ ≈" in fit.warnings[0]
    assert fit.to_dict()["determined"] == {"β - γ": pytest.approx(0.3, abs=0.02)}
    assert fit.r0.low == pytest.approx(1, abs=0.01)
    assert fit.r0.high is None


def test_a_product_gives_no_intervals_for_its_factors():
    fit = decay().fit({"t": DAYS, "y": COUNTS}, "start,c")
    product = COUNTS.sum() / (0.5 * np.exp(-0.1 * DAYS)).sum()
    assert fit.to_dict()["determined"] == {"start*c": pytest.approx(product, rel=1e-5)}
    assert [(e.low, e.high) for e in fit.estimates.values()] == [(None, None)] * 2


def test_an_estimate_on_a_bound_says_so():
    fit = decay().fit({"t": DAYS, "y": 2 * COUNTS}, "share,r")
    assert (fit["share"].value, fit["share"].high) == (1, 1)
    assert 0.9 < fit["share"].low < 1
    assert "`share` is on the upper bound" in fit.warnings[0]


def test_a_dispersion_without_a_limit_says_so():
    counts = np.round(25 * np.exp(-0.2 * DAYS))
    fit = decay("y ~ negbin(share*A, k)").fit({"t": DAYS, "y": counts}, "k,r")
    assert fit["k"].high is None
    assert "`k` has no upper bound" in fit.warnings[0]
    assert fit["r"].low < 0.2 < fit["r"].high


def test_a_likelihood_without_a_maximum_gives_no_intervals():
    fit = decay("y ~ normal(7, k*c)").fit({"t": DAYS, "y": [7] * 14}, "k,c")
    assert not fit.converged
    assert "did not converge" in fit.warnings[0]
    assert "NOT CONVERGED" in str(fit)
    assert fit.to_dict()["estimates"]["k"]["low"] is None


def test_a_second_fit_as_good_is_reported():
    fit = decay("y ~ normal((c - 2)^2 + A, 0.1)").fit(
        {"t": DAYS, "y": 1 + 50 * np.exp(-0.1 * DAYS)}, "c,start"
    )
    assert fit.log_likelihood == pytest.approx(14 * stats.norm.logpdf(0, 0, 0.1), abs=1e-5)
    assert "a second fit, with c = " in fit.warnings[0]


def test_array_elements_in_units_are_estimated_and_written_back(tmp_path):
    model = quiet("""
        time 0..14 day
        axis age = [child, "65+"]
        compartments { A[age] = [100, 200] }
        parameters { r[age]: 1/week = [1,  # a guess
                                       1] }
        flows { A -> at r }
        observe { young ~ normal(A[child], 1); "old ones" ~ normal(A["65+"], 1) }
    """)
    data = {"day": DAYS, "young": 100 * np.exp(-DAYS / 7), "old ones": 200 * np.exp(-0.5 * DAYS)}
    fit = model.fit(pd.DataFrame(data), ["r[65+]"])
    assert fit["r[65+]"].value == pytest.approx(3.5, rel=1e-6)
    fit.save_spec(tmp_path / "fitted.epi")
    assert "[1,  # a guess" in (tmp_path / "fitted.epi").read_text(encoding="utf-8")
    assert epic.load(tmp_path / "fitted.epi").parameters["r"] == pytest.approx([1, 3.5], rel=1e-6)


def test_a_missing_row_of_incidence_is_told_from_an_empty_cell():
    model, kept = decay("y ~ poisson(incidence(loss))"), DAYS != 5
    dropped = model.fit({"t": DAYS[kept], "y": COUNTS[kept]}, "start")
    empty = model.fit({"t": DAYS[:-1], "y": np.where(kept, COUNTS, np.nan)[:-1]}, "start")
    assert any("t = 6 is taken as the total since t = 4" in w for w in dropped.warnings)
    assert not any("taken as the total" in w for w in empty.warnings)
    assert dropped["start"].value == pytest.approx(COUNTS[kept].sum() / -np.expm1(-1.4), 1e-5)


def test_running_totals_are_said_to_narrow_the_intervals():
    fit = decay("y ~ poisson(cumulative(loss))").fit({"t": DAYS, "y": COUNTS.cumsum()}, "start")
    assert any("running total" in note for note in fit.to_dict()["notes"])


def test_a_forecast_has_the_band_of_its_distribution(tmp_path):
    fit = decay().fit({"t": DAYS, "y": np.round(5000 * np.exp(-0.2 * DAYS))}, "start,r")
    table = fit.predict(until=20)
    mean = 5000 * np.exp(-0.2 * np.arange(1, 21))
    assert table["fit"] == pytest.approx(mean, rel=2e-3)
    noise = np.diff(stats.poisson.ppf([[0.025], [0.975]], mean), axis=0)[0]
    assert (table["high"] - table["low"]) / noise == pytest.approx(1.1, abs=0.15)
    (panel,) = fit.plot(tmp_path / "fit.svg", until=20).axes
    assert [line.get_xdata()[-1] for line in panel.lines] == [14, 20, 14]


def test_the_posterior_under_flat_priors_agrees_with_maximum_likelihood(tmp_path):
    pytest.importorskip("numpyro")
    arguments = ("--bayes", "--samples", 500, "--draws", tmp_path / "draws.csv", "--json")
    result = run("fit", "boarding_school", "boarding_school.csv", *arguments).json
    best = school().fit(SCHOOL)
    for name, found in {**best.estimates, "R0": best.r0}.items():
        drawn = result["estimates"].get(name, result["r0"])
        ends = [drawn[key] for key in ("value", "low", "high")]
        room = 0.1 * (found.high - found.low)
        assert ends == pytest.approx([found.value, found.low, found.high], abs=room)
        assert drawn["r_hat"] < 1.01
    assert (result["divergences"], result["warnings"]) == (0, [])
    draws = pd.read_csv(tmp_path / "draws.csv")
    assert (list(draws), len(draws)) == (["chain", "draw", "β", "γ"], 2000)


def test_a_gamma_prior_gives_the_conjugate_posterior():
    pytest.importorskip("numpyro")
    model = quiet(DECAY.replace("c = 1", "c = 1 ~ gamma(3, 2)") % "y ~ poisson(c)")
    found = model.fit({"t": DAYS, "y": [0] * 13 + [1]}, bayes=True)["c"]
    levels = stats.gamma.cdf([found.low, found.value, found.high], 3 + 1, scale=1 / (2 + 14))
    assert levels[[0, 2]] == pytest.approx([0.025, 0.975], abs=0.012)
    assert levels[1] == pytest.approx(0.5, abs=0.04)


def test_a_missing_extra_gets_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "numpyro", None)
    assert 'pip install ".[bayes]"' in fault(school(), SCHOOL, None, bayes=True).hint


@pytest.mark.parametrize(
    ("data", "estimate", "code", "words"),
    [
        ({"t": [2, 1], "y": [1, -2]}, "r", "E069", "row 2: `-2` in column `y` is a negative count"),
        ({"t": [1, 2], "y": [1.5, 2]}, "r", "E069", "row 1: `1.5` in column `y` is not a whole"),
        ({"t": [-1, 2], "y": [1, 2]}, "r", "E151", "before the model starts"),
        ({"t": [1, 2], "y": [1, 2]}, None, "E152", "nothing to estimate"),
        ({"t": [1, 2], "y": [1, 2]}, "A", "E152", "is a compartment"),
        ({"t": [1, 2], "y": [1, 2]}, "idle", "E152", "neither the model nor an observation"),
        ({"t": [1, 2], "y": [1, 2]}, 3, "E073", "as text"),
    ],
)
def test_faults_name_their_cause(data, estimate, code, words):
    found = fault(decay(), data, estimate)
    assert found.code == code
    assert words in found.message


def test_data_that_the_model_cannot_produce_name_their_row():
    found = fault(decay().with_values({"c": 0}), {"t": DAYS, "y": COUNTS}, "r,start")
    assert "row 1: `41` in column `y` cannot come from poisson(0)" in found.message


def test_wrong_calls(tmp_path):
    assert "no `observe` block" in run("fit", "sir", "cases.csv").err
    for options in (
        ["--until", 20],
        ["--draws", "d.csv"],
        ["--bayes", "--profile"],
        ["-o", "x.csv"],
    ):
        assert run("fit", "boarding_school", "x.csv", *options).status == 2


def test_rewriting_keeps_the_text_and_finds_the_files(tmp_path):
    (tmp_path / "rate.csv").write_text("r\n0.2\n")
    (tmp_path / "out").mkdir()
    text = """# kept
compartments { S = N - I, I "ill" }
parameters { N: (person) in 1..inf "people", b = (1)/(3) ~ gamma(1, 2), r = csv("rate.csv") }
flows { S -> I = b*S*I/N; I -> at r }  # also kept
"""
    model = quiet(text, folder=tmp_path).with_values({"N": 1_400_000_001, "b": 2.5e-7, "I": 3})
    for old, new in {
        'I "ill"': 'I = 3 "ill"',
        "(person)": "(person) = 1400000001",
        "(1)/(3)": "2.5e-7",
        "rate.csv": "../rate.csv",
    }.items():
        text = text.replace(old, new)
    assert rewritten(model._spec, tmp_path / "out") == text


@pytest.mark.parametrize(
    ("file", "column", "time", "start"),
    [
        ("measles_niamey_2003_weekly.csv", "tot_cases", "absweek", 0),
        ("measles_hagelloch_1861_daily.csv", "rash", None, -1),
    ],
)
def test_measles_series_reach_the_optimum_of_another_solver(shared, file, column, time, start):
    from scipy.integrate import odeint

    model = epic.loads(f"""
        time {start}..220 day
        compartments {{ S = N - I, I = I0, R }}
        parameters {{ b = 0.2, N = 1000, I0 = 1, k = 2 }}
        flows {{ infection: S -> I = b*S*I/N; I -> R at 1/13 }}
        observe {{ {column} ~ negbin(incidence(infection), k) }}
    """)
    fit = model.fit(shared / "data" / file, "b,N,I0,k", time=time)
    table = pd.read_csv(shared / "data" / file)
    times = [start, *(7 * table[time] if time else table["day"])]

    def log_likelihood(b, n, seed, k):
        def rates(y, _):
            new = b * (n - seed - y[0]) * y[1] / n
            return new, new - y[1] / 13

        mean = np.diff(odeint(rates, [0, seed], times, rtol=1e-12, atol=1e-12)[:, 0])
        return stats.nbinom.logpmf(table[column], k, k / (k + mean)).sum()

    best = np.array([estimate.value for estimate in fit.estimates.values()])
    assert fit.log_likelihood == pytest.approx(log_likelihood(*best), abs=1e-4)
    for move in (*np.eye(4), *-np.eye(4)):
        assert log_likelihood(*best * (1 + 0.01 * move)) < fit.log_likelihood
