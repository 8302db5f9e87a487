"""Fast rates beside slow ones: every row and derivative, against closed forms and SciPy's Radau."""

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import quiet

import epic
from epic.runtime.quick_start import quick_start

pytestmark = pytest.mark.filterwarnings("ignore:.*stiff")

CHAIN = """
    compartments { A = 1, B, C }
    parameters { slow = 0.1, fast = 1e6 }
    flows { A -> B at slow; B -> C at fast }
"""
TIMES = np.linspace(0.3, 100, 77)


def passing_through(slow, fast):
    return slow / (fast - slow) * (np.exp(-slow * TIMES) - np.exp(-fast * TIMES))


@pytest.mark.parametrize("fast", [30, 3e3, 1e6, 1e12])
def test_a_brief_stage_is_as_exact_between_the_steps_as_at_them(fast):
    with quick_start():
        found = quiet(CHAIN).simulate(TIMES, {"fast": fast})["B"]
    np.testing.assert_allclose(found, passing_through(0.1, fast), rtol=5e-8)


def test_the_derivative_of_a_brief_stage():
    model = quiet(CHAIN)
    _, slope = jax.jvp(lambda slow: model.simulate(TIMES, {"slow": slow})["B"], (0.1,), (1.0,))
    size = passing_through(0.1, 1e6)
    np.testing.assert_allclose(slope / size, 10 + 1 / (1e6 - 0.1) - TIMES, atol=1e-6)


def test_an_event_that_watches_a_brief_stage():
    model = quiet(CHAIN + "events { when A < 0.9 and B < 2e-8 { slow = 0 } }")
    assert model.simulate([100])["A"][0] == pytest.approx(2e-8 * (1e6 - 0.1) / 0.1, rel=5e-8)


def test_robertsons_reactions():
    def rates(_, y):
        first, second, third = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
        return [third - first, first - second - third, second]

    model = quiet("""
        compartments { A = 1, B, C }
        flows { A -> B at 0.04; B -> C = 3e7*B^2; B -> A = 1e4*B*C }""")
    times = np.geomspace(1, 4e9, 60)
    exact = solve_ivp(rates, (0, 4e9), [1, 0, 0], "Radau", times, rtol=1e-11, atol=1e-25)
    np.testing.assert_allclose(model.simulate(times).states, exact.y.T, rtol=5e-8)


def test_a_fast_exchange():
    model = quiet("""
        compartments { A = 1, B, C }
        flows { A -> B at 1e8; B -> A at 2e8; B -> C at 0.3 }""")
    np.testing.assert_allclose(model.simulate(TIMES)["B"], np.exp(-0.1 * TIMES) / 3, rtol=5e-8)


def test_a_differentiated_run_that_overflows_is_an_error_of_ours():
    model = quiet("compartments { X = 1 }; parameters { k = 1 }; equations { X' = exp(k*X) }")
    with pytest.raises(epic.EpicError, match="X"):
        jax.jvp(lambda k: model.simulate([9], {"k": k}, method="kvaerno5")["X"], (700.0,), (1.0,))
