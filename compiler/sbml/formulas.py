"""MathML as expressions. Function definitions are written out where they are called."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from fractions import Fraction

from epic.compiler.ir import build
from epic.compiler.ir.nodes import Expr
from epic.compiler.sbml import operators
from epic.compiler.sbml.document import Element, libsbml
from epic.compiler.sbml.inventory import Inventory, has_math
from epic.compiler.sbml.operators import as_condition, as_number
from epic.grammar import limits
from epic.grammar.diagnostics import EpicError, error, placed

Scope = Mapping[str, Expr]
"""Local parameters, or the arguments of a function."""

_TAGS = {
    getattr(libsbml, name): name.removeprefix(prefix).lower()
    for prefix in ("AST_FUNCTION_", "AST_LOGICAL_", "AST_RELATIONAL_", "AST_CONSTANT_")
    for name in dir(libsbml)
    if name.startswith(prefix)
} | {
    libsbml.AST_PLUS: "plus", libsbml.AST_MINUS: "minus", libsbml.AST_TIMES: "times",
    libsbml.AST_DIVIDE: "divide", libsbml.AST_POWER: "power", libsbml.AST_NAME_TIME: "time",
    libsbml.AST_NAME_AVOGADRO: "avogadro", libsbml.AST_LAMBDA: "lambda",
}  # fmt: skip
# Level 3 fixes Avogadro's number at its value of 2006.
_AVOGADRO = build.number(6.02214179e23)


class Formulas:
    def __init__(
        self, inventory: Inventory, value: Callable[[str], Expr], rate: Callable[[str], Expr]
    ) -> None:
        """`value` and `rate` give what a global id stands for, and its rate of change."""
        self.inventory, self._value, self._rate = inventory, value, rate
        self._calls: dict[tuple[str, tuple[Expr, ...]], Expr] = {}
        self._calling: list[str] = []
        self._constants: dict[str, Expr] = {
            "true": build.TRUE, "false": build.FALSE, "e": operators.EULER, "avogadro": _AVOGADRO,
            "pi": build.number(math.pi) if inventory.names.is_taken("pi") else build.PI,
            "time": build.sub(build.TIME, build.number(inventory.origin.start)),
        }  # fmt: skip

    def number(self, holder: Element, scope: Scope | None = None) -> Expr:
        return as_number(self.placed(holder.getMath(), holder, scope or {}))

    def condition(self, holder: Element) -> Expr:
        return as_condition(self.placed(holder.getMath(), holder, {}))

    def placed(self, node: Element, holder: Element, scope: Scope) -> Expr:
        """A fault is reported at the element that holds the formula."""
        try:
            expr = self._read(node, scope)
            if build.is_undefined(expr):
                raise error("E142", "a division by zero cannot be imported")
        except EpicError as fault:
            raise placed(fault, self.inventory.document.span(holder)) from None
        return expr

    def _read(self, node: Element, scope: Scope) -> Expr:
        expr = self._node(node, scope)
        if expr.size > limits.EXPRESSION_SIZE:
            raise limits.exceeded("the size of this formula, written out,", limits.EXPRESSION_SIZE)
        return expr

    def _node(self, node: Element, scope: Scope) -> Expr:
        if node.getType() == libsbml.AST_NAME:
            return scope.get(node.getName()) or self._value(node.getName())
        tag = _TAGS.get(node.getType(), "")
        if tag in self._constants:
            return self._constants[tag]
        if node.isNumber():
            return _literal(node)
        if tag == "rate_of":
            return self._rate_of(node, scope)
        if tag == "delay":
            hint = "a chain of compartments can stand in for a delay"
            raise error("E142", "the function `delay` cannot be imported", None, hint)
        operands = [self._read(child, scope) for child in _operands(node, tag)]
        if node.getType() == libsbml.AST_FUNCTION:
            return self._call(node.getName(), tuple(operands))
        if tag == "piecewise" and self.inventory.origin.is_export and _is_share(operands):
            return operands[2]
        return _applied(tag or node.getName(), operands)

    def _rate_of(self, node: Element, scope: Scope) -> Expr:
        target = node.getChild(0)
        if node.getNumChildren() != 1 or target.getType() != libsbml.AST_NAME:
            raise error("E143", "`rateOf` takes a single id")
        if target.getName() not in scope:
            return self._rate(target.getName())
        if self._calling:
            raise error("E142", "`rateOf` of a function's argument cannot be imported")
        return build.ZERO

    def _call(self, id_: str, arguments: tuple[Expr, ...]) -> Expr:
        if (id_, arguments) in self._calls:
            return self._calls[id_, arguments]
        function = self.inventory.elements.get(id_)
        if self.inventory.kind(id_) != "functionDefinition":
            raise error("E143", f"there is no function `{id_}`")
        if not has_math(function) or function is None or function.getBody() is None:
            raise error("E143", f"the function `{id_}` has no formula")
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(arguments):
            raise error("E143", f"`{id_}` takes {len(names)} arguments, not {len(arguments)}")
        if id_ in self._calling:
            raise error("E143", f"the function `{id_}` calls itself")
        self._calling.append(id_)
        try:
            result = self._read(function.getBody(), dict(zip(names, arguments, strict=True)))
        finally:
            self._calling.pop()
        self._calls[id_, arguments] = result
        return result


def finite(value: float) -> Expr:
    if math.isinf(value):
        raise error("E142", "an infinite value cannot be imported", None, "use a large number")
    return build.number(value)


def _literal(node: Element) -> Expr:
    if node.getType() == libsbml.AST_RATIONAL:
        return build.div(build.number(node.getNumerator()), build.number(node.getDenominator()))
    if node.getType() == libsbml.AST_INTEGER:
        return build.number(node.getInteger())
    if math.isnan(node.getReal()):
        return operators.NOT_A_NUMBER
    value = finite(node.getReal())
    if node.getType() == libsbml.AST_REAL_E and value is not build.ZERO:
        # libsbml multiplies the two parts as floats, which spoils the last digit.
        return build.number(Fraction(repr(node.getMantissa())) * Fraction(10) ** node.getExponent())
    return value


def _operands(node: Element, tag: str) -> list[Element]:
    """libsbml turns a long sum into a deep tree, which is flattened here without recursion."""

    def children(parent: Element) -> list[Element]:
        return [parent.getChild(k) for k in range(parent.getNumChildren())]

    found, pending = [], children(node)[::-1]
    while pending:
        child = pending.pop()
        if tag in ("plus", "times") and child.getType() == node.getType():
            pending += children(child)[::-1]
        else:
            found.append(child)
    return found


def _is_share(operands: list[Expr]) -> bool:
    """An export spells out that a share of nobody is 0, which a spec has no need to say."""
    if len(operands) != 3 or operands[0] is not build.ZERO:
        return False
    divisions = [f for f in build.factors(operands[2]) if build.is_op(f, "inv")]
    empty = [build.apply("==", division.children[0], build.ZERO) for division in divisions]
    tests = operands[1].children if build.is_op(operands[1], "or") else (operands[1],)
    return all(test in empty for test in tests)


def _applied(tag: str, operands: list[Expr]) -> Expr:
    numbers = list(map(as_number, operands))
    if tag == "piecewise":
        pieces = list(zip(numbers[::2], map(as_condition, operands[1::2]), strict=False))
        return operators.piecewise(pieces, numbers[-1] if len(numbers) % 2 else None)
    if tag in operators.RELATIONS:
        return operators.relation(operators.RELATIONS[tag], numbers)
    if tag in operators.OF_CONDITIONS:
        return _checked(tag, operators.OF_CONDITIONS[tag], list(map(as_condition, operands)))
    if tag in operators.OF_NUMBERS:
        return _checked(tag, operators.OF_NUMBERS[tag], numbers)
    if tag in operators.INVERSE_CIRCULAR and len(numbers) == 1:
        if value := operators.of_constant(tag, numbers[0]):
            return value
        raise error("E142", f"the function `{tag}` of a variable cannot be imported")
    raise error("E142", f"the MathML function `{tag}` cannot be imported")


def _checked(tag: str, function: Callable[..., Expr], operands: list[Expr]) -> Expr:
    try:
        inspect.signature(function).bind(*operands)
    except TypeError:
        raise error("E143", f"`{tag}` cannot take {len(operands)} arguments") from None
    return function(*operands)
