"""A model's equations on other solvers. Each function gives a function that does the work."""

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from epic.compiler.ir import equations, rewrite
from epic.compiler.symbolic.to_sympy import to_sympy


class Equations:
    """In plain names: y0, y1, … for the compartments and p0, p1, … for the parameters."""

    def __init__(self, model):
        ir = model._spec.ir
        self.names = [parameter.name for parameter in ir.used_parameters]
        self.values = np.array([model.parameters[name] for name in self.names])
        self.start = np.asarray(model.initial_state())
        self.y = sympy.symbols(f"y:{len(self.start)}")
        self.p = sympy.symbols(f"p:{len(self.names)}")
        plain = dict(zip([*model.compartments, *self.names], [*self.y, *self.p], strict=True))
        rates = equations.derivatives(ir.states, ir.flows)
        rates = [to_sympy(rewrite.without_names(rates[name])) for name in model.compartments]
        self.rates = [x.xreplace({s: plain[s.name] for s in x.free_symbols}) for x in rates]

    def exact(self, times, values=None):
        rate = sympy.lambdify([self.y, self.p], self.rates)
        p = self.values if values is None else values
        options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-20, "max_step": times[1]}
        return solve_ivp(
            lambda _, y: rate(y, p), times[[0, -1]], self.start, t_eval=times, **options
        ).y.T

    def exact_derivatives(self, times):
        """By time, then by compartment and parameter."""
        rates, size = sympy.Matrix(self.rates), len(self.y)
        parts = sympy.lambdify([self.y, self.p], [rates, *map(rates.jacobian, (self.y, self.p))])

        def rate(_, z):
            change, by_y, by_p = parts(z[:size], self.values)
            return np.append(change, by_y @ z[size:].reshape(size, -1) + by_p)

        start = np.append(self.start, np.zeros(size * len(self.p)))
        options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14, "max_step": times[1]}
        return solve_ivp(rate, times[[0, -1]], start, t_eval=times, **options).y.T[:, size:]

    def script(self, times):
        """What a user would write with SciPy, which also prints CSV."""
        return "\n".join([
            "import sys", "import numpy as np", "from scipy.integrate import solve_ivp",
            f"{self.p} = {self.values.tolist()}",
            f"def rate(t, y):\n    {self.y} = y\n    return {self.rates}",
            f"t = np.linspace(0, {times[-1]}, {len(times)})",
            f"y = {self.start.tolist()}",
            "run = solve_ivp(rate, t[[0, -1]], y, 'LSODA', t, rtol=1e-8, atol=1e-10)",
            "np.savetxt(sys.stdout, np.column_stack([t, run.y.T]), delimiter=',')",
        ])  # fmt: skip


def road_runner(system, times, tolerance):
    import libsbml
    import roadrunner

    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for symbol, value in zip([*system.y, *system.p], [*system.start, *system.values], strict=True):
        parameter = model.createParameter()
        parameter.setId(symbol.name)
        parameter.setValue(float(value))
        parameter.setConstant(symbol in system.p)
    for symbol, rate in zip(system.y, system.rates, strict=True):
        rule = model.createRateRule()
        rule.setVariable(symbol.name)
        rule.setMath(libsbml.parseL3Formula(str(rate).replace("**", "^")))
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    runner.integrator.relative_tolerance = tolerance
    runner.integrator.absolute_tolerance = tolerance / 100
    runner.timeCourseSelections = [symbol.name for symbol in system.y]

    def run(place, value):
        runner.reset()
        runner[f"p{place}"] = value
        return runner.simulate(0, times[-1], len(times))

    return run


def _heyoka_system(system):
    import heyoka

    parameters = {symbol: heyoka.par[k] for k, symbol in enumerate(system.p)}
    pairs = zip(system.y, system.rates, strict=True)
    return [(heyoka.expression(y.name), heyoka.from_sympy(x, parameters)) for y, x in pairs]


def heyoka_run(system, times, tolerance, with_derivatives=False):
    import heyoka

    # Outside its compact mode, heyoka takes minutes to compile this many equations.
    compact = with_derivatives and len(system.y) * len(system.p) > 100
    odes = _heyoka_system(system)
    odes = heyoka.var_ode_sys(odes, heyoka.var_args.params) if with_derivatives else odes
    solver = heyoka.taylor_adaptive(
        odes, system.start, pars=system.values, tol=tolerance, compact_mode=compact
    )
    start = solver.state.copy()

    def run():
        solver.time, solver.state[:] = 0.0, start
        return solver.propagate_grid(times)[-1]

    return run


def heyoka_batches(system, times, tolerance):
    import heyoka

    width = heyoka.recommended_simd_size()
    start, values, grid = (
        np.repeat(x[:, None], width, 1) for x in (system.start, system.values, times)
    )
    solver = heyoka.taylor_adaptive_batch(_heyoka_system(system), start, pars=values, tol=tolerance)

    def run(place, many):
        parts = []
        for part in many.reshape(-1, width):
            solver.set_time(0.0)
            solver.state[:], solver.pars[place] = start, part
            parts.append(solver.propagate_grid(grid)[-1])
        return parts

    return run
