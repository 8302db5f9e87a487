"""Whatever the text, the answer is a model or a clear refusal."""

import random
import re

import pytest
from random_models import SCALE
from support import SIR, faults, quiet

import epic
from epic.grammar import limits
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
        "\n".join(f"axis a{k} = 1..100000" for k in range(20)),
        "axis a = 1..1; parameters { w[" + ", ".join(["a"] * 27) + "] }",
        "axis a = 1..6000; parameters { v[a, a] = 1, w[a, a] = 1 }",
        "compartments { "
        + ", ".join(f"X{k}" for k in range(500))
        + " }"
        + "; flows { all -> at g }" * 500,
    ],
    ids=lambda text: text[:24],
)
def test_limits(text):
    assert faults(SIR + text)[0].code == "E090"


def test_work_is_limited_by_the_length_of_the_spec(monkeypatch):
    """With the part of the allowance that any spec gets cut down, so that the test is quick."""
    monkeypatch.setattr(limits, "STEPS", 0)
    monkeypatch.setattr(limits, "STEPS_FOR_A_TOKEN", limits.STEPS_FOR_A_TOKEN // 4)
    names = [f"X{k}" for k in range(300)]
    head = f"compartments {{ {', '.join(names)} }}; let M = {' + '.join(names)}\n"
    (fault,) = faults(head + "".join(f"flows {{ {x} -> = M^2 }}\n" for x in names))
    assert (fault.code, "far more work" in fault.message) == ("E090", True)
    ordinary = quiet(head + "".join(f"flows {{ {x} -> X0 at M }}\n" for x in names[1:]))
    assert len(ordinary.compartments) == 300


def test_a_model_too_large_to_write_out_is_refused(tmp_path):
    model = quiet(
        "axis a = 1..2000; compartments { X[a] = 1 }; parameters { w[a] = 1 }\n"
        "flows { X[i] -> at sum(exp(w[i]*X[j]) for j in a) for i in a }"
    )
    with pytest.raises(epic.EpicError, match="every stratum and sum written out"):
        model.export(tmp_path / "large.xml")
    assert not list(tmp_path.iterdir())


def test_a_power_with_many_digits_keeps_its_value():
    assert quiet(SIR + "parameters { a = 0.9999^365 }").parameters["a"] == pytest.approx(
        0.9999**365
    )


def test_long_sums_are_not_deep():
    model = quiet(
        SIR + "flows { I -> R = " + " + ".join(f"I/(S + {k})" for k in range(3000)) + " }"
    )
    assert float(model.rhs(0, [1, 1, 0])[2]) == pytest.approx(
        0.1 + sum(1 / (1 + k) for k in range(3000))
    )


WORDS = [
    *"()[]{},;:=+-*/^.'\"~<01taSIβ\n", "->", "..", "~=", "==", "-1", "0.5", "1e400", "at", "in",
    "for", "all", "and", "not", "let", "R0", "dfe.", "sum(", "if(", "cumulative(", "csv(", "peak(",
    "age", "erratum", "always", "time", "inf",
]  # fmt: skip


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
