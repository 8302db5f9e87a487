"""What a modeller pastes from a paper or a program is understood, refused, or warned of."""

import warnings

import pytest
from support import SIR, faults, quiet

import epic
from epic.specs import bundled

AGES = "axis age = [young, old]; compartments { X[age] = 1 }; parameters { w[age] = [2, 4] }\n"
YEARLY = "time day; parameters { a: 1/year = 1, c: 1/year = 2 }\n"


def doubts(text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        epic.loads(text)
    return [str(each.message) for each in caught if "[W004]" in str(each.message)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parameters { x = 0·5 }", "`0·5` is read as a product"),
        ("parameters { x = 2.5×10−5 }", "subtraction"),
        ("parameters { x = 2.5×103 }", "no power of ten"),
        ("parameters { x = 1/7–1/14 }", "as a range"),
        ("parameters { x = 10.000 }", "thousands"),
        ("parameters { x = 0.05 in 0...1 }", "two dots"),
        ("parameters { x = max(0,05) }", "two numbers"),
        ("parameters { x: b }", "taken for a unit"),
        ("time day; parameters { x: 1/yr = 1 }", "not converted"),
        ("parameters { x = 1/70×365 }", "1/(70*365)"),
        ("parameters { x = 3.10^-3 }", "a dot does not multiply"),
        ("parameters { π = 0.3 }; flows { -> S = π*(1 + cos(2*pi*t)) }", "not 3.142"),
        ("parameters { e = 0.3 }; flows { -> S = e^(-g*t) }", "not 2.718"),
        ("parameters { p = 80 }; flows { -> S = (1 - p)*b }", "`1 - p` is -79"),
        (AGES + "flows { -> X = (1 - w/3)*b }", "is -0.333"),
        ("let F = b*S*I/N; flows { S -> R at F }", "write `= F`"),
        ("let x = S⁰", "power of zero"),
        ("let x = S -\n - I", "plus"),
        ("let x = S* - I", "endemic.S"),
        ("let x = b*S*I/S+I+R", "below the line"),
        ("let x = b*I/1 + g*I", "below the line"),
        ("let x = b*I/g + I", "below the line"),
        ("let x = I^1/2", "x^(1/2)"),
        ("flows { S -> R at b*S }", "write `= b*S`"),
        ("flows { I -> = -g*I }", "runs backwards"),
        ("flows { I -> at b; all -> at b }", "counted twice"),
        ("flows { S -> S at b }", "changes nothing"),
        ("flows { S -> -2*I = b*S }", "negative"),
        ("flows { S -> R at if(t == 5, 1, 0) }", "no effect"),
        ("events { at 5-10 { b = 0 } }", "before the start"),
        ("events { every 7 from 50 until 20 { b = 0 } }", "never fires"),
        ("events { at 5 { b = -1 } }", "outside its range"),
        ("claims { dfe.S == N(1 - g) }", "no product"),
        (AGES + "let x = sum(X[a]) for a in age", "only one term"),
        (AGES + "parameters { C[age, age] = [[1, 2], [3, 4]]/w }", "down the rows"),
        (AGES + "flows { -> X = X }; new_infections -> X[old]", "the whole of it"),
        (YEARLY + "parameters { x: 1/year = 3*a/c }", "count in days"),
    ],
)
def test_a_likely_misreading_is_warned_of(text, words):
    (warning,) = doubts(SIR + text)
    assert words in " ".join(warning.split())


