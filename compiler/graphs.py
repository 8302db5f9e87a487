"""Strongly connected components, without the second that importing scipy costs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def components(edges: Mapping[Node, Iterable[Node]]) -> Iterator[list[Node]]:
    """Tarjan's method: each component comes after all those that it points to."""
    rank = {node: k for k, node in enumerate(edges)}
    number: dict[Node, int] = {}
    low: dict[Node, int] = {}
    waiting: list[Node] = []
    for root in edges:
        path = [] if root in number else [(root, iter(edges[root]))]
        while path:
            node, successors = path[-1]
            if node not in number:
                number[node] = low[node] = len(number)
                waiting.append(node)
            for successor in successors:
                if successor not in number:
                    path.append((successor, iter(edges[successor])))
                    break
                if successor in low:
                    low[node] = min(low[node], low[successor])
            else:
                path.pop()
                if path:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
                if low[node] == number[node]:
                    group = [waiting.pop()]
                    while group[-1] != node:
                        group.append(waiting.pop())
                    for member in group:
                        del low[member]
                    yield sorted(group, key=rank.__getitem__)


def reachable(edges: Mapping[Node, Iterable[Node]], start: Iterable[Node]) -> set[Node]:
    seen = set(start)
    pending = list(seen)
    while pending:
        fresh = set(edges.get(pending.pop(), ())) - seen
        seen |= fresh
        pending += fresh
    return seen
