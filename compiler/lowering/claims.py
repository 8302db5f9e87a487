"""Lowers claims, and the scenarios that they are made under."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from epic.compiler.ir import build
from epic.compiler.ir.model import Assignment, Claim, Scenario
from epic.compiler.ir.nodes import Expr, Ref
from epic.compiler.lowering import agreement
from epic.compiler.lowering.assignments import lower_assignment
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import AlreadyReported
from epic.compiler.lowering.units import whole_number
from epic.grammar import tree
from epic.grammar.diagnostics import did_you_mean, error
from epic.grammar.names import canonical


def lower_claim(
    expressions: Expressions, scope: Scope, scenarios: Mapping[str, tree.Name], node: tree.Claim
) -> Claim:
    def scalar(written: tree.Node, is_condition: bool = False) -> Expr:
        lower = expressions.condition if is_condition else expressions.number
        expr = lower(written, scope).expr
        agreement.require_shape(expr, (), "a claim", written.span)
        return expr

    scenario = _scenario(expressions, node.scenario, scenarios) if node.scenario else None
    statement = scalar(node.statement, is_condition=node.about is None)
    about = scalar(node.about) if node.about else None
    tolerance = scalar(node.tolerance) if node.tolerance else None
    if node.about and not tolerance:
        tolerance = build.number(_last_digit(node.about))
    return Claim(
        statement, about, tolerance, node.always, node.erratum, node.label, scenario, node.span
    )


def lower_scenario(expressions: Expressions, node: tree.Scenario) -> Scenario:
    settings: dict[Ref, Assignment] = {}
    for written in node.settings:
        with expressions.symbols.reporting(written.span):
            setting = lower_scenario_setting(expressions, written)
            if settings.setdefault(setting.target, setting) is not setting:
                target = written.target.span
                raise error("E011", f"`{target.text}` is set twice", target)
    return Scenario(node.name.text, node.description, tuple(settings.values()))


def lower_scenario_setting(expressions: Expressions, node: tree.Assignment) -> Assignment:
    setting = lower_assignment(expressions, node, "compartment", "parameter")
    if setting.target.kind == "parameter":
        agreement.require_fixed(setting.value, "a parameter", node.value.span)
    return setting


def _scenario(expressions: Expressions, name: tree.Name, scenarios: Mapping[str, tree.Name]) -> str:
    key = canonical(name.text)
    if key in scenarios:
        return scenarios[key].text
    if key in expressions.symbols.skipped:
        raise AlreadyReported
    hint = did_you_mean(name.text, (known.text for known in scenarios.values()))
    raise error("E010", f"there is no scenario `{name.text}`", name.span, hint)


def _last_digit(node: tree.Node) -> Fraction:
    """One unit in the last digit of `2.19`, `-2.19` or `2.19×10⁻⁵`."""
    match node:
        case tree.Number():
            return node.last_digit
        case tree.Prefix(operator="+" | "-"):
            return _last_digit(node.operand)
        case tree.Chain(
            operators=("*",),
            operands=(
                digits,
                tree.Chain(operators=("^",), operands=(tree.Number(value=10), power)),
            ),
        ) if (exponent := whole_number(power)) is not None:
            return _last_digit(digits) * Fraction(10) ** exponent
    hint = "say how near it must be, as in `within 1e-6`"
    raise error("E050", "`~=` needs `within` unless its right side is a number", node.span, hint)
