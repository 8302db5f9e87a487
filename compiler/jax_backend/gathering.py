"""The right-hand side of a large model without axes, with like flows computed as one array.

XLA takes a minute over 5,000 scalar flows, though they have only a handful of shapes.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence

import numpy as np

from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Flow, Model
from epic.compiler.ir.nodes import Apply, Axis, Data, Expr, Index, Ref
from epic.compiler.jax_backend.function import Function

_FEWEST_FLOWS = 120


def is_worth_gathering(model: Model) -> bool:
    counts = (change for flow in model.flows for change in flow.changes.values())
    has_plain_counts = all(build.value_of(count) is not None for count in counts)
    return len(model.flows) >= _FEWEST_FLOWS and not model.axes and has_plain_counts


class Gatherer:
    """`held` are the switches, each of which must keep its own place."""

    def __init__(self, model: Model, function: Function, held: Collection[Expr]) -> None:
        self.model, self.function, self.held = model, function, held
        self._shapes: dict[Expr, int] = {}
        self._numbers: dict[Hashable, int] = {}
        self._merged: dict[tuple[Expr, ...], Expr] = {}

    def rates(self, flows: Sequence[Flow]) -> str:
        """Source for the vector of all rates of change."""
        groups: dict[int, list[Flow]] = {}
        for flow in flows:
            groups.setdefault(self._shape(flow.flux), []).append(flow)
        arrays: list[str] = []
        for group in groups.values():
            index = Index(Axis(f"flows {len(arrays)}", ("",) * len(group)), "k")
            self._merged.clear()
            flux = self._merge(tuple(flow.flux for flow in group), index)
            arrays.append(self.function.assign("fluxes", self.function.array(flux, [index])))
        places, counts = self._stoichiometry([flow for group in groups.values() for flow in group])
        every = self.function.assign("all_fluxes", f"join({', '.join(arrays)}, 0.0)")
        return (
            f"jnp.sum({self._table(counts)} * {every}[{self._table(places)}.astype(int)], axis=1)"
        )

    def _shape(self, node: Expr) -> int:
        """The same number for expressions that differ only in their leaves."""
        node = build.unnamed(node)
        if node not in self._shapes:
            key: Hashable = isinstance(node, Ref) and node.kind == "state"
            if self._is_branch(node):
                assert isinstance(node, Apply)
                key = (node.op, *map(self._shape, node.args))
            self._shapes[node] = self._numbers.setdefault(key, len(self._numbers))
        return self._shapes[node]

    def _is_branch(self, node: Expr) -> bool:
        # How a power is written depends on its own base and exponent, so it stays whole.
        is_operator = isinstance(node, Apply) and node.op not in (*build.CONDITIONS, "pow")
        return is_operator and "state" in node.uses and node not in self.held

    def _merge(self, nodes: tuple[Expr, ...], index: Index) -> Expr:
        if len(set(nodes)) == 1:
            return nodes[0]
        nodes = tuple(map(build.unnamed, nodes))
        if nodes not in self._merged:
            if self._is_branch(nodes[0]):
                parts = zip(*(node.children for node in nodes), strict=True)
                self._merged[nodes] = rewrite.with_children(
                    nodes[0], (self._merge(p, index) for p in parts)
                )
            else:
                self._merged[nodes] = self._gathered(nodes, index)
        return self._merged[nodes]

    def _gathered(self, leaves: tuple[Expr, ...], index: Index) -> Expr:
        states = [leaf for leaf in leaves if isinstance(leaf, Ref) and leaf.kind == "state"]
        if states:
            whole, places = "y", [self.model.state_slices[ref.name].start for ref in states]
        else:
            distinct = {leaf: k for k, leaf in enumerate(dict.fromkeys(leaves))}
            numbers = [build.value_of(leaf) for leaf in distinct]
            listed = ", ".join(map(self.function.array, distinct))
            whole = f"jnp.array([{listed}])" if None in numbers else self._table(numbers)
            places = [distinct[leaf] for leaf in leaves]
        name = self.function.assign("gathered", f"{whole}[{self._table(places)}.astype(int)]")
        self.function.variables["symbol", name] = name
        return Ref("symbol", name, (index,))

    def _stoichiometry(self, flows: Sequence[Flow]) -> tuple[np.ndarray, np.ndarray]:
        """For each state, its flows and their counts, padded with a flux of zero."""
        rows: dict[str, list[tuple[int, float]]] = {state.name: [] for state in self.model.states}
        for k, flow in enumerate(flows):
            for ref, change in flow.changes.items():
                rows[ref.name].append((k, float(build.value_of(change) or 0)))
        width = max(map(len, rows.values()))
        padded = np.array([row + [(len(flows), 0.0)] * (width - len(row)) for row in rows.values()])
        return padded[..., 0], padded[..., 1]

    def _table(self, numbers: object) -> str:
        return self.function.source.table(Data.of(numbers))
