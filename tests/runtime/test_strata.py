"""Stratified models: against their written-out twins and known answers."""

import jax
import numpy as np
import pytest
from support import SIR, quiet

import epic

pytestmark = pytest.mark.filterwarnings("ignore::epic.EpicWarning")


def groups(axis, sizes, contacts, seed, b=0.05, g=0.2):
    return f"""axis age = {axis}
    compartments {{ S[age] = size - I, I[age] = {seed}, R[age] }}
    parameters {{ size[age] = {sizes}, C[age, age] = {contacts}, β = {b}, γ = {g} }}
    let N = S + I + R
    let force[a] = β*sum(C[a, b]*I[b]/N[b] for b in age) for a in age
    flows {{ infection: S -> I at force; I -> R at γ }}\n"""


def test_the_rows_of_a_contact_matrix_are_the_first_axis():
    model = epic.loads(groups("[young, old]", "[2e5, 8e5]", "[[10, 2], [0.5, 5]]", 1e-4))
    assert model.compile().r0.value == pytest.approx(2.548146, abs=1e-6)
    np.testing.assert_allclose(model.simulate([900])["R/N"][0], [0.92496, 0.55469], atol=1e-5)


def test_an_empty_stratum():
    model = epic.loads(groups("1..2", "[1000, 0]", 1, "[10, 0]", 0.3, 0.1))
    np.testing.assert_allclose(
        model.simulate([40])["I"][0], [epic.loads(SIR).simulate([40])["I"][0], 0], rtol=1e-7
    )
    assert model.compile().r0.value == pytest.approx(3)
    assert np.isfinite(
        jax.grad(lambda C: model.simulate([40], {"C": C})["I[1]"][0])(np.ones((2, 2)))
    ).all()


@pytest.mark.parametrize("count", [2, 20])
def test_stratifying_does_not_change_the_model(count):
    model = epic.loads(groups(f"1..{count}", 1000 / count, 1 / count, 10 / count, 0.3, 0.1))
    plain, found = epic.loads(SIR).simulate([40]), model.simulate([40])
    assert (found["sum(I)"][0], found["Rt"][0]) == pytest.approx(
        (plain["I"][0], plain["Rt"][0]), rel=1e-7
    )
    assert model.compile().r0.value == pytest.approx(3)
    assert model.sensitivity().elasticity["γ"] == pytest.approx(-1)


STRATIFIED = """axis age = [child, "65+"]; axis stage = 1..2
compartments { S[age] = [60, 30], E[age, stage], I[age] = [1, 2], W }
parameters { C[age, age] = [[3, 1], [0.5, 2]], g[age] = [0.5, 0.7], m = 0.02, k = 0.8 }
let N = S + sum(E for s in stage) + I
flows {
  -> S[child] = 2; all -> at m
  S[a] -> E[a, 1] at sum(C[a, b]*I[b]/N[b] for b in age) + 0.001*W for a in age
  E[a, s] -> E[a, s + 1] at k for a in age, s in stage
  E[a, 2] -> I[a] at k for a in age
  I -> S at g; S[a] -> S[a + 1] at 0.1 for a in age; I -> I + W = I; W -> at 1
}"""
BY_HAND = """compartments { S1 = 60, S2 = 30, E11, E12, E21, E22, I1 = 1, I2 = 2, W }
parameters { m = 0.02, k = 0.8 }
let N1 = S1 + E11 + E12 + I1; let N2 = S2 + E21 + E22 + I2
flows {
  -> S1 = 2; all -> at m
  S1 -> E11 at 3*I1/N1 + I2/N2 + 0.001*W; S2 -> E21 at 0.5*I1/N1 + 2*I2/N2 + 0.001*W
  E11 -> E12 at k; E21 -> E22 at k; E12 -> I1 at k; E22 -> I2 at k
  I1 -> S1 at 0.5; I2 -> S2 at 0.7; S1 -> S2 at 0.1; -> W = I1 + I2; W -> at 1
}"""


def test_a_model_equals_its_written_out_twin():
    model, twin = quiet(STRATIFIED), quiet(BY_HAND)
    y = np.arange(1.0, 10)
    assert model.compartments[:4] == ("S[child]", "S[65+]", "E[child,1]", "E[child,2]")
    np.testing.assert_allclose(model.jacobian(0, y), twin.jacobian(0, y), rtol=1e-12, atol=1e-15)
    np.testing.assert_allclose(model.simulate([30]).states, twin.simulate([30]).states, rtol=1e-9)
    assert model.compile().r0.value == pytest.approx(twin.compile().r0.value, rel=1e-12)
    ours, theirs = model.sensitivity("endemic.I[65+]"), twin.sensitivity("endemic.I2")
    assert (ours.value, ours.derivative["k"]) == pytest.approx(
        (theirs.value, theirs.derivative["k"]), rel=1e-8
    )


def test_elements_can_be_set_and_events_act_on_arrays():
    model = quiet(STRATIFIED + '\nevents { at 0 { S -> I = 0.5*S; g["65+"] = 9 } }').with_values(
        {"S[65+]": 10}
    )
    found = model.simulate([0], {"I[child]": 0})
    assert (found["I"].tolist(), found["g"].tolist()) == ([[30, 7]], [[0.5, 9]])


def test_a_large_model_has_a_sparse_r0_and_its_gradient():
    text = """axis age = 1..8; axis town = 1..60
    compartments { S[age, town] = 100, E[age, town], I[age, town] = 1 }
    parameters { β = 0.1, m = 0.01, C[a, b] = 1/(1 + abs(a - b)) for a in age, b in age }
    let local[a, r] = sum(C[a, b]*I[b, r] for b in age) for a in age, r in town
    flows { -> S = 2; all -> at m; S -> E at β*local/100 + β*sum(I)/1e5
    E -> I at 1; I -> at 0.5 }"""
    model = quiet(text)
    contacts = 1 / (1 + abs(np.subtract.outer(np.arange(8), np.arange(8)))) / 100 + 60 / 1e5
    r0 = 0.1 * 200 * np.linalg.eigvalsh(contacts).max() / (1.01 * 0.51)
    found = model.sensitivity()
    assert found.value == pytest.approx(r0, rel=1e-9)
    assert found.elasticity["m"] == pytest.approx(-1 - 0.01 / 1.01 - 0.01 / 0.51, rel=1e-7)


def test_sixteen_age_groups(shared):
    sizes, contacts = 'csv("population_2020_IDN.csv")', 'csv("contacts_prem2021_IDN.csv")'
    model = epic.loads(
        groups(sizes.replace("csv(", "labels("), sizes, contacts, 1, 0.03), shared / "data"
    )
    assert model.compile().r0.value == pytest.approx(2.3668474, abs=1e-7)
    assert model.simulate([400])["S/N"][0, [0, -1]] == pytest.approx(
        [0.2478797, 0.4289885], abs=2e-7
    )


def test_a_long_chain_of_ages_comes_to_rest():
    ageing = "flows { S[a] -> S[a + 1] at 0.001 for a in age }"
    found = quiet(groups("1..60", 10, 1, 0) + ageing).compile()
    assert (found.dfe["S[59]"].value, found.dfe["S[60]"].value) == (0, pytest.approx(600))
    assert found.r0.value == pytest.approx(0.25)
