"""Proves that there is one endemic state just when R0 > 1, and that it is stable."""

from __future__ import annotations

from epic.compiler.algebra.elimination import Branch
from epic.compiler.algebra.linear import Matrix
from epic.compiler.algebra.ratio import Ratio
from epic.compiler.symbolic import stability
from epic.compiler.symbolic.branches import Candidate
from epic.compiler.symbolic.phrases import Finding, Phrase
from epic.compiler.symbolic.regimes import Lever, Side
from epic.compiler.symbolic.study import Study

_NO_LEVER = Finding.undecided(
    Phrase(
        "R0 has no formula that is proportional to some of the parameters, which this proof needs."
    )
)


def endemic_exists(study: Study) -> Finding:
    if not study.regimes.levers:
        return _NO_LEVER
    for lever in study.regimes.levers:
        counts = [Candidate(study, branch).count(lever) for branch in study.endemic]
        if None not in counts and counts.count(1) == 1 and _is_complete(study, lever):
            return Finding("proved", _existence_reasons(study, study.endemic[counts.index(1)]))
    return Finding.undecided(
        Phrase(
            "The number of positive solutions could not be read off the signs of their formulas."
        )
    )


def endemic_local(study: Study) -> Finding:
    if not study.endemic:
        return Finding.undecided(Phrase("There is no endemic state to speak of."))
    if not study.regimes.levers:
        return _NO_LEVER
    candidates = [Candidate(study, branch) for branch in study.endemic]
    for lever in study.regimes.levers:
        if not _has_no_exception(study, lever, "above"):
            continue
        feasible = [x for x in candidates if not x.is_never_feasible(lever, "above")]
        counts = [_stable_terms(study, candidate.jacobian(lever)) for candidate in feasible]
        if counts and None not in counts:
            return Finding("proved", _stability_reasons(lever, sum(filter(None, counts))))
    return Finding.undecided(Phrase("The Routh–Hurwitz conditions have terms of both signs."))


def _is_complete(study: Study, lever: Lever) -> bool:
    """Whether no endemic state was missed by taking some polynomial to be non-zero."""
    if not _has_no_exception(study, lever, "above"):
        return False
    sides: tuple[Side, ...] = ("at", "below")
    return all(_has_no_exception(study, lever, s) or _has_none(study, lever, s) for s in sides)


def _has_no_exception(study: Study, lever: Lever, side: Side) -> bool:
    return all(lever.sign(side, Ratio.of(polynomial)) for polynomial in study.solutions.generic)


def _has_none(study: Study, lever: Lever, side: Side) -> bool:
    """Eliminates again, now that signs on one side of R0 = 1 rule cases out."""
    solutions = study.steady.solve(lambda equation: lever.on(side, equation))
    return not solutions.generic and all(
        Candidate(study, branch).is_negative(study.field.sign)
        for branch in study.with_infection(solutions.branches)
    )


def _stable_terms(study: Study, jacobian: Matrix | None) -> int | None:
    if jacobian is None:
        return None
    factors = stability.characteristic_factors(study.field, jacobian)
    return stability.stable_term_count(study.field, factors, len(study.steady.laws))


def _stability_reasons(lever: Lever, count: int) -> tuple[Phrase, ...]:
    return (
        Phrase(
            "Every endemic state with R0 > 1 is reached by writing {lever} in terms of a "
            "positive number.",
            lever=lever.parameters,
        ),
        Phrase(
            "Each coefficient of the characteristic polynomial, and each Hurwitz determinant "
            "that matters, is then a ratio of polynomials whose signs are fixed on the parameter "
            "ranges ({count} terms checked).",
            count=count,
        ),
    )


def _existence_reasons(study: Study, branch: Branch) -> tuple[Phrase, ...]:
    if branch.chain:
        unknown = study.field.atoms[branch.chain[0][0]]
        return (
            Phrase(
                "Elimination leaves one polynomial in {unknown}, and the state is positive "
                "whenever that is. By Descartes' rule of signs it has one positive root if R0 > "
                "1, and none otherwise.",
                unknown=unknown,
            ),
        )
    state = study.steady.state(branch.values)
    name = next(name for name in reversed(study.infected) if state.get(name))
    return (
        Phrase(
            "Elimination leaves one solution with infection, in which {name} = {formula}.",
            name=study.model.variables[name].ref,
            formula=study.written(state[name]),
        ),
        Phrase(
            "None of its coordinates is negative if R0 > 1, one is negative if R0 < 1, and it is "
            "disease-free if R0 = 1."
        ),
    )
