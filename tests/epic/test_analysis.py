"""Equilibria, bifurcations and theorems."""

import threading

import pytest
import sympy
from support import SIR, quiet, run
from textbook import TYPED_TWICE

import epic
from epic.compiler.algebra.budget import within

pytestmark = pytest.mark.filterwarnings("ignore::epic.EpicWarning")
THEOREMS = ("invariant_region", "dfe_local", "endemic_exists", "endemic_local", "dfe_global")


def statuses(analysis):
    return " ".join(analysis.theorems[name].status[0] for name in THEOREMS)


def endemic(analysis):
    return [
        ([x.value for x in e.state.values()], e.stable)
        for e in analysis.equilibria
        if e.kind == "endemic"
    ]


@pytest.mark.parametrize(
    "name", ["sveir", "seir_vaccine", "siqr_migration", "sveir_three_doses", "msitr"]
)
def test_every_theorem_is_proved_for_the_papers(name):
    analysis = epic.load(name).analyze()
    assert (statuses(analysis), analysis.bifurcation) == ("p p p p p", "forward")


def test_paper_1_in_terms_of_r0():
    analysis = epic.load("sveir").analyze()
    assert "S = Λ/(R0*(θ + η))" in str(analysis)
    assert analysis.thresholds["θ"][0].value == pytest.approx(0.2311715481)
    α, θ, β, ξ, δ, ζ, η = sympy.symbols("α θ β ξ δ ζ η")
    assert (
        sympy.cancel(
            analysis.equilibria[1].state["S"].to_sympy()
            - (ζ + η + δ) * (β + η + ξ) / (α * β * (1 - θ))
        )
        == 0
    )


def test_json_keys():
    found = run("analyze", "sveir", "--json").json
    assert [(e["kind"], e["stable"]) for e in found["equilibria"]] == [
        ("disease-free", False),
        ("endemic", True),
    ]
    assert found["equilibria"][1]["state"]["I"]["value"] == pytest.approx(0.497619048)
    assert [-0.15, 0] in [pytest.approx(pair) for pair in found["equilibria"][0]["eigenvalues"]]
    assert set(found["theorems"]) == set(THEOREMS)


@pytest.mark.parametrize(
    ("name", "states", "direction"),
    [
        ("tuberculosis", [([62.56065, 93.13436, 23.05306, 821.2519], True)], "forward"),
        ("host_vector", [([0.5] * 4, True)], "forward"),
        (
            "two_strains",
            [([0.5769231, 0.1826923, 0.2403846], True), ([1 / 3, 0, 2 / 3], False)],
            "forward",
        ),
    ],
)
def test_textbook_equilibria(name, states, direction):
    analysis = epic.load(name).analyze()
    assert endemic(analysis) == [
        (pytest.approx(state, rel=1e-6), stable) for state, stable in states
    ]
    assert analysis.bifurcation == direction


def test_a_transmission_rate_that_also_drives_reinfection_decides_the_direction():
    model = quiet("""
        compartments { S = 900, L = 50, I = 50 }
        parameters { Λ = 20, β = 0.00001, μ = 0.02, k = 0.005, r = 0.8, q = 0.6 }
        flows { -> S = Λ; S -> L at β*I; L -> I at q*β*I; L -> I at k; I -> at r; all -> at μ }""")
    analysis = model.analyze()
    assert [point.direction for point in model.bifurcate("β", 0.001, 0.01).points][-1] == "backward"
    assert analysis.bifurcation == "backward"
    assert "As β varies" in str(analysis)


def test_a_parameter_with_the_opposite_direction_is_named():
    model = epic.load("tuberculosis")
    found = model.analyze().to_dict()
    assert (found["bifurcation"], found["bifurcation_opposite_for"]) == ("forward", ["b1"])
    threshold = model.sensitivity("threshold(b1)").value
    points = model.bifurcate("b1", 0.9 * threshold, 1.1 * threshold).points
    assert [point.direction for point in points if point.direction] == ["backward"]


def test_the_leaky_vaccine():
    model = epic.load("leaky_vaccine")
    analysis = model.analyze()
    assert [(state[1], stable) for state, stable in endemic(analysis)] == [
        (pytest.approx(0.03182367), False),
        (pytest.approx(0.654843), True),
    ]
    assert analysis.bifurcation == "backward"
    condition = analysis.to_dict()["backward_if"].replace(">", "- (") + ")"
    claim = f"claims {{ {condition} == (μ + c)*σ*(1 - σ)*φ - (μ + θ + σ*φ)^2 }}"
    assert quiet(TYPED_TWICE["leaky_vaccine"][2] + "\n" + claim).check().passed


