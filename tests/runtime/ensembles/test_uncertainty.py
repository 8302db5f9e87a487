"""Global sensitivity and bands against closed forms and other computations."""

import numpy as np
import pytest
from scipy import stats
from support import SIR, quiet, run

import epic
from epic.runtime.ensembles import indices

ISHIGAMI = "sin(x) + 7*sin(y)^2 + 0.1*z^4*sin(x)"


def with_parameters(text):
    return quiet(f"compartments {{ X = 1 }}; parameters {{ {text} }}; flows {{ X -> at 1 }}")


def test_sobol_on_the_ishigami_function():
    model = with_parameters(", ".join(f"{x} = 0 in -inf..inf ~ uniform(-pi, pi)" for x in "xyz"))
    found = model.global_sensitivity(ISHIGAMI, samples=8192)
    x, y, both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    exact = {"first_order": [x, y, 0], "total": [x + both, y, both]}
    for measure, parts in exact.items():
        for name, part in zip("xyz", np.array(parts) / (x + y + both), strict=True):
            low, high = found.intervals[measure][name]
            assert getattr(found, measure)[name] == pytest.approx(part, abs=0.01)
            assert low < part < high


def test_prcc_is_the_correlation_of_residual_ranks():
    random = np.random.default_rng(1)
    x = random.random((200, 3))
    y = np.exp(3 * x[:, 0]) - 9 * x[:, 1] + random.normal(size=200)
    found = indices.partial_rank_correlations(x, y)[0]
    ranks = stats.rankdata(np.column_stack([x, y]), axis=0)
    for k in range(3):
        rest = np.column_stack([np.ones(200), np.delete(ranks[:, :3], k, axis=1)])
        left = ranks[:, [k, 3]] - rest @ np.linalg.lstsq(rest, ranks[:, [k, 3]])[0]
        assert found.value[k] == pytest.approx(np.corrcoef(left.T)[0, 1])
        assert found.low[k] < found.value[k] < found.high[k]


def test_prcc_where_one_parameter_decides_all():
    model = with_parameters("a = 1 ~ gamma(2, 2), b = 1 ~ lognormal(0, 1)")
    assert model.global_sensitivity("-a^3", method="prcc").prcc == pytest.approx({"a": -1, "b": 0})


@pytest.mark.parametrize(
    ("of", "options", "message"),
    [
        ("2", {}, "in every run"),
        ("sqrt(a - 1)", {}, "too many to leave out"),
        ("X", {}, "varies in time"),
        ("a", {"spread": 0.1}, "no distributions"),
        ("a", {"method": "sobel"}, "sobol"),
        ("a", {"samples": 3}, "at least"),
    ],
)
def test_refusals(of, options, message):
    with pytest.raises(epic.EpicError, match=message):
        with_parameters("a = 1 ~ uniform(0, 2)").global_sensitivity(of, **options)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("~ normal(0.5, 1)", stats.truncnorm(-0.5, np.inf, 0.5, 1)),
        ("~ gamma(3, 4)", stats.gamma(3, scale=0.25)),
        ("~ lognormal(-1, 0.3)", stats.lognorm(0.3, scale=np.exp(-1))),
    ],
)
def test_bands_are_the_quantiles_of_a_monotone_curve(text, law):
    model = quiet(f"compartments {{ X = 1 }}; parameters {{ k = 1 {text} }}; flows {{ X -> at k }}")
    bands = model.simulate_samples([0, 1], samples=2048)
    exact = np.exp(-law.isf(bands.levels))
    np.testing.assert_allclose(bands["X"][:, 1], exact, rtol=0.02)


@pytest.mark.filterwarnings("ignore:.*too wide to rank")
def test_bands_of_an_odd_label_under_a_scenario():
    model = quiet("""
        axis place = ["North East", "65+"]
        compartments { X[place] = [1, 2] }
        parameters { k = 1 ~ uniform(1, 2) }
        flows { X -> at k }
        scenario fewer { X = [3, 4] }""").with_scenario("fewer")
    bands = model.simulate_samples([0, 1], samples=8)
    names = ["X[North East]", 'X["North East"]', "X[65+]", 'X[ "65+" ]']
    assert [bands[name][0, 0] for name in names] == [3, 3, 4, 4]
    for result in (
        bands,
        model.sensitivity("sum(X)(1)"),
        model.global_sensitivity("k", samples=16),
    ):
        assert "(scenario fewer)" in str(result).splitlines()[0]


def test_the_commands(tmp_path):
    spec, picture = tmp_path / "sir.epi", tmp_path / "out.png"
    spec.write_text(SIR)
    found = run("sensitivity", spec, "--global", "sobol", "--json", "--plot", picture).json
    assert found["total"] == pytest.approx({"b": 0.5, "g": 0.5}, abs=0.02)
    bands = run("simulate", spec, "--samples", 50, "--show", "I/N", "--plot", picture, "--panels")
    assert bands.out.startswith("t,S 2.5%,S 25%,S 50%")
    assert "varied by ±20%" in bands.err


def test_a_value_that_the_draws_override_is_not_dropped_silently(recwarn):
    model = with_parameters("a = 1 ~ uniform(0, 2), b = 1 ~ uniform(0, 2), c = 1")
    found = model.with_values({"c": 2}).global_sensitivity("a + b*c", method="prcc")
    assert not recwarn
    assert found.to_csv().startswith("name,prcc,prcc_low,prcc_high,p_value\nb,")
    assert found.to_pandas()["prcc"].to_dict() == found.prcc
    with pytest.warns(epic.EpicWarning, match="used for `a`, not the value that was set"):
        model.with_values({"a": 2}).global_sensitivity("a + b", method="prcc")
