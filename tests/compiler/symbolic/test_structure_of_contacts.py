import pytest
from support import quiet

import epic
from epic.runtime.r0_numbers import required_numbers


def analysed(text):
    numbers = required_numbers(quiet(text)._spec.ir)
    return numbers.infection.infected, numbers.radius.value


@pytest.mark.parametrize("births", ["", "-> S = 10; all -> at 0.01"])
def test_contact_tracing_is_no_second_infection(births):
    infected, r0 = analysed(f"""
        compartments {{ S = 990, A = 10, I, Q, Home }}
        flows {{
          S -> I = 0.0002*S*(I + A); S -> A = 0.0001*S*(I + A)
          A -> Q = 0.01*A*(I + Q); S -> Home = 0.01*S*(I + Q); Home -> S at 0.1
          I -> at 0.1; A -> at 0.1; Q -> at 0.1; {births}
        }}
    """)
    assert (infected, r0) == (("A", "I"), pytest.approx(0.3 / (0.11 if births else 0.1)))


def test_an_inflow_that_pools_several_susceptible_classes():
    infected, r0 = analysed("""
        compartments { S = 600, V = 300, I = 100 }
        flows { S -> = 0.001*S*I; V -> = 0.0001*V*I; -> I = (0.001*S + 0.0001*V)*I; I -> at 0.1 }
    """)
    assert (infected, r0) == (("I",), pytest.approx((0.6 + 0.03) / 0.9 / 0.1))


def test_a_virion_that_is_used_up_still_infects():
    infected, r0 = analysed("""
        compartments { x = 10, y, v = 1 }
        flows { -> x = x*(1 - (x + y)/100); x + v -> y = 0.01*x*v; y -> 10*v = y; v -> at 1 }
    """)
    assert (infected, r0) == (("y", "v"), pytest.approx(10 * 1 / (1 + 1)))


def test_the_susceptible_are_not_infected_when_people_rejoin_them_by_contact():
    infected, r0 = analysed("""
        compartments { S = 990, Careful, I = 10, R }
        flows {
          Careful -> S = 0.001*Careful*(S + R); S -> Careful = 0.0001*S*(I + Careful)
          S -> I = 0.0003*S*I; Careful -> I = 0.0001*Careful*I; I -> R at 0.1
        }
    """)
    assert (infected, r0) == (("Careful", "I"), pytest.approx(3))


def test_the_initially_infected_return_through_flows_scaled_by_a_volume():
    _, r0 = analysed("""
        compartments { S = 90, E, I = 10 }
        parameters { V = 2 }
        flows { (1/V)*S -> (1/V)*E = V*0.01*S*I; (1/V)*E -> (1/V)*I = V*E; (1/V)*I -> = V*I/2 }
    """)
    assert r0 == pytest.approx(2)


def test_spillover_is_given_as_the_reason():
    with pytest.raises(epic.EpicError, match="`E` fills even when no one is infected"):
        analysed("""
            compartments { S = 990, E, I = 10 }
            flows { S -> E = 0.0003*S*I + 0.001*S; E -> I at 1; I -> at 0.1 }
        """)
