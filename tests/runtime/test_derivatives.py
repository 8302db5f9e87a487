"""Derivatives against published values and central differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import SIR, quiet

import epic
from epic.claims.numbers import value_of

pytestmark = pytest.mark.filterwarnings("ignore::epic.EpicWarning")

# Chitnis, Hyman and Cushing (2008), low transmission.
MALARIA = {
    "sv": "0.76",
    "bhv": "0.50",
    "pv": "-0.46",
    "bvh": "0.44",
    "gh": "-0.43",
    "nv": "0.31",
    "m2v": "-0.26",
    "sh": "0.24",
    "m2h": "0.15",
    "L": "-0.10",
    "m1v": "-0.088",
    "ph": "-0.081",
    "bt": "0.055",
    "ρ": "-0.053",
    "m1h": "0.012",
    "dh": "-0.0025",
    "nh": "0.00063",
}


def test_malaria_elasticities_and_their_order():
    found = epic.load("malaria").sensitivity().elasticity
    assert {n: f"{found[n]:.{len(x.split('.')[1])}f}" for n, x in MALARIA.items()} == MALARIA
    assert list(found)[:17] == list(MALARIA)


def test_rounding_is_not_shown_as_an_effect():
    assert epic.load("msitr").sensitivity().derivative["σ"] == 0


def test_paper_3():
    found = epic.load("siqr_migration").sensitivity("I(10)").derivative
    assert (found["α"], found["p"]) == pytest.approx((52.32728, -1.015433), rel=1e-6)


SIRS = SIR + "parameters { w = 0.05 }; flows { R -> S at w }"
COMPETING = (
    "compartments { S = 9, V = 1, R, I = 1 }; parameters { a = 1, c = 2 }; flows { S -> V at a; "
    "S -> R at c; V -> I = V*I; I -> R at a }"
)
PULSED = SIR + "parameters { day = 15 }; events { at day { I -> R = 0.9*I; b = 0.05 } }"


@pytest.mark.parametrize(
    ("text", "of"),
    [
        ("sveir", "endemic.I/endemic.S"),
        ("sveir", "threshold(θ)*α"),
        ("sveir", "hurwitz(endemic, 2)"),
        ("sveir", "elasticity(θ) + dfe.V"),
        ("age_measles", "R0"),
        (SIRS, "endemic.I"),
        (COMPETING, "R0"),
        (SIR, "peak(I)"),
        (SIR, "peak_time(I)"),
        (SIR, "(I/N)(5/g)"),
        (PULSED, "peak(I)"),
        (SIR.replace(", R }", ", R = 50 }"), "R0"),
    ],
)
def test_against_central_differences(text, of):
    model = quiet(text) if "{" in text else epic.load(text)
    found = model.sensitivity(of)
    sizes = dict(zip(model.compartments, map(float, model.initial_state()), strict=True))
    sizes |= {name: x for name, x in model.parameters.items() if np.ndim(x) == 0}

    def at(name, x):
        spec = model.with_values({name: x})._spec
        return value_of(spec.ir, spec.query(of, "claim"))

    for name in [name for name in found.derivative if sizes.get(name)][:5]:
        x = sizes[name]
        expected = (at(name, x * 1.0001) - at(name, x * 0.9999)) / 2e-4 / found.value
        assert found.elasticity[name] == pytest.approx(expected, rel=1e-6, abs=1e-7), name


def test_the_peak_of_sir_has_its_closed_form():
    assert epic.loads(SIR).sensitivity("peak(I)").value == pytest.approx(
        1000 - 1000 / 3 * (1 + np.log(2.97)), rel=1e-9
    )


def test_curves():
    found = epic.loads(
        "compartments { X = 2 }; parameters { k = 0.1 }; flows { X -> at k }"
    ).sensitivity("X", [0, 5, 30])
    np.testing.assert_allclose(
        found.derivative["k"], -2 * found.times * np.exp(-0.1 * found.times), rtol=1e-8
    )
    np.testing.assert_allclose(found.elasticity["X"], 1, rtol=1e-8)


def test_derivatives_are_right_where_the_state_is_at_rest():
    model = epic.loads(SIR)
    assert jax.grad(lambda i: model.simulate([60], {"I": i})["I"][0])(0.0) == pytest.approx(
        np.exp(12), rel=1e-6
    )


def test_a_jump_in_r0_has_no_derivative():
    model = quiet(SIR + "parameters { v = 0 }; flows { S -> R at v }")
    with pytest.warns(epic.EpicWarning, match="no finite derivative with respect to v"):
        found = model.sensitivity()
    assert (found.derivative["v"], found.elasticity["b"]) == (None, pytest.approx(1))


def test_jax_transformations():
    model, times = epic.load("sveir"), np.linspace(0, 30, 31)

    def last(alpha):
        return model.simulate(times, {"alpha": alpha}, tolerance=1e-11)["I"][-1]

    slope, bend = (
        (last(0.4001) - last(0.3999)) / 2e-4,
        (last(0.401) - 2 * last(0.4) + last(0.399)) / 1e-6,
    )
    assert jax.grad(last)(0.4) == pytest.approx(slope, rel=1e-6)
    assert jax.jacfwd(last)(0.4) == pytest.approx(slope, rel=1e-6)
    assert jax.jit(jax.grad(last))(0.4) == pytest.approx(slope, rel=1e-6)
    assert jax.hessian(last)(0.4) == pytest.approx(bend, rel=1e-4)
    np.testing.assert_allclose(
        jax.vmap(last)(jnp.array([0.2, 0.4])), [last(0.2), last(0.4)], rtol=1e-9
    )


def test_new_values_cause_no_new_compilation(caplog):
    model = epic.loads(SIR.replace("S = 990", "S = 1000 - I"))
    model.simulate([1, 2])
    with jax.log_compiles():
        model.simulate([3, 4], {"b": 0.2, "S": 5})
        model.with_values({"g": 0.3, "S": 7}).simulate([1, 2])
    assert "Compiling" not in caplog.text
