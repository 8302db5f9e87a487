"""The claims language."""

import math
import re

import pytest
from support import SIR, quiet, run

import epic
from epic.specs import bundled

pytestmark = pytest.mark.filterwarnings("ignore::epic.EpicWarning")
PAPERS = [name for name, path in bundled().items() if path.parent.name == "papers"]
MODEL = """compartments { S = 9, I = 1, R }
parameters { B = 1, b = 0.5, g = 0.9, m = 0.1, p = 0.2 in 0..1 }
flows { -> S = (1 - p)*B; -> R = p*B; S -> I = b*S*I; I -> R at g; all -> at m }
scenario weak { b = 0.1 }; scenario tied { g = 2*m }; scenario critical { b = 0.125 }\n"""


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_claim_comes_out_as_marked(name):
    assert [
        (c.line, c.verdict, c.detail) for c in epic.load(name).check().claims if not c.as_marked
    ] == []


@pytest.mark.parametrize("name", PAPERS)
def test_a_changed_sign_or_digit_fails(name):
    text = bundled()[name].read_text(encoding="utf-8")
    lines, changed = text.split("\n"), set()
    for claim in epic.loads(text).check().claims:
        line = lines[claim.line - 1]
        if digit := re.search(r"~= -?[\d.]*(\d)\d$", line):
            line = line[: digit.start(1)] + str((int(digit[1]) + 1) % 10) + line[-1]
        else:
            line = re.sub(r"(== .*?) \+ ", r"\1 - ", line, count=1)
        if not claim.erratum and line != lines[claim.line - 1]:
            lines[claim.line - 1] = line
            changed.add(claim.line)
    verdicts = {
        c.line: c.verdict for c in epic.loads("\n".join(lines)).check().claims if c.line in changed
    }
    assert len(changed) >= 5
    assert verdicts == dict.fromkeys(changed, "fails")


@pytest.mark.parametrize(
    ("claims", "verdict"),
    [
        ("{ R0 == 4 }", "fails"),
        ("{ R0 ~= 4.01 }", "holds"),
        ("{ R0 ~= 4.02 }", "fails"),
        ("{ R0 ~= 5 within 0.5 }", "fails"),
        ("{ R0 == b*B*(1 - p)/(m*(g + m)) }", "holds"),
        ("{ R0 == b*B*(1 - p)/m }", "fails"),
        ("{ R0 > 1 }", "holds"),
        ("{ always R0 > 1 }", "fails"),
        ("{ always R0 < b*B/(m*g) }", "holds"),
        ("{ always g^2 - g*m + m^2 > 0 }", "holds"),
        ("{ always (g - m)^2 > 0 }", "undecided"),
        ("{ always (g - m)^2 >= 0 }", "holds"),
        ("{ always exp(g) > 1 + g }", "undecided"),
        ("{ always stable(endemic) }", "fails"),
        ("{ always R0 >= 1 or stable(dfe) }", "holds"),
        ("{ always R0 <= 1 or endemic.I > 0 }", "holds"),
        ("{ sqrt(R0*m) == sqrt(b*B)*sqrt((1 - p)/(g + m)) }", "holds"),
        ("{ sqrt((g - m)^2) == g - m }", "fails"),
        ("{ elasticity(p) == -p/(1 - p) }", "holds"),
        ("{ elasticity(g) ~= -0.900 }", "holds"),
        ("{ threshold(p) == 1 - (1 - p)/R0 }", "holds"),
        ("{ forward(p) and not backward(b) }", "holds"),
        ("{ eigenvalue(endemic, -m) }", "holds"),
        ("{ eigenvalue(dfe, -1/10) }", "fails"),
        ("{ hurwitz(endemic, 1, [S, I]) == m*R0 }", "holds"),
        ("{ jacobian(I, I) == b*S - g - m }", "holds"),
        ("{ jacobian(S, S) < 0 }", "undecided"),
        ("{ I(500) ~= endemic.I within 1e-6 }", "holds"),
        ("{ I(1) == 1 }", "fails"),
        ("{ I(0) == 1 }", "undecided"),
        ("{ R0 > 1 or 1 < 0 }", "holds"),
        ("under weak { R0 == B*(1 - p)/(10*m*(g + m)) }", "holds"),
        ("under weak { exists(endemic) }", "fails"),
        ("under weak { endemic.I ~= -0.200 }", "holds"),
        ("under tied { endemic.S == 3*m/b }", "holds"),
        ("under critical { R0 >= 1 }", "holds"),
        ("under critical { R0 > 1 }", "fails"),
        ("under critical { stable(dfe) }", "undecided"),
    ],
)
def test_verdicts(claims, verdict):
    assert epic.loads(f"{MODEL}claims {claims}").check().claims[0].verdict == verdict


