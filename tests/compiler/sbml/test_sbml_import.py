import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import run

import epic
from epic.compiler.evaluation import evaluate
from epic.grammar.names import RESERVED

TABLE = "".join(f"{k}, x < {k}/10, " for k in range(300))


def sir(s):
    return [
        s.place("town"),
        s.species("S", 990, "town", more='name="the &quot;susceptible&quot; # }"'),
        *(s.species(name, amount, "town") for name, amount in (("I", 10), ("R", 0), ("N", 1000))),
        s.parameter("beta", 0.375),
        s.reaction("infection", {"S": 1, "I": 1}, {"I": 2}, "town*beta*S*I/N"),
        s.reaction("recovery", {"I": 1}, {"R": 1}, "town*k*I", k=0.125),
    ]


def start_of(model):
    return dict(zip(model.compartments, np.asarray(model.initial_state()), strict=True))


def test_an_import_reads_like_a_spec(s):
    assert s.text(*sir(s), model='name="A town"').splitlines()[1:] == [
        'model "A town"',
        "",
        "compartments {",
        '  S = 990  "the ""susceptible"" # }"',
        "  I = 10",
        "  R = 0",
        "}",
        "",
        "parameters {",
        "  N = 1000",
        "  beta = 0.375",
        '  town = 1   "size of the SBML compartment (unused)"',
        '  k = 0.125  "k of recovery"',
        "}",
        "",
        "flows {",
        "  infection: S + I -> 2*I = beta*S*I/N",
        "  recovery:  I -> R = k*I",
        "}",
    ]


def test_the_command_writes_a_spec_that_has_an_r0(s, tmp_path):
    spec = tmp_path / "sir.epi"
    assert run("import", s.write(*sir(s)), "-o", spec).status == 0
    compiled = run("compile", spec, "--json")
    assert (compiled.json["r0"]["value"], compiled.err) == (pytest.approx(3), "")
    assert run("import", s.path).out == spec.read_text()
    assert run("import", s.path, "-o", s.path).status == 2


def test_concentrations_amounts_and_conversion_factors(s):
    model = s.model(
        s.place("c", 2),
        s.place("d", 5),
        s.species("A", 6),
        s.species("B", 10, "d", more='conversionFactor="own"'),
        s.species("C", 7, "d", substance="true"),
        s.species("fixed", 8, boundary="true"),
        s.parameter("own", 3),
        s.parameter("usual", 0.5),
        s.reaction("r", {"A": 2, "fixed": 1}, {"B": 1, "C": 1.5}, "A*fixed"),
        model='conversionFactor="usual"',
    )
    assert start_of(model) == {"A": 3, "B": 2, "C": 7}
    rate = 3 * 4
    expected = [-2 * rate * 0.5 / 2, rate * 3 / 5, 1.5 * rate * 0.5]
    assert_allclose(model.rhs(0.0, model.initial_state()), expected)


def test_ids_keep_their_names_and_meanings(s):
    odd = [*sorted(RESERVED), "t_", "pi", "inf", "R0", "exp", "when", "from", "time", "flows", "_"]
    total = "".join(f"<ci>{id_}</ci>" for id_ in odd)
    math_ = f'<math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><pi/>{total}</apply></math>'
    model = s.model(
        *(s.parameter(id_, 2**k) for k, id_ in enumerate(odd)),
        s.parameter("x", 0),
        f'<rateRule variable="x">{math_}</rateRule>',
    )
    values = dict(zip(odd, model.parameters.values(), strict=True))
    assert (model.parameters["t__"], model.parameters["t_"]) == (values["t"], values["t_"])
    assert model.parameters["in_"] == values["in"]
    assert_allclose(model.rhs(0.0, [0.0]), 2 ** len(odd) - 1 + math.pi, rtol=1e-15)


