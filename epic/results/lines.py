"""The lines about a model that `compile` and `analyze` both print."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from epic.compiler import values
from epic.compiler.ir import printing, rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Expr, Named
from epic.grammar.diagnostics import listed
from epic.results import text
from epic.results.base import Formula
from epic.spec import Spec

MOST_SHOWN = 24


def heading(spec: Spec) -> str:
    lines = [text.paragraph(spec.heading), text.paragraph(spec.ir.citation, 2)]
    return "\n".join(filter(None, lines))


def r0_lines(model: Model, r0: Formula) -> list[str]:
    lines = [text.equation("R0", *r0._sides(10)), *definitions([r0._expr])]
    if r0._expr is None:
        lines.append("No closed form was found: this is the spectral radius of F·V⁻¹ in numbers.")
    if r0.value is None:
        lacking = values.missing(model, [r0._expr]) if r0._expr else model.symbolic_parameters
        names = listed(parameter.name for parameter in lacking)
        lines.append(text.paragraph(f"A number needs values for {names}."))
    return lines


def state_lines(state: Mapping[str, Formula]) -> list[str]:
    rows = [(name, *formula._sides()) for name, formula in state.items()]
    if len(rows) <= MOST_SHOWN:
        return text.equations(rows)
    shown = rows[: MOST_SHOWN // 2]
    return [*text.equations(shown), f"… and {len(rows) - len(shown):,} more (--json has all)"]


def definitions(exprs: Iterable[Expr | None], known: Iterable[str] = ()) -> list[str]:
    """`where` lines for the names that formulas use, other than those `known`."""
    named = {node.name: node for node in _named(exprs) if node.name not in known}
    rows = sorted(
        (printing.text(node), printing.text(node.body, printing.index_letters(node.free, node)))
        for node in named.values()
    )
    if not rows:
        return []
    lines = ["where", *text.equations(rows[:MOST_SHOWN], indent=2)]
    if len(rows) > MOST_SHOWN:
        lines.append(f"  … and {len(rows) - MOST_SHOWN:,} more names")
    return lines


def names_in(exprs: Iterable[Expr | None]) -> list[str]:
    return [node.name for node in _named(exprs)]


def _named(exprs: Iterable[Expr | None]) -> list[Named]:
    return [node for node in rewrite.walk(*filter(None, exprs)) if isinstance(node, Named)]
