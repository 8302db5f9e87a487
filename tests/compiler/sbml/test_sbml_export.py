import libsbml
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SIR, quiet, run

import epic
from epic.runtime.r0_numbers import r0_value

pytestmark = pytest.mark.filterwarnings("ignore::epic.EpicWarning")

EVENTFUL = """
time -2..10
axis age = [young, "65+"]
compartments { S[age] = [900, 90], I[age] = S/100, V[age], S_young = 1 "(unused)", empty }
parameters { β = 0.5, n = 2, launch = 3, shift = -1 in -inf..inf }
let N = S + I + V
flows {
  infection: S -> I = β*S*sum(I)/sum(N)*steps("rates.csv", "x")
  I -> n*V = interpolate("rates.csv", "x")*I*(2 + shift*mod(t, 2)/2)
  empty -> = V[young]*empty/(empty + empty^2)
}
events {
  first:  at -2, launch { S -> V = 0.1*S }
  second: at 3 { V = V/2 + S/10 }
  every 2 from -5 until 5 { β = β*0.9 }
  when cumulative(infection)[young] > 20 { n2 = 1; I[young] -> = I[young]/2 }
  when t > 6 { V = 0 }
}
parameters { n2 = 0 }
"""


def returned(model, folder):
    model.export(folder / "model.xml")
    return epic.loads(epic.import_sbml(folder / "model.xml"))


@pytest.fixture
def eventful(tmp_path):
    (tmp_path / "rates.csv").write_text("t,x\n0,1\n2.5,0.5\n7.5,0.25\n")
    return quiet(EVENTFUL, folder=tmp_path)


def test_the_file_is_valid_with_strata_written_out(eventful):
    document = libsbml.readSBMLFromString(eventful.export())
    document.checkConsistency()
    assert (document.getLevel(), document.getVersion()) == (3, 2)
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    species = document.getModel().getListOfSpecies()
    assert [(s.getId(), s.getName()) for s in species][:2] == [
        ("S_young_2", "S[young]"), ("S_65plus", "S[65+]"),
    ]  # fmt: skip
    assert document.getModel().getParameter("beta").getValue() == 0.5


def test_events_series_and_the_start_return(eventful, tmp_path):
    again, times = returned(eventful, tmp_path), np.linspace(-2, 10, 13)
    before, after = eventful.simulate(times), again.simulate(times)
    for name, id_ in zip(eventful.compartments, again.compartments, strict=False):
        assert_allclose(after[id_], before[name], rtol=1e-6, atol=1e-9)


def test_libroadrunner_follows_the_same_path(eventful):
    runner = pytest.importorskip("roadrunner").RoadRunner(eventful.export())
    runner.integrator.relative_tolerance = 1e-11
    runner.timeCourseSelections = runner.model.getFloatingSpeciesIds()
    theirs = np.array(runner.simulate(0, 12, 13)).T
    ours = eventful.simulate(np.linspace(-2, 10, 13))
    for name, curve in zip(eventful.compartments, theirs, strict=False):
        assert_allclose(curve, ours[name], rtol=1e-5, atol=1e-8)


def test_the_choices_behind_r0_return(tmp_path):
    model = quiet("""
        compartments { S = 5, E, I = 1 }
        parameters { b = 0.3, c = 0.05, g = 0.1, p = 0.5 in 0..1, size = 10 }
        flows { S -> E = b*p*S*I; onset: E -> I at g; I -> at g; relapse: -> I = c*I }
        infected E, I
        new_infections S -> E, onset
        disease_free { S = 2*size }
    """)
    again = returned(model, tmp_path)
    assert r0_value(again._spec.ir) == pytest.approx(np.sqrt(0.3 * 0.5 * 20 / 0.05))
    assert again._spec.ir.variables["p"].high == 1


def test_a_share_returns_as_it_was_written(tmp_path):
    quiet(SIR).export(tmp_path / "sir.xml")
    assert "infection: S -> I = b*S*I/N\n" in epic.import_sbml(tmp_path / "sir.xml")


def test_units_of_time_are_converted(tmp_path):
    model = quiet(
        "time day\ncompartments { S = 1 }\nparameters { m: 1/week = 14 }\nflows { S -> at m }"
    )
    assert_allclose(returned(model, tmp_path).rhs(0.0, [1.0]), -2)


def test_the_command_applies_settings_and_keeps_text_as_text(tmp_path):
    (spec := tmp_path / "sir.epi").write_text(f'model "<b> & ]]> \x0c"\n{SIR}')
    assert run("export", spec, "--set", "b=0.7", "-o", tmp_path / "sir.xml").status == 0
    document = libsbml.readSBML(str(tmp_path / "sir.xml"))
    assert document.getModel().getName().strip() == "<b> & ]]>"
    assert document.getModel().getParameter("b").getValue() == 0.7
