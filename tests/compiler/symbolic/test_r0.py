"""R0 and the disease-free state, against papers and closed forms."""

import math

import numpy as np
import pytest
import sympy
from support import SIR, quiet
from textbook import TYPED_TWICE

import epic

pytestmark = pytest.mark.filterwarnings("ignore::epic.EpicWarning")

PAPERS = {
    "sveir": (
        2.194285714,
        lambda Λ, α, θ, β, ξ, δ, ζ, η: (
            α * Λ * β * (1 - θ) / ((ζ + η + δ) * (β + η + ξ) * (η + θ)),
            {"S": Λ / (η + θ), "V": Λ * θ / (η * (η + θ))},
        ),
    ),
    "seir_vaccine": (
        2.0,
        lambda Λ, β, v, γ, η, μ: (
            β * μ * γ * (1 - v) / ((μ + v) * (μ + η) * (μ + γ)),
            {"S": Λ / (μ + v), "R": v * Λ / (μ * (μ + v))},
        ),
    ),
    "siqr_migration": (
        0.46644845,
        lambda Λ, δ1, δ2, α, β, η, γ, φ, μ, p: (
            α * (δ1 + Λ - p * Λ) / ((δ2 + μ) * (η + β + φ + μ + δ2)),
            {"S": (δ1 + Λ - p * Λ) / (δ2 + μ), "R": p * Λ / (δ2 + μ)},
        ),
    ),
    "sveir_three_doses": (
        0.07368302,
        lambda φ, θ, β, σ1, σ2, σ3, α, ε, ω, μ: (
            sympy.sqrt(
                ε * α * (S := φ * (β + σ1 + μ) / (β * μ + (σ1 + μ) * (θ + μ))) / ((ω + μ) * (ε + μ))
            ),
            {
                "S": S,
                "V1": (V1 := θ * S / (β + σ1 + μ)),
                "V2": (V2 := σ1 * V1 / (σ2 + μ)),
                "V3": (V3 := σ2 * V2 / (σ3 + μ)),
                "R": σ3 * V3 / μ,
            },
        ),
    ),
    "msitr": (
        0.2667178765,
        lambda α, β, μ, γ, δ, σ, κ: (
            β * α / ((μ + κ) * (γ + μ)),
            {
                "S": α / (μ + κ),
                "M": κ * α / ((μ + κ) * (σ + μ)),
                "R": σ * α * κ / (μ * (κ + μ) * (σ + μ)),
            },
        ),
    ),
}


@pytest.mark.parametrize("name", PAPERS)
def test_papers(name):
    model = epic.load(name)
    value, formulas = PAPERS[name]
    r0, dfe = formulas(**{p: sympy.Symbol(p) for p in model.parameters})
    result = model.compile()
    assert sympy.cancel(model.r0**2 - r0**2) == 0
    assert result.r0.value == pytest.approx(value, rel=1e-7)
    for compartment, found in result.dfe.items():
        assert sympy.cancel(found.to_sympy() - dfe.get(compartment, 0)) == 0


def test_the_specs_own_choice_shows_both_values():
    result = epic.load("sveir_three_doses").compile()
    assert result.usual_r0.value == pytest.approx(0.005429187, rel=1e-7)
    assert "0.005429187" in str(result) and "0.07368301" in str(result)


@pytest.mark.parametrize("name", TYPED_TWICE)
def test_textbook_as_flows_and_as_equations(name):
    value, *texts = TYPED_TWICE[name]
    flows, equations = map(quiet, texts)
    for model in (flows, equations):
        assert model.compile().r0.value == pytest.approx(value, rel=5e-8)
        assert float(
            model.r0.subs(
                dict(
                    zip(map(sympy.Symbol, model.parameters), model.parameters.values(), strict=True)
                )
            )
        ) == pytest.approx(value, rel=5e-8)
    y = np.linspace(0.1, 0.2, len(flows.compartments))
    np.testing.assert_allclose(flows.rhs(0, y), equations.rhs(0, y), rtol=1e-12, atol=1e-16)


def test_shedding_counted_as_new_infection():
    text = TYPED_TWICE["cholera"][1] + "\nnew_infections by_water, by_contact, -> w"
    assert quiet(text).compile().r0.value == pytest.approx(1.99946686, rel=1e-8)


