"""Each mistake gets its code, its place and a hint; and the texts behind the codes are whole."""

import re
from pathlib import Path

import pytest
from support import SIR, faults

import epic
from epic.grammar.explain import explanations, manual_page

ROOT = Path(__file__).parents[2]
AGES = "axis age = [young, old]; axis town = 1..3; compartments { X[age] = 1, Y[age, town] }\n"

# The mistake is marked by » before its first character.
MISTAKES = [
    ("flows { S -> I »}", "E003", "`= flux` or `at rate`"),
    ("let x = »(1 + 2\nlet y = 3", "E003", "never closed"),
    ('model »"open', "E003", "string"),
    ("»paramters { a = 1 }", "E003", "`parameters`"),
    ("let x = 1\n  »+ 2", "E003", "end the line above"),
    ("let x = 5»%", "E003", "fraction"),
    ("equations { »dS/dx = 1 }", "E003", "dS/dt"),
    ("flows { S -> I = »bSI }", "E004", "b*S*I"),
    ("flows { S -> I at »b(1 - g) }", "E004", "b*(1 - g)"),
    ("flows { S -> I at »2b }", "E004", "2*b"),
    ("flows { S -> I at »I(t) }", "E004", "plain `I`"),
    ("parameters { a = »0,5 }", "E005", "0.5"),
    ("flows { S -> I at »0,25 }", "E005", "0.25"),
    ("parameters { »t = 1 }", "E006", "reserved"),
    ("parameters { gamma = 1 }; flows { I -> at »gama }", "E010", "`gamma`"),
    ("let x = »ln(2)", "E010", "`log`"),
    ("claims under »missing { R0 > 1 }", "E010", "scenario"),
    ("flows { I -> at »R0 }", "E010", "result of the model"),
    ("parameters { beta = 1, »β = 2 }", "E011", "one name"),
    ("let »x = y + 1; let y = 2*x", "E012", "x → y → x"),
    ("compartments { »A = B, B = A }", "E012", "A → B → A"),
    ("parameters { p = »1.2 in 0..1 }", "E013", "0..1"),
    ("parameters { p = »-1 }", "E013", "-inf..inf"),
    ("compartments { A = »5 - I }", "E013", "`A` is -5"),
    ("scenario s { »b = -1 }", "E013", "outside"),
    ("parameters { c = 2*b }; scenario s { »c = 1 }", "E014", "derived"),
    ("let x = »exp(0,5)", "E015", "decimal mark"),
    ("flows { S -> I at »t < 5 }", "E016", "if(t < 5, 1, 0)"),
    ("flows { S -> »b at 1 }", "E016", "not a compartment"),
    ("parameters { c = »2*I }", "E017", "let c"),
    ("flows { »S -> I = incidence(infection) }", "E017", "output rows"),
    ("parameters { c = »1/0 }", "E018", "zero"),
    ("parameters { c = »log(0) }", "E018", "finite"),
    ("parameters { c = 1 »~ gauss(0, 1) }", "E019", "distribution"),
    ("flows { »-> S at 1 }", "E020", "no source"),
    ("equations { »S' = 1 }", "E021", "both"),
    ("events { »when I == 5 { b = 0 } }", "E021", ">="),
    (AGES + "parameters { w[age] = »[1, 2, 3] }", "E030", "3 values"),
    (AGES + "flows { X -> »Y at 1 }", "E030", "`town`"),
    (AGES + "flows { S -> I at »X }", "E030", "sum"),
    (AGES + "parameters { C[age, age] = 1 }; let f = »C*X", "E031", "twice"),
    (AGES + "let f = Y[»r, a] for a in age, r in town", "E031", "order"),
    (AGES + "let f = X[»yuong]", "E032", "`young`"),
    (AGES + "let f[a] = »X[a + 1] for a in age", "E033", "falls off"),
    ("parameters { a: 1/day = 1, c: 1/year = 1 }".replace("a: 1", "a: »1"), "E040", "time day"),
    (
        "time day; compartments { A: person }; parameters { k: 1/day = 1 }; flows { A -> = "
        "»k*A*A }",
        "E041",
        "person^2/day",
    ),
    ("claims { R0 ~= »b/g }", "E050", "within"),
    ("let x = »dfe.S", "E050", "claims"),
]


@pytest.mark.parametrize(("marked", "code", "words"), MISTAKES)
def test_mistake(marked, code, words):
    text = SIR + marked
    fault = faults(text.replace("»", ""))[0]
    assert (fault.code, fault.span.start) == (code, text.index("»"))
    assert words in f"{fault.message} {fault.hint}"


def test_layout():
    assert str(
        faults("compartments { S }\nflows { S -> at gama }\nparameters { gamma = 1 }")[0]
    ) == (
        "<text>:2:17: error[E010]: `gama` is not declared\n"
        "   2 | flows { S -> at gama }\n"
        "     |                 ^^^^\n"
        "  hint: did you mean `gamma`?"
    )


def test_one_run_reports_every_error_and_no_echo():
    text = (
        "compartments { S = 1, I }\nparameters {\n a = 0,5\n p = 2 in 0..1\n}\nflows {\n S -> I "
        "= a*x*y\n I -> 3\n}"
    )
    assert [(f.code, f.line) for f in faults(text)] == [
        ("E005", 3),
        ("E013", 4),
        ("E010", 7),
        ("E010", 7),
        ("E003", 8),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parameters { spare = 1 }", "`spare` is never used"),
        ("compartments { Q }", "nothing enters or leaves `Q`"),
        ("flows { jab: S -> R = 10 }", "`jab` (S -> R) goes on when `S` is empty"),
        ("flows { S -> R at if(sin(t) > t/100, 1, 0) }", "cannot be solved for"),
    ],
)
def test_warning(text, words):
    with pytest.warns(epic.EpicWarning, match=re.escape(words)):
        epic.loads(SIR + text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "flux", ["min(10, S/2)", "if(S > 0, 10, 0)", "b*S/(1 + S)", "1 - exp(-S)", "S^g"]
)
def test_an_outflow_that_vanishes_is_not_warned_of(flux):
    assert epic.loads(SIR + f"flows {{ S -> R = {flux} }}").compartments == ("S", "I", "R")


def test_a_missing_value_is_named():
    with pytest.raises(epic.EpicError, match="needs values for `b` and `g`"):
        epic.loads(SIR.replace("b = 0.3, g = 0.1", "b, g")).simulate()


def test_every_code_in_the_source_is_explained_and_no_other():
    files = (
        path
        for folder in ("grammar", "compiler", "runtime", "epic")
        for path in (ROOT / folder).rglob("*.py")
    )
    used = {
        code
        for path in files
        for code in re.findall(r'["\[]([EW]\d{3})["\]]', path.read_text("utf-8"))
    }
    assert used == set(explanations())


def test_the_manual_page_is_current():
    assert (ROOT / "docs" / "errors.md").read_text("utf-8") == manual_page()
