"""Units: products of words. Those of time convert into one another; no others do."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from epic.compiler.ir.time_units import DAYS_IN
from epic.grammar import tree
from epic.grammar.diagnostics import error

_HIGHEST_POWER = 99
# Words that a modeller may take to convert. Each is a unit of its own all the same.
_TAKEN_FOR = {
    word: meant
    for meant, words in {
        "second": "second seconds sec detik", "minute": "minute minutes min menit",
        "hour": "h hr hrs jam per_hour", "day": "d hari per_day",
        "week": "wk wks minggu pekan per_week", "month": "mo mth bulan per_month",
        "quarter": "quarter quarters", "year": "y yr yrs annum tahun per_year",
        "decade": "decade decades",
    }.items()
    for word in words.split()
}  # fmt: skip


def is_other_time(word: str, time_unit: str) -> bool:
    """Whether a word, such as `yr`, stands for a time other than the model's unit."""
    own = _TAKEN_FOR.get(time_unit.lower(), time_unit)
    return _TAKEN_FOR.get(word.lower(), own) != own


def unit_word(word: str) -> str:
    """`days` is `day`: were it a unit of its own, it would not be converted."""
    singular = word.lower().removesuffix("s")
    return singular if singular in DAYS_IN else word


@dataclass(frozen=True)
class Unit:
    powers: tuple[tuple[str, Fraction], ...] = ()

    @staticmethod
    def of(word: str) -> Unit:
        return Unit(((word, Fraction(1)),))

    def __mul__(self, other: Unit) -> Unit:
        merged = dict(self.powers)
        for word, power in other.powers:
            merged[word] = merged.get(word, Fraction(0)) + power
        return Unit(tuple(sorted((word, power) for word, power in merged.items() if power)))

    def __pow__(self, exponent: Fraction | int) -> Unit:
        return Unit(tuple((word, power * exponent) for word, power in self.powers if exponent))

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __str__(self) -> str:
        above = [_raised(word, power) for word, power in self.powers if power > 0]
        below = [_raised(word, -power) for word, power in self.powers if power < 0]
        bottom = f"({'*'.join(below)})" if len(below) > 1 else "".join(below)
        return ("*".join(above) or "1") + f"/{bottom}" * bool(below)

    @property
    def time_words(self) -> list[str]:
        return [word for word, _ in self.powers if word in DAYS_IN]

    def power_of(self, word: str) -> Fraction:
        return dict(self.powers).get(word, Fraction(0))

    def in_model_time(self, time_unit: str) -> tuple[Unit, Fraction]:
        """The unit with its time words replaced by the model's, and the factor that this takes."""
        unit, factor = Unit(), Fraction(1)
        for word, power in self.powers:
            if word in DAYS_IN and time_unit in DAYS_IN:
                factor *= (DAYS_IN[word] / DAYS_IN[time_unit]) ** int(power)
                word = time_unit
            unit *= Unit.of(word) ** power
        return unit, factor


def read_unit(node: tree.Node) -> Unit:
    match node:
        case tree.Name(text=word):
            return Unit.of(unit_word(word))
        case tree.Number(value=1):
            return Unit()
        case tree.Chain(operands=(base, exponent), operators=("^",)):
            if (power := whole_number(exponent)) is not None:
                unit = read_unit(base) ** power
                if all(abs(each) <= _HIGHEST_POWER for _, each in unit.powers):
                    return unit
        case tree.Chain() if set(node.operators) <= {"*", "/"}:
            unit = Unit()
            for operator, operand in zip(("*", *node.operators), node.operands, strict=True):
                unit *= read_unit(operand) ** (1 if operator == "*" else -1)
            return unit
    hint = "a unit is words joined by `*`, `/` and whole powers, such as `1/(person*day)`"
    if isinstance(node, tree.Number):
        hint = "a value follows `=`, and a unit follows `:`, as in `γ: 1/day = 0.1`"
    raise error("E040", f"`{node.span.text}` is not a unit", node.span, hint)


def whole_number(node: tree.Node) -> int | None:
    match node:
        case tree.Number(value=value) if value.denominator == 1:
            return int(value)
        case tree.Prefix(operator="-", operand=tree.Number() as operand):
            return (size := whole_number(operand)) and -size
    return None


def _raised(word: str, power: Fraction) -> str:
    return word if power == 1 else f"{word}^{power if power.denominator == 1 else f'({power})'}"