def test_formulas_are_short():
    assert epic.load("tuberculosis").compile().r0.formula == "b1*ν/((d + r2)*(d + ν + r1) - ν*r2*p)"
    assert "κ1*κ2*(θ + η)" in str(epic.load("sveir").compile())


def test_a_closed_population_puts_the_infected_back():
    result = epic.loads(SIR).compile()
    assert [x.value for x in result.dfe.values()] == [1000, 0, 0]
    assert (result.r0.formula, result.r0.value) == ("b/g", pytest.approx(3))
    assert "reached from the initial values" in str(result)


def test_the_infected_return_in_proportion_and_pathogen_is_emptied():
    text = """compartments { S = 60, V = 20, E = 4, I = 16, W = 500 }
    flows { S -> E at W; V -> E at 0.5*W; E -> I at 1; I -> at 1; -> W = I; W -> at 1 }"""
    result = quiet(text).compile()
    assert [x.value for x in result.dfe.values()] == [75, 25, 0, 0, 0]
    assert result.r0.value == pytest.approx(87.5)


SEIR = """compartments { S = 99, E, I = 1, R }; parameters { b = 0.6, s = 0.2, g = 0.1, m = 0.01 }
let N = S + E + I + R\n"""
SPELLINGS = [
    "let force = b*I/N; flows { -> S = m*N; S -> E at force; E -> I at s; I -> R at g; all -> at "
    "m }",
    "flows { -> S = m*N; S -> E = b/N*I*S; E -> I = s*E; I -> R at g; S, E, I, R -> at m }",
    "equations { S' = m*N - b*S*I/N - m*S; E' = b*S*I/N - (s + m)*E; I' = s*E - (g + m)*I; R' = "
    "g*I - m*R }",
    "equations { S' = m*(N - S) - S*(b*I/N); E' = -E*(m + s) + I*S*b/(R + S + E + I); I' = s*E - "
    "g*I - m*I; R' = g*I - m*R }",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_results_do_not_depend_on_spelling(spelling):
    model, plain = quiet(SEIR + spelling), quiet(SEIR + SPELLINGS[0])
    assert model.compile().r0.value == pytest.approx(0.6 * 0.2 / (0.21 * 0.11))
    assert model.compile().dfe["S"].value == pytest.approx(100)
    assert quiet(SEIR + spelling + "\nclaims { endemic.S == 100/R0 }").check().passed
    np.testing.assert_allclose(model.simulate([50]).states, plain.simulate([50]).states, rtol=1e-7)


def test_names_are_not_captured_by_sympy_or_python():
    text = """compartments { S = 5, E, I = 1, N, O, Q }
    parameters { gamma = 0.1, lambda = 0.2, Lambda = 0.3, pi = 0.4, zeta = 0.5
                 def = 0.6, jnp = 0.7, p = 0.8, y = 0.9 }
    flows { -> S = Lambda; S -> E = lambda*S*I; E -> I at pi; I -> N at gamma; N -> O at zeta
            O -> Q at def; Q -> S at jnp; all -> at p*y }"""
    model = epic.loads(text)
    assert model.compile().r0.value == pytest.approx(0.2 * 0.3 / 0.72 * 0.4 / (1.12 * 0.82))
    assert {s.name for s in model.r0.free_symbols} == {"gamma", "lambda", "Lambda", "pi", "p", "y"}
    assert float(model.rhs(0, np.ones(6))[0]) == pytest.approx(0.3 - 0.2 + 0.7 - 0.72)


VITAL = (
    "compartments { S = 90, I = 10, R }; flows { S -> I = b*S*I; I -> R at g; all -> at m; -> S "
    "= B }\n"
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (VITAL + "parameters { b = 0.01, g = 0.5, m = 0, B = 0 }", 2),
        (VITAL + "parameters { b = 0.01, g = 0.4, m = 0.1, n = 0.1 }; let B = n*(S + I + R)", 2),
        (VITAL + "parameters { b = 0.01, g = 0.4, m = 0.1, B = 20, e = 0 }; flows { -> I = e }", 4),
        (
            VITAL
            + "parameters { b = 0.01, g = 0.4, m = 0.1, B = 20 }; compartments { D }; flows { S -> "
            "D at m }",
            2,
        ),
        (
            VITAL
            + "parameters { b = 0.01, g = 0.4, m = 0.1 }; let B = 0.3*S*(1 - (S + I + R)/300)",
            4,
        ),
        (SIR + "disease_free { S = N/2; R = N/2 }", 1.5),
        (SIR + "compartments { Q }; flows { S -> Q = S*I/N; Q -> S at 1 }", 3),
        (SIR + "compartments { W }; flows { -> W = I; W -> at 2; S -> I = W*S/N }", 8),
        (SIR + "flows { -> I = 0.05*I }", 3.5),
        (
            "compartments { T = 1, I, V = 1 }; flows { -> T = 10; T -> at 1; T + V -> I = 2*T*V; "
            "I -> at 1; I -> I + V = 50*I; V -> at 5 }",
            40,
        ),
        (
            "compartments { x = 0.1, y }; equations { x' = 4*y*(1 - x) - x; y' = 2*x*(1 - y) - "
            "2*y }",
            2,
        ),
        (
            "compartments { S, I }; parameters { b = 2 }; flows { S -> I = b*S*I/(S + I); I -> S "
            "at 1 }",
            2,
        ),
        ("compartments { S = 9, I = 1 }; flows { S -> I = S*(1 - exp(-I/5)); I -> S at 1 }", 2),
    ],
)
def test_kinds_of_model(text, value):
    result = quiet(text).compile()
    assert result.r0.value == pytest.approx(value, rel=1e-9)
    assert result.r0.formula is not None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SIR + "flows { -> I = 0.1 }", "no disease-free state"),
        (SIR + "flows { -> S = 1 }", "never comes to rest"),
        (SIR.replace("; recovery: I -> R at g", ""), "never dies out"),
        (SIR.replace("S*I/N", "S*I^0.7"), "cannot be linearised"),
        ("compartments { A = 1, B }; flows { A -> B at 1 }", "no flow is an infection"),
        ("compartments { S, I }; flows { S -> I = S*I; I -> S at 1 }", "empty"),
    ],
)
def test_where_the_method_does_not_apply(text, words):
    model = quiet(text)
    assert model.compile().to_dict()["r0"]["value"] is None
    with pytest.raises(epic.EpicError, match=words):
        model.r0  # noqa: B018


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SIR.replace(", R }", ", R = 100 }"), "initially immune"),
        (SIR + "flows { S -> R at 0.1 }", "no susceptibles"),
        (SIR.replace("b*S", "b*(1 + cos(t))*S"), "snapshot"),
    ],
)
def test_doubts_are_warned_of(text, words):
    assert any(words in warning for warning in quiet(text).compile().warnings)


