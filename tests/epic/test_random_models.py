"""On random models, routes that share no code must agree. `EPIC_TEST_SCALE=100` runs more."""

import random
import re

import jax
import numpy as np
import pytest
import sympy
from random_models import SCALE, model_with_provisos, random_model
from random_strata import Twins
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from support import quiet

from epic.runtime.r0_numbers import r0_value

pytestmark = pytest.mark.filterwarnings("ignore")
ODD_NAMES = (  # noqa: SIM905
    "lambda Lambda pi gamma def jnp p y E I N O Q σ1 time model self μ_h x R0 if e z λ2 at_ None "
    "Rt sum β"
).split()


class Reference:
    """The model in sympy and NumPy alone."""

    def __init__(self, model):
        self.model = model
        symbols = {name: sympy.Symbol(name) for name in model.names()}
        self.state, parameters = (
            [symbols[n] for n in model.initial],
            [symbols[n] for n in model.values],
        )
        symbols["N"] = sum(symbols[n] for n in model.initial if n != "W")
        rates = dict.fromkeys([*model.initial, None], 0)
        for source, target, flux in model.flows:
            value = sympy.parse_expr(flux.format(**model.names()), symbols)
            rates[source] -= value
            rates[target] += value
        vector = sympy.Matrix([rates[name] for name in model.initial])
        self.rate = sympy.lambdify([self.state, parameters], list(vector))
        self.jacobian = sympy.lambdify([self.state, parameters], vector.jacobian(self.state))

    def growth(self, y, values):
        return np.linalg.eigvals(self.jacobian(y, values)).real.max()

    def run(self, times, values, day, share):
        """A share of S moves to R on the given day."""
        numbers, names = list(values.values()), list(self.model.initial)
        options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-200, "dense_output": True}

        def followed(span, y):
            return solve_ivp(lambda _, y: self.rate(y, numbers), span, y, **options).sol

        before = followed([0, day], list(self.model.initial.values()))
        y = before(day)
        y[[names.index("S"), names.index("R")]] += share * y[names.index("S")] * np.array([-1, 1])
        after = followed([day, times[-1]], y)
        return np.array([before(t) if t < day else after(t) for t in times])


@pytest.mark.parametrize("seed", range(12 * SCALE))
def test_spellings_agree(seed):
    model, rng = random_model(seed), random.Random(seed)
    pool = rng.sample(ODD_NAMES, len(ODD_NAMES)) + [f"q{k}" for k in range(30)]
    names = dict(zip(model.names(), pool, strict=False))
    flows, equations = quiet(model.as_flows()), quiet(model.as_equations())
    renamed = quiet(model.as_flows(names, lambda items: rng.sample(items, len(items))))
    stratified = quiet("axis k = 1..2\n" + model.as_flows(axes="[k]"))
    found = flows.compile()
    for other in (equations, renamed, stratified):
        assert other.compile().r0.value == pytest.approx(found.r0.value, rel=1e-9)
    assert {names[n] for n in found.infected} == set(renamed.compile().infected)
    assert equations.compile().infected == found.infected
    numbers = {sympy.Symbol(name): x for name, x in model.values.items()}
    assert float(flows.r0.subs(numbers)) == pytest.approx(found.r0.value, rel=1e-9)
    growth = Reference(model).growth(
        [x.value for x in found.dfe.values()], list(model.values.values())
    )
    assert (found.r0.value < 1) == (growth < 0)


@pytest.mark.parametrize("seed", range(4 * SCALE))
def test_jacobians_agree(seed):
    model = random_model(1000_000 + seed)
    reference, values = Reference(model), list(model.values.values())
    y = np.random.default_rng(seed).uniform(0.1, 5, len(model.initial))
    flows, twice = (
        quiet(model.as_equations()),
        quiet("axis k = 1..2\n" + model.as_flows(axes="[k]")),
    )
    rate, *jacobians, doubled = jax.jit(
        lambda y: (
            flows.rhs(0, y),
            flows.jacobian(0, y),
            jax.jacfwd(flows.rhs, 1)(0, y),
            twice.jacobian(0, y.repeat(2)),
        )
    )(y)
    np.testing.assert_allclose(rate, reference.rate(y, values), rtol=1e-10, atol=1e-13)
    for jacobian in (*jacobians, doubled[1::2, 1::2]):
        np.testing.assert_allclose(jacobian, reference.jacobian(y, values), rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("seed", range(3 * SCALE))
def test_a_stratified_model_equals_its_written_out_twin(seed):
    twins = Twins(seed)
    model, twin = quiet(twins.stratified()), quiet(twins.written_out())
    assert [re.sub(r"\W", "_", name[:-1]) for name in model.compartments] == [*twin.compartments]
    y = np.asarray(twin.initial_state())
    np.testing.assert_array_equal(model.initial_state(), y)
    ours, theirs = jax.jit(lambda y: [(m.rhs(0, y), m.jacobian(0, y)) for m in (model, twin)])(y)
    for found, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-12)
    assert r0_value(model._spec.ir) == pytest.approx(r0_value(twin._spec.ir), rel=1e-9)