def test_a_local_parameter_hides_a_global_one(s):
    model = s.model(
        s.place(), s.species("A", 1), s.parameter("k", 100),
        s.reaction("one", {}, {"A": 1}, "k", k=1), s.reaction("two", {}, {"A": 1}, "k", k=10),
        s.reaction("three", {}, {"A": 1}, "k"),
    )  # fmt: skip
    assert [model.parameters[name] for name in ("k", "k_one", "k_two")] == [100, 1, 10]
    assert model.rhs(0.0, [1.0])[0] == 111


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("sinh(x) + cosh(x)/2 + coth(x)", lambda x: np.sinh(x) + np.cosh(x) / 2 + 1 / np.tanh(x)),
        ("sec(x) + 2*csc(x) + 3*cot(x)", lambda x: 1 / np.cos(x) + 2 / np.sin(x) + 3 / np.tan(x)),
        ("sech(x) + 2*csch(x)", lambda x: 1 / np.cosh(x) + 2 / np.sinh(x)),
        ("arcsinh(x) + arccosh(x^2)", lambda x: np.arcsinh(x) + np.arccosh(x * x)),
        ("arccoth(x) + arcsech(1/x^2)", lambda x: np.arctanh(1 / x) + np.arccosh(x * x)),
        ("arctan(2) + arcsec(3)*x", lambda x: np.arctan(2) + np.arccos(1 / 3) * x),
        ("root(3, x) + sqrt(x^2)", lambda x: np.cbrt(x) + abs(x)),
        ("log10(x^2) + log(2, x^4)", lambda x: np.log10(x * x) + np.log2(x**4)),
        ("rem(x, 2) + 10*quotient(x, 2)", lambda x: np.fmod(x, 2) + 10 * np.trunc(x / 2)),
        ("factorial(ceil(abs(x)))", lambda x: float(math.factorial(math.ceil(abs(x))))),
        ("-x^2 - (x - 1)/(2*x) - -x", lambda x: -(x**2) - (x - 1) / (2 * x) + x),
        ("3*(x > 0) + xor(x > 0, x > 2, true)", lambda x: 3 * (x > 0) + (not 0 < x <= 2)),
        ("lt(0, x, 2) + 2*implies(x > 0, x > 9)", lambda x: (0 < x < 2) + 2 * (x < 0 or x > 9)),
        ("piecewise(1, x < 0, 2, x >= 0)", lambda x: 1 + (x >= 0)),
        ("piecewise(5, floor(x/4), max(x, 2, 1))", lambda x: 5 if x // 4 else max(x, 2)),
        ("twice(twice(x, 1), exponentiale)", lambda x: 2 * (2 * x + 1) + math.e),
        (f"piecewise({TABLE}-1)", lambda x: max(0, math.floor(10 * x) + 1) if x < 29.9 else -1),
    ],
    ids=lambda case: case[:30] if isinstance(case, str) else "",
)  # fmt: skip
def test_mathml(s, formula, function):
    model = s.model(
        '<functionDefinition id="twice">{lambda(y, x, 2*y + x)}</functionDefinition>',
        s.parameter("x", -1), s.parameter("y"), s.rule("x", "1", "rate"), s.rule("y", formula),
    )  # fmt: skip
    expr = model._spec.query("y", "output")
    for x in (-3.25, 1.55, 4.75, 12.25, 40.5):
        assert_allclose(evaluate(expr, {"x": x}), function(x), rtol=1e-13)


def test_a_long_sum(s):
    law = " + ".join(f"A^{k % 7 + 1}/{k + 1}" for k in range(1500))
    model = s.model(s.place(), s.species("A", 1), s.reaction("r", {}, {"A": 1}, law))
    assert_allclose(model.rhs(0.0, [1.0]), sum(1 / (k + 1) for k in range(1500)))


