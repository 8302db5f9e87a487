"""A doubt about R0 or about an equilibrium is voiced wherever that is used."""

import warnings

import numpy as np
import pytest
from support import quiet

import epic

FLOWS = """
    parameters { b = 0.3, g = 0.1, a = 0.5 }
    flows { S -> I = b*season*S*I/(S + I + R); I -> R at g }
    claims { R0 > 1 }
"""
DOUBTFUL = {
    "W020": "compartments { S = 999, I = 1, R }; let season = 1 + a*cos(t)",
    "W021": "compartments { S = 600, I = 1, R = 399 }; let season = a",
}
USES = {
    "compile": lambda model: model.compile(),
    "r0": lambda model: model.r0,
    "show": lambda model: model.simulate([1], show=["R0"]),
    "check": lambda model: model.check(),
    "sensitivity": lambda model: model.sensitivity("threshold(b)"),
    "global": lambda model: model.global_sensitivity("1 - 1/R0", method="prcc", samples=30),
    "sweep": lambda model: model.sweep({"b": [0.1, 0.2]}),
    "ensemble": lambda model: model.ensemble(None, {"b": [0.1, 0.2]}, reduce="dfe.S*R0"),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("code", DOUBTFUL)
def test_every_use_of_a_doubtful_r0_warns(code, use):
    with pytest.warns(epic.EpicWarning, match=code):
        USES[use](quiet(DOUBTFUL[code] + FLOWS))


def test_a_span_in_calendar_years_is_pointed_to_its_start():
    with pytest.warns(epic.EpicWarning, match=r"starts at 1990; see\s+`Rt\(1990\)`"):
        quiet("time 1990..2030\n" + DOUBTFUL["W020"] + FLOWS).compile()


def test_other_quantities_do_not():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        quiet(DOUBTFUL["W020"] + FLOWS).sweep({"b": [0.1, 0.2]}, "b/g")
    assert not caught


def test_no_r0_is_given_where_a_rate_divides_by_zero():
    model = quiet("""
        compartments { S = 999, I = 1, H }
        parameters { b = 0.3, beds = 10 }
        flows { S -> I = b*S*I/1000; I -> H at max(0, 1 - H/beds); I, H -> at 0.1 }""")
    with pytest.warns(epic.EpicWarning, match="divides by `beds`"):
        found = model.sweep({"beds": [0, 10]})["R0"]
    np.testing.assert_allclose(found, [np.nan, 0.3 / 1.1])


BELOW_THRESHOLD = """
    compartments { S = 990, I = 10 }
    parameters { b = 0.05 ~ uniform(0.02, 0.08), g = 0.1 }
    flows { -> S = 10; S -> I = b*S*I/1000; I -> at g; all -> at 0.01 }
"""
RATES = np.linspace(0.02, 0.08, 20)
OF_ENDEMIC = {
    "sensitivity": lambda model, of: model.sensitivity(of),
    "global": lambda model, of: model.global_sensitivity(of, method="prcc", samples=30),
    "sweep": lambda model, of: model.sweep({"b": RATES}, of),
    "ensemble": lambda model, of: model.ensemble(None, {"b": RATES}, reduce=of),
}


@pytest.mark.parametrize("use", OF_ENDEMIC)
def test_every_use_of_an_infeasible_endemic_state_warns(use):
    with pytest.warns(epic.EpicWarning, match="W041"):
        OF_ENDEMIC[use](quiet(BELOW_THRESHOLD), "endemic.S/1000")


@pytest.mark.filterwarnings("error::epic.EpicWarning")
def test_a_guarded_endemic_state_does_not():
    rates = np.linspace(0.02, 0.4, 20)
    found = quiet(BELOW_THRESHOLD).ensemble(None, {"b": rates}, reduce="min(endemic.S, 1000)")
    np.testing.assert_allclose(found, np.minimum(110 / rates, 1000))
