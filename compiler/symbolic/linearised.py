"""Endemic solutions and the linearisation at an equilibrium, written out for a reader."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from epic.compiler.algebra import linear
from epic.compiler.algebra.elimination import Branch, closed_forms
from epic.compiler.algebra.formulas import length
from epic.compiler.algebra.ratio import Ratio, coefficients
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.nodes import Expr, Named, Ref
from epic.compiler.symbolic import stability
from epic.compiler.symbolic.study import State, Study
from epic.compiler.symbolic.workspace import unused_name

_MOST_TERMS_WRITTEN = 150
_MOST_TERMS_MULTIPLIED = 200
_LONGEST_DETERMINANT = 60
_HIGHEST_DETERMINANT = 3


@dataclass(frozen=True)
class Family:
    """Endemic solutions: a state in closed form, or in terms of the roots of polynomials."""

    state: dict[str, Expr]
    polynomials: tuple[tuple[Expr, tuple[Expr, ...]], ...]
    """Each unknown, with its coefficients from the leading one down."""
    meanings: dict[Expr, Expr]
    """What the unknowns that are not compartments stand for."""
    roots: tuple[tuple[State, dict[str, Expr]], ...]
    """Each solution that square roots can write."""


@dataclass(frozen=True)
class WrittenFactor:
    coefficients: tuple[Expr, ...]
    """From the leading 1 down."""
    power: int
    hurwitz: dict[int, Expr]
    """By order: the determinants between the first and the last, where they are short."""

    def to_dict(self, text: Callable[[Expr], str]) -> dict[str, Any]:
        determinants = {str(order): text(x) for order, x in self.hurwitz.items()}
        return {
            "coefficients": list(map(text, self.coefficients)),
            "power": self.power,
            "hurwitz": determinants,
        }


@dataclass(frozen=True)
class Linearised:
    jacobian: list[list[Expr]]
    factors: tuple[WrittenFactor, ...]
    variable: str
    """A name for the polynomial's variable that the spec does not use."""


def endemic_families(study: Study) -> list[Family]:
    return [_family(study, branch) for branch in study.endemic if not branch.free]


def linearised(study: Study, state: State) -> Linearised:
    jacobian = study.steady.jacobian(state)
    factors = tuple(
        _written(study, f) for f in stability.characteristic_factors(study.field, jacobian)
    )
    variable = unused_name("z", study.model)
    return Linearised([list(map(study.written, row)) for row in jacobian], factors, variable)


def _family(study: Study, branch: Branch) -> Family:
    field, state = study.field, study.steady.state(branch.values)
    polynomials = []
    for place, polynomial in branch.chain:
        parts = [Ratio.of(part) for part in reversed(coefficients(polynomial, place))]
        sign = field.sign(parts[0]) or 1
        polynomials.append(
            (field.atoms[place], tuple(study.written(part * sign) for part in parts))
        )
    meanings = {
        field.atoms[k]: study.steady.forces[k] for k, _ in branch.chain if k in study.steady.forces
    }
    if not branch.chain:
        written = {name: study.written(x) for name, x in state.items()}
        return Family(written, (), {}, ((state, written),))
    is_short = sum(len(polynomial) for _, polynomial in branch.chain) <= _MOST_TERMS_WRITTEN // 3
    roots = (
        tuple(_root(study, branch, x) for x in closed_forms(field, branch))
        if is_short and len(branch.chain) == 1
        else ()
    )
    return Family(
        {name: study.space.write(x) for name, x in state.items()},
        tuple(polynomials),
        meanings,
        roots,
    )


def _root(
    study: Study, branch: Branch, solution: dict[int, Ratio]
) -> tuple[State, dict[str, Expr]]:
    """Each coordinate in terms of the named root, which is far shorter than multiplying it out."""
    place = branch.chain[0][0]
    unknown = study.field.atoms[place]
    assert isinstance(unknown, Ref)
    root = Named(
        unknown.name if unknown.kind == "symbol" else f"endemic.{unknown.name}",
        (),
        study.space.write(solution[place]),
    )
    state = study.steady.state(branch.values)
    return study.steady.state(solution), {
        n: rewrite.substitute(study.space.write(x), {unknown: root}) for n, x in state.items()
    }


def _written(study: Study, factor: stability.Factor) -> WrittenFactor:
    orders = range(2, min(factor.degree, _HIGHEST_DETERMINANT + 1))
    is_short = sum(part.size for part in factor.coefficients) <= _MOST_TERMS_MULTIPLIED
    determinants = {
        k: linear.hurwitz_determinant(factor.coefficients, k) for k in orders if is_short
    }
    written = {
        k: study.written(x) for k, x in determinants.items() if x.size <= _MOST_TERMS_MULTIPLIED
    }
    hurwitz = {k: x for k, x in written.items() if length(x) <= _LONGEST_DETERMINANT}
    if factor.degree == 3 and not hurwitz:
        _, a1, a2, a3 = map(study.written, factor.coefficients)
        hurwitz = {2: build.sub(build.mul(a1, a2), a3)}
    return WrittenFactor(tuple(map(study.written, factor.coefficients)), factor.power, hurwitz)
