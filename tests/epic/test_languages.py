"""Every sentence that can reach a report has an Indonesian text with the same holes."""

import ast
import re
from pathlib import Path

import epic
from epic.compiler.symbolic.phrases import Phrase
from epic.report.words import Words, translations

PACKAGE = Path(epic.__file__).parent
FOLDERS = ("api", "claims", "compiler", "plots", "report", "results", "runtime")


def constants(node):
    if isinstance(node, ast.IfExp):
        return [*constants(node.body), *constants(node.orelse)]
    return [node.value] if isinstance(node, ast.Constant) else []


def calls():
    for file in (f for folder in FOLDERS for f in (PACKAGE / folder).resolve().rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Call) and node.args:
                yield file, ast.unparse(node.func), node.args[0]


def templates():
    spoken = re.compile(r"Phrase|say|translate|(self\._)?words\.(say|paragraph|word)")
    return {
        text for _, name, first in calls() if spoken.fullmatch(name) for text in constants(first)
    }


def test_every_template_is_translated():
    assert len(templates()) > 150
    assert sorted(templates() - translations("id").keys()) == []


def test_no_phrase_is_put_together_from_pieces():
    built = [
        f"{f.name}:{x.lineno}" for f, name, x in calls() if name == "Phrase" and not constants(x)
    ]
    assert built == []


def test_translations_keep_the_holes():
    for english, indonesian in translations("id").items():
        holes = [set(re.findall(r"\{\w+\}|R0", text)) for text in (english, indonesian)]
        assert holes[0] == holes[1], english


def test_a_part_is_neither_translated_nor_filled():
    said = Words("id").text(Phrase("Under the scenario {name}", name="stable {name} R0"))
    assert said == ("Pada skenario ", "stable {name} R0")
