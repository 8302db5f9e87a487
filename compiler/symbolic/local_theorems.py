"""Proofs, for all parameter values, about equilibria and their local stability."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

from epic.compiler.algebra.elimination import Branch
from epic.compiler.algebra.ratio import Ratio, coefficients
from epic.compiler.symbolic import stability
from epic.compiler.symbolic.phrases import Finding, Phrase
from epic.compiler.symbolic.regimes import Lever, Side
from epic.compiler.symbolic.study import State, Study

_NO_LEVER = Finding.undecided(
    Phrase(
        "R0 has no formula that is proportional to some of the parameters, which this proof needs."
    )
)


def threshold_conditions(study: Study) -> Finding | None:
    """Why F and V may fail the conditions of the next-generation method for some parameters."""
    field = study.field
    if any(
        study.steady.at(study.steady.written_rates[name], study.dfe) for name in study.steady.names
    ):
        return Finding.undecided(
            Phrase("The disease-free state is not an equilibrium for all parameter values.")
        )
    if any(field.sign(x, strict=False) not in (0, 1) for x in study.dfe.values()):
        return Finding.undecided(
            Phrase(
                "The disease-free state could not be shown to be non-negative for all parameter "
                "values."
            )
        )
    for new, transitions in (study.matrices, study.matrices_of(study.infection.new_flows)):
        if any(field.sign(x, strict=False) not in (0, 1) for row in new for x in row):
            return Finding.undecided(
                Phrase("F could not be shown to be non-negative for all parameter values.")
            )
        if not stability.is_m_matrix(field, transitions):
            return Finding.undecided(
                Phrase(
                    "V could not be shown to be an invertible M-matrix for all parameter values."
                )
            )
    return None


def dfe_local(study: Study) -> Finding:
    if fault := threshold_conditions(study):
        return fault
    factors = stability.characteristic_factors(
        study.field, study.steady.jacobian(study.dfe, study.healthy)
    )
    zeros = sum(factor.power for factor in factors if factor.is_zero_root)
    # A zero eigenvalue must come from a total that is conserved while no one is infected.
    quiet = {name: study.field.of(study.infection.quiet_rates[name]) for name in study.healthy}
    is_explained = not zeros or zeros == len(study.space.conserved(quiet))
    if not is_explained or stability.stable_term_count(study.field, factors, zeros) is None:
        return Finding.undecided(
            Phrase("The state could not be shown to be stable in the absence of infection.")
        )
    reasons = [
        Phrase(
            "F is non-negative, and V has positive leading minors and no positive entry off its "
            "diagonal. So the eigenvalues of F - V all lie in the left half-plane if R0 < 1, and "
            "one is positive if R0 > 1 (van den Driessche and Watmough, 2002)."
        ),
        Phrase("The other eigenvalues satisfy the Routh–Hurwitz conditions."),
    ]
    if zeros:
        reasons.append(
            Phrase(
                "The disease-free states form a continuum, so its zero eigenvalues are set "
                "aside, and stability means that of the infected block."
            )
        )
    return Finding("proved", tuple(reasons))


def endemic_exists(study: Study) -> Finding:
    if not study.regimes.levers:
        return _NO_LEVER
    for lever in study.regimes.levers:
        counts = [_counts(study, lever, branch) for branch in study.endemic]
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
    for lever in study.regimes.levers:
        if not _has_no_exception(study, lever, "above"):
            continue
        feasible = [
            branch
            for branch in study.endemic
            if not _is_never_feasible(study, lever, branch, "above")
        ]
        counts = [_stable_terms(study, lever, branch) for branch in feasible]
        if counts and None not in counts:
            return Finding(
                "proved",
                (
                    Phrase(
                        "Every endemic state with R0 > 1 is reached by writing {lever} in terms "
                        "of a positive number.",
                        lever=lever.parameters,
                    ),
                    Phrase(
                        "Each coefficient of the characteristic polynomial, and each Hurwitz "
                        "determinant that matters, is then a ratio of polynomials whose signs "
                        "are fixed on the parameter ranges ({count} terms checked).",
                        count=sum(filter(None, counts)),
                    ),
                ),
            )
    if not study.regimes.levers:
        return _NO_LEVER
    return Finding.undecided(Phrase("The Routh–Hurwitz conditions have terms of both signs."))


def _is_complete(study: Study, lever: Lever) -> bool:
    """Whether no endemic state was missed by taking some polynomial to be non-zero."""
    if not _has_no_exception(study, lever, "above"):
        return False
    sides: tuple[Side, ...] = ("at", "below")
    return all(_has_no_exception(study, lever, s) or _has_none(study, lever, s) for s in sides)


def _has_none(study: Study, lever: Lever, side: Side) -> bool:
    """Eliminates again, now that signs on one side of R0 = 1 rule cases out."""
    solutions = study.steady.solve(lambda equation: lever.on(side, equation))
    endemic = study.with_infection(solutions.branches)
    return not solutions.generic and all(
        _is_negative(study, branch, study.field.sign) for branch in endemic
    )


def _is_negative(study: Study, branch: Branch, sign: Callable[[Ratio], int | None]) -> bool:
    """Whether a compartment or a force of infection is: one is, if two have opposite signs."""
    bounded = [x for place, x in branch.values.items() if x and study.field.bounds[place].low >= 0]
    ratios = itertools.chain(bounded, (a / b for a, b in itertools.combinations(bounded, 2)))
    return any(sign(ratio) == -1 for ratio in ratios)


def _has_no_exception(study: Study, lever: Lever, side: Side) -> bool:
    return all(lever.sign(side, Ratio.of(polynomial)) for polynomial in study.solutions.generic)


def _counts(study: Study, lever: Lever, branch: Branch) -> int | None:
    """1 if a branch holds one endemic state for R0 > 1 and none otherwise; 0 if it never does."""
    if not all(_is_never_feasible(study, lever, branch, side) for side in ("at", "below")):
        return None
    if _is_never_feasible(study, lever, branch, "above"):
        return 0
    if branch.free or len(branch.chain) > 1:
        return None
    signs = {name: lever.sign("above", x) for name, x in _with_positive_root(study, branch).items()}
    if not set(signs.values()) <= {0, 1} or not any(signs.get(name) for name in study.infected):
        return None
    if not all(
        lever.sign("above", _at_positive_root(study, branch, x))
        for x in _denominators(study, branch)
    ):
        return None
    return 1 if not branch.chain or _has_one_positive_root(study, lever, branch) else None


def _denominators(study: Study, branch: Branch) -> list[Ratio]:
    state = study.steady.state(branch.values)
    values = {study.space.place(name): x for name, x in state.items()}
    return [
        study.space.simultaneously(Ratio.of(rate.bottom), values)
        for rate in study.steady.rates.values()
    ]


def _is_never_feasible(study: Study, lever: Lever, branch: Branch, side: Side) -> bool:
    state = study.steady.state(branch.values)
    infected = [state[name] for name in study.infected if name in state]
    if all(lever.sign(side, x) == 0 for x in infected):
        return True
    if _is_negative(study, branch, lambda ratio: lever.sign(side, ratio)):
        return True
    if len(branch.chain) != 1 or branch.free or not _root_is_positive(study, branch):
        return False
    signs = [lever.sign(side, part) for part in _chain_coefficients(branch)]
    return {sign for sign in signs if sign != 0} in ({1}, {-1})


def _root_is_positive(study: Study, branch: Branch) -> bool:
    """Whether the unknown of the chain is positive at every endemic state."""
    place = branch.chain[0][0]
    state = study.steady.state(branch.values)
    try:
        at_zero = [
            state[name].at(place, study.field.zero) for name in study.infected if name in state
        ]
    except ZeroDivisionError:
        at_zero = []
    return study.field.bounds[place].low == 0 and not any(at_zero)


def _chain_coefficients(branch: Branch) -> list[Ratio]:
    place, polynomial = branch.chain[0]
    return [Ratio.of(part) for part in coefficients(polynomial, place)]


def _has_one_positive_root(study: Study, lever: Lever, branch: Branch) -> bool:
    """By Descartes' rule: one change of sign, whatever the sign of one middle coefficient."""
    signs = [lever.sign("above", part) for part in _chain_coefficients(branch)]
    if (
        not signs[0]
        or not signs[-1]
        or signs.count(None) > 1
        or not _root_is_positive(study, branch)
    ):
        return False
    return all(
        _changes([guess if sign is None else sign for sign in signs]) == 1 for guess in (1, -1)
    )


