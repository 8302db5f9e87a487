import pytest
from support import quiet

from epic.runtime.reproduction import required_numbers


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
