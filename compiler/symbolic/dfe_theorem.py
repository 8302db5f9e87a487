"""Proves that R0 is the threshold for the local stability of the disease-free state."""

from __future__ import annotations

from epic.compiler.symbolic import stability
from epic.compiler.symbolic.phrases import Finding, Phrase
from epic.compiler.symbolic.study import Study


def threshold_conditions(study: Study) -> Finding | None:
    """Why F and V may fail the conditions of the next-generation method for some parameters."""
    field, steady = study.field, study.steady
    if any(steady.at(steady.written_rates[name], study.dfe) for name in steady.names):
        return Finding.undecided(
            Phrase("The disease-free state is not an equilibrium for all parameter values.")
        )
    if not all(map(field.is_nonnegative, study.dfe.values())):
        return Finding.undecided(
            Phrase(
                "The disease-free state could not be shown to be non-negative for all parameter "
                "values."
            )
        )
    for new, transitions in (study.matrices, study.matrices_of(study.infection.new_flows)):
        if not all(field.is_nonnegative(x) for row in new for x in row):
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