def test_an_initial_assignment_keeps_its_first_value(s):
    model = s.model(
        *(s.parameter(id_) for id_ in ("first", "following", "replaced", "speed")),
        s.parameter("k", 2), s.parameter("base", 5), s.parameter("x", 3),
        s.initial("first", "k*x*base + time"), s.rule("following", "2*k"),
        s.initial("replaced", "base + 1"), s.rule("x", "k", "rate"), s.rule("speed", "rateOf(x)"),
        s.event("time >= 1", k="7", replaced="replaced*2"),
    ).with_values({"base": 10})  # fmt: skip
    result = model.simulate([0, 2])
    found = {name: list(result[name]) for name in ("first", "following", "replaced", "speed", "x")}
    assert found == {
        "first": [60, 60], "following": [4, 14], "replaced": [11, 22], "speed": [2, 7],
        "x": pytest.approx([3, 12]),
    }  # fmt: skip


def test_events(s):
    flags = ("at_start", "never", "strict", "loose", "instant", "copy", "late_copy", "a", "chained")
    model = s.model(
        *(s.parameter(id_, 0) for id_ in flags), s.parameter("x", 1), s.parameter("two", 2),
        s.rule("x", "1", "rate"),
        s.event("x > 0", initial="false", at_start="at_start + 1"),
        s.event("x > 0", never="1"),
        s.event("1 < time", strict="1"),
        s.event("time >= 1", loose="1"),
        s.event("time == two && x > 2", instant="x"),
        s.event("time >= 2", a="5"),
        s.event("time >= two", copy="a + 1"),
        s.event("time >= 2", early="false", late_copy="a + 1"),
        s.event("a > 4", chained="a"),
    )  # fmt: skip
    result = model.simulate([0, 1, 2])
    assert {id_: list(np.round(result[id_], 6)) for id_ in flags} == {
        "at_start": [1, 1, 1], "never": [0, 0, 0], "strict": [0, 0, 1], "loose": [0, 1, 1],
        "instant": [0, 0, 3], "a": [0, 0, 5], "copy": [0, 0, 1], "late_copy": [0, 0, 6],
        "chained": [0, 0, 5],
    }  # fmt: skip


def test_firings_that_crowd_together_are_taken_to_their_limit(s):
    # The gap to x = 1 halves at each firing, so they end at t = 2, from where x runs free.
    model = s.model(
        s.parameter("x", 0), s.parameter("gap", 1), s.rule("x", "1", "rate"),
        s.event("x > 1", x="1 - gap/2", gap="gap/2"),
    )  # fmt: skip
    with pytest.warns(epic.EpicWarning, match="W053.*t ≈ 2"):
        assert model.simulate([0, 3])["x"][-1] == pytest.approx(2)


def test_only_what_can_be_negative_is_declared_so(s):
    text = s.text(
        *(s.parameter(id_, 1) for id_ in ("x", "y", "decaying", "lowered", "k")),
        s.parameter("minus", -1), s.parameter("derived"), s.initial("derived", "k - 2"),
        s.rule("x", "y", "rate"), s.rule("y", "-x", "rate"),
        s.rule("decaying", "-k*decaying", "rate"),
        s.event("time > 1", lowered="lowered - 3"),
    )  # fmt: skip
    signed = {line.split()[0] for line in text.splitlines() if "in -inf..inf" in line}
    assert signed == {"x", "y", "minus", "derived", "lowered"}


def test_a_reversible_reaction_becomes_a_flow_each_way(s):
    model = s.model(
        s.place(), s.species("S", 99), s.species("I", 1),
        s.reaction("r", {"S": 1}, {"I": 1}, "c*(0.004*S*I - 0.1*I)", reversible="true"),
    )  # fmt: skip
    assert float(model.r0) == pytest.approx(4)
    assert evaluate(model._spec.query("r", "output"), {"S": 50.0, "I": 1.0}) == pytest.approx(0.1)


