"""Constructors that simplify as they build, and keep terms in the order written."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from fractions import Fraction

from epic.compiler.ir.allowance import spend
from epic.compiler.ir.nodes import Apply, Expr, Index, Named, Number, Ref, Stack, Sum, Table
from epic.grammar import limits
from epic.grammar.diagnostics import Span

COMPARISONS: dict[str, Callable[[Fraction, Fraction], bool]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
CONDITIONS = frozenset([*COMPARISONS, "and", "or", "not", "true", "false"])
DIVISIONS = ("inv", "inv0")
_COMMON = {k: Number(Fraction(k)) for k in range(-9, 10)}
# Python prints no integer of more than 4,300 digits.
_MOST_BITS = 14_000
_MOST_BITS_OF_A_POWER = 1_100


def number(value: int | float | Fraction) -> Number:
    """A float counts as the decimal that prints it, so that 0.1 is 1/10."""
    if not isinstance(value, float) and value.denominator == 1 and value.numerator in _COMMON:
        return _COMMON[value.numerator]
    exact = Fraction(repr(float(value))) if isinstance(value, float) else Fraction(value)
    if max(exact.numerator.bit_length(), exact.denominator.bit_length()) > _MOST_BITS:
        raise limits.exceeded("the number of digits in this value", limits.NUMBER_DIGITS)
    spend(exact.denominator.bit_length() // 64)
    return Number(exact)


ZERO, ONE, MINUS_ONE, HALF = number(0), number(1), number(-1), number(0.5)
TIME, PI, TRUE, FALSE = (Apply(op, ()) for op in ("t", "pi", "true", "false"))
_EXACT_AT: dict[tuple[str, Expr], Expr] = {
    ("exp", ZERO): ONE, ("log", ONE): ZERO, ("sin", ZERO): ZERO, ("cos", ZERO): ONE,
    ("tan", ZERO): ZERO, ("tanh", ZERO): ZERO,
}  # fmt: skip
_EXACT: dict[str, Callable[..., Fraction | int]] = {
    "abs": abs, "min": min, "max": max, "floor": math.floor, "ceil": math.ceil,
}  # fmt: skip


def symbol(name: str) -> Ref:
    return Ref("symbol", name, ())


def is_op(expr: Expr, *ops: str) -> bool:
    return isinstance(expr, Apply) and expr.op in ops


def unnamed(expr: Expr) -> Expr:
    while isinstance(expr, Named):
        expr = expr.body
    return expr


def value_of(expr: Expr) -> Fraction | None:
    expr = unnamed(expr)
    return expr.value if isinstance(expr, Number) else None


def terms(expr: Expr) -> tuple[Expr, ...]:
    return expr.children if is_op(expr, "add") else (expr,)


def factors(expr: Expr) -> tuple[Expr, ...]:
    return expr.children if is_op(expr, "mul") else (expr,)


def split_coefficient(expr: Expr) -> tuple[Fraction, Expr]:
    first, *rest = factors(expr)
    if not isinstance(first, Number):
        return ONE.value, expr
    return first.value, _joined("mul", rest, ONE)


def add(*parts: Expr) -> Expr:
    collected: dict[Expr, Fraction] = {}
    for term in (term for part in parts for term in terms(part)):
        spend(3)
        coefficient, rest = split_coefficient(term)
        if coefficient:
            collected[rest] = collected[rest] + coefficient if rest in collected else coefficient
    kept = [rest if c == 1 else mul(number(c), rest) for rest, c in collected.items() if c]
    return add(*kept) if any(is_op(k, "add") for k in kept) else _joined("add", kept, ZERO)


def mul(*parts: Expr) -> Expr:
    coefficient, rest = ONE, []
    for factor in (factor for part in parts for factor in factors(part)):
        if not isinstance(factor, Number):
            rest.append(factor)
        elif factor is not ONE:
            coefficient = factor if coefficient is ONE else number(coefficient.value * factor.value)
    if coefficient is ZERO:
        # Zero times a division by zero stays, so that the fault is seen.
        rest = [factor for factor in rest if is_undefined(factor)][:1]
    return _joined("mul", rest if coefficient is ONE else [coefficient, *rest], ONE)


def is_undefined(expr: Expr) -> bool:
    """Whether a division by zero is certain to be met."""
    return "undefined" in expr.uses


def require_within_limits(expr: Expr, span: Span | None = None) -> None:
    what = "of this expression, with every name written out,"
    if expr.size > limits.EXPRESSION_SIZE:
        raise limits.exceeded(f"the size {what}", limits.EXPRESSION_SIZE, span)
    if expr.depth > limits.EXPRESSION_DEPTH:
        raise limits.exceeded(f"the depth {what}", limits.EXPRESSION_DEPTH, span)


def neg(expr: Expr) -> Expr:
    return mul(MINUS_ONE, expr)


def sub(left: Expr, right: Expr) -> Expr:
    return add(left, *map(neg, terms(right)))


def inv(expr: Expr, op: str = "inv") -> Expr:
    if isinstance(expr, Number):
        if expr.value:
            return number(1 / expr.value)
        return ZERO if op == "inv0" else _ONE_OVER_ZERO
    return Apply(op, (expr,))


def div(top: Expr, bottom: Expr) -> Expr:
    return mul(top, inv(bottom))


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent is ONE or base is ONE:
        return base
    if not isinstance(exponent, Number):
        return Apply("pow", (base, exponent))
    n = exponent.value
    if abs(n) > limits.EXPONENT:
        raise limits.exceeded("the size of this exponent", limits.EXPONENT)
    if n <= 0:
        return inv(power(base, number(-n))) if n else ONE
    if isinstance(base, Number) and (root := _exact_root(base.value, n.denominator)) is not None:
        # 0.9999^365 has 1,460 digits, and is better left as it is written.
        bits = math.log2(max(abs(root.numerator), root.denominator)) * n.numerator
        if bits <= _MOST_BITS_OF_A_POWER:
            return number(root**n.numerator)
    return Apply("pow", (base, exponent))


def sqrt(expr: Expr) -> Expr:
    return power(expr, HALF)


def choose(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    if unnamed(condition) is TRUE or then is otherwise:
        return then
    return otherwise if unnamed(condition) is FALSE else Apply("if", (condition, then, otherwise))


def apply(op: str, *args: Expr) -> Expr:
    """Any operator or function of the language, by name."""
    if op in _BUILDERS:
        return _BUILDERS[op](*args)
    if op in ("and", "or"):
        neutral, absorbing = (TRUE, FALSE) if op == "and" else (FALSE, TRUE)
        kept = [arg for arg in dict.fromkeys(args) if arg is not neutral]
        return absorbing if absorbing in kept else _joined(op, kept, neutral)
    if op == "not" and args[0] in (TRUE, FALSE):
        return FALSE if args[0] is TRUE else TRUE
    values = [arg.value for arg in args if isinstance(arg, Number)]
    if args and len(values) == len(args):
        if op in COMPARISONS:
            return TRUE if COMPARISONS[op](*values) else FALSE
        if op in _EXACT:
            return number(_EXACT[op](*values))
        if op == "mod":
            return number(values[0] % values[1]) if values[1] else _ONE_OVER_ZERO
        return _EXACT_AT.get((op, args[0])) or Apply(op, args)
    return Apply(op, args)


def summed(index: Index, body: Expr) -> Expr:
    return Sum(index, body) if index in body.free else mul(number(len(index.axis)), body)


def table(node: Table, indices: tuple[Index, ...]) -> Expr:
    if any(index.variable for index in indices):
        return Table(node.data, indices)
    return number(float(node.data.array[tuple(index.offset for index in indices)]))


def stack(index: Index, items: Iterable[Expr]) -> Expr:
    listed = tuple(items)
    if index.variable is None or len(set(listed)) == 1:
        return listed[0 if index.variable else index.offset]
    return Stack((index,), listed)


def _joined(op: str, parts: list[Expr], neutral: Expr) -> Expr:
    return Apply(op, tuple(parts)) if len(parts) > 1 else parts[0] if parts else neutral


def _exact_root(value: Fraction, degree: int) -> Fraction | None:
    if degree == 1 or value == 0:
        return value
    if degree != 2 or value < 0:
        return None
    root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
    return root if root * root == value else None


_ONE_OVER_ZERO = Apply("inv", (ZERO,))
_BUILDERS: dict[str, Callable[..., Expr]] = {
    "add": add, "mul": mul, "pow": power, "sqrt": sqrt, "if": choose, "inv": inv,
    "inv0": lambda expr: inv(expr, "inv0"),
}  # fmt: skip
