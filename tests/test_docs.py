"""Every example in the manual runs, and every link in it leads somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from support import run

import epic
from epic.cli.application import COMMANDS
from epic.grammar import limits

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A name after the language, as in "```epi mine.epi", saves the block under that name.
BLOCK = re.compile(r"^```(\w+) *(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [
    page
    for page in PAGES
    if re.search("^```(epi|sh|python)", page.read_text("utf-8"), re.MULTILINE)
]


@pytest.mark.filterwarnings("ignore::epic.EpicWarning")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace, printed = {}, ""
    for language, name, text in BLOCK.findall(page.read_text("utf-8")):
        if name:
            Path(name).write_text(text, "utf-8")
        if language == "epi":
            assert epic.loads(text).check().passed
        elif language == "python":
            exec(text, namespace)
        elif language == "printed":
            assert text in printed
        elif language == "sh":
            for line in filter(None, text.replace("\\\n", " ").split("\n")):
                program, *arguments = shlex.split(line, comments=True)
                outcome = run(*arguments)
                assert (program, outcome.status) == ("epic", 0), f"{line}\n{outcome.err}"
                printed = outcome.out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    for name, anchor in links:
        target = page.parent / (name or page.name)
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_option_and_method_is_in_the_manual():
    manual = " ".join(page.read_text("utf-8") for page in PAGES if page.stem != "errors")
    helps = " ".join(run(name, "--help").out for name in COMMANDS)
    methods = {name for name in dir(epic.Model) if not name.startswith("_")}
    wanted = {*re.findall(r"--[a-z]+", helps), *methods, *epic.__all__}
    assert wanted - set(re.findall(r"(?:--)?\w+", manual)) == set()


def test_the_page_of_limits_has_each_one():
    page = (ROOT / "docs" / "limits.md").read_text("utf-8")
    for name in filter(str.isupper, dir(limits)):
        value = getattr(limits, name)
        assert (f"{value // 10**6} MB" if name.endswith("BYTES") else f"{value:,}") in page
