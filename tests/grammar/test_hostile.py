"""Whatever the text, the answer is a model or a clear refusal."""

import random
import re

import pytest
from random_models import SCALE
from support import SIR, faults, quiet

import epic
from epic.specs import bundled

DOUBLING = "let a0 = S\n" + "".join(f"let a{k + 1} = a{k}*sin(a{k})\n" for k in range(60))
SQUARING = "let a0 = 9\n" + "".join(f"let a{k + 1} = a{k}*a{k}\n" for k in range(60))


@pytest.mark.parametrize(
    "text",
    [
        "let x = " + "(" * 50_000 + "1" + ")" * 50_000,
        "let x = " + "-" * 50_000 + "1",
        "let x = " + "2^" * 50_000 + "1",
        "let x = 9^9^9^9",
        "let x = S^1e9",
        "let x = 1e999999999",
        "let x = " + "9" * 100_000,
        DOUBLING,
        SQUARING,
        "let a0 = S\n" + "".join(f"let a{k + 1} = sin(a{k})\n" for k in range(3000)),
        "axis a = 1..1000000000",
        "axis a = 1..100000; compartments { X[a, a, a] }",
        "axis a = 1..100000; parameters { w[a] = 1 }; let x = sum(w[i]^w[j] for i in a, j in a)",
        "# " + "x" * 3_000_000,
    ],
    ids=lambda text: text[:24],
)
def test_limits(text):
    assert faults(SIR + text)[0].code == "E090"


def test_long_sums_are_not_deep():
    model = quiet(
        SIR + "flows { I -> R = " + " + ".join(f"I/(S + {k})" for k in range(3000)) + " }"
    )
    assert float(model.rhs(0, [1, 1, 0])[2]) == pytest.approx(
        0.1 + sum(1 / (1 + k) for k in range(3000))
    )


WORDS = [
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ",",
    ";",
    ":",
    "=",
    "->",
    "+",
    "-",
    "*",
    "/",
    "^",
    ".",
    "..",
    "'",
    '"',
    "~",
    "~=",
    "==",
    "<",
    "0",
    "1",
    "-1",
    "0.5",
    "1e400",
    "t",
    "at",
    "in",
    "for",
    "all",
    "and",
    "not",
    "let",
    "S",
    "I",
    "R0",
    "dfe.",
    "sum(\nif(",
    "cumulative(",
    "csv(",
    "peak(",
    "age",
    "a",
    "β",
    "\n",
    "erratum",
    "always",
    "time",
    "inf",
]


@pytest.mark.filterwarnings("ignore::epic.EpicWarning")
@pytest.mark.parametrize("seed", range(6 * SCALE))
def test_damaged_specs(seed):
    rng = random.Random(seed)
    texts = [
        path.read_text("utf-8").split("\nclaims")[0]
        for name, path in bundled().items()
        if name != "malaria"
    ]
    texts.append(bundled()["sveir"].read_text("utf-8"))
    outcomes = 0
    for _ in range(25):
        tokens = re.findall(r'"[^"\n]*"|\w+|\s+|.', re.sub(r"#.*", "", rng.choice(texts)))
        for _ in range(rng.choice([1, 1, 2, 5])):
            place = rng.randrange(len(tokens))
            tokens[place : place + rng.randrange(3)] = rng.choices(
                [*WORDS, *tokens], k=rng.randrange(3)
            )
        try:
            outcomes += bool(str(epic.loads("".join(tokens)).compile()))
        except epic.EpicError as fault:
            outcomes += all(d.span is not None and str(d) for d in fault.diagnostics)
    assert outcomes == 25
