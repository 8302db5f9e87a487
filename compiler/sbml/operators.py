"""The functions of MathML, in terms of those that .epi has."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce

from epic.compiler.evaluation import exact_value
from epic.compiler.ir import build
from epic.compiler.ir.build import ONE, ZERO, add, apply, choose, div, inv, mul, neg, number, sub
from epic.compiler.ir.nodes import Expr

NOT_A_NUMBER = apply("log", build.MINUS_ONE)
"""What MathML leaves undefined. A run that meets it stops with an error."""
EULER = apply("exp", ONE)
RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_LONGEST_CHAIN = 16
_LARGEST_FACTORIAL = 170


def is_condition(expr: Expr) -> bool:
    return build.is_op(expr, *build.CONDITIONS)


def as_number(expr: Expr) -> Expr:
    return choose(expr, ONE, ZERO) if is_condition(expr) else expr


def as_condition(expr: Expr) -> Expr:
    if build.is_op(expr, "if") and expr.children[1:] == (ONE, ZERO):
        return expr.children[0]
    return expr if is_condition(expr) else apply("!=", expr, ZERO)


def relation(op: str, operands: list[Expr]) -> Expr:
    if NOT_A_NUMBER in operands:
        return build.TRUE if op == "!=" else build.FALSE
    return apply("and", *(apply(op, a, b) for a, b in itertools.pairwise(operands)))


def piecewise(pieces: list[tuple[Expr, Expr]], otherwise: Expr | None) -> Expr:
    """Each piece is a value and its condition. The first that holds wins."""
    if otherwise is None and pieces and _cover_everything([piece[1] for piece in pieces]):
        *pieces, (otherwise, _) = pieces
    if len(pieces) > _LONGEST_CHAIN:
        # Halves keep the nesting of a long table within the language's limit.
        early, late = pieces[: len(pieces) // 2], pieces[len(pieces) // 2 :]
        is_early = apply("or", *(condition for _, condition in early))
        return choose(is_early, piecewise(early[:-1], early[-1][0]), piecewise(late, otherwise))
    result = otherwise or NOT_A_NUMBER
    for value, condition in reversed(pieces):
        result = choose(condition, value, result)
    return result


def _cover_everything(conditions: list[Expr]) -> bool:
    return any(
        apply("not", condition) in conditions
        or any(
            build.is_op(condition, op) and apply(other, *condition.children) in conditions
            for op, other in build.OPPOSITE.items()
        )
        for condition in conditions
    )


def product(*operands: Expr) -> Expr:
    """A parameter above and below the line, as a volume often is, cancels."""
    factors = list(build.factors(mul(*operands)))
    for factor in list(factors):
        if factor.uses == {"parameter"} and factor in factors and inv(factor) in factors:
            factors.remove(factor)
            factors.remove(inv(factor))
    return mul(*factors)


def _exp(x: Expr) -> Expr:
    return apply("exp", x)


def _log(x: Expr) -> Expr:
    return apply("log", x)


def _power(base: Expr, exponent: Expr) -> Expr:
    return _exp(exponent) if base is EULER else build.power(base, exponent)


def _root(degree: Expr, x: Expr) -> Expr:
    if (build.value_of(degree) or 0) % 2 != 1 or degree is ONE:
        return build.power(x, inv(degree))
    size = build.power(apply("abs", x), inv(degree))
    return choose(apply("<", x, ZERO), neg(size), size)


def _sinh(x: Expr) -> Expr:
    return mul(build.HALF, sub(_exp(x), _exp(neg(x))))


def _cosh(x: Expr) -> Expr:
    return mul(build.HALF, add(_exp(x), _exp(neg(x))))


def _arcsinh(x: Expr) -> Expr:
    size = _log(add(apply("abs", x), build.sqrt(add(mul(x, x), ONE))))
    return choose(apply("<", x, ZERO), neg(size), size)


def _arccosh(x: Expr) -> Expr:
    return _log(add(x, build.sqrt(sub(mul(x, x), ONE))))


def _arctanh(x: Expr) -> Expr:
    return mul(build.HALF, _log(div(add(ONE, x), sub(ONE, x))))


def _extreme(op: str, first: Expr, *rest: Expr) -> Expr:
    return apply(op, first, *rest) if rest else first


def _quotient(top: Expr, bottom: Expr) -> Expr:
    ratio = div(top, bottom)
    return choose(apply("<", ratio, ZERO), apply("ceil", ratio), apply("floor", ratio))


def _factorial(x: Expr) -> Expr:
    """Stirling's series, rounded: its error is below 1/(1188 n^9) of the value."""
    n = x if build.is_op(x, "floor", "ceil") else apply("floor", x)
    if (fixed := build.value_of(n)) is not None and 0 <= fixed <= _LARGEST_FACTORIAL:
        return number(math.factorial(int(fixed)))
    series = [
        div(number(Fraction(1, c)), build.power(n, number(k)))
        for c, k in ((12, 1), (-360, 3), (1260, 5), (-1680, 7))
    ]
    half_log = mul(build.HALF, _log(mul(number(2 * math.pi), n)))
    estimate = _exp(add(mul(n, _log(n)), neg(n), half_log, *series))
    return choose(apply("<", n, number(2)), ONE, apply("floor", add(estimate, build.HALF)))


