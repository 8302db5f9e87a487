"""Whether references to an array have elements in common."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from epic.compiler.ir.allowance import spend
from epic.compiler.ir.nodes import Index, Ref


def overlap(one: Ref, other: Ref) -> bool:
    if one.name != other.name:
        return False
    pairs = zip(map(_covered, one.indices), map(_covered, other.indices), strict=True)
    return all(max(a.start, b.start) < min(a.stop, b.stop) for a, b in pairs)


class Elements:
    """A growing set of references. Single elements are looked up, and not compared one by one."""

    def __init__(self, refs: Iterable[Ref] = ()) -> None:
        self._single: dict[str, set[Ref]] = defaultdict(set)
        self._several: dict[str, set[Ref]] = defaultdict(set)
        for ref in refs:
            self.add(ref)

    def add(self, ref: Ref) -> None:
        (self._several if ref.free else self._single)[ref.name].add(ref)

    def overlaps(self, ref: Ref) -> bool:
        single, several = self._single[ref.name], self._several[ref.name]
        rivals = [*several, *single] if ref.free else several
        spend(3 * len(rivals))
        return ref in single or any(overlap(ref, rival) for rival in rivals)


def _covered(index: Index) -> range:
    if index.variable is None:
        return range(index.offset, index.offset + 1)
    return range(max(index.offset, 0), len(index.axis) + min(index.offset, 0))
