"""Flows are recovered from equations however a paper has gathered their terms."""

import numpy as np
import pytest
from support import quiet

b, p, q, c, e, g, r = 0.02, 0.3, 0.4, 2, 0.3, 0.2, 0.01
SEIR = f"""
compartments {{ S = 0.9, E, I = 0.1, R }}
parameters {{ b = {b}, p = {p} in 0..1, q = {q} in 0..1, c = {c}, e = {e}, g = {g}, r = {r} }}
equations {{ I' = e*E - (g + b)*I; R' = g*I - b*R }}
"""


def flows_of(model):
    return set(model.compile().to_dict()["flows"])


@pytest.mark.parametrize(
    "equations",
    [
        "S' = b - c*S*I - p*b*E - q*b*I - b*S; E' = c*S*I + p*b*E + q*b*I - (e + b)*E",
        "S' = b - c*S*I - p*b*E - q*b*I - b*S; E' = c*S*I + (p*b - e - b)*E + q*b*I",
        "S' = b*(1 - p*E - q*I) - c*S*I - b*S; E' = c*S*I + b*(p*E + q*I) - (e + b)*E",
    ],
)
def test_infected_births_are_new_infections_and_no_transfers(equations):
    model = quiet(f"{SEIR}equations {{ {equations} }}")
    flows = flows_of(model)
    assert {"E -> I = e*E", "E -> = b*E", "I -> = b*I"} <= flows
    assert not any(flow.startswith("I -> E") for flow in flows)
    new, moves = np.array([[p * b, c + q * b], [0, 0]]), np.array([[e + b, 0], [-e, g + b]])
    assert model.compile().r0.value == pytest.approx(
        max(np.linalg.eigvals(new @ np.linalg.inv(moves)))
    )


def test_a_transfer_is_found_in_a_loss_of_unknown_sign():
    model = quiet(SEIR + "equations { S' = b - c*S*I - b*S; E' = c*S*I - (e + b - r)*E }")
    assert {"E -> I = e*E", "E -> = (b - r)*E"} <= flows_of(model)
    assert model.compile().r0.value == pytest.approx(c * e / (e + b - r) / (g + b))


def test_a_net_growth_rate_is_taken_apart():
    model = quiet(
        "compartments { A = 1, B }; parameters { r = 1, m = 2, w = 3 }\n"
        "equations { A' = (r - m - w)*A; B' = w*A }"
    )
    assert flows_of(model) == {"-> A = r*A", "A -> = m*A", "A -> B = w*A"}


def test_a_product_of_many_sums_stays_whole():
    product = "*".join(f"(A + B + {k})" for k in range(1, 13))
    model = quiet(f"compartments {{ A, B }}; equations {{ A' = {product}; B' = -B }}")
    assert flows_of(model) == {f"-> A = {product}", "B -> = B"}


def test_crowding_in_a_large_population_is_not_multiplied_out():
    names = [f"X{k}" for k in range(100)]
    pairs = list(zip(names, [*names[1:], names[0]], strict=True))
    model = quiet(
        f"compartments {{ {', '.join(names)} }}; parameters {{ g = 1, K = 9 }}\n"
        f"let N = {' + '.join(names)}\n"
        + "\n".join(f"equations {{ {y}' = g*{x} - (g + N/K)*{y} }}" for x, y in pairs)
    )
    flows = flows_of(model)
    assert {f"{x} -> {y} = g*{x}" for x, y in pairs} <= flows
    assert len(flows) == 200