@pytest.mark.parametrize(
    ("name", "values", "false"),
    [
        ("leaky_vaccine", {"σ": 0.9, "φ": 0.001}, ["endemic_exists", "dfe_global"]),
        ("waning_stages", {"k": 0.5}, ["endemic_local"]),
    ],
)
def test_a_false_theorem_is_refuted_also_where_the_specs_values_obey_it(name, values, false):
    theorems = epic.load(name).with_values(values).analyze(60).theorems
    assert [theorems[name].status for name in false] == ["refuted"] * len(false)


def test_a_counter_example_has_the_disease_free_state_of_the_formula():
    # With an Allee threshold A above K, the population rests at A or dies out.
    model = quiet("""compartments { S = 50, I = 1 }
    parameters { r = 0.5, K = 100, A = 10, b = 0.01, g = 0.3 }
    equations { S' = r*S*(1 - S/K)*(S/A - 1) - b*S*I; I' = b*S*I - g*I }""")
    # A state with infection has S = g/b below K, so R0 = b*K/g is above 1 wherever there is one.
    assert model.analyze().theorems["dfe_global"].status != "refuted"


def test_a_conserved_total_is_set_aside():
    analysis = epic.loads(SIR + "parameters { w = 0.05 }; flows { R -> S at w }").analyze()
    ((state, stable),) = endemic(analysis)
    assert (state[1] / 1000, stable) == (pytest.approx((1 - 1 / 3) * 0.05 / 0.15), True)
    assert (len(analysis.equilibria[1].eigenvalues), statuses(analysis)) == (2, "p p p p p")


VITAL = (
    "compartments { S = 9, I = 1, R }; parameters { B = 1, b = 1, g = 1, m = 0.1, k = 1 }; flows "
    "{ -> S = B; I -> R at g; all -> at m }\n"
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (VITAL + "flows { S -> I = b*S*I/(1 + k*I) }", "p p p p p"),
        (VITAL + "flows { S -> I = b*S*I/(S + I + R); I -> at k }", "p p p p p"),
        (VITAL + "flows { S -> I = b*S*I*(1 + k*I) }", "p p r u r"),
        (VITAL + "flows { S -> I = b*S*I; R -> I = k*R*I }", "p p r u r"),
        (VITAL + "flows { S -> I = b*S*I*(1 + sin(t)) }", "u u u u u"),
        # The disease-free state is a square root. The endemic trace is -k*S/50 - B/S.
        (VITAL + "flows { S -> I = b*S*I; -> S = k*S*(1 - S/50) }", "p p p p p"),
        # With k > 2*B, S turns negative. Otherwise this is SIR with the births B - k/2.
        (VITAL + "flows { S -> I = b*S*I; S -> R = k/2 }", "r p p p p"),
        # S never exceeds the size N0 of the population, so I' ≤ (b*N0 - g)*I.
        (SIR.replace("/N", ""), "p p r u p"),
    ],
)
def test_what_is_proved(text, expected):
    found = statuses(quiet(text).analyze(60)).split()
    # A counter-example may turn up where none is asked for, but never a proof.
    assert all(
        a == b or (a, b) == ("r", "u") for a, b in zip(found, expected.split(), strict=True)
    ), found


def test_rates_that_are_not_rational_are_solved_in_numbers():
    analysis = quiet(VITAL + "flows { S -> I = b*S*I*exp(-k*I) }").analyze()
    (((S, I, _), stable),) = endemic(analysis)
    assert (S * sympy.exp(-I), 0.1 * S + 1.1 * I, stable) == (
        pytest.approx(1.1),
        pytest.approx(1),
        True,
    )
    assert any("may be incomplete" in note for note in analysis.notes)


def test_symbolic_parameters():
    analysis = quiet(VITAL.replace("b = 1", "b") + "flows { S -> I = b*S*I }").analyze()
    assert (statuses(analysis), analysis.bifurcation) == ("p p p p p", "forward")
    assert "I = m*(R0 - 1)/b" in str(analysis)


def test_without_time_for_algebra_the_numbers_remain():
    analysis = epic.load("malaria").analyze(0)
    assert [stable for _, stable in endemic(analysis)] == [True]
    assert statuses(analysis) == "u u u u u"
    assert any("numbers only" in note for note in analysis.notes)


def test_the_budget_stops_work_in_any_thread():
    def endless():
        while True:
            pass

    results = []
    thread = threading.Thread(
        target=lambda: results.extend([within(0.05, endless), within(5, lambda: 7)])
    )
    thread.start()
    thread.join()
    assert results == [None, 7]