@pytest.mark.parametrize("seed", range(2 * SCALE))
def test_runs_their_derivatives_and_ensembles_agree_with_scipy(seed):
    model, rng = random_model(3000_000 + seed), random.Random(seed)
    reference, name = Reference(model), rng.choice(sorted(model.values.keys() - model.shares))
    value, times = model.values[name], np.linspace(0, 20, 9)
    day, share = round(rng.uniform(1, 19), 2), 0.6 * (seed % 2)
    pulse = f"\nevents {{ at {day} {{ S -> R = {share}*S }} }}" if share else ""
    compiled = quiet(model.as_flows() + pulse)

    def exact(factor):
        return reference.run(times, model.values | {name: factor * value}, day, share)

    def rows(log_factor):
        return compiled.simulate(times, {name: value * jax.numpy.exp(log_factor)}).states

    found, slope = jax.jvp(rows, (0.0,), (1.0,))
    np.testing.assert_allclose(found, exact(1), rtol=1e-6)
    differences = (exact(1 + 1e-5) - exact(1 - 1e-5)) / 2e-5
    np.testing.assert_allclose(slope / found, differences / found, rtol=1e-5, atol=1e-5)
    runs = compiled.ensemble(times, {name: value * np.array([0.1, 3])})
    np.testing.assert_allclose(runs.states, [exact(0.1), exact(3)], rtol=1e-6)


@pytest.mark.parametrize("seed", range(4 * SCALE))
def test_what_is_proved_holds_at_random_values(seed):
    model = (model_with_provisos if seed % 2 else random_model)(2000_000 + seed)
    rng = np.random.default_rng(seed)
    compiled, reference = quiet(model.as_flows()), Reference(model)
    analysis = compiled.analyze(2)
    own = list(model.values.values())
    assert proved_at(analysis, model.values) == {
        name for name, theorem in analysis.theorems.items() if theorem.status == "proved"
    }
    for equilibrium in analysis.equilibria:
        y = [x.value for x in equilibrium.state.values()]
        np.testing.assert_allclose(reference.rate(y, own), 0, atol=1e-8)
        assert equilibrium.stable == (reference.growth(y, own) < 0)
    symbols = list(map(sympy.Symbol, model.values))
    formulas = sympy.lambdify(
        [symbols], [compiled.r0, [x.to_sympy() for x in compiled.compile().dfe.values()]]
    )
    for _ in range(12):
        values = [
            rng.uniform(0.01, 0.99) if n in model.shares else x * 10 ** rng.uniform(-1, 1)
            for n, x in model.values.items()
        ]
        proved = proved_at(analysis, dict(zip(model.values, values, strict=True)))
        r0, dfe = formulas(values)
        endemic = positive_roots(reference, values, rng)
        assert "dfe_local" not in proved or (r0 < 1) == (reference.growth(dfe, values) < 0)
        assert "endemic_exists" not in proved or len(endemic) <= (r0 > 1)
        assert "dfe_global" not in proved or r0 > 1 or not endemic
        assert (
            "endemic_local" not in proved
            or r0 < 1
            or all(reference.growth(y, values) < 0 for y in endemic)
        )


def proved_at(analysis, values):
    """The proved theorems whose provisos some values meet."""
    return {
        name
        for name, theorem in analysis.theorems.items()
        if theorem.status == "proved"
        and all(sympy.parse_expr(x.replace("^", "**"), dict(values)) for x in theorem.provisos)
    }


def positive_roots(reference, values, rng):
    def per_head(logs):
        return reference.rate(np.exp(logs), values) / np.exp(logs)

    roots = []
    for start in rng.uniform(-4, 3, (8, len(reference.state))):
        logs = fsolve(per_head, start, xtol=1e-12)
        if (
            np.abs(per_head(logs)).max() < 1e-10
            and logs.min() > -18
            and not any(np.allclose(logs, np.log(y), atol=1e-4) for y in roots)
        ):
            roots.append(np.exp(logs))
    return roots
