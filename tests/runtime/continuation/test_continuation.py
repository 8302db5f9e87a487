"""Branches and special points against closed forms."""

import warnings

import numpy as np
import pytest
from scipy import optimize
from support import SIR, quiet

import epic

EXACT = {"rel": 1e-9, "abs": 1e-12}
# With an incidence in I², infection cannot invade, so no branch meets the disease-free one.
SQUARED = """
compartments { S = 1, I = 1 }
parameters { A = 5, m = 3 }
flows { -> S = A; S -> at 1; S -> I = S*I^2; I -> at m }
infected I
"""
SIRS = SIR + "parameters { w = 0.05 }; flows { R -> S at w }"


def places(result, kind):
    return [point.parameter for point in result.points if point.kind == kind]


def stretches(result):
    """Each branch's kind, stability and extent."""
    return {
        (b.kind, b.stable, round(b.parameter.min(), 6), round(b.parameter.max(), 6))
        for b in result.branches
    }


def test_the_thresholds_of_the_sveir_paper():
    model, k1, k2 = epic.load("sveir"), 0.35, 0.25
    (alpha,), (theta,) = (
        model.bifurcate("α", 0.1, 0.5).points,
        model.bifurcate("θ", 0.1, 0.3).points,
    )
    assert alpha.parameter == pytest.approx(k1 * k2 * 0.15 / (0.08 * 0.9), **EXACT)
    assert theta.parameter == pytest.approx((0.032 - k1 * k2 * 0.05) / (k1 * k2 + 0.032), **EXACT)
    assert {(p.kind, p.direction) for p in (alpha, theta)} == {("transcritical", "forward")}


def test_a_backward_bifurcation_and_its_fold():
    result = epic.load("leaky_vaccine").bifurcate("beta", 1, 8)
    fold, threshold = result.points
    assert (fold.kind, threshold.direction) == ("fold", "backward")
    assert [fold.parameter, fold.state["I"]] == pytest.approx([3.30666461, 0.28679422], abs=1e-8)
    assert threshold.parameter == pytest.approx(5.555, **EXACT)
    assert stretches(result) == {
        ("disease-free", True, 1, 5.555),
        ("disease-free", False, 5.555, 8),
        ("endemic", False, 3.306665, 5.555),
        ("endemic", True, 3.306665, 8),
    }


def test_a_fold_whose_threshold_lies_outside_the_range():
    result = epic.load("leaky_vaccine").bifurcate("beta", 2, 3.31)
    assert [(p.kind, round(p.parameter, 8)) for p in result.points] == [("fold", 3.30666461)]


def test_both_hopf_points_of_three_immune_stages():
    model = epic.load("waning_stages")
    found = places(model.bifurcate("b", 0.5, 1000), "hopf")
    assert found == pytest.approx([1.02607042, 1.13164137], abs=1e-8)
    assert not places(model.with_values({"k": 0.015}).bifurcate("b", 0.5, 1000), "hopf")


def test_two_hopf_points_within_one_step():
    def growth(b, k):
        a = (b - 1) / (1 + 3 / k)
        return np.linalg.eigvals([[-a] * 4, [1, -k, 0, 0], [0, k, -k, 0], [0, 0, k, -k]]).real.max()

    def top(k):
        return optimize.minimize_scalar(lambda b: -growth(b, k), bounds=(1.02, 1.5))

    k = optimize.brentq(lambda k: top(k).fun, 0.003, 0.015) * (1 - 1e-5)
    expected = [optimize.brentq(growth, top(k).x, end, k, xtol=1e-14) for end in (1.02, 1.5)]
    result = epic.load("waning_stages").with_values({"k": k}).bifurcate("b", 0.5, 5)
    assert expected[1] - expected[0] < 2e-3
    assert places(result, "hopf") == pytest.approx(expected, abs=1e-8)


def test_a_hopf_point_is_told_from_a_neutral_saddle():
    """The trace vanishes at I² = m − 1, where the determinant is m(m − 2)."""
    result = quiet(SQUARED).bifurcate("A", 1, 10)
    assert [point.kind for point in result.points] == ["fold", "hopf"]
    assert [p.parameter for p in result.points] == pytest.approx([6, 9 / np.sqrt(2)], **EXACT)
    assert result.points[1].period == pytest.approx(2 * np.pi / np.sqrt(3))
    saddle = quiet(SQUARED).with_values({"m": 1.5}).bifurcate("A", 1, 10)
    assert [(p.kind, round(p.parameter, 9)) for p in saddle.points] == [("fold", 3)]