def test_equations_dressed_as_reactions_are_paired(s):
    model = s.model(
        s.place(), s.species("S", 99), s.species("I", 1), s.species("R", 0),
        s.reaction("dS", {}, {"S": 1}, "-0.004*S*I"),
        s.reaction("dI", {}, {"I": 1}, "0.004*S*I - 0.1*I"),
        s.reaction("dR", {}, {"R": 1}, "0.1*I"),
    )  # fmt: skip
    assert float(model.r0) == pytest.approx(4)


def test_a_model_of_parameters_alone(s):
    model = s.model(
        s.parameter("p", 0),
        s.parameter("q"),
        s.rule("q", "1/p"),
        s.parameter("y"),
        s.rule("y", "q*0 + time*min(q, 2)"),
    )
    assert evaluate(model._spec.query("min(q, 2)", "output"), {"p": 1.0}) == 1


def test_what_has_no_value_stays_symbolic(s):
    with pytest.warns(epic.EpicWarning, match="W050.*`k` has no value"):
        text = s.text(s.parameter("k"), s.parameter("x", 1), s.rule("x", "k", "rate"))
    assert epic.loads(text).parameters == {"k": None}


def test_a_missing_size_and_initial_value_are_filled_in_aloud(s):
    bare = s.species("A", 0).replace('initialAmount="0"', "")
    with pytest.warns(epic.EpicWarning, match="W050") as caught:
        text = s.text(s.place().replace('size="1"', ""), bare, s.reaction("r", {}, {"A": 1}, "2"))
    assert (len(caught), epic.loads(text).rhs(0.0, [0.0])[0]) == (2, 2)


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1"])
def test_level_2(s, encoding):
    math_ = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'.format
    s.path.write_text(
        f"""<?xml version="1.0" encoding="{encoding}"?>
        <sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
        <model name="Fièvre" metaid="m"><annotation>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
          xmlns:bqmodel="http://biomodels.net/model-qualifiers/"><rdf:Description rdf:about="#m">
        <bqmodel:isDescribedBy><rdf:Bag>
        <rdf:li rdf:resource="urn:miriam:doi:10.1000%2F1"/></rdf:Bag>
        </bqmodel:isDescribedBy></rdf:Description></rdf:RDF></annotation>
        <listOfCompartments><compartment id="c" size="4"/></listOfCompartments>
        <listOfSpecies><species id="A" compartment="c" initialConcentration="3"/></listOfSpecies>
        <listOfReactions><reaction id="r"><listOfProducts><speciesReference species="A">
        <stoichiometryMath>{math_('<cn type="rational">1<sep/>3</cn>')}</stoichiometryMath>
        </speciesReference></listOfProducts><kineticLaw>{math_("<ci>k</ci>")}
        <listOfParameters><parameter id="k" value="6"/></listOfParameters></kineticLaw>
        </reaction></listOfReactions></model></sbml>""",
        encoding=encoding,
    )
    text = epic.import_sbml(s.path)
    model = epic.loads(text)
    assert (model.title, start_of(model)) == ("Fièvre", {"A": 3})
    assert 'source "doi:10.1000/1"' in text
    assert_allclose(model.rhs(0.0, [3.0]), 6 / 3 / 4)


@pytest.mark.parametrize(("number", "r0"), [(955, "2.378"), (949, "1.1267")])
def test_published_reproduction_numbers(shared, number, r0):
    model = epic.loads(epic.import_sbml(shared / "sbml" / "biomodels" / f"BIOMD{number:010}.xml"))
    with pytest.warns(epic.EpicWarning):
        value = model.compile().r0.value
    assert f"{value:.{len(r0) - 2}f}" == r0


def test_a_concentration_jumps_by_one_individual(s):
    def runs(size):
        model = s.model(
            s.place("c", size), s.species("A", 30),
            s.reaction("death", {"A": 1}, {}, "0.1*c*A"), s.event("c*A < 20", A="25/c"),
        )  # fmt: skip
        return model.simulate_stochastic([0, 5, 10], {"A": 32 / size}, runs=20)["A"] * size

    assert_allclose(runs(4), runs(1))
