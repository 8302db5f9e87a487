"""A printed formula must mean what the expression means, wherever its lines break."""

import math
import random
import re
from xml.etree import ElementTree

import pytest
from support import quiet

from epic.compiler.evaluation import evaluate
from epic.compiler.typesetting.boxes import row, width
from epic.compiler.typesetting.breaking import lines, pieces
from epic.compiler.typesetting.characters import latex_text
from epic.compiler.typesetting.expressions import typeset
from epic.compiler.typesetting.latex import latex
from epic.compiler.typesetting.mathml import mathml
from epic.compiler.typesetting.symbols import number, symbol

VALUES = {"a": 0.7, "b": 1.3, "c": 2.1, "k": 0.4}
SPEC = quiet("""
axis age = [child, adult]
compartments { S[age] = 9, I[age] = 1 }
parameters { a = 0.7, b = 1.3, c = 2.1, k = 0.4, beta = 1, mu_h = 1, rate = 1, C[age, age] = 1 }
flows { S -> I at a*sum(I) }
""")._spec


def set_as_latex(text):
    return "".join(latex(typeset(SPEC.query(text, "claim"))).split())


def read_back(element):
    """MathML as Python, the way a reader takes it: what stands side by side is multiplied."""
    inner = [read_back(child) for child in element]
    shapes = {"mfrac": "(({})/({}))", "msup": "{}**({})", "msqrt": "(({})**0.5)"}
    if element.tag in shapes:
        return shapes[element.tag].format(*inner)
    signs = str.maketrans({"−": "-", "⋅": "*", "×": "*", "[": "(", "]": ")"})
    return " ".join(inner) or (element.text or "").translate(signs).replace("^", "**")


def value_of(box):
    python = read_back(ElementTree.fromstring(mathml(box)))
    python = re.sub(r"(?<=[\dabck)]) +(?=[\dabcke(])", "*", python)
    return eval(python, {"exp": math.exp, **VALUES})


def random_formula(draw, depth):
    if not depth:
        return draw.choice([*VALUES, *VALUES, "2", "0.5", "(2/3)", "3e-7"])
    x, y = (f"({random_formula(draw, draw.randrange(depth // 2, depth))})" for _ in "xy")
    return draw.choice([
        f"{x} + {y}", f"{x} - {y}", f"-{x}*{y}", f"{x}*{y}", f"{x}/({y}^2 + 1)", f"{x}^2",
        f"sqrt({x}^2 + a)", f"a/b/({x}^2 + c)", f"exp(-{x}^2)*{y}", f"(b^c)^(1/({x}^2 + 1))",
    ])  # fmt: skip


@pytest.mark.parametrize("room", [1000, 20, 9])
def test_a_formula_reads_back_as_its_value(room):
    draw = random.Random(room)
    for _ in range(150):
        expr = SPEC.query(random_formula(draw, 5), "claim")
        read = value_of(row(*pieces(typeset(expr), room)))
        assert read == pytest.approx(float(evaluate(expr, VALUES)), rel=1e-9, abs=1e-12)


def test_long_formulas_fit_their_lines():
    terms = " + ".join(f"{k}*a^{k}*(b + c*k^{k})" for k in range(2, 30))
    box = typeset(SPEC.query(f"sqrt(({terms})/(1 + {terms}))", "claim"))
    assert width(box) > 200
    assert max(map(width, lines(box, 30))) <= 30


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("c - beta*(1 - k)*a", r"c-\beta(1-k)a"),
        ("a*b/(c*mu_h)", r"\frac{ab}{c\mu_{h}}"),
        ("rate*a", r"\mathit{rate}\cdota"),
        ("endemic.I[child]^2", r"(I_{\text{child}}^{*})^{2}"),
        ("sum(C[child, x] for x in age)*a", r"(\sum_{a2}\,C_{\text{child},a2})a"),
    ],
)
def test_known_formulas(text, expected):
    plain = set_as_latex(text).replace(r"\left", "").replace(r"\right", "")
    assert plain.replace("a_{2}", "a2") == expected


def test_names_and_numbers():
    assert latex(symbol("sigma1")) == latex(symbol("σ₁")) == r"\sigma_{1}"
    assert latex(symbol("Alpha")) == r"\mathrm{A}"
    assert latex(symbol("contact_rate")) == r"\textit{contact\_rate}"
    assert latex(number(-1.5e-7)) == r"-1.5 \times 10^{-7}"


def test_text_is_never_markup():
    box = symbol("I[<b>&$\\x{]")
    assert "<b>&$\\x{" in "".join(ElementTree.fromstring(mathml(box)).itertext())
    assert latex_text("50% ^^5c \\x{é}--β") == (
        r"50\% \textasciicircum{}\textasciicircum{}5c \textbackslash{}x\{\'{e}\}"
        r"-{}-\ensuremath{\beta}"
    )
