"""Lowers the quantities of claims: `R0`, `dfe.S`, `peak(I)`, `hurwitz(endemic, 2)` and the rest."""

from __future__ import annotations

from typing import TYPE_CHECKING

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.nodes import Expr, Quantity, Ref
from epic.compiler.lowering.agreement import require_fixed, require_shape
from epic.compiler.lowering.scope import Scope
from epic.compiler.lowering.symbols import Value
from epic.compiler.lowering.units import whole_number
from epic.grammar import tree
from epic.grammar.diagnostics import did_you_mean, error

if TYPE_CHECKING:
    from epic.compiler.lowering.expressions import Expressions

EQUILIBRIA = ("dfe", "endemic")
FUNCTIONS = {
    "exists": ("equilibrium",),
    "stable": ("equilibrium",),
    "threshold": ("parameter",),
    "elasticity": ("input",),
    "forward": ("parameter",),
    "backward": ("parameter",),
    "jacobian": ("compartment", "compartment"),
    "eigenvalue": ("equilibrium", "value"),
    "charpoly": ("equilibrium", "value"),
    "hurwitz": ("equilibrium", "order"),
    "peak": ("curve",),
    "peak_time": ("curve",),
}
_TAKE_A_BLOCK = ("eigenvalue", "charpoly", "hurwitz")


def reproduction_number(name: str, node: tree.Node, scope: Scope) -> Value:
    if scope.place == "model":
        message = f"`{name}` is a result of the model, and cannot be used inside it"
        hint = f"to give it a value of your own, declare `{name}` as a parameter or with `let`"
        raise error("E010", message, node.span, hint)
    return Value(Quantity(name, "", (), ()))


def lower_member(
    expressions: Expressions, node: tree.Member, scope: Scope, element: tree.Node | None = None
) -> Value:
    owner = node.owner.span.text
    if owner == "model" and node.name.text in ("R0", "Rt"):
        return reproduction_number(node.name.text, node, scope)
    if owner not in EQUILIBRIA and scope.place != "claim":
        raise error("E004", "a dot does not multiply", node.span, "write `*`")
    _only_in_claims(node, scope)
    value = expressions.number(element or node.name, scope)
    if "state" not in value.expr.uses:
        raise error("E050", f"`{node.name.text}` is not a compartment", node.name.span)
    guarded = expressions.symbols.guard(value.expr)
    return Value(Quantity("coordinate", _equilibrium(node.owner), (guarded,), ()))


def value_at_time(expressions: Expressions, curve: Value, node: tree.Call, scope: Scope) -> Value:
    time = expressions.number(node.arguments[0], scope).expr
    require_fixed(time, "the time of a value", node.arguments[0].span)
    require_shape(time, (), "a time", node.arguments[0].span)
    if _looks_like_a_factor(node.arguments[0]):
        message = f"this is the value of `{node.function.span.text}` at a time, and no product"
        expressions.symbols.doubt(message, node.span, "write `*`, or name the time with `let`")
    return Value(Quantity("value", "", (_curve(expressions, curve.expr, node), time), ()))


def _looks_like_a_factor(node: tree.Node) -> bool:
    """As `(1 - θ)` and `(γ + μ)` do."""
    if not isinstance(node, tree.Chain) or node.operators[0] not in "+-":
        return False
    return all(isinstance(term, tree.Name) or whole_number(term) == 1 for term in node.operands)


def lower_function(expressions: Expressions, node: tree.Call, scope: Scope, name: str) -> Value:
    _only_in_claims(node, scope)
    arguments, block = list(node.arguments), []
    if name in _TAKE_A_BLOCK and arguments and isinstance(last := arguments[-1], tree.Items):
        block = [_variable(expressions, item, scope, ("state",)) for item in last.items]
        if len(set(block)) < len(block):
            raise error("E050", "this block names a compartment twice", last.span)
        arguments.pop()
    roles = FUNCTIONS[name]
    if len(arguments) != len(roles):
        raise error("E015", f"write `{name}({', '.join(roles)})`", node.span)
    at = _equilibrium(arguments.pop(0)) if roles[0] == "equilibrium" else ""
    args = [
        _argument(expressions, role, argument, scope)
        for role, argument in zip(roles[bool(at) :], arguments, strict=True)
    ]
    return Value(Quantity(name, at, tuple(args), tuple(block)))


def _argument(expressions: Expressions, role: str, node: tree.Node, scope: Scope) -> Expr:
    if role in ("parameter", "compartment", "input"):
        kinds = {"parameter": ("parameter",), "compartment": ("state",)}
        return _variable(expressions, node, scope, kinds.get(role, ("parameter", "state")))
    if role == "order" and (whole_number(node) or 0) < 1:
        raise error("E050", "the order of a determinant is a whole number from 1", node.span)
    expr = expressions.number(node, scope).expr
    require_shape(expr, (), "this quantity", node.span)
    return _curve(expressions, expr, node) if role == "curve" else expr


def _curve(expressions: Expressions, expr: Expr, node: tree.Node) -> Expr:
    for inner in rewrite.walk(expr):
        if isinstance(inner, Quantity) and inner.name != "Rt":
            raise error("E050", f"`{inner.name}` does not vary in time", node.span)
        if isinstance(inner, Ref) and inner.name.startswith("incidence("):
            hint = (
                "take a difference instead: `cumulative(infection)(41) - cumulative(infection)(40)`"
            )
            raise error(
                "E050", "a claim has no rows for `incidence` to count between", node.span, hint
            )
    return expressions.symbols.guard(expr)


def _variable(
    expressions: Expressions, node: tree.Node, scope: Scope, kinds: tuple[str, ...]
) -> Ref:
    expr = expressions.number(node, scope).expr
    ref = build.split_coefficient(expr)[1]
    if not (
        isinstance(node, tree.Name | tree.Subscript) and isinstance(ref, Ref) and ref.kind in kinds
    ):
        what = "a parameter with a value of its own" if "parameter" in kinds else "a compartment"
        raise error("E050", f"`{node.span.text}` is not {what}", node.span)
    require_shape(ref, (), "this quantity", node.span)
    return ref


def _equilibrium(node: tree.Node) -> str:
    name = node.span.text
    if name not in EQUILIBRIA:
        hint = did_you_mean(name, EQUILIBRIA) or "write `dfe` or `endemic`"
        raise error("E050", f"`{name}` is not an equilibrium", node.span, hint)
    return name


def _only_in_claims(node: tree.Node, scope: Scope) -> None:
    if scope.place != "claim":
        message = f"`{node.span.text}` is a result of the model, and belongs in `claims`"
        raise error("E050", message, node.span)
