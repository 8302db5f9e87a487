import subprocess
import sys

import pytest
from support import run

import epic
from epic.grammar import limits

COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
CASES = {
    "an algebraic rule": lambda s: ["<algebraicRule>{x - 1}</algebraicRule>"],
    "the function `delay`": lambda s: [s.rule("x", "delay(A, 1)")],
    "`arcsin` of a variable": lambda s: [s.rule("x", "arcsin(A)")],
    "an infinite value": lambda s: [s.parameter("big", "INF")],
    "a division by zero": lambda s: [s.rule("x", "A/0")],
    "the delay of": lambda s: [s.event("time > 1", more="<delay>{1}</delay>", x="1")],
    "the priority of": lambda s: [s.event("time > 1", more="<priority>{1}</priority>", x="1")],
    "without a kinetic law": lambda s: ['<reaction id="r" reversible="false"/>'],
    "whose size changes": lambda s: [
        s.place("d", 1, "false"), s.species("B", 1, "d"), s.rule("d", "1", "rate"),
    ],
    "a simultaneous event can cancel": lambda s: [
        s.event("time > 1 && x < 2", persistent="false", A="3"),
    ],
}  # fmt: skip
INVALID = {
    "`y` is not declared": lambda s: [s.rule("x", "y")],
    "`x` is defined in terms of itself": lambda s: [s.rule("x", "2*x")],
    "`x` has two rules": lambda s: [s.rule("x", "1"), s.rule("x", "2", "rate")],
    "`A` is declared twice": lambda s: [s.parameter("A", 1)],
    "no species `B`": lambda s: [s.reaction("r", {"B": 1}, {}, "1")],
    "must be a boundary species": lambda s: [s.rule("A", "1"), s.reaction("r", {"A": 1}, {}, "1")],
    "calls itself": lambda s: [
        '<functionDefinition id="f">{lambda(y, f(y))}</functionDefinition>', s.rule("x", "f(1)"),
    ],
    "not valid SBML": lambda s: ['<parameter id="y" value="much" constant="true"/>'],
}  # fmt: skip


def base(s):
    return [s.place(), s.species("A", 1), s.parameter("x", 0)]


@pytest.mark.parametrize("words", CASES)
def test_what_cannot_be_imported_is_named_with_its_line(s, words):
    elements = CASES[words](s)
    earlier = [s.event("time > 1", x="5")] * ("cancel" in words)
    fault = s.fault(*base(s), *earlier, *elements)
    assert (fault.code, words in fault.message) == ("E142", True)
    line = s.path.read_text().splitlines()[fault.line - 1]
    assert line.startswith(elements[0].partition("{")[0])


@pytest.mark.parametrize("words", INVALID)
def test_invalid_models(s, words):
    fault = s.fault(*base(s), *INVALID[words](s))
    assert (fault.code, words in fault.message) == ("E143", True)


def test_a_package_is_refused_only_if_it_is_used(s):
    assert "A = 1" in s.text(*base(s), root=COMP)
    replaced = '<parameter id="y" constant="true"><comp:replacedBy comp:idRef="z"/></parameter>'
    fault = s.fault(replaced, root=COMP)
    assert (fault.line, fault.span.text, "`comp`" in fault.message) == (5, "<comp:replacedBy", True)


def test_a_fast_reaction(s):
    fast = '<reaction id="r" reversible="false" fast="true"/>'
    text = s.write(fast).read_text().replace("version2", "version1").replace('n="2"', 'n="1"')
    s.path.write_text(text)
    with pytest.raises(epic.EpicError, match=r":5:1: .*the fast reaction `r`"):
        epic.import_sbml(s.path)


def test_an_entity_is_never_resolved(s, tmp_path):
    (secret := tmp_path / "secret.txt").write_text("private words")
    first, rest = s.write(*base(s), model='name="&secret;"').read_text().split("\n", 1)
    s.path.write_text(
        f'{first}\n<!DOCTYPE sbml [<!ENTITY secret SYSTEM "{secret.as_uri()}">]>{rest}'
    )
    outcome = run("import", s.path)
    assert (outcome.status, ":2:" in outcome.err, "DOCTYPE" in outcome.err) == (1, True, True)
    assert "private words" not in outcome.out + outcome.err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "not well-formed"),
        ("<sbml><model>", "not well-formed"),
        ("<html/>", "not SBML"),
        ("<sbml/>", "not valid SBML"),
        ('<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"/>', "Level 1"),
        ("<sbml>" + "<a>" * 10_000, "nesting"),
    ],
    ids=range(6),
)
def test_other_files_leave_nothing_behind(s, tmp_path, content, words):
    s.path.write_text(content)
    outcome = run("import", s.path, "-o", tmp_path / "out.epi")
    assert (outcome.status, words in outcome.err) == (1, True)
    assert not (tmp_path / "out.epi").exists()


def test_a_constraint_is_left_out_with_a_warning(s):
    with pytest.warns(epic.EpicWarning, match="W051.*constraint"):
        s.text(*base(s), "<constraint>{A > 0}</constraint>")


def test_the_missing_extra_is_named(s):
    script = "import sys; sys.modules['libsbml'] = None; from epic.cli import main; main()"
    arguments = [sys.executable, "-c", script, "import", str(s.write(*base(s)))]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert (done.returncode, 'pip install ".[sbml]"' in done.stderr) == (1, True)


def test_a_file_of_too_many_elements(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SBML_ELEMENTS", 1000)
    (tmp_path / "a.xml").write_text("<sbml>" + "<a/>" * 1000 + "</sbml>")
    with pytest.raises(epic.EpicError, match=r"E090.*number of elements"):
        epic.import_sbml(tmp_path / "a.xml")