def _xor(*conditions: Expr) -> Expr:
    def differ(a: Expr, b: Expr) -> Expr:
        return apply("!=", as_number(a), as_number(b))

    return reduce(differ, conditions) if conditions else build.FALSE


def of_constant(name: str, x: Expr) -> Expr | None:
    """An inverse circular function of a plain number; the language has none for a variable."""
    if x.uses:
        return None
    function, is_reciprocal = INVERSE_CIRCULAR[name]
    value = float(exact_value(x))
    try:
        return number(function((1 / value if value else math.inf) if is_reciprocal else value))
    except ValueError:
        return NOT_A_NUMBER


INVERSE_CIRCULAR: dict[str, tuple[Callable[[float], float], bool]] = {
    "arcsin": (math.asin, False), "arccos": (math.acos, False), "arctan": (math.atan, False),
    "arccsc": (math.asin, True), "arcsec": (math.acos, True), "arccot": (math.atan, True),
}  # fmt: skip

OF_CONDITIONS: dict[str, Callable[..., Expr]] = {
    "and": partial(apply, "and"),
    "or": partial(apply, "or"),
    "not": lambda x: apply("not", x),
    "implies": lambda a, b: apply("or", apply("not", a), b),
    "xor": _xor,
}

OF_NUMBERS: dict[str, Callable[..., Expr]] = {
    "plus": add,
    "times": product,
    "minus": lambda a, b=None: neg(a) if b is None else add(a, neg(b)),
    "divide": lambda a, b: product(a, inv(b)),
    "power": _power,
    "root": _root,
    "exp": _exp,
    "ln": _log,
    "log": lambda base, x: div(_log(x), _log(base)),
    "abs": lambda x: apply("abs", x),
    "floor": lambda x: apply("floor", x),
    "ceiling": lambda x: apply("ceil", x),
    "min": partial(_extreme, "min"),
    "max": partial(_extreme, "max"),
    "quotient": _quotient,
    "rem": lambda a, b: sub(a, mul(b, _quotient(a, b))),
    "factorial": _factorial,
    "sin": lambda x: apply("sin", x),
    "cos": lambda x: apply("cos", x),
    "tan": lambda x: apply("tan", x),
    "sec": lambda x: inv(apply("cos", x)),
    "csc": lambda x: inv(apply("sin", x)),
    "cot": lambda x: div(apply("cos", x), apply("sin", x)),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": lambda x: apply("tanh", x),
    "sech": lambda x: inv(_cosh(x)),
    "csch": lambda x: inv(_sinh(x)),
    "coth": lambda x: inv(apply("tanh", x)),
    "arcsinh": _arcsinh,
    "arccosh": _arccosh,
    "arctanh": _arctanh,
    "arccsch": lambda x: _arcsinh(inv(x)),
    "arcsech": lambda x: _arccosh(inv(x)),
    "arccoth": lambda x: _arctanh(inv(x)),
}
