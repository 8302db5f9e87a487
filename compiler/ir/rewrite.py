"""Walking and rewriting expressions. Each shared node is visited once."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from epic.compiler.ir import build
from epic.compiler.ir.allowance import spend
from epic.compiler.ir.nodes import (
    Apply,
    Expr,
    Index,
    Named,
    Quantity,
    Ref,
    Series,
    Stack,
    Sum,
    Table,
)

Rewriter = Callable[[Expr], Expr]


def walk(*roots: Expr, into: Callable[[Expr], bool] | None = None) -> Iterator[Expr]:
    """Every node once, parents first. `into` says whether to go below a node."""
    seen: set[Expr] = set()
    pending = list(reversed(roots))
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            spend(1)
            yield node
            pending += reversed(node.children) if into is None or into(node) else ()


def refs(*roots: Expr, kind: str | None = None) -> list[Ref]:
    return [n for n in walk(*roots) if isinstance(n, Ref) and kind in (None, n.kind)]


def names(*roots: Expr, kind: str | None = None) -> list[str]:
    return list(dict.fromkeys(ref.name for ref in refs(*roots, kind=kind)))


def open_factors(expr: Expr) -> list[Expr]:
    """The distinct factors of a product, seen through names."""

    def is_product(node: Expr) -> bool:
        return isinstance(node, Named) or build.is_op(node, "mul")

    return [node for node in walk(expr, into=is_product) if not is_product(node)]


def with_children(node: Expr, children: Iterable[Expr]) -> Expr:
    """A node over new children. A name whose meaning has changed is dropped."""
    parts = tuple(children)
    if parts == node.children:
        return node
    match node:
        case Apply():
            return build.apply(node.op, *parts)
        case Sum():
            return build.summed(node.index, parts[0])
        case Stack():
            return build.stack(node.indices[0], parts)
        case Series():
            return Series(node.label, node.times, node.values, node.linear, parts[0])
        case Quantity():
            return Quantity(node.name, node.at, parts, node.block)
    return parts[0]


def rewriter(rule: Callable[[Expr], Expr | None], keep_names: bool = False) -> Rewriter:
    """Applies `rule` from the top down; below a node that it replaces, nothing is visited."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in done:
            spend(2 + len(node.children))
            done[node] = rule(node) or descend(node)
        return done[node]

    def descend(node: Expr) -> Expr:
        if build.is_op(node, "if"):
            condition = visit(node.children[0])
            if condition in (build.TRUE, build.FALSE):
                return visit(node.children[1 if condition is build.TRUE else 2])
        rebuilt = with_children(node, [visit(child) for child in node.children])
        if keep_names and isinstance(node, Named) and rebuilt is not node:
            return Named(node.name, node.indices, rebuilt)
        return rebuilt

    return visit


def substituter(values: Mapping[Ref, Expr]) -> Rewriter:
    """Replaces references by values. Names that stand for plain numbers fold away as well."""
    return rewriter(lambda node: values.get(node) if isinstance(node, Ref) else _folded(node))


def substitute(expr: Expr, values: Mapping[Ref, Expr]) -> Expr:
    return substituter(values)(expr)


def at_time(expr: Expr, time: Expr) -> Expr:
    return rewriter(lambda n: time if n is build.TIME else None if "time" in n.uses else n)(expr)


def emptier(compartments: Collection[str]) -> Rewriter:
    """Sets every element of some compartments to zero."""

    def rule(node: Expr) -> Expr | None:
        if "state" not in node.uses:
            return node
        return build.ZERO if isinstance(node, Ref) and node.name in compartments else None

    return rewriter(rule)


def without_names(expr: Expr) -> Expr:
    visit: Rewriter = rewriter(lambda n: visit(n.body) if isinstance(n, Named) else None)
    return visit(expr)


def shifted(index: Index, renaming: Mapping[Index, Index]) -> Index:
    new = renaming.get(index.base) if index.variable else None
    return Index(index.axis, new.variable, new.offset + index.offset) if new else index


def reindex(expr: Expr, renaming: Mapping[Index, Index]) -> Expr:
    """Replaces free index variables, all at once."""
    changes = {old: new for old, new in renaming.items() if old != new}

    def rule(node: Expr) -> Expr | None:
        if changes.keys().isdisjoint(node.free):
            return node
        if isinstance(node, Sum) and node.index in changes:
            inner = {old: new for old, new in changes.items() if old != node.index}
            return build.summed(node.index, reindex(node.body, inner))
        indices = tuple(clipped(shifted(i, changes)) for i in getattr(node, "indices", ()))
        match node:
            case Ref():
                return Ref(node.kind, node.name, indices)
            case Named():
                return Named(node.name, indices, visit(node.body))
            case Table():
                return build.table(node, indices)
            case Stack() if indices[0].variable is None:
                return visit(node.items[indices[0].offset])
            case Stack():
                return build.stack(indices[0], map(visit, node.items))
        return None

    visit = rewriter(rule)
    return visit(expr)


def clipped(index: Index) -> Index:
    if index.variable:
        return index
    return Index(index.axis, None, min(max(index.offset, 0), len(index.axis) - 1))


def sum_over(index: Index, body: Expr) -> Expr:
    """A sum whose variable is named by its height, so that equal sums are one node."""
    inner = [n.index.variable or "" for n in walk(body) if isinstance(n, Sum)]
    height = 1 + max((int(name[1:]) for name in inner), default=0)
    bound = Index(index.axis, f"#{height}")
    return build.summed(bound, reindex(body, {index: bound}))


def sum_over_all(indices: Sequence[Index], body: Expr) -> Expr:
    for index in reversed(indices):
        body = sum_over(index, body)
    return body


def total(expr: Expr, keep: Collection[Index] = ()) -> Expr:
    return sum_over_all([index for index in expr.free if index not in keep], expr)


def canonicaliser() -> Rewriter:
    """Maps expressions that differ only in names or in the order of terms to one node."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Named):
            return visit(node.body)
        if not build.is_op(node, "add", "mul"):
            return None
        merged = with_children(node, map(visit, node.children))
        if not build.is_op(merged, "add", "mul"):
            return merged
        return with_children(merged, sorted(merged.children, key=lambda child: child.serial))

    visit = rewriter(rule)
    return visit


def _folded(node: Expr) -> Expr | None:
    if isinstance(node, Named) and not node.uses:
        return without_names(node)
    return None
