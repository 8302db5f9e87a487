import itertools
from xml.etree import ElementTree

import numpy as np
import pygraphviz
import pytest
from support import SIR, quiet, run

import epic
from epic.compiler.diagram.layout import points_along
from epic.plots.diagram import best_layout
from epic.specs import bundled

ODD_TEXT = r'<b>x</b> &amp; ""q"" \N $a^2$ --> \ '


def arrows_of(model):
    return {(a["from"], a["to"]): a for a in model.diagram().to_dict()["arrows"]}


def test_the_arrows_of_a_paper():
    model = epic.load("sveir")
    rates = {ends: arrow["rates"] for ends, arrow in arrows_of(model).items()}
    assert len(rates) == 11
    assert rates[None, "S"] == ["Λ"]
    assert rates["S", "E"] == ["α*(1 - θ)*S*I"]
    assert rates["I", None] == ["(ζ + η)*I"]
    nodes = model.diagram().to_dict()["compartments"]
    assert [node["name"] for node in nodes if node["infected"]] == ["E", "I"]


def test_a_stratified_compartment_is_drawn_once():
    model = epic.load("age_measles")
    nodes = model.diagram().to_dict()["compartments"]
    assert [(node["name"], node["stratified"]) for node in nodes] == [(n, True) for n in "SEIR"]
    assert arrows_of(model)["E", "E"]["rates"] == ["E[a] -> E[a + 1]:", "E[a]/(365.25*width[a])"]


def test_each_end_of_a_flow_carries_what_it_gains_or_loses():
    arrows = arrows_of(
        quiet("""
        compartments { T = 9, V = 1, I }
        parameters { k = 1, p = 2 }
        flows { T + V -> 3*I = k*T*V; I -> I + V = p*I }
        """)
    )
    assert arrows["T", "(0)"]["rates"] == arrows["V", "(0)"]["rates"] == ["k*T*V"]
    assert arrows["(0)", "I"]["rates"] == ["3*k*T*V"]
    assert arrows["I", "V"]["kind"] == "influence"


@pytest.mark.parametrize("name", sorted(bundled()))
def test_nothing_overlaps(name):
    layout = best_layout(epic.load(name).diagram()._graph)
    areas = [*layout.nodes.values(), *(track.label for track in layout.tracks.values())]
    for a, b in itertools.combinations(areas, 2):
        assert (a[:2] >= b[2:]).any() or (b[:2] >= a[2:]).any()
    points = np.vstack([points_along(track) for track in layout.tracks.values()])
    for area in areas:
        assert not ((points > area[:2] + 2.5) & (points < area[2:] - 2.5)).all(axis=1).any()


def test_text_stays_text():
    model = quiet(f'model "{ODD_TEXT}"\n' + SIR.replace("S = 990", f'S = 990 "{ODD_TEXT}"'))
    drawn = model.diagram()
    svg = ElementTree.fromstring(drawn.svg)
    assert svg[0].text == model.title
    assert "<b>x</b> &amp;" in "".join(x.text for x in svg.findall(".//{*}text"))
    assert not svg.findall(".//{*}b")
    graph = pygraphviz.AGraph(string=drawn.dot)
    assert graph.nodes() == ["S", "I", "R"]
    by_graphviz = ElementTree.fromstring(graph.draw(format="svg", prog="dot"))
    assert r"\N $a^2$" in "".join(by_graphviz.itertext())


def test_the_command(tmp_path):
    starts = {"svg": b"<?xml", "png": b"\x89PNG", "pdf": b"%PDF", "dot": b"digraph"}
    for suffix, start in starts.items():
        assert run("diagram", "sir", "-o", tmp_path / f"d.{suffix}").status == 0
        assert (tmp_path / f"d.{suffix}").read_bytes().startswith(start)
    assert run("diagram", "sir").out.startswith("digraph")
    assert run("diagram", "sir", "-o", tmp_path / "d.jpg").status == 2
    assert not (tmp_path / "d.jpg").exists()