@pytest.mark.parametrize(
    "text",
    [
        "parameters { x = 2.5·10⁻⁵, y = 3·10^2, z = 2*10 - 5, u = 1.000, v = 2·b }",
        'parameters { x = 1 "0·5, 10-3" }  # S^0',
        "let x = b*S*I/N + R + I/g + I*b + S^0.5 + b/10 + 1 - (-I)",
        "flows { I -> at b*I; S -> R at if(t == 0, 1, sin(t)/t) }",
        "parameters { x = 1/7*365, y = 1/(70*365), pi = 3.14 }; flows { -> S = 1 + cos(2*pi*t) }",
        "parameters { e = 0.9, p = 0.1, q }; flows { -> S = e^2*(1 - e - p)*(1 - q) }",
        "claims { R0 ~= 10.000; I(g + 5) > 0 }",
        *(
            path.read_text("utf-8")
            for path in bundled().values()
            if "csv" not in path.read_text("utf-8")
        ),
    ],
    ids=lambda text: text[:24],
)
def test_what_is_meant_is_not_warned_of(text):
    assert doubts(text if "compartments" in text else SIR + text) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parameters { x = 0.3 in (0,1) }", "in 0..1"),
        ("parameters { x = 0.3 in 0...1 }", "two dots"),
        ("parameters { x = 0.1–0.5 }", "as a range"),
        ("parameters { x = 1,000,000 }", "write `1000000`"),
        ("parameters { x = 1.234,5 }", "write `1234.5`"),
        ("parameters { x = 1.5 x 10^-3 }", "1.5e-3"),
        ("parameters { x = 1/(65x365) }", "multiply with `*`"),
        ("parameters { x = (0.1,0.5) }", "square brackets"),
        ("let x = {b + g}*S", "round brackets"),
        ("parameters { x = 0.5 per day }", "1/day"),
        ("parameters { x = 0.5 (assumed) }", "after `#`"),
        ("parameters { x = ½ }", "1/2"),
        ("parameters { x: 0.3 }", "follows `=`"),
        ("parameters { x := 1 }", "write `=`"),
        ("parameters { Î² = 1 }", "garbled"),
        ("parameters { βₕ = 1, x = beta_h }", "`βₕ`"),
        ("parameters: x = 1", "no colon"),
        ("x <- 1", "`let`"),
        ("let x = bᵍ", "x^y"),
        ("let x = Ι", "only looks like `I`"),
        ("let x = \\frac{b}{g}", "(a)/(b)"),
        ("let x = exp(b^{2})", "round brackets"),
        ("let x = sqrt[2]", "sqrt(…)"),
        ("let x = S(t - 5)", "no delays"),
        ("let x = if(t = 5, 1, 0)", "`==`"),
        ("let x = b if t > 5", "if(condition, a, b)"),
        ("let x = S ‒ I", "minus sign"),
        ("flows { S <-> R at g }", "one way"),
        ("flows { waning immunity: R -> S at g }", "one word"),
        ("flows { S -> R at g, R -> S at g }", "`;`"),
        ("events { every 7 days { b = 0 } }", "the model's unit"),
        ("compartments { A }; equations { diff(A(t), t) = 1 }", "`dS/dt =`"),
        ("compartments { A }; equations { A' = -A, }", "punctuation"),
        ("compartments { A }; equations { A' = -A   (2.1) }", "equation's number"),
        ("infected { I }", "infected E, I"),
        ("claims { I* == 0 }", "endemic.I"),
        ("claims { R0 < 1 => stable(dfe) }", "not a or b"),
        ("claims { R0 ≈ 3 ± 0.1 }", "within"),
        ("claims { Ro > 1 }", "with a zero"),
        ("claims { max(I) > 1 }", "peak(I)"),
        (AGES + "let x = w %*% X", "matrix product"),
        (AGES + "parameters { x[old] = 1 }", "it is a label"),
        (AGES + "parameters { C[age, age] = [1, 2; 3, 4] }", "list of rows"),
    ],
)
def test_the_hint_for_another_notation(text, words):
    assert words in faults(SIR + text)[0].hint


def test_a_value_on_the_command_line_is_warned_of_too():
    with pytest.warns(epic.EpicWarning, match="is read as a product"):
        quiet(SIR).simulate([0], show=["0·5*I"])


def test_text_from_an_equation_editor():
    model = quiet(
        "compartments { S = 2 }\u2028parameters { ß = 3 }\x0bequations { 𝑑𝑆/𝑑𝑡 = −𝛽∗𝑆∗𝑒𝑥𝑝(0) }"
    )
    assert model.compile().equations == {"S": "-ß*S"}


@pytest.mark.parametrize("year", ["365", "365.25"])
def test_a_season_is_printed_as_it_was_written(year):
    model = quiet(f"compartments {{ S }}; flows {{ -> S = cos(2*pi*t/{year}) }}")
    assert model.compile().equations == {"S": f"cos(2*pi*t/{year})"}


def test_a_power_of_ten_has_a_last_digit():
    text = SIR + "claims { R0/1e5 ~= 3.1×10⁻⁵; R0/1e5 ~= 3.02*10^-5 }"
    assert [claim.verdict for claim in quiet(text).check().claims] == ["holds", "fails"]


@pytest.mark.parametrize(
    ("declarations", "per_year"),
    [
        ("x: 1/week = 2*a", 2),
        ("x: 1/year = 3*(a/c)", 1.5),
        ("h = 2*a, x: 1/year = h", 2),
        ("L = 4, x: 1/year = 1/L", 0.25),
    ],
)
def test_a_value_is_converted_once(declarations, per_year):
    text = (
        f"{YEARLY}compartments {{ S = 1 }}; parameters {{ {declarations} }}; flows {{ -> S = x }}"
    )
    assert float(quiet(text).rhs(0, [1])[0]) == pytest.approx(per_year / 365.25)


def test_rows_of_a_matrix_may_be_arrays():
    text = AGES + "let v = 3*w; parameters { C[age, age] = [w, v] }; flows { -> X = C[age, old] }"
    assert quiet(text).rhs(0, [1, 1]).tolist() == [4, 12]


def test_a_setting_sees_the_new_values_of_the_others():
    text = SIR + "parameters { h = 1 }; scenario s { b = 2*g, g = h/4, h = 2*h }"
    assert dict(quiet(text).with_scenario("s").parameters) == {"b": 1, "g": 0.5, "h": 2}
    assert faults(SIR + "scenario s { b = g, g = b }")[0].code == "E012"


def test_a_spec_in_another_code_page_is_warned_of(tmp_path):
    (tmp_path / "a.epi").write_bytes(SIR.replace("b", "β").encode("cp1253"))
    with pytest.warns(epic.EpicWarning, match="read as Windows-1252, which gives `â`"):
        epic.load(tmp_path / "a.epi")
