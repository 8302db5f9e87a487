"""Claim quantities as numbers, at a model's own values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from epic.claims.expressions import (
    by_element,
    in_model,
    is_guarded,
    jacobian_entry,
    name_of,
    outermost_quantities,
)
from epic.compiler import values
from epic.compiler.evaluation import evaluate, evaluator
from epic.compiler.ir import build, equations, printing, rewrite
from epic.compiler.ir.expand import expand
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Floats, Quantity
from epic.grammar.diagnostics import Diagnostic, EpicError, error, listed
from epic.runtime.direction import direction_at
from epic.runtime.dynamics import Equilibrium
from epic.runtime.equilibria import Equilibria, equilibria
from epic.runtime.matrices import System
from epic.runtime.options import Options
from epic.runtime.polynomials import hurwitz_determinants, matrix_polynomial, traced_hurwitz
from epic.runtime.r0_numbers import Numbers, required_numbers
from epic.runtime.reproduction import reproduction
from epic.runtime.thresholds import R0Function

# A claim may print ten digits, and a derivative is a difference of larger terms.
PRECISE = Options(tolerance=1e-11)
_MOST_FOR_POLYNOMIAL = 60


def value_of(model: Model, expr: Expr) -> float:
    """Raises `EpicError` with the reason where the quantity does not exist or is not unique."""
    return quantities_of(model).value(expr)


@lru_cache(maxsize=16)
def quantities_of(model: Model) -> Quantities:
    return Quantities(model)


def undefined(message: str, hint: str | None = None) -> EpicError:
    return error("E081", message, None, hint)


class Quantities:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._known: dict[Expr, Expr] = {}

    def value(self, expr: Expr) -> float:
        outer = self.resolved(expr)
        values.require_values(values.missing(self.model, [outer]), f"`{printing.text(expr)}`")
        if outer.uses - {"parameter", "undefined"}:
            name = printing.text(
                next(n for n in rewrite.walk(outer) if not n.children and n.uses - {"parameter"})
            )
            raise undefined(
                f"`{name}` has no single value",
                f"say where it is taken, as in `{name}(50)`, `peak({name})` or `endemic.{name}`",
            )
        value = float(evaluate(outer, values.parameter_values(self.model)))
        if not math.isfinite(value):
            raise undefined(f"`{printing.text(expr)}` has no finite value")
        return value

    def resolved(self, expr: Expr) -> Expr:
        """With a number or a truth value in place of each quantity."""
        return rewrite.rewriter(
            lambda node: self._quantity(node) if isinstance(node, Quantity) else None
        )(by_element(expr))

    @property
    def numbers(self) -> Numbers:
        return required_numbers(self.model)

    @cached_property
    def r0_function(self) -> R0Function:
        return R0Function(self.numbers, reproduction(self.model).derivation)

    @property
    def equilibria(self) -> Equilibria:
        self._require_autonomous()
        return equilibria(self.model)

    def _require_autonomous(self) -> None:
        if not self.model.is_autonomous:
            raise undefined("the model changes with time, so it has no equilibria to speak of")

    def equilibrium(self, at: str) -> Equilibrium:
        found = self.equilibria
        if at == "dfe":
            required_numbers(self.model)
            if found.dfe is None:
                raise undefined("the state in `disease_free` is not an equilibrium")
            return found.dfe
        if found.endemic is None:
            count = sum(solution.is_feasible for solution in found.endemic_solutions)
            none = (
                "there is no endemic state" if found.is_complete else "no endemic state was found"
            )
            raise undefined(
                f"there are {count} endemic states, and not just one is stable" if count else none
            )
        return found.endemic

    def place(self, at: str) -> tuple[Model, dict[str, Floats]]:
        """The frozen model, and its parameters and state at an equilibrium."""
        if at == "dfe":
            return self.numbers.infection.model, self.numbers.at_rest
        dynamics = self.equilibria.dynamics
        return dynamics.model, dynamics.inputs | self.equilibrium(at).state

    def function(self, node: Quantity, array_module: Any = np) -> Callable[[dict[str, Any]], Any]:
        """A quantity at an equilibrium, as a function of the parameters and the state."""
        model = self.place(node.at)[0]
        if node.name == "coordinate":
            inner = rewrite.at_time(in_model(self.resolved(node.args[0]), model), build.ZERO)
            return lambda at: evaluator([inner], array_module=array_module)(at)[0]
        system = System(model, model.states, equations.derivatives(model.states, model.flows))
        names = model.state_names
        block = [names.index(name_of(ref)) for ref in node.block] or list(range(len(names)))
        if len(block) > _MOST_FOR_POLYNOMIAL:
            raise undefined(
                f"a characteristic polynomial is computed for at most {_MOST_FOR_POLYNOMIAL} "
                "compartments"
            )
        argument = in_model(self.resolved(node.args[0]), model)
        if node.name == "hurwitz" and self.value(node.args[0]) > len(block):
            raise undefined(f"this polynomial has only {len(block)} Hurwitz determinants")
        return lambda at: _of_matrix(
            node.name,
            _jacobian(system, at, array_module)[np.ix_(block, block)],
            argument,
            at,
            array_module,
        )

    def threshold(self, name: str) -> float:
        found = self.r0_function.thresholds(name)
        if len(found.found) == 1:
            return found.found[0][0]
        if found.found:
            raise undefined(
                f"R0 = 1 at several values of `{name}`: "
                f"{listed(f'{x:.7g}' for x, _ in found.found)}"
            )
        raise undefined(f"no value of `{name}` was found in its range that gives R0 = 1")

    def tracked(self, node: Quantity) -> tuple[Model, Expr, float]:
        """A model, a curve and a time at which that curve gives a simulated quantity."""
        from epic.runtime.outputs import with_peak
        from epic.runtime.simulation import with_tallies

        model = with_tallies(self.model, node.args[:1])
        if node.name == "value":
            return model, node.args[0], self.value(node.args[1])
        if "quantity" in node.args[0].uses:
            raise undefined(
                "`Rt` has no peak that can be located", "take it at a time, as in `Rt(50)`"
            )
        model, height, time = with_peak(model, node.args[0])
        return model, height if node.name == "peak" else time, float(model.end)

    def _quantity(self, node: Quantity) -> Expr:
        if node not in self._known:
            result = self._compute(node)
            if not math.isfinite(result):
                raise undefined(
                    f"`{printing.text(node)}` has no finite value",
                    "a compartment that only counts never comes to rest" if node.at else None,
                )
            self._known[node] = (
                (build.TRUE if result else build.FALSE)
                if isinstance(result, bool)
                else build.number(result)
            )
        return self._known[node]

    def _compute(self, node: Quantity) -> float | bool:
        match node.name:
            case "R0":
                return self.numbers.radius.value
            case "coordinate" | "charpoly" | "hurwitz":
                if "symbol" in node.args[0].uses:
                    raise undefined("a polynomial has no single value", "compare it with `==`")
                return float(self.function(node)(self.place(node.at)[1]))
            case "exists":
                return self._exists(node.at)
            case "stable":
                if (stable := self.equilibrium(node.at).is_stable) is None:
                    raise undefined(
                        "an eigenvalue lies on the imaginary axis, so linearisation does not decide"
                    )
                return stable
            case "threshold":
                return self.threshold(name_of(node.args[0]))
            case "forward" | "backward":
                return self._direction(name_of(node.args[0])) == node.name
            case "elasticity":
                return self._elasticity(node.args[0])
            case "value" | "peak" | "peak_time":
                from epic.runtime.simulation import simulate

                model, curve, time = self.tracked(node)
                return float(simulate(model, [time], {}, PRECISE).curve(curve)[0])
            case "jacobian":
                return quantities_of(expand(self.model)).value(jacobian_entry(self.model, node))
        raise undefined(f"`{printing.text(node)}` has no single value")

    def _exists(self, at: str) -> bool:
        found = self.equilibria
        if at == "dfe":
            return self.equilibrium(at).is_feasible
        exists = any(solution.is_feasible for solution in found.endemic_solutions)
        if not exists and not found.is_complete:
            raise undefined("no endemic state was found, but the search may have missed one")
        return exists

    def _direction(self, name: str) -> str:
        self._require_autonomous()
        function = self.r0_function
        direction = direction_at(
            self.numbers, function.inputs(function.changed(name, self.threshold(name)))
        )
        if direction is None:
            raise undefined(
                "the bifurcation is degenerate: no single branch leaves the disease-free state"
            )
        return direction

    def _elasticity(self, ref: Expr) -> float:
        from epic.runtime.r0_gradient import r0_gradient

        name, numbers = name_of(ref), self.numbers
        slopes = r0_gradient(numbers)
        if name not in slopes or not numbers.radius.value:
            raise undefined(
                f"`{name}` has no value of its own" if name not in slopes else "R0 is zero"
            )
        size = float(evaluate(in_model(ref, numbers.infection.model), numbers.inputs))
        return slopes[name] * size / numbers.radius.value


def _jacobian(system: System, at: dict[str, Any], array_module: Any) -> Any:
    if array_module is np:
        matrix = system.matrix(at)
        return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    import jax

    x = array_module.concatenate(
        [array_module.ravel(at.get(name, np.zeros(shape))) for name, shape in system.layout.shapes]
    )
    return jax.jacfwd(lambda x: system.vector(at | system.layout.split(x), array_module))(x)


def _of_matrix(
    name: str, matrix: Any, argument: Expr, at: dict[str, Any], array_module: Any
) -> Any:
    if name == "charpoly":
        z = evaluator([argument], array_module=array_module)(at)[0]
        return array_module.linalg.det(z * np.eye(len(matrix)) - matrix)
    order = int(build.value_of(argument) or 1)
    return (
        hurwitz_determinants(matrix_polynomial(matrix))[order - 1]
        if array_module is np
        else traced_hurwitz(matrix, order, array_module)
    )


def about_feasibility(model: Model, expr: Expr) -> Iterator[Diagnostic]:
    """Below the threshold, `endemic` is the solution that a paper's formula gives."""
    read = [q for q in outermost_quantities(expr) if q.at == "endemic" and q.name != "exists"]
    state = quantities_of(model).equilibria.endemic if read and not is_guarded(expr) else None
    if state and not state.is_feasible:
        message = "there is no endemic state, so `endemic` is a solution with a negative part"
        hint = "write `max(endemic.I, 0)`, or `if(exists(endemic), a, b)`"
        yield Diagnostic("W041", message, None, hint)