def test_symbolic_parameters_give_a_formula_and_no_value():
    result = quiet(VITAL + "parameters { b, g, m = 0.1, B = 20 }").compile()
    assert (result.r0.formula, result.r0.value) == ("b*B/(m*(g + m))", None)
    assert result.dfe["S"].value == pytest.approx(200)


def test_two_groups_have_a_formula_and_three_a_number():
    def groups(contacts):
        return (
            quiet(f"""axis k = 1..{len(contacts)}; compartments {{ S[k] = 1, I[k] }}
        parameters {{ C[k, k] = {contacts} }}
        flows {{ S[a] -> I[a] at sum(C[a, b]*I[b] for b in k) for a in k; I -> S at 2 }}""")
            .compile()
            .r0
        )

    two, three = [[3, 1], [2, 5]], [[3, 1, 1], [2, 5, 1], [1, 7, 2]]
    assert (
        groups(two).value == pytest.approx((4 + math.sqrt(3)) / 2) and "sqrt" in groups(two).formula
    )
    assert groups(three).value == pytest.approx(max(np.linalg.eigvals(three).real) / 2)
    assert groups(three).formula is None


def test_two_groups_get_a_formula_that_is_too_large_to_factor():
    model = quiet("""axis k = 1..2
    compartments { S[k] = 1, V[k], E[k], I[k] = 1 }
    parameters { b[k] = 2, c[k] = 1, s[k] = 1, g[k] = 1, m[k] = 1, v[k] = 1, w[k] = 2, B[k] = 4
                 e[k] = 0.5 }
    flows { -> S = B; S -> E = b*S*sum(c*I); V -> E = e*b*V*I; S -> V at v; V -> S at w
            E -> I at s; I -> at g; all -> at m }""")
    # S = 3 and V = 1, and a case is infectious for 1/4 on average.
    r0 = model.compile().r0
    assert "sqrt" in r0.formula
    assert r0.value == pytest.approx(2 * (2 * 3 + 0.5) / 4)
