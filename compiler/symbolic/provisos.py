"""Conditions on the parameters without which the formula for R0 means nothing.

A logistic population rests at K*(1 - m/r) only if r > m, and a pathogen that multiplies in water
has an R0 only if it dies faster. Proofs assume such conditions, and their statements name them.
"""

from __future__ import annotations

from collections.abc import Iterator

from epic.compiler.algebra.ratio import Ratio, factored
from epic.compiler.ir import build
from epic.compiler.symbolic import stability
from epic.compiler.symbolic.next_generation import Number
from epic.compiler.symbolic.study import Study

_TIE = 1e-12


def with_provisos(study: Study, number: Number) -> Study:
    """A study in which each sign that the method needs is as it is at the spec's values."""
    if all(study.field.sign(x, strict=False) is not None for x in _needed(study)):
        return study
    study = study.afresh()
    for ratio in _needed(study):
        if study.field.sign(ratio, strict=False) is None:
            for factor in (f for side in ratio for f, _ in factored(side)[1]):
                _assume(study, Ratio.of(factor), number)
    return study


def _needed(study: Study) -> Iterator[Ratio]:
    new, transitions = study.matrices
    yield from study.dfe.values()
    yield from (entry for row in (*new, *transitions) for entry in row)
    yield from stability.leading_minors(study.field, transitions)


def _assume(study: Study, factor: Ratio, number: Number) -> None:
    field = study.field
    terms = list(map(number, build.terms(field.expr(factor))))
    # At a tie, rounding would choose a proviso that the spec's values break.
    if field.sign(factor) or not abs(sum(terms)) > _TIE * sum(map(abs, terms)):
        return
    positive = factor if sum(terms) > 0 else -factor
    if field.assume_positive(positive.top):
        study.provisos += (study.space.write.inequality(positive),)
