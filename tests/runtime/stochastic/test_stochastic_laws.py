"""Stochastic runs against distributions that are known exactly."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats
from support import SIR, quiet

# The seeds are fixed, so these do not come and go; a wrong law gives far smaller values.
UNLIKELY = 1e-3
SIGMAS = 4


def assert_law(sample, pmf):
    """A chi-squared test of whole numbers against the chances of 0, 1, 2, …"""
    expected = np.asarray(pmf) * len(sample)
    seen = np.bincount(sample.astype(int), minlength=len(expected))[: len(expected)]
    common = expected >= 5
    seen = np.append(seen[common], len(sample) - seen[common].sum())
    expected = np.append(expected[common], max(len(sample) - expected[common].sum(), 1e-9))
    assert stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1) > UNLIKELY


def assert_moments(sample, mean, variance):
    assert abs(sample.mean() - mean) < SIGMAS * np.sqrt(variance / len(sample))
    assert abs(sample.var() / variance - 1) < SIGMAS * np.sqrt(2 / len(sample))


def test_dimerisation_follows_its_master_equation():
    model = quiet("""
        compartments { P = 20, P2 }
        flows { 2*P -> P2 = 0.02*P*(P - 1)/2; P2 -> 2*P = 0.1*P2 }""")
    dimers = np.arange(11)
    up, down = 0.01 * (20 - 2 * dimers) * (19 - 2 * dimers), 0.1 * dimers
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    runs = model.simulate_stochastic([0, 3], runs=20_000)
    assert_law(runs["P2"][:, 1], linalg.expm(3 * generator)[0])
    assert (runs["P + 2*P2"] == 20).all()


def test_rates_that_vary_in_time_give_poisson_counts(tmp_path):
    (tmp_path / "r.csv").write_text("t,r\n0,0\n3,0\n3.001,2000\n3.002,0\n10,1\n")
    rates = {
        "1 + cos(2*pi*t/3)": 10 + 3 / (2 * np.pi) * np.sin(20 * np.pi / 3),
        "if(t >= 4.2 and t < 4.200001, 3e6, 0)": 3,
        "1e4*exp(-((t - 7)/1e-4)^2)": np.sqrt(np.pi),
        "if(mod(t, 2) < 0.5, t, 0)": 10.625,
        "if(t > 6, sqrt(t - 6), 0)": 16 / 3,
        "max(sin(t), 0)/(1 + t)": sum(
            integrate.quad(lambda t: np.sin(t) / (1 + t), a, a + np.pi)[0] for a in (0, 2 * np.pi)
        ),
        'interpolate("r.csv", "r")': 2 + 6.998 / 2,
        'steps("r.csv", "r")': 2,
    }
    names = [f"X{k}" for k in range(len(rates))]
    flows = "\n".join(f"-> {name} = {rate}" for name, rate in zip(names, rates, strict=True))
    model = quiet(f"compartments {{ {', '.join(names)} }}\nflows {{ {flows} }}", folder=tmp_path)
    runs = model.simulate_stochastic([0, 10], runs=3000)
    for name, mean in zip(names, rates.values(), strict=True):
        assert_law(runs[name][:, 1], stats.poisson.pmf(np.arange(60), mean))


def test_strata_with_ageing_are_multinomial():
    model = quiet("""
        axis age = 1..30
        compartments { X[age] }
        flows { ageing: X[a] -> X[a + 1] at 1 for a in age }""")
    runs = model.simulate_stochastic([0, 5, 60], {"X[1]": 50}, runs=400)
    ages = np.repeat(np.arange(30), runs["X"][:, 1].sum(axis=0).astype(int))
    assert_law(ages, stats.poisson.pmf(np.arange(30), 5))
    assert (runs["sum(X)"] == 50).all()


def test_the_chance_of_early_extinction_is_that_of_a_branching_process():
    runs = quiet(SIR).simulate_stochastic([0, 50, 1000], {"S": 2000, "I": 2}, runs=3000)
    found = runs.extinction
    assert found.early.low < (1 / 3) ** 2 < found.early.high
    assert found.by_time == (0, (runs["I"][:, 1] == 0).mean(), 1)
    interval = stats.binomtest(found.early.count, 3000).proportion_ci()
    assert (found.early.low, found.early.high) == pytest.approx(interval)


def test_a_major_outbreak_in_a_core_group_is_not_passed_off_as_early_extinction():
    model = quiet("""
        compartments { S = 1000, Others = 1e5, I = 1 }
        flows { S -> I = 0.003*S*I; Others -> I = 1e-9*Others*I; I -> at 1 }""")
    runs = model.simulate_stochastic([0, 100], runs=1000)
    assert runs.extinction.very_early.low < 1 / 3 < runs.extinction.very_early.high
    assert "depends on that limit" in " ".join(str(runs).split())
    assert "longer span" in " ".join(str(model.simulate_stochastic([0, 1], runs=1000)).split())


def test_imports_that_are_set_to_zero_leave_a_chance_of_extinction():
    model = quiet(SIR + "parameters { m = 1 in 0..inf }; flows { -> I = m }")
    assert model.simulate_stochastic([0, 1]).extinction is None
    early = model.simulate_stochastic([0, 1000], {"m": 0, "I": 1}, runs=1000).extinction.early
    assert early.low < 1 / 3 < early.high


def test_a_birth_and_death_process_dies_out_as_kendall_found():
    model = quiet("compartments { X = 1 }; flows { X -> 2*X = 2*X; X -> at 1 }")
    found = model.simulate_stochastic([0, 2], runs=5000).extinction
    assert found.low < (np.exp(2) - 1) / (2 * np.exp(2) - 1) < found.high


def test_a_concentration_jumps_by_one_over_its_volume():
    model = quiet("compartments { X = 0.5 }; parameters { V = 2 }; flows { -> (1/V)*X = 3 }")
    arrivals = model.simulate_stochastic([0, 1], runs=2000)["V*X - 1"][:, 1]
    assert_law(arrivals, stats.poisson.pmf(np.arange(20), 3))


def test_events_are_rounded_without_bias_and_keep_the_total():
    model = quiet("""
        compartments { S = 7, A, B, X = 5, Y }
        events {
          at 1 { S -> A = 0.3*S; S -> B = 0.7*S }
          every 2 { X = 0.5*X; Y = Y + 0.5*X }
        }""")
    runs = model.simulate_stochastic([0, 1, 2], runs=5000)
    assert (runs["A + B"][:, 1] == 7).all() and (runs["X + Y"] == 5).all()
    assert_law(runs["A"][:, 1], [0, 0, 0.9, 0.1])
    assert_law(runs["X"][:, 2], [0, 0, 0.5, 0.5])


@pytest.mark.parametrize("method", ["exact", "leap"])
def test_when_events_fire_at_the_very_jump_or_time(method):
    model = quiet("""
        compartments { X, Y, Z }
        parameters { a = 1000 in 0..inf, b = 2 in 0..inf }
        flows { -> X = a; -> Y = b }
        events {
          when X >= 3000 { a = 0 }
          when sin(t) > 0.999999 { b = 0; Z = Z + 1 }
        }""")
    runs = model.simulate_stochastic([0, 10], method=method, runs=500)
    assert (runs["X"][:, 1] == 3000).all() and (runs["Z"][:, 1] == 2).all()
    assert (runs["a"] == [1000, 0]).all()
    assert_law(runs["Y"][:, 1], stats.poisson.pmf(np.arange(20), 2 * np.arcsin(0.999999)))


@pytest.mark.parametrize("size", [30, 1e4, 1e9])
def test_leaps_keep_the_mean_and_variance_of_immigration_and_death(size):
    model = quiet("compartments { X }\nparameters { a = 1 }\nflows { -> X = a; X -> at 1 }")
    runs = model.simulate_stochastic([0, 10], {"a": size, "X": size}, method="leap", runs=2000)
    assert_moments(runs["X"][:, 1], size, size)


def test_leaps_agree_with_exact_runs_and_never_go_negative():
    model, times = quiet(SIR).with_values({"S": 20_000, "I": 20}), [0, 30, 60, 400]
    exact, leap = (model.simulate_stochastic(times, method=m, runs=1000) for m in ("exact", "leap"))
    assert leap.states.min() == 0 and (leap.states.sum(axis=2) == 20_020).all()
    for row in (1, 2, 3):
        assert stats.ks_2samp(exact["R"][:, row], leap["R"][:, row]).pvalue > UNLIKELY


def test_in_a_leap_the_first_arrival_acts_at_once():
    model = quiet("""
        compartments { Busy = 1e9, X, Y }
        flows { Busy -> at 1e-3; -> X = 0.01; -> Y = 100*X }""")
    runs = model.simulate_stochastic([0, 10], method="leap", runs=4000)
    mean, variance = 100 * 0.01 * 10**2 / 2, 100**2 * 0.01 * 10**3 / 3
    assert abs(runs["Y"][:, 1].mean() - mean) < SIGMAS * np.sqrt(variance / 4000)


def test_a_leap_does_not_pass_over_a_pulse():
    model = quiet("""
        compartments { S = 1e6, V }
        flows { S -> V at if(t >= 100 and t < 101, 0.5, 0) }""")
    share = 1 - np.exp(-0.5)
    vaccinated = model.simulate_stochastic([0, 365], method="leap", runs=50)["V"][:, 1]
    assert vaccinated.mean() == pytest.approx(1e6 * share, rel=1e-3)
