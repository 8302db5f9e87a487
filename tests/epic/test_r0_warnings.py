"""What `epic compile` says about an R0 is said wherever else that R0 is used."""

import warnings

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