def _changes(signs: Sequence[int]) -> int:
    return sum(a != b for a, b in itertools.pairwise(sign for sign in signs if sign))


def _at_positive_root(study: Study, branch: Branch, ratio: Ratio) -> Ratio:
    root = study.field.generator(study.field.unknown("positive root"))
    return ratio.at(branch.chain[0][0], root) if branch.chain else ratio


def _with_positive_root(study: Study, branch: Branch) -> State:
    return {
        name: _at_positive_root(study, branch, x)
        for name, x in study.steady.state(branch.values).items()
    }


def _stable_terms(study: Study, lever: Lever, branch: Branch) -> int | None:
    if branch.free or len(branch.chain) > 1:
        return None
    state = _with_positive_root(study, branch)
    if not branch.chain:
        matrix = [[lever.on("above", x) for x in row] for row in study.steady.jacobian(state)]
    elif scale := _scale_at_root(study, lever, branch):
        matrix = [[lever.scaled(x, scale) for x in row] for row in study.steady.jacobian(state)]
    else:
        return None
    factors = stability.characteristic_factors(study.field, matrix)
    return stability.stable_term_count(study.field, factors, len(study.steady.laws))


def _scale_at_root(study: Study, lever: Lever, branch: Branch) -> Ratio | None:
    """The factor on the lever that makes any positive number the root of the chain."""
    field = study.field
    k = field.unknown("factor")
    polynomial = lever.scaled(
        _at_positive_root(study, branch, Ratio.of(branch.chain[0][1])), field.generator(k)
    ).top
    parts = [Ratio.of(part) for part in coefficients(polynomial, k)]
    while parts and not parts[0]:
        parts.pop(0)
    if len(parts) != 2 or not field.sign(parts[1]) or not _root_is_positive(study, branch):
        return None
    return -parts[0] / parts[1]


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
