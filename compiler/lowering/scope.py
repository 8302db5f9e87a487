"""Where an expression stands: the indices bound there, and what it may mention."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from epic.compiler.ir.nodes import Axis, Index
from epic.compiler.lowering.symbols import Symbols, require_unreserved
from epic.compiler.lowering.units import whole_number
from epic.grammar import limits, tree
from epic.grammar.diagnostics import EpicError, did_you_mean, error, listed
from epic.grammar.names import canonical


@dataclass(frozen=True)
class Scope:
    place: Literal["model", "output", "claim"] = "model"
    bound: Mapping[str, Index] = field(default_factory=dict)
    matched: tuple[Index, ...] = ()
    """The bound indices that an array without indices takes, by axis."""
    totalled: str = ""
    """Inside `sum(…)` without `for`: marks the indices that arrays take there."""
    shape: tuple[Index, ...] | None = None
    """The indices that a list or a `csv(…)` runs over."""
    fresh: frozenset[str] = frozenset()
    """The variables of characteristic polynomials."""

    def binding(self, bindings: Sequence[tree.Binding], symbols: Symbols) -> Scope:
        bound = dict(self.bound)
        for binding in bindings:
            require_unreserved(binding.index)
            key = canonical(binding.index.text)
            if key in bound:
                message = f"the index `{binding.index.text}` is already bound here"
                raise error("E031", message, binding.index.span, "use another letter")
            bound[key] = Index(symbols.axis(binding.axis), f"{key}@{len(bound)}")
        if len(bound) > limits.AXES:
            raise limits.exceeded("the number of indices here", limits.AXES)
        added = tuple(bound.values())[len(self.bound) :]
        return replace(self, bound=bound, matched=(*self.matched, *added))

    def in_sum(self, bindings: Sequence[tree.Binding], symbols: Symbols) -> Scope:
        """Inside `sum(…)`. Whatever has no index there is totalled, a list or a file included."""
        if bindings:
            inner = self.binding(bindings, symbols)
            summed = {index.axis: index for index in inner.matched[len(self.matched) :]}
        else:
            inner = replace(self, matched=(), totalled=self.totalled + "+")
            summed = {i.axis: Index(i.axis, i.axis.name + inner.totalled) for i in self.shape or ()}
        shape = tuple(summed.get(index.axis, index) for index in self.shape or ())
        is_clear = self.shape is not None and len(set(shape)) == len(shape)
        return replace(inner, shape=shape if is_clear else None)

    def implicit(self, axis: Axis, node: tree.Node) -> Index:
        """The index that an array takes on an axis where none is written."""
        candidates = [index for index in self.matched if index.axis == axis]
        if len(candidates) > 1:
            letters = [name for name, index in self.bound.items() if index in candidates]
            message = f"`{node.span.text}` could be indexed by {' or '.join(letters)}"
            raise error("E031", message, node.span, "write its index")
        candidates = candidates or [index for index in self.shape or () if index.axis == axis]
        return candidates[0] if candidates else Index(axis, axis.name + self.totalled)

    def runs_twice_over(self, axis: Axis) -> bool:
        """Whether an array without indices would fit either side of the matrix being given."""
        if any(index.axis == axis for index in self.matched):
            return False
        return sum(index.axis == axis for index in self.shape or ()) > 1

    def unindexed(self, axes: tuple[Axis, ...], node: tree.Node) -> tuple[Index, ...]:
        if len(set(axes)) < len(axes):
            twice = next(axis.name for axis in axes if axes.count(axis) > 1)
            message = f"`{node.span.text}` has the axis `{twice}` twice, so it must be indexed"
            hint = f"for example `sum({node.span.text}[a, b]*x[b] for b in {twice})`"
            raise error("E031", message, node.span, hint)
        return tuple(self.implicit(axis, node) for axis in axes)

    def indexed(self, axes: tuple[Axis, ...], node: tree.Subscript) -> tuple[Index, ...]:
        if len(node.indices) != len(axes):
            has = f"has the axes [{', '.join(a.name for a in axes)}]" if axes else "has no axes"
            message = f"`{node.array.span.text}` {has}, but is given {len(node.indices)} "
            message += "index" if len(node.indices) == 1 else "indices"
            hint = "give one index for each axis"
            if not axes:
                hint = "multiply with `*` and round brackets; in a claim, day 50 is `I(50)`"
            raise error("E031", message, node.span, hint)
        written = list(zip(axes, node.indices, strict=True))
        # `C[age, age]` says no more than `C` does, and is refused in the same way.
        self.unindexed(tuple(axis for axis, index in written if _names(index, axis)), node.array)
        return tuple(self.index(axis, index) for axis, index in written)

    def index(self, axis: Axis, node: tree.Node) -> Index:
        if isinstance(node, tree.Name) and (index := self.bound.get(canonical(node.text))):
            if index.axis != axis:
                message = f"`{node.text}` runs over `{index.axis.name}`, not over `{axis.name}`"
                raise error("E031", message, node.span, "check the order of the indices")
            return index
        if (position := axis.find(label_text(node))) is not None:
            return Index(axis, None, position)
        if _names(node, axis):
            return self.implicit(axis, node)
        if isinstance(node, tree.Chain) and node.operators in (("+",), ("-",)):
            first, step = node.operands[0], whole_number(node.operands[1])
            if isinstance(first, tree.Name) and canonical(first.text) in self.bound and step:
                offset = step if node.operators == ("+",) else -step
                return replace(self.index(axis, first), offset=offset)
        raise unknown_label(axis, node)


def label_text(node: tree.Node) -> str:
    if isinstance(node, tree.Name | tree.String):
        return node.text
    return node.span.text if (number := whole_number(node)) is None else str(number)


def unknown_label(axis: Axis, node: tree.Node) -> EpicError:
    label = label_text(node)
    hint = did_you_mean(label, axis.labels[:1000]) or f"its labels are {listed(axis.labels)}"
    if isinstance(node, tree.Name):
        hint += f"; to run over them, add `for {label} in {axis.name}`"
    return error("E032", f"`{label}` is not a label of `{axis.name}`", node.span, hint)


def _names(node: tree.Node, axis: Axis) -> bool:
    return isinstance(node, tree.Name) and canonical(node.text) == canonical(axis.name)
