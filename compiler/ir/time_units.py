"""The units of time that convert into one another, in specs, data files and SBML alike."""

from fractions import Fraction

DAYS_IN = {
    "hour": Fraction(1, 24),
    "day": Fraction(1),
    "week": Fraction(7),
    "month": Fraction("365.25") / 12,
    "year": Fraction("365.25"),
}
