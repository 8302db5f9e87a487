"""Reports are read here as a reader gets them: in a browser, and through pdflatex."""

import html
import re
import shutil
import subprocess
import warnings
from functools import cache

import pytest
from support import SIR, quiet, run

import epic
from epic.report.document import Equations, Table, Theorem, plain

PAPERS = ("sveir", "seir_vaccine", "siqr_migration", "sveir_three_doses", "msitr")
ODD_TEXT = r"<script>x</script> $y$ & 5% \input{z} {{ 7*7 }} << title >> ^^5c é #~ ]"
LONG_RATE = " + ".join(f"g^{k}/({k} + g)" for k in range(2, 14))
SPECS = {
    # No values, so nothing is integrated, and the time goes into text and formulas.
    "odd": f"""
        model "{ODD_TEXT}"
        source "[{ODD_TEXT}{"0123456789" * 9}"
        compartments {{ susceptible_people = 9 "{ODD_TEXT}", _I = 1 "[x] {"long" * 12}" }}
        parameters {{ contact_rate "*{ODD_TEXT}", g, R0 = 2 }}
        flows {{
          susceptible_people -> _I at contact_rate*_I
          _I -> susceptible_people at sqrt({LONG_RATE})
        }}
        scenario a_b "{ODD_TEXT}" {{ contact_rate = 1 }}
        claims {{ "{ODD_TEXT}": R0 > 1; R0 > 3; erratum "wrong": R0 > 4; erratum: R0 > 0; g > 1 }}
    """,
    "no_infection": "compartments { X = 5 }\nflows { X -> at if(t < 3, 0.1, 0.2) }",
}

# Each fault that a reader would see, as text.
LAYOUT_FAULTS = """() => {
  const faults = [], page = document.documentElement;
  const say = (what, x) => faults.push(what + ": " + x.textContent.slice(0, 60));
  if (page.scrollWidth > page.clientWidth) faults.push("the page scrolls sideways");
  for (const x of document.querySelectorAll(".table, .right, td, p"))
    if (x.clientWidth && x.scrollWidth > x.clientWidth + 2) say("cut off", x);
  for (const x of document.images) if (!x.naturalWidth) faults.push("no picture: " + x.alt);
  const shown = [...document.querySelectorAll("math, img")]
    .map(x => [x, x.getBoundingClientRect()]).filter(([, box]) => box.width);
  shown.forEach(([x, a], k) => {
    if (a.left < 0 || a.right > page.clientWidth) say("off the page", x);
    if (parseFloat(getComputedStyle(x).fontSize) < 12) say("too small", x);
    for (const [, b] of shown.slice(k + 1, k + 40))
      if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
          && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1) say("overlap", x);
  });
  return faults;
}"""