def test_a_solution_that_is_negative_can_be_spoken_of():
    text = bundled()["waning_stages"].read_text("utf-8").split("scenario")[0].replace("1.08", "0.5")
    assert quiet(text + "claims { endemic.I ~= -1/1001 within 1e-12 }").check().passed


def test_a_declared_r0_hides_the_computed_one():
    assert quiet(SIR + "let R0 = b/g + 1; claims { model.R0 == R0 - 1 }").check().passed


def test_elements_in_claims():
    text = """axis a = [x, y]; compartments { S[a] = 1, I[a] }
    parameters { b[a] = [1, 2], B[a] = 1 }
    flows { -> S = B; S -> I at b*sum(I); all -> at 1 }
    claims { dfe.S[y] == B[y]; R0 == sum(b*dfe.S)
    sum(endemic.S + endemic.I) ~= 2.0000; elasticity(b[y]) ~= 0.66667 }"""
    assert [claim.verdict for claim in quiet(text).check().claims] == ["holds"] * 4


def test_stability_is_undecided_in_a_model_that_changes():
    claims = (
        quiet(SIR + "events { at 1 { b = 0 } }; claims { stable(dfe); R0 ~= 3.00 }").check().claims
    )
    assert [claim.verdict for claim in claims] == ["undecided", "holds"]


@pytest.mark.parametrize(
    ("claim", "status", "words"),
    [
        ("dfe.S == B/m", 1, "dfe.S = B*(1 - p)/m"),
        ("R0 ~= 3.5", 1, "R0 = 4"),
        ('erratum "slip": R0 ~= 3.5', 0, "R0 = 4"),
        ('erratum "slip": R0 > 1', 1, "but it holds"),
        ("always exp(g) > 1 + g", 1, "undecided"),
    ],
)
def test_exit_status_and_the_right_value(tmp_path, claim, status, words):
    (tmp_path / "m.epi").write_text(f"{MODEL}claims {{ {claim} }}")
    outcome = run("check", tmp_path / "m.epi")
    assert outcome.status == status and words in outcome.out
    assert run("check", tmp_path / "m.epi", "--json").json["claims"][0]["line"] == 5


def sir(parameters, flows="", birth="B", incidence="b*S*I"):
    return f"""compartments {{ S = 990, I = 10, R }}; parameters {{ g = 0.1, {parameters} }}
    flows {{ -> S = {birth}; S -> I = {incidence}; I -> R at g; all -> at m; {flows} }}\n"""


OPEN = "b = 3e-4, B = 10, m = 0.01"
LOGISTIC = sir("b = 3e-4, m = 0.01, r = 0.1, K = 1000", birth="r*S*(1 - S/K)")


@pytest.mark.parametrize(
    ("text", "wrong"),
    [
        (sir("b = 3e-4, B = 0, m = 0") + "claims { threshold(m) ~= 0.2 }", "holds"),
        (
            sir(OPEN + ", v = 0.1", "S -> V at v") + "compartments { V }; scenario none { v = 0 }\n"
            "claims under none { always R0 <= 1 or endemic.V > 0 }",
            "holds",
        ),
        (LOGISTIC + "claims { always dfe.S >= 0 }", "fails"),
        (
            sir(OPEN + ", c = 0.001", "-> I = c*I; I -> at c/2") + "claims { always R0 > 0 }",
            "fails",
        ),
        (sir(OPEN, incidence="b*S*I/(S + I + R)") + "claims { elasticity(B) >= 0 }", "fails"),
        (sir(OPEN, incidence="b*S*I/(S + I + R)") + "claims { elasticity(B) <= 0 }", "fails"),
        (SIR + "flows { R -> S at 0.05 }; claims { hurwitz(endemic, 3) < 0 }", "holds"),
        (SIR + "flows { R -> S at 0.05 }; claims { hurwitz(endemic, 3) > 0 }", "holds"),
        (
            sir(OPEN + ", p = 0.2, q = 1 - p in 0..1", birth="q*B") + "claims { always q > 0 }",
            "fails",
        ),
    ],
)
def test_verdicts_that_would_be_wrong(text, wrong):
    assert quiet(text).check().claims[0].verdict != wrong


