"""The direction of the bifurcation at R0 = 1, after Castillo-Chavez and Song (2004).

With right and left null vectors w and v of the Jacobian, both positive on the infected, the
bifurcation is backward if a = v·D²f(w, w) is positive, and forward if it is negative.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from epic.compiler.algebra import linear
from epic.compiler.algebra.budget import TooHard
from epic.compiler.algebra.ratio import Ratio, factored
from epic.compiler.ir import build, calculus
from epic.compiler.ir.nodes import Expr, Ref
from epic.compiler.symbolic.regimes import Lever
from epic.compiler.symbolic.study import Study


@dataclass(frozen=True)
class Direction:
    varied: tuple[Expr, ...]
    always: str | None
    """The direction, if that is proved for all values of the other parameters."""
    backward_if: Expr | None
    provisos: tuple[Expr, ...] = ()


def curvature(rate: Expr) -> Expr:
    """The second derivative of a rate, along symbols that are named like the states."""

    def along(ref: Expr) -> Expr:
        assert isinstance(ref, Ref)
        return Ref("symbol", ref.name, ref.indices)

    return calculus.directional(calculus.directional(rate, along), along)


def direction(study: Study) -> Direction:
    """The disease-free state must be known to be stable in the absence of infection."""
    if not study.regimes.levers:
        raise TooHard
    rate = study.infection.shared_transmission
    lever = min(study.regimes.levers, key=lambda each: each.parameters != (rate,))
    a = _coefficient(study, lever)
    if not a:
        raise TooHard
    if sign := study.field.sign(a):
        return Direction(lever.parameters, "backward" if sign > 0 else "forward", None)
    return Direction(lever.parameters, None, _positive_if(study, a))


def _coefficient(study: Study, lever: Lever) -> Ratio:
    steady, field = study.steady, study.field
    jacobian = [[lever.on("at", x) for x in row] for row in steady.jacobian(study.dfe)]
    laws = [
        [lever.on("at", law.get(name, field.zero)) for name in steady.names] for law in steady.laws
    ]
    infected = [k for k, name in enumerate(steady.names) if name in study.infected]
    right = _positive_on(study, linear.null_space(jacobian + laws), infected)
    left = _positive_on(
        study,
        linear.null_space(linear.transposed(linear.block(jacobian, infected))),
        range(len(infected)),
    )
    along = {
        field.place(build.symbol(name)): w for name, w in zip(steady.names, right, strict=True)
    }
    bends = [
        lever.on("at", steady.slope_at(curvature(steady.written_rates[steady.names[k]]), study.dfe))
        for k in infected
    ]
    return field.reduced(field.substituted(linear.dot(left, bends), along))


def _positive_on(study: Study, vectors: linear.Matrix, places: Iterable[int]) -> list[Ratio]:
    if len(vectors) != 1:
        raise TooHard
    signs = {study.field.sign(vectors[0][k]) for k in places} - {0}
    if signs not in ({1}, {-1}):
        raise TooHard
    return vectors[0] if signs == {1} else [-x for x in vectors[0]]


def _positive_if(study: Study, a: Ratio) -> Expr:
    """`a > 0`, without the factors whose sign is fixed."""
    rest = study.field.one
    for side in a:
        content, factors = factored(side)
        rest *= 1 if content > 0 else -1
        for factor, power in factors:
            rest *= (study.field.sign(Ratio.of(factor)) or Ratio.of(factor)) if power % 2 else 1
    return study.space.write.inequality(rest)
