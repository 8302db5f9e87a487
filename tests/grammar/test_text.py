"""The text of a spec: spellings, encodings and line rules all give the same model."""

import pytest
from support import SIR, faults, quiet

import epic
from epic.grammar.decoding import decode
from epic.grammar.names import canonical


def r0(text):
    return quiet(text).compile().r0.value


@pytest.mark.parametrize(
    "spellings",
    [
        ("beta", "β", "𝛽"),
        ("sigma1", "σ1", "σ₁"),
        ("mu_h", "μ_h", "µ_h"),
        ("phi", "ϕ"),
        ("Lambda", "Λ"),
        ("epsilon", "ϵ", "ε"),
    ],
)
def test_spellings_of_one_name(spellings):
    assert len(set(map(canonical, spellings))) == 1


@pytest.mark.parametrize(
    "pair", [("lambda", "Lambda"), ("betas", "βs"), ("eta", "beta"), ("S", "s")]
)
def test_different_names_stay_apart(pair):
    assert canonical(pair[0]) != canonical(pair[1])


def test_output_spells_a_name_as_declared():
    model = epic.loads(SIR.replace("b = 0.3", "beta = 0.3").replace("b*S", "β*S"))
    assert model.compile().r0.formula == "beta/g"


def test_text_pasted_from_a_pdf():
    text = """model “It’s SIR”
    compartments { S = 990,\u00a0I = 10, R }
    parameters { b = 3×10⁻¹, g = 1e−1 }
    equations { S’ = −b·S×I/(S + I + R); I′ = b*S*I/(S+I+R) – g*I; dR/dt = g*I²/I }
    claims { R0 ≈ 3.00; R0 ≥ 2; R0 ≤ 4 }"""
    assert r0(text.replace("*I²/I", "*I")) == pytest.approx(3)
    assert float(quiet(text).rhs(0, [1, 2, 1])[2]) == pytest.approx(0.2)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    path = tmp_path / "modèle à moi.epi"
    path.write_bytes(('model "Café µ"' + SIR).replace("\n", newline).encode(encoding))
    model = epic.load(path)
    assert (model.title, dict(model.parameters)) == ("Café µ", {"b": 0.3, "g": 0.1})


def test_lines_continue_in_brackets_and_after_an_operator():
    assert r0(SIR.replace("b*S*I/N", "b*  # why\n\n (S\n * I)/\n N")) == pytest.approx(3)


def test_blocks_come_in_any_order_and_may_repeat():
    text = "flows\n{ S -> I = b*S*I }\nparameters { b = 2 }; compartments { S = 3 }\n"
    assert r0(text + "flows { I -> at g }; compartments { I }; parameters { g = 4, }") == 1.5


def test_a_string_keeps_its_contents():
    assert epic.loads('model "a ""b"" # c \\n − d"' + SIR).title == 'a "b" # c \\n − d'


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2^2 + 5", 1),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("8/2/2", 2),
        ("1 - 2 + 3", 2),
        ("mod(-1, 3)", 2),
        ("if(1 < 2 and not 3 < 2, 7, 8)", 7),
        ("if(1 < 2 < 2, 7, 8)", 8),
        ("max(1, 5, 2)", 5),
        (".5 + 1.", 1.5),
        ("ceil(1.2) + floor(1.8)", 3),
        ("sqrt(4) + abs(-1) + log(exp(2))", 5),
        ("cos(pi) + 2", 1),
    ],
)
def test_arithmetic(expression, value):
    assert quiet(f"compartments {{ X }}; parameters {{ a = {expression} }}").parameters[
        "a"
    ] == pytest.approx(value)


@pytest.mark.parametrize(
    "word", ["time", "model", "flows", "every", "when", "within", "source", "pi", "R0", "if", "sum"]
)
def test_keywords_are_ordinary_names(word):
    text = SIR.replace("b = ", f"{word} = ").replace("b*S", f"{word}*S")
    assert r0(text + f"claims {{ {word} ~= {word} within 1 }}") == pytest.approx(3)


def test_a_distribution_may_share_a_name_with_its_parameter():
    assert r0(
        SIR.replace("b = 0.3", "beta = 0.3 ~ beta(2, 5)").replace("b*S", "beta*S")
    ) == pytest.approx(3)


def test_a_binary_file_is_refused(tmp_path):
    (tmp_path / "x.epi").write_bytes(bytes(range(256)))
    with pytest.raises(epic.EpicError, match="not a text file"):
        epic.load(tmp_path / "x.epi")


def test_an_empty_spec_is_refused():
    assert [fault.code for fault in faults("")] == ["E022"]


@pytest.mark.parametrize("encoding", ["windows-1253", "utf-8"])
def test_an_xml_file_is_read_in_the_encoding_that_it_declares(encoding):
    text = '<?xml version="1.0" encoding="windows-1253"?><name>β</name>'
    assert decode("a.xml", text.encode(encoding)).text == text