@pytest.mark.parametrize(
    ("text", "case"),
    [
        (sir("b = 3e-4, B = 0, m = 0"), "B = 0 and m = 0"),
        (sir("b = 3e-4, n = 0.02, m = 0.02", birth="n*(S + I + R)"), "m = n"),
        (sir(OPEN + ", e = 0, spare = 0", "-> I = e; R -> S at spare"), "case e = 0 only"),
    ],
)
def test_a_special_case_is_always_named(text, case):
    assert any(case in warning for warning in quiet(text).compile().warnings)


def test_rounding_at_extreme_values_refutes_nothing():
    analysis = quiet(sir(OPEN + ", d = 2", incidence="b*exp(-m*d)*S*I")).analyze()
    assert "refuted" not in [theorem.status for theorem in analysis.theorems.values()]


def test_thresholds_of_a_narrow_optimum():
    model = quiet(sir(OPEN + ", T = 18", incidence="b*exp(-((T - 25)/3)^2)*S*I"))
    offset = 3 * math.sqrt(math.log(0.3 / 0.11))
    found = [threshold.value for threshold in model.analyze().thresholds["T"]]
    assert found == pytest.approx([25 - offset, 25 + offset])


VECTORS = """compartments { S = 9, I = 1, U = 5, W }
flows { -> S = B; S -> I = a*S*W; I -> at g; S, I -> at m
        -> U = r*U*(1 - U/K); U -> W = b*U*I; U, W -> at d }\n"""


@pytest.mark.parametrize("names", ["d, r, K, B, m, a, b, g", "B, m, a, b, g, r, K, d"])
def test_made_up_values_do_not_pick_the_extinct_case(names):
    claim = "claims { R0 == sqrt(B*a*b*K*(r - d)/(m*r*d*(m + g))) }"
    assert quiet(f"{VECTORS}parameters {{ {names} }}; {claim}").check().passed


def test_the_extinct_case_proves_nothing_general():
    values = "parameters { d = 2, r = 1, K = 9, B = 1, m = 1, a = 1, b = 1, g = 1 }"
    model = quiet(VECTORS + values + "; claims { always R0 < 1 }")
    assert model.check().claims[0].verdict != "holds"
    assert any("has no U" in warning for warning in model.compile().warnings)


def test_irrational_shares_keep_a_total_conserved():
    births = "-> R = m*(1 - exp(-a))*N"
    text = sir("b = 1e-3, m = 0.02, a = 0.1", births, "m*exp(-a)*N") + "let N = S + I + R\n"
    assert (
        quiet(text + "claims { endemic.I ~= 1000*m*(R0 - 1) /(1000*b) within 1e-7 }").check().passed
    )


def test_a_condition_at_zero_is_taken_just_above_it():
    guarded = quiet(sir(OPEN, incidence="if(I > 0, b*S*max(0, I), 0)"))
    assert guarded.compile().r0.value == pytest.approx(0.3 / 0.11)
    jumping = quiet(sir(OPEN, "I -> R = if(I > 0, 2, 0)"))
    assert "jumps as soon as" in jumping.compile().warnings[-1]


def test_an_exponent_of_the_infected_is_put_in():
    result = quiet(sir(OPEN + ", p = 1", incidence="b*S*I^p")).compile()
    assert result.r0.formula == "b*B/(m*(g + m))" and "p = 1" in result.warnings[-1]
