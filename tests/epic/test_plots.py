import csv
import io
import itertools
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.text import Text
from support import SIR, quiet, run

import epic
from epic.results.comparison import Comparison

ODD = "$x^$ <b> & _y"


@pytest.fixture(scope="module")
def model():
    return quiet(f"""
    model "{ODD} {"a long title " * 12}"
    time 0..60 day
    axis age = [young, old]
    compartments {{ S[age]: person = [600, 390] "{ODD}", I[age]: person = 5, _R[age]: person }}
    parameters {{ b = 0.0003, g = 0.1 }}
    flows {{ S -> I at b*sum(I); I -> _R at g }}
    scenario fast {{ b = 0.0006 }}
    scenario _slow {{ b = 0.0002 }}
    """)


@pytest.fixture(scope="module")
def compared(model):
    return Comparison({name: model.with_scenario(name).simulate() for name in model.scenarios})


def legend_texts(figure):
    legends = [*figure.legends, *(axes.get_legend() for axes in figure.axes if axes.get_legend())]
    return [text.get_text() for legend in legends for text in legend.get_texts()]


def assert_legible(figure):
    """No text leaves the figure or touches another."""
    figure.draw_without_rendering()
    axes = [axis for each in figure.axes for axis in (each.xaxis, each.yaxis)]
    unused = {t.label1 for a in axes for t in a.majorTicks if t not in a._update_ticks()}
    texts = [
        t for t in figure.findobj(Text) if t.get_visible() and t.get_text() and t not in unused
    ]
    boxes = {text: text.get_window_extent().padded(-0.5) for text in texts}
    for text, box in boxes.items():
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
    for a, b in itertools.combinations(boxes, 2):
        assert not boxes[a].overlaps(boxes[b]), (a, b)


def test_a_time_series_draws_totals_with_units(model):
    trajectory = model.simulate()
    figure = trajectory.plot()
    (axes,) = figure.axes
    np.testing.assert_array_equal(axes.lines[1].get_ydata(), trajectory["I"].sum(axis=1))
    assert (axes.get_xlabel(), axes.get_ylabel()[-8:]) == ("t (day)", "(person)")
    assert legend_texts(figure)[1:] == ["sum(I)", "sum(_R)"]
    assert_legible(figure)


def test_panels_draw_each_stratum(model):
    trajectory = model.simulate()
    figure = trajectory.plot(panels=True)
    assert [axes.get_ylabel() for axes in figure.axes] == [
        f"{n} (person)" for n in ("S", "I", "_R")
    ]
    np.testing.assert_array_equal(figure.axes[1].lines[1].get_ydata(), trajectory["I[old]"])
    assert legend_texts(figure) == ["young", "old"]
    assert_legible(figure)


def test_showing_a_compartment_hides_the_others(model):
    figure = model.simulate(show=["I[old]", "sum(I)/1000"]).plot()
    assert [len(axes.lines) for axes in figure.axes] == [1, 1]
    assert_legible(figure)


def test_scenarios_are_overlaid(compared):
    figure = compared.plot()
    assert legend_texts(figure) == ["fast", "_slow"]
    np.testing.assert_allclose(figure.axes[1].lines[1].get_ydata(), compared["_slow"]["sum(I)"])
    assert_legible(figure)


def test_a_phase_portrait(compared):
    figure = compared.plot(phase="S[old], max(I[old], I[young])")
    line = figure.axes[0].lines[0]
    np.testing.assert_array_equal(line.get_xdata(), compared["fast"]["S[old]"])
    assert figure.axes[0].get_xlabel() == "S[old] (person)"
    assert_legible(figure)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"phase": "S[old]"}, "E073"),
        ({"phase": "S,I"}, "E030"),
        ({"phase": "S[old],Q"}, "E010"),
        ({"phase": "S[old],I[old]", "panels": True}, "E073"),
    ],
)
def test_wrong_options_write_nothing(compared, tmp_path, options, code):
    with pytest.raises(epic.EpicError) as caught:
        compared.plot(tmp_path / "x.png", **options)
    assert caught.value.diagnostics[0].code == code
    assert not list(tmp_path.iterdir())


def test_sensitivity_bars():
    figure = quiet(SIR).sensitivity().plot()
    assert sorted(bar.get_width() for bar in figure.axes[0].patches) == pytest.approx([-1, 1])
    assert_legible(figure)


def test_formats_and_text(compared, tmp_path):
    for suffix, start in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}.items():
        compared.plot(tmp_path / f"x.{suffix}")
        assert (tmp_path / f"x.{suffix}").read_bytes().startswith(start)
    assert ODD in "".join(ElementTree.parse(tmp_path / "x.svg").getroot().itertext())


def test_a_missing_glyph_is_reported(tmp_path):
    drawn = quiet(SIR.replace("S = 990", 'S = 990 "易感"')).diagram()
    with pytest.warns(epic.EpicWarning, match="W045"):
        drawn.save(tmp_path / "x.png")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "易感" in drawn.svg


def test_the_table_of_several_scenarios():
    both = ("--scenario", "low_contact", "--scenario", "high_contact")
    rows = list(csv.DictReader(io.StringIO(run("simulate", "sveir", *both, "--every", 150).out)))
    assert list(rows[0])[:3] == ["scenario", "t", "S"]
    assert [row["scenario"] for row in rows] == ["low_contact"] * 3 + ["high_contact"] * 3
    r0 = 0.45 * 0.8 * 0.1 * 0.9 / (0.35 * 0.25 * 0.15)
    assert float(rows[-1]["I"]) == pytest.approx((r0 - 1) * 0.15 / (0.45 * 0.9), rel=1e-6)


def test_bands_name_totals_strata_and_the_scenario(model):
    bands = model.with_scenario("fast").simulate_samples(samples=16, spread=0.1, show=["I/S"])
    figure = bands.plot()
    assert legend_texts(figure)[-4:] == ["sum(I)", "sum(_R)", "young", "old"]
    np.testing.assert_array_equal(figure.axes[0].lines[1].get_ydata(), bands["sum(I)"][2])
    outer = figure.axes[1].collections[-1].get_paths()[0].vertices[:, 1]
    assert set(outer) == set(bands["I/S"][[0, 4], :, 1].ravel())
    assert " ".join(figure.get_suptitle().split()).endswith("(scenario fast)")
    assert_legible(figure)
    assert_legible(bands.plot(panels=True))


def test_no_compartment_is_left_out_of_a_plot_of_many_runs():
    from epic.plots.many_runs import bands_figure

    names = [f"X{k}" for k in range(26)]
    spec = quiet(f"compartments {{ {', '.join(names)} }}\nflows {{ all -> at 1 }}")._spec
    figure = bands_figure(spec, [0, 1], dict.fromkeys(names, np.ones((5, 2))), 9, panels=False)
    assert [axes.get_ylabel() for axes in figure.axes] == names
