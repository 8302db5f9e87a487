"""The module that `epic compile -o` writes."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from support import SIR, quiet, run

import epic

pytestmark = pytest.mark.filterwarnings("ignore::epic.EpicWarning")


def loaded(model):
    namespace = {}
    exec(model.compile().source, namespace)
    return namespace


def test_it_runs_with_jax_alone(tmp_path):
    assert run("compile", "sveir", "-o", tmp_path / "sveir.py").status == 0
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['epic', 'diffrax', 'sympy', 'lark']))\n"
        "from sveir import *\ny = initial_state()\n"
        "print(y.dtype, r0(), rhs(0, y, PARAMETERS)[0], jacobian(0, y, PARAMETERS)[0, 0])"
    )
    out = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout.split()
    assert out[0] == "float64"
    assert list(map(float, out[1:])) == pytest.approx([2.194285714, 0.8 - 1.8 - 1.5, -0.33])


@pytest.mark.parametrize("name", ["malaria", "age_measles", "seasonal_measles", "two_strains"])
def test_jacobian_and_r0_agree_with_other_routes(name):
    model = epic.load(name)
    module = loaded(model)
    p, y = module["PARAMETERS"], module["initial_state"]() + 1
    automatic = jax.jit(jax.jacfwd(lambda y: module["rhs"](0.3, y, p)))(y)
    np.testing.assert_allclose(
        jax.jit(module["jacobian"])(0.3, y, p), automatic, rtol=1e-11, atol=1e-15
    )
    assert float(jax.jit(module["r0"])(p)) == pytest.approx(model.compile().r0.value, rel=1e-9)


def test_a_numeric_r0_follows_the_parameters_and_has_a_gradient():
    model = epic.load("age_measles")
    module = loaded(model)
    value, slope = jax.jit(
        jax.value_and_grad(lambda q: module["r0"](module["PARAMETERS"] | {"q": q}))
    )(0.11)
    assert float(value) == pytest.approx(model.compile().r0.value / 2)
    assert float(slope) == pytest.approx(float(value) / 0.11)


def test_a_specs_text_never_becomes_code():
    hostile = '""""""); raise SystemExit #\\'
    text = f'''model "{hostile}"; source "{hostile}"; axis a = ["{hostile}", "'); 1/0 #"]
    compartments {{ S[a] = 9 "{hostile}", import[a] = 1 }}
    parameters {{ print = 2 "{hostile}", hold = 1 }}
    flows {{ jnp: S -> import = print*S*import/(S + import); rhs: import -> S at hold }}'''
    module = loaded(quiet(text))
    assert float(module["r0"]()) == 2
    np.testing.assert_allclose(
        module["rhs"](0, module["initial_state"](), module["PARAMETERS"]), [-0.8, -0.8, 0.8, 0.8]
    )


@pytest.mark.parametrize(
    "flux",
    [
        "b*S*I/N",
        "b/N*S*I",
        "S*(b/N)*I",
        "contact*S*I",
        "b*S*I*N^-1",
        "S*I*(0.1/N + 0.2/N)",
        "b*S*(I/N)",
        "b*S*I/(2*N)*2",
    ],
)
def test_an_empty_population_gives_zero_however_it_is_bracketed(flux):
    model = quiet(SIR.replace("b*S*I/N", flux) + "let contact = b/N")
    np.testing.assert_array_equal(model.rhs(0, np.zeros(3)), 0)
    slopes = jax.jacrev(lambda y: model.rhs(0, y))(np.zeros(3))
    np.testing.assert_array_equal(slopes, [[0, 0, 0], [0, -0.1, 0], [0, 0.1, 0]])
    np.testing.assert_array_equal(model.jacobian(0, np.zeros(3)), slopes)
    assert float(model.rhs(0, [990, 10, 0])[0]) == pytest.approx(-2.97)


@pytest.mark.parametrize("flux", ["S/R", "S*I/(I - 10)", "S*I/(zero*N)"])
def test_any_other_division_by_zero_is_an_error(flux):
    with pytest.raises(epic.EpicError, match=r"`infection`.*no finite value"):
        quiet(SIR.replace("b*S*I/N", flux) + "parameters { zero = 0 }").simulate()


def test_recovered_flows_keep_the_sign_of_a_share():
    flows = epic.load("tuberculosis").compile().to_dict()["flows"]
    assert {"I -> E = p*r2*I", "I -> T = (1 - p)*r2*I", "I -> = d*I", "S -> E = b1*S*I/N"} <= set(
        flows
    )
    assert len(flows) == 12


def test_many_like_flows_are_gathered_and_equal_their_stratified_twin():
    flows = (
        "-> S# = 1; S# -> I# = b*@*if(t < @, 1, 0.5)*S#*I#^0.9/(S# + I#); I# -> S# at if(I# > 3, "
        "1, 2); S# -> at 0.1"
    )
    shared = "parameters { b = 0.1 }\n"
    written = quiet(
        shared
        + "\n".join(
            f"compartments {{ S{k} = 9, I{k} = 1 }}; flows "
            f"{{ {flows.replace('#', str(k)).replace('@', str(k))} }}"
            for k in range(1, 31)
        )
    )
    indexed = flows.replace("#", "[k]").replace("@", "k").replace(";", " for k in a;")
    twin = quiet(
        shared
        + f"axis a = 1..30; compartments {{ S[a] = 9, I[a] = 1 }}; flows {{ {indexed} for k in a }}"
    )
    y = np.random.default_rng(0).uniform(0, 6, (30, 2)) * (np.arange(30) > 0)[:, None]
    np.testing.assert_allclose(
        written.rhs(7.5, y.ravel()).reshape(30, 2).T.ravel(), twin.rhs(7.5, y.T.ravel()), rtol=1e-13
    )