def test_a_closed_loop_of_equilibria():
    model = quiet("""
        compartments { S = 1, I = 1 }
        parameters { d = 0.1 }
        flows { -> S = d; S, I -> at d; S -> I = S*I^2; I -> at 0.05 }
        infected I""")
    folds = places(model.bifurcate("d", 0.001, 0.3), "fold")
    assert folds == pytest.approx(sorted(np.roots([4, 0.4 - 1, 0.01])), **EXACT)


@pytest.mark.parametrize(
    "rates",
    [
        "flows { -> X = 5; X -> at 1; X -> I = X*I^2; I -> at 2.49 + (m - 4.5)^2 }; infected I",
        "equations { X' = (1 - X)*((X - 3)^2 + (m - 4.5)^2 - 0.01); I' = 1 - I }",
    ],
    ids=["alone", "beside another branch"],
)
def test_a_small_loop_between_the_sampled_values(rates):
    model = quiet("compartments { X = 1, I = 1 }; parameters { m = 3 }\n" + rates)
    assert places(model.bifurcate("m", 0.1, 10), "fold") == pytest.approx([4.4, 4.6], **EXACT)


def test_each_strain_alone_and_both_together():
    result = epic.load("two_strains").bifurcate("b1", 0.1, 3)
    assert places(result, "transcritical") == pytest.approx([1, 1.4], **EXACT)
    (alone,) = [b for b in result.branches if b.absent == ("I1",)]
    assert alone.stable is False and alone.state["I2"] == pytest.approx(2 / 3)
    (both,) = [b for b in result.branches if not b.absent]
    assert both.stable and both.parameter.max() == pytest.approx(1.4, **EXACT)


def test_a_closed_population_keeps_its_total():
    size = 1.4e9
    result = quiet(SIRS).with_values({"S": size - 10}).bifurcate("b", 0.01, 1)
    assert [p.parameter for p in result.points] == pytest.approx([0.1], **EXACT)
    (endemic,) = [b for b in result.branches if b.kind == "endemic"]
    assert endemic.stable
    assert endemic.state["I"] / size == pytest.approx((1 - 0.1 / endemic.parameter) / 3, abs=1e-10)


def test_hosts_that_live_70_years_and_vectors_that_live_an_hour():
    model = quiet("""
        compartments { S = 1e6, I, R, M = 1e7, V }
        parameters { a = 1, mu = 1/25550 }
        let N = S + I + R
        flows {
          -> S = mu*N; S, I, R -> at mu; S -> I = a*S*V/N; I -> R at 0.1
          -> M = 24*(M + V); M, V -> at 24; M -> V = a*M*I/N
        }""")
    result = model.bifurcate("a", 0.01, 10)
    assert ("endemic", True, round(np.sqrt(2.4 * (0.1 + 1 / 25550)), 6), 10) in stretches(result)


def test_the_total_itself_can_be_varied():
    model = quiet("compartments { S = 9, I = 1 }; flows { S -> I = 0.01*S*I; I -> S at 0.5 }")
    assert places(model.bifurcate("S", 1, 100), "transcritical") == pytest.approx([49], **EXACT)


@pytest.mark.parametrize("spec", [SIR, SIR.replace("S + I + R", "1000")])
def test_an_outbreak_has_a_threshold_but_no_endemic_branch(spec):
    with pytest.warns(epic.EpicWarning, match="W039"):
        result = quiet(spec).bifurcate("b", 0.01, 1)
    assert stretches(result) == {("disease-free", True, 0.01, 0.1), ("disease-free", False, 0.1, 1)}


def test_an_empty_stratum_and_a_count_of_deaths_change_nothing():
    model = quiet("""
        axis place = [here, nowhere]
        compartments { S[place] = [99, 0], I[place] = [1, 0], D }
        parameters { b = 1 }
        flows { S -> I = b*S*I/(S + I); I -> S at 0.5; -> D = 0.1*sum(I) }""")
    result = model.bifurcate("b", 0.1, 1)
    assert stretches(result) == {
        ("disease-free", True, 0.1, 0.5),
        ("disease-free", False, 0.5, 1),
        ("endemic", True, 0.5, 1),
    }
    assert result.to_dict()["points"][0]["state"]["D"] is None


