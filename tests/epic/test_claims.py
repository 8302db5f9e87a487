"""The claims language."""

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
