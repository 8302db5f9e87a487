"""The log-likelihood and its gradient, against scipy and closed forms."""

import numpy as np
import pytest
from scipy import stats
from support import quiet

import epic
from epic.runtime.fitting.dataset import read_dataset
from epic.runtime.fitting.families import FAMILIES
from epic.runtime.fitting.likelihood import Likelihood
from epic.runtime.fitting.priors import Prior
from epic.runtime.fitting.ridges import find_ridges
from epic.runtime.fitting.scoring import observed_model
from epic.runtime.fitting.threshold import Threshold
from epic.runtime.fitting.unknowns import unknowns_of
from epic.runtime.r0_numbers import r0_value

DECAY = """
time 0..10 day
compartments { A = start, B }
parameters { start = 100, r: 1/week = 2.1, k = 4, share = 0.4 in 0..1, shift = -2 in -inf..inf }
flows { move: A -> B at r }
observe {
  left ~ poisson(A)
  moved ~ negbin(share*incidence(move), k)
  total ~ normal(cumulative(move) + shift, k)
  size ~ lognormal(A, share)
  tested ~ binomial(20, B/start)
}
"""
NAMES = ["start", "r", "k", "share", "shift"]
DATA = {
    "day": [0, 1, 2.5, 3, 6],
    "left": [98, 70, None, 45, 12],
    "moved": [5, 11, None, 0, 9],
    "total": [-1.5, 22, 50, 60.5, 80],
    "size": [110, 60, 50, 30, 20],
    "tested": [0, 6, 9, 13, 20],
}


def likelihood_of(data):
    spec = quiet(DECAY)._spec
    model = observed_model(spec.ir)
    unknowns = unknowns_of(model, [spec.input(name) for name in NAMES])
    return Likelihood(model, read_dataset(model, data, None), unknowns)


def by_scipy(values):
    start, r, k, share, shift = values
    seen = {name: np.array(column, float) for name, column in DATA.items()}
    left = start * np.exp(-r / 7 * seen["day"])
    # The first count is left out, and the one after the empty cell covers half a day.
    moved = -share * np.diff(left)
    terms = [
        stats.poisson.logpmf(seen["left"], left),
        stats.nbinom.logpmf(seen["moved"][1:], k, k / (k + moved)),
        stats.norm.logpdf(seen["total"], start - left + shift, k),
        stats.lognorm.logpdf(seen["size"], share, scale=left),
        stats.binom.logpmf(seen["tested"], 20, 1 - left / start),
    ]
    return sum(map(np.nansum, terms))


def test_every_family_and_its_gradient_match_scipy():
    likelihood = likelihood_of(DATA)
    unknowns = likelihood.unknowns
    z = unknowns.start() + 0.1
    point = likelihood(z)
    assert -point.loss == pytest.approx(by_scipy(unknowns.values(z)), rel=1e-8)
    differences = [
        (by_scipy(unknowns.values(z + h)) - by_scipy(unknowns.values(z - h))) / 2e-5
        for h in 1e-5 * np.eye(len(z))
    ]
    assert -point.gradient == pytest.approx(differences, rel=1e-6)
    assert [warning.code for warning in likelihood.data.warnings] == ["W055"]


def test_a_count_of_zero_with_a_mean_of_zero_has_a_finite_likelihood_and_gradient():
    empty = [None] * 4
    data = DATA | {"left": [0] * 5, "moved": [0] * 5, "size": [1, *empty], "tested": [0, *empty]}
    likelihood = likelihood_of(data)
    likelihood.data.values[2:] = np.nan
    value, gradient = likelihood.with_gradient(np.array([0.0, 2.1, 4, 0.4, 0]))
    left = np.exp(-0.3 * np.array(DATA["day"]))
    assert value == 0
    assert gradient == pytest.approx([-left.sum() - 0.4 * (1 - left[-1]), 0, 0, 0, 0], rel=1e-7)


@pytest.mark.parametrize("k", [0.01, 999.0, 1001.0, 1e5])
def test_negbin_is_accurate_on_both_sides_of_its_series(k):
    counts = np.array([0.0, 1, 40, 5000])
    found = FAMILIES["negbin"].log_density(counts, 30.0, k)
    assert found == pytest.approx(stats.nbinom.logpmf(counts, k, k / (k + 30)), rel=1e-9)


def test_negbin_tends_to_poisson():
    found = FAMILIES["negbin"].log_density(np.array([0.0, 40]), 30.0, 1e15)
    assert found == pytest.approx(stats.poisson.logpmf([0, 40], 30), rel=1e-11)


def test_the_map_onto_each_kind_of_range_has_the_right_inverse_and_slopes():
    spec = quiet(DECAY.replace("k = 4", "k = 4 in -inf..9"))._spec
    unknowns = unknowns_of(spec.ir, [spec.input(name) for name in NAMES])
    assert unknowns.values(unknowns.start()) == pytest.approx([100, 2.1, 4, 0.4, -2])
    z, h = np.full(5, 0.7), 1e-6
    slopes = (unknowns.values(z + h) - unknowns.values(z - h)) / (2 * h)
    bends = np.log(unknowns.slopes(z + h) / unknowns.slopes(z - h)) / (2 * h)
    assert unknowns.slopes(z) == pytest.approx(slopes)
    assert unknowns.bends(z) == pytest.approx(bends)


@pytest.mark.parametrize(
    ("written", "law"),
    [
        ("normal(1, 2)", stats.norm(1, 2)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=np.e)),
        ("gamma(3, 2)", stats.gamma(3, scale=0.5)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("uniform(0, 2)", stats.uniform(0, 2)),
    ],
)
def test_priors_match_scipy(written, law):
    model = quiet(f"compartments {{ X }}; parameters {{ k ~ {written} }}; flows {{ X -> at k }}")
    prior = Prior.of(model._spec.ir.parameters[0].prior)
    x = np.array([0.2, 0.7])
    assert np.diff(prior.log_density(x)) == pytest.approx(np.diff(law.logpdf(x)))
    assert stats.kstest(prior.draw(np.random.default_rng(0), 500), law.cdf).pvalue > 0.01
    assert prior.support == law.support()


@pytest.mark.parametrize(
    ("partner", "text"),
    [
        (lambda a: 6 / a, "a*b"),
        (lambda a: a + 0.3, "b - a"),
        (lambda a: 7 * a + 2, "0.142857*b - a"),
        (lambda a: 3 * np.sqrt(a), "a/b^2"),
    ],
)
def test_the_determined_combination_is_named(partner, text):
    a = np.geomspace(0.01, 50, 12)
    path = np.column_stack([a, partner(a), 1 + 0.01 * np.sin(a)])
    (ridge,) = find_ridges(["a", "b", "c"], path[5], [path, path, path[:0]])
    assert ridge.members == (0, 1)
    assert [combination.text for combination in ridge.combinations] == [text]


@pytest.mark.parametrize(("name", "parameter"), [("malaria", "L"), ("boarding_school", "β")])
def test_the_quick_r0_matches_the_full_one_at_other_values(name, parameter):
    spec = epic.load(name)._spec
    unknowns = unknowns_of(spec.ir, [spec.input(parameter)])
    threshold = Threshold(spec.ir, unknowns, unknowns.given)
    for factor in (0.1, 30):
        values = factor * unknowns.given
        expected = r0_value(spec.with_values({parameter: values[0]}).ir)
        assert threshold(values) == pytest.approx(expected, rel=1e-8)