def test_a_fold_at_the_corner_of_limited_treatment():
    """Up to I = 0.1 there is no equilibrium for b < 2; past it, b(1 − I)I = I/2 + 0.15."""
    model = quiet("""
        compartments { S = 0.9, I = 0.1 }
        parameters { b = 1 }
        flows { S -> I = b*S*I; I -> S = 0.5*I + 1.5*min(I, 0.1) }""")
    smooth = optimize.brentq(lambda b: (b - 0.5) ** 2 - 0.6 * b, 1, 2, xtol=1e-14)
    with warnings.catch_warnings():
        warnings.simplefilter("error", epic.EpicWarning)
        result = model.bifurcate("b", 0.5, 3)
    assert places(result, "fold") == pytest.approx([smooth, 2 / 0.9], abs=1e-8)


def test_imported_cases_leave_one_branch_and_no_threshold():
    result = quiet(SIRS + "; flows { S -> I at 1e-6 }").bifurcate("b", 0.01, 1)
    assert not result.points and stretches(result) == {("equilibrium", True, 0.01, 1)}


def test_a_fractional_power_makes_the_disease_free_state_unstable():
    model = quiet("""
        compartments { S = 0.9, I = 0.1 }
        parameters { b = 1 }
        flows { S -> I = b*S*I^0.7; I -> S at 1 }""")
    result = model.bifurcate("b", 0.1, 2)
    assert stretches(result) == {("disease-free", False, 0.1, 2), ("endemic", True, 0.1, 2)}


def test_an_extinct_population_that_would_grow_back_is_unstable():
    result = quiet("""
        compartments { S = 900, I = 10 }
        parameters { b = 0.3 }
        flows { -> S = 0.05*S*(1 - (S + I)/1000); S -> I = b*S*I/(S + I); I -> at 0.1 }
        """).bifurcate("b", 0.05, 0.5)
    assert [point.parameter for point in result.points] == pytest.approx([0.1], **EXACT)
    assert {b.stable for b in result.branches if not b.state["S"].any()} == {False}
    assert ("endemic", True, 0.1, 0.15) in stretches(result)


def test_a_fractional_power_behind_a_latent_stage_is_not_called_stable():
    model = quiet("""
        compartments { S = 900, E, I = 10 }
        parameters { b = 0.3 }
        flows { -> S = 10; S -> E = b*S*I^0.7/1000; E -> I at 0.2; all -> at 0.1 }""")
    with pytest.warns(epic.EpicWarning, match="no slope"):
        result = model.bifurcate("b", 0.05, 0.5)
    assert {b.stable for b in result.branches if b.kind == "disease-free"} == {None}


def test_a_fold_with_two_zero_eigenvalues_is_no_hopf_point():
    result = quiet("""
        compartments { S = 900, I = 10 }
        parameters { b = 0.3 }
        flows { -> S = 10; S -> I = b*S*I^1.1/1000; I -> at 0.1; all -> at 0.01 }
        """).bifurcate("b", 0.05, 0.5)
    assert [point.kind for point in result.points] == ["fold"]
    assert places(result, "fold") == pytest.approx([0.121 / (1000 / 121) ** 0.1], **EXACT)


def test_a_pitchfork_is_flagged_and_has_no_fold():
    model = quiet("""
        compartments { X = 0.1 in -inf..inf }
        parameters { r = 1 in -inf..inf }
        equations { X' = r*X - X^3 }""")
    with pytest.warns(epic.EpicWarning, match="pitchfork"):
        (point,) = model.bifurcate("r", -1, 1).points
    assert point.parameter == pytest.approx(0, abs=1e-12)


def test_the_stability_of_a_centre_is_undecided():
    model = quiet("""
        compartments { S = 9, I = 1 }
        parameters { r = 0.1 }
        flows { -> S = r*S; S -> I = 0.1*S*I; I -> at 0.6 }""")
    with pytest.warns(epic.EpicWarning, match="W038"):
        result = model.bifurcate("r", 0.05, 1.5)
    assert not result.points and ("endemic", None, 0.05, 1.5) in stretches(result)


def test_a_threshold_on_the_end_of_the_range():
    assert places(quiet(SIRS).bifurcate("b", 0.1, 1), "transcritical") == [0.1]


def test_a_seasonal_model_is_refused_until_its_amplitude_is_zero():
    model = quiet(SIRS.replace("b*S", "b*(1 + a*cos(t))*S") + "; parameters { a = 0.1 in 0..1 }")
    with pytest.raises(epic.EpicError, match="E120"):
        model.bifurcate("b", 0.01, 1)
    assert len(model.with_values({"a": 0}).bifurcate("b", 0.01, 1).points) == 1
