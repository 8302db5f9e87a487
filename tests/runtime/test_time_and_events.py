"""Switches, events and units."""

import math

import jax
import numpy as np
import pytest
from support import SIR, quiet

import epic

pytestmark = pytest.mark.filterwarnings("error::epic.EpicWarning")
POOL = "compartments { S = 1000, V }\n"


@pytest.mark.parametrize(
    ("rate", "exposure"),
    [
        ("if(t >= 100 and t < 101, 0.5, 0)", 0.5),
        ("if(since >= 0 and since < width, 5000, 0)", 0.5),
        ("if(mod(t, 100) < width, 1000, 0)", 0.4),
        ("if(floor(t/7) == 20, 0.1, 0)", 0.7),
        ("max(0, 1 - abs(t - 200))", 1),
        ("if(sin(2*pi*t/365) > 0.9999, 1, 0)", 365 / math.pi * math.acos(0.9999)),
        ("exp(-((t - 300)/0.1)^2)", 0.1 * math.sqrt(math.pi)),
    ],
)
def test_no_pulse_is_stepped_over(rate, exposure):
    model = quiet(
        POOL + f"parameters {{ start = 250, width = 1e-4 }}; let since = t - start; flows "
        f"{{ S -> V at {rate} }}"
    )
    assert model.simulate([365])["S"][0] == pytest.approx(1000 * math.exp(-exposure), rel=1e-6)


def test_a_jump_in_a_rate():
    found = epic.loads(SIR.replace("b*S", "if(t < 20, b, 0.08)*S")).simulate([100]).states[0]
    np.testing.assert_allclose(found, [425.19839, 1.466519, 573.33509], rtol=5e-7)


def test_series_from_a_file(tmp_path):
    (tmp_path / "rate.csv").write_text("day,x\n10,0\n50,0\n50.5,2\n51,0\n")
    text = POOL + 'flows { S -> V at interpolate("rate.csv", "x") + steps("rate.csv", "x")/4 }'
    assert epic.loads(text, tmp_path).simulate([365])["S"][0] == pytest.approx(
        1000 * math.exp(-1.25), rel=1e-7
    )


def test_instant_transfers_show_in_the_row_at_their_time():
    found = epic.loads(POOL + "events { dose: at 10, 20, 30 { S -> V = 0.3*S } }").simulate(
        [0, 9.99, 10, 20, 30]
    )
    np.testing.assert_allclose(found["S"], [1000, 1000, 700, 490, 343])
    np.testing.assert_allclose(found["S + V"], 1000)
    np.testing.assert_allclose(found["incidence(dose)"], [0, 0, 300, 210, 147])


@pytest.mark.parametrize(
    ("events", "counts"),
    [
        ("every 0.1 { V = V + 1 }", [0, 3, 10]),
        ("every 0.5 from 0 { V = V + 1 }", [1, 1, 3]),
        ("every 0.1 from 0.2 until 0.7 { V = V + 1 }", [0, 2, 6]),
        ("at 0.3 { V = V + 1 }; when t >= 0.3 { V = 10*V }; at 0.3 { V = V + 2 }", [0, 12, 12]),
        ("at 0.3 { V = S; S = V }", [0, 1000, 1000]),
        ("when S > 0 { V = 1 }", [0, 0, 0]),
        ("at 0.3 { S = 5 }; when S < 10 { V = V + 1 }", [0, 1, 1]),
        ("when mod(t, 0.25) > 0.1 { V = V + 1 }", [0, 1, 4]),
    ],
)
def test_when_and_in_which_order_events_fire(events, counts):
    assert list(quiet(POOL + f"events {{ {events} }}").simulate([0, 0.3, 1])["V"]) == counts


def test_an_event_assigns_to_a_parameter():
    model = epic.loads(
        "compartments { X = 1 }; parameters { r = 1 in -9..9 }; equations { X' = r*X }; events { "
        "when X > 8 { r = -2 } }"
    )
    found = model.simulate([1, 3])
    assert list(found["r"]) == [1, -2]
    assert found["X"][1] == pytest.approx(8 * math.exp(-2 * (3 - math.log(8))), rel=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        POOL + "events { every 1e-9 { V = V + 1 } }",
        POOL + "events { at 1 { V = 2 }; when V > 1 { V = 0 }; when V < 1 { V = 2 } }",
        "compartments { X = 1 in -9..9, W in -99..99 }; equations { X' = W; W' = -10 }; events { "
        "when X < 0 { W = -0.5*W } }",
        SIR.replace("b*S", "if(I > 100, 0.01, b)*S"),
    ],
)
def test_events_without_end_are_an_error(text):
    with pytest.raises(epic.EpicError, match="without end"):
        quiet(text).simulate([100])


def test_gradients_across_events_and_switches():
    # The campaign, the switch and a fixed event all fall on day 20.
    model = quiet(
        SIR.replace(
            "b*S", "b*if(mod(t, period) < 5, 1, 0.7)*if(t < change, 1, 0.9)*if(I > high, 0.95, 1)*S"
        )
        + """parameters { day = 20, size = 0.1, level = 60, period = 7.3
        change = 20, high = 45, gap = 33 }
        compartments { K }
        events { at day { S -> R = size*S }; at 20 { K = 1 }
        when I > level { g = 1.2*g }; every gap { -> I = 5 } }"""
    )
    names = [name for name in model.parameters if name not in ("day", "change")]

    def final(values):
        return model.simulate([80], values, tolerance=1e-12)["R"][0]

    slopes = jax.grad(final)(dict(model.parameters))
    for name in names:
        x = model.parameters[name]
        assert slopes[name] == pytest.approx(
            (final({name: x * 1.00001}) - final({name: x * 0.99999})) / (2e-5 * x), rel=1e-6
        )
    together = (
        final({"day": 20.0001, "change": 20.0001}) - final({"day": 19.9999, "change": 19.9999})
    ) / 2e-4
    assert slopes["day"] + slopes["change"] == pytest.approx(together, rel=1e-6)
    assert slopes["day"] == pytest.approx((final({"day": 20.00001}) - final({})) / 1e-5, rel=1e-4)


def test_second_derivatives_across_events_are_refused():
    model = epic.loads(
        POOL + "parameters { d = 1 }; flows { S -> V at 1 }; events { at d { S = 5 } }"
    )
    with pytest.raises(epic.EpicError, match="second order"):
        jax.hessian(lambda d: model.simulate([2], {"d": d})["S"][0])(1.0)


def test_units_of_time_are_converted():
    model = epic.loads("""time 0..10 day; compartments { S: person = 9, I: person = 1 }
        parameters { b: 1/(person*week) = 7, life: years = 2, m: 1/year = 1/life
        wait: hour = 48, k: 1/month = 3 }
        flows { S -> I = b*S*I; I -> S at m; I -> S at k }; events { at wait { k = 6 } }""")
    leaving = 0.5 / 365.25 + 36 / 365.25
    assert dict(model.parameters) == {"b": 7, "life": 2, "wait": 48, "k": 3}
    assert float(model.rhs(0, [9, 1])[1]) == pytest.approx(9 - leaving)
    assert list(model.simulate([1.99, 2])["k"]) == pytest.approx([36 / 365.25, 72 / 365.25])
    with pytest.warns(epic.EpicWarning, match="snapshot"):
        assert model.compile().r0.value == pytest.approx(10 / leaving)
        assert float(model.r0.subs({"b": 7, "life": 2, "k": 3})) == pytest.approx(10 / leaving)
        assert model.sensitivity().derivative["b"] == pytest.approx(10 / leaving / 7)
