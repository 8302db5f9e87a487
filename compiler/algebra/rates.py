"""Whether what is left of a rate can be negative."""

from __future__ import annotations

from epic.compiler.algebra.budget import TooHard
from epic.compiler.algebra.field import Field
from epic.compiler.algebra.formulas import Formulas
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.ranges import Ranges


def nonnegative_form(rate: Expr, ranges: Ranges) -> Expr | None:
    """A rate, simplified, if it is non-negative on the declared ranges."""
    if ranges.nonnegative(rate):
        return rate
    atoms = [n for n in rewrite.walk(rate) if not build.is_op(n, "add", "mul", "inv")]
    try:
        field = Field(ranges, 16 * (len(atoms) // 16 + 1))
        ratio = field.of(rate)
        return Formulas(field)(ratio) if field.is_nonnegative(ratio) else None
    except (TooHard, ZeroDivisionError):
        return None
