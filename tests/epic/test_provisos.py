"""What a proof assumes is shown wherever its result is, and the spec's values meet it."""

import random
from fractions import Fraction

import pytest
from support import SIR, quiet

from epic.compiler.symbolic.workspace import Workspace

pytestmark = pytest.mark.filterwarnings("ignore::epic.EpicWarning")
WATER = """compartments { S = 9, I = 1, W }
parameters { B = 1, b = 1, g = 1, m = 0.1, e = 1, r = 0.2, d = 0.5 }
flows { -> S = B; S -> I = b*S*W; I -> at g; S -> at m; -> W = e*I + r*W; W -> at d }\n"""


def test_a_proviso_is_in_every_form_of_its_theorem():
    analysis = quiet(WATER).analyze(60)
    found = analysis.to_dict()
    for name in ("dfe_local", "endemic_exists", "endemic_local"):
        theorem = found["theorems"][name]
        assert (theorem["status"], theorem["provisos"]) == ("proved", ["d > r"])
        assert theorem["statement"].endswith("This assumes that d > r.")
    assert found["bifurcation_provisos"] == ["d > r"]
    shown = 1 + sum(bool(theorem.provisos) for theorem in analysis.theorems.values())
    assert str(analysis).count("This assumes that d > r.") == shown
    assert "in their ranges" not in str(analysis)
    assert analysis._repr_html_().count("This assumes that") == shown


def test_values_that_break_the_proviso_prove_nothing():
    theorems = quiet(WATER).with_values({"r": 0.6}).analyze().theorems
    assert "proved" not in {theorem.status for theorem in theorems.values()}


def test_claims_name_their_provisos():
    claims = "claims { R0 == B*b*e/(m*g*(d - r)); always R0 <= 1 or stable(endemic) }"
    checked = quiet(WATER + claims).check()
    formula, theorem = checked.claims
    assert (formula.verdict, formula.to_dict()["provisos"]) == ("holds", ["d > r"])
    assert "This assumes that d > r." in str(checked)
    assert (theorem.verdict, theorem.detail) == ("undecided", "It is proved only where d > r.")


def test_a_special_case_is_a_proviso():
    births = "parameters { n = 0.02, m = 0.02 }; flows { -> S = n*N; all -> at m }"
    analysis = quiet(SIR + births).analyze()
    assert {theorem.provisos for theorem in analysis.theorems.values()} == {("m == n",)}
    assert analysis.to_dict()["bifurcation_provisos"] == ["m == n"]


def test_a_theorem_that_fails_on_the_end_of_a_range_is_not_called_proved_there():
    # Without waning, the epidemic burns out and leaves no endemic state.
    theorems = quiet(SIR + "parameters { w = 0 }; flows { R -> S at w }").analyze().theorems
    assert [theorems[name].status for name in ("dfe_local", "endemic_exists")] == [
        "proved",
        "undecided",
    ]
    assert all("the spec has w = 0" in theorem.reason for theorem in theorems.values())


def test_a_closed_population_is_proved_for_its_own_size():
    theorem = quiet(SIR.replace("/N", "")).analyze().theorems["dfe_global"]
    assert "for a population of its size" in theorem.statement
    assert "With S + I + R = N0 at the start, R0 = b*N0/g." in theorem.reason


def test_a_model_in_fractions_is_proved_within_the_whole():
    # Li, Smith and Wang (2001). S' is negative at S = 0 only where p*E + q*I > 1.
    theorems = (
        quiet("""compartments { S = 0.9, E = 0.05, I = 0.05 }
    parameters { b = 0.02, k = 0.6, p = 0.1 in 0..1, q = 0.3 in 0..1, e = 0.2, g = 0.1 }
    equations { S' = b - k*I*S - p*b*E - q*b*I - b*S
                E' = k*I*S + p*b*E + q*b*I - (e + b)*E; I' = e*E - (g + b)*I }""")
        .analyze(60)
        .theorems
    )
    for name in ("invariant_region", "dfe_global"):
        assert theorems[name].status == "proved"
        assert "in the region S + E + I ≤ 1" in theorems[name].statement


def test_a_refuted_region_says_where_it_holds():
    text = WATER.replace("S -> at m", "S -> at m; S -> = 0.5*r")
    theorem = quiet(text).analyze().theorems["invariant_region"]
    assert theorem.status == "refuted"
    assert "It is proved only where 2*B > r, d > r." in theorem.reason


def random_polynomial(rng, names):
    terms = [
        f"{rng.choice([-1, 1]) * rng.choice([1, 1, 2, 0.04, 0.5])}*"
        + "*".join(rng.choices(names, k=rng.randint(1, 2)))
        for _ in range(rng.randint(2, 3))
    ]
    return " + ".join(terms).replace("+ -", "- ")


@pytest.mark.parametrize("seed", range(10))
def test_signs_under_assumptions_hold_where_the_assumptions_do(seed):
    rng, names = random.Random(seed), ["a", "b", "c", "p"]
    texts = [random_polynomial(rng, names) for _ in range(2)]
    texts += [f"{x} + {random_polynomial(rng, names)}" for x in texts * 20]
    texts.append("{} + {}".format(*texts))
    lets = "; ".join(f"let x{k} = {text}" for k, text in enumerate(texts))
    ir = quiet(f"{SIR}parameters {{ a, c, p in 0..1 }}; flows {{ R -> at 0.04 }}; {lets}")._spec.ir
    space = Workspace(ir)
    field = space.field
    ratios = [field.of(d.value) for d in ir.definitions if d.name.startswith("x")]
    assumed = [x for x in ratios[:2] if field.assume_positive(x.top)]
    signs = [field.sign(x) for x in ratios]
    assert [field.of(space.write(x)) for x in ratios] == ratios

    def value(ratio, point):
        for name, x in point.items():
            ratio = ratio.at(space.place(name), field.number(x))
        return ratio.constant

    for _ in range(12):
        point = {name: Fraction(10 ** rng.uniform(-2, 2)) for name in names}
        point["p"] /= 1 + point["p"]
        if all(value(x, point) > 0 for x in assumed):
            assert all(value(x, point) * s > 0 for x, s in zip(ratios, signs, strict=True) if s)