@cache
def report_of(name):
    """Two of the papers are in Indonesian, whose words are longer."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epic.EpicWarning)
        if name in SPECS:
            return epic.loads(SPECS[name]).report(seconds=1)
        return epic.load(name).report(lang="id" if name in PAPERS[-2:] else "en")


def blocks_of(report, kind):
    return [b for s in report._document.sections for b in s.blocks if isinstance(b, kind)]


def words_of(report):
    return html.unescape(re.sub(r"<[^>]*>", "", report.html.partition("<body>")[2]))


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("there is no chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.mark.parametrize("name", [*PAPERS, *SPECS])
def test_in_a_browser(browser, name, tmp_path):
    report_of(name).save(tmp_path / "r.html")
    page, requested = browser.new_page(offline=True), []
    page.on("request", lambda request: requested.append(request.url))
    page.goto((tmp_path / "r.html").as_uri())
    for medium, width in (("screen", 1200), ("screen", 740), ("screen", 360), ("print", 627)):
        page.emulate_media(media=medium)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(LAYOUT_FAULTS) == [], (medium, width)
    assert [url for url in requested if not url.startswith("data:")] == [page.url]
    assert page.locator("script").count() == 0
    assert page.inner_text("h1") == report_of(name).to_dict()["title"]
    page.close()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex")
@pytest.mark.parametrize("name", ["sveir", "sveir_three_doses", *SPECS])
def test_through_pdflatex(name, tmp_path):
    report_of(name).save(tmp_path / "my report #1.tex")
    (tmp_path / "my report #1.tex").rename(tmp_path / "r.tex")
    command = [
        "pdflatex",
        "-interaction=nonstopmode",
        "-halt-on-error",
        "-no-shell-escape",
        "r.tex",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert not re.findall(
        r"Overfull.*|Missing character.*", (tmp_path / "r.log").read_text("latin-1")
    )


def test_the_results_of_a_paper():
    report = report_of("sveir")
    figures = ["diagram", "bifurcation-1", "bifurcation-2", "sensitivity", "run", "scenarios"]
    assert report.to_dict()["figures"] == figures
    for printed in ("2.194285714", "0.497619", "0.18229167", "0.23117155"):
        assert printed in words_of(report)
    assert [theorem.is_proved for theorem in blocks_of(report, Theorem)] == [True] * 5
    assert "could not" not in words_of(report)


def test_indonesian_leaves_no_english():
    text = words_of(report_of("msitr"))
    assert "Bilangan reproduksi dasar" in text and "ralat" in text
    users = re.findall(r'"(.*?)"', epic.load("msitr")._spec.ir.source.text)
    for quoted in sorted(users, key=len, reverse=True):
        text = text.replace(quoted, "")
    assert re.findall(r"\b(?:the|is|of|and|with|Table|Figure)\b", text) == []


def test_verdicts_are_told_apart():
    claims = blocks_of(report_of("odd"), Table)[-1]
    marks = ["holds", "fails", "erratum", "holds, though marked wrong", "undecided"]
    assert [plain(row[-1]) for row in claims.rows] == marks


def test_a_section_that_does_not_apply_says_why():
    assert "This needs values for" in words_of(report_of("odd"))
    for reason in ("does not apply", "changes over time", "no scenarios", "no claims"):
        assert reason in words_of(report_of("no_infection"))
    assert all(section.blocks for name in SPECS for section in report_of(name)._document.sections)


def test_a_name_is_explained_again_when_its_meaning_changes():
    from epic.report.equilibria import equilibria
    from epic.report.words import Words

    analysis = epic.load("leaky_vaccine").analyze()
    blocks = [b for b in equilibria(Words("en"), analysis, {}) if isinstance(b, Equations)]
    roots = {right for block in blocks for left, right in block.rows if plain((left,)) == "λ"}
    assert len(roots) == sum(point.kind == "endemic" for point in analysis.equilibria) == 2


def test_a_large_state_is_given_as_totals():
    model = quiet("""
    axis age = 1..25
    compartments { S[age] = 7, I[age] = 1 }
    parameters { b = 0.01, g = 1 }
    flows { S -> I at b*sum(I); I -> S at g }
    """)
    shown = re.sub(r"<[^>]*>", "", model.compile()._repr_html_())
    assert "added up over its strata" in shown and "S0=200" in shown


def test_what_pdflatex_cannot_set_is_reported(tmp_path):
    report = quiet('model "麻"\ncompartments { X }\nparameters { k }\nflows { X -> at k }').report()
    with pytest.warns(epic.EpicWarning, match="W046"):
        report.save(tmp_path / "r.tex")
    assert "U+9EBB" in (tmp_path / "r.tex").read_text("ascii")


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["-o", "r.pdf"], 2),
        (["-o", "r.html", "--lang", "fr"], 2),
        (["-o", "r.html", "--vary", "α=1..2:5"], 2),
        (["-o", "r.html", "--vary", "q=1..2"], 1),
        (["-o", "nowhere/r.tex"], 1),
    ],
)
def test_a_wrong_call_writes_nothing(arguments, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("report", "sveir", *arguments).status == status
    assert not list(tmp_path.iterdir())


def test_the_command(tmp_path):
    (spec := tmp_path / "sis.epi").write_text(
        "compartments { S = 9, I = 1 }\nparameters { b = 0.1, g }\n"
        "flows { S -> I at b*I; I -> S at g }"
    )
    options = ("--vary", "b=0.01..0.2", "--set", "g=0.37", "--lang", "id")
    done = run("report", spec, "-o", tmp_path / "r.html", *options)
    assert (done.status, done.out) == (0, "")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert '<html lang="id">' in page
    assert re.search(r"<td>transkritis</td><td><math[^>]*><mn>0.037</mn>", page)


def test_in_a_notebook():
    model = quiet(f'model "{ODD_TEXT}"\n{SIR}\nclaims {{ R0 == b/g }}')
    for shown in (model, model.compile(), model.analyze(), model.check()):
        assert "<mfrac>" in shown._repr_html_() and "<script>" not in shown._repr_html_()
    for shown in (model, model.diagram(), model.simulate(), model.sensitivity()):
        assert 'src="data:image/svg+xml' in shown._repr_html_()
    assert model.compile().r0._repr_latex_() == r"$\displaystyle \frac{b}{g} = 3$"
    assert model.simulate().plot()._repr_png_()[0].startswith(b"\x89PNG")
    framed = report_of("odd")._repr_html_()
    assert html.unescape(framed.partition('srcdoc="')[2].partition('"')[0]) == report_of("odd").html
