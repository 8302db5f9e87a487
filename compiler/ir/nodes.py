"""Expression nodes.

An array expression is written for one element, as in index notation: `C[a, b]*I[b]` has the free
indices `a` and `b`. Nodes are interned, so equal expressions are one object and `is` compares them.
"""

from __future__ import annotations

import itertools
import re
import threading
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, cast, dataclass_transform
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from epic.compiler.ir.allowance import spend
from epic.grammar.names import canonical

Floats = NDArray[np.float64]
Kind = Literal["state", "parameter", "symbol"]
_WHOLE_NUMBER = re.compile(r"-?\d{1,300}")


@dataclass(frozen=True)
class Axis:
    name: str
    labels: tuple[str, ...] = field(hash=False, repr=False)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self.labels)}

    def find(self, label: str) -> int | None:
        """The position of a label, under any spelling of it."""
        exact = self.positions.get(label)
        return self._by_key.get(canonical(label)) if exact is None else exact

    @cached_property
    def _by_key(self) -> dict[str, int]:
        return {canonical(label): self.positions[label] for label in reversed(self.labels)}

    @cached_property
    def numbers(self) -> Data | None:
        """The labels, if they are all whole numbers."""
        if not all(_WHOLE_NUMBER.fullmatch(label) for label in self.labels):
            return None
        return Data.of([int(label) for label in self.labels])

    @cached_property
    def places(self) -> Data:
        """1, 2, 3 and so on."""
        return Data.of(np.arange(1, len(self) + 1))


@dataclass(frozen=True)
class Index:
    """A variable plus `offset`, or the fixed position `offset` when `variable` is None.

    Read past an end of the axis, an index stays at that end; written past it, it is dropped.
    """

    axis: Axis
    variable: str | None
    offset: int = 0

    @property
    def base(self) -> Index:
        return Index(self.axis, self.variable)

    @staticmethod
    def over(axes: tuple[Axis, ...]) -> tuple[Index, ...]:
        """A distinct variable for each axis: the first on an axis is named after it."""
        return tuple(
            Index(axis, axis.name + "'" * axes[:k].count(axis)) for k, axis in enumerate(axes)
        )


@dataclass(frozen=True)
class Data:
    """An immutable array of numbers that can be compared and hashed."""

    shape: tuple[int, ...]
    raw: bytes = field(repr=False)

    @staticmethod
    def of(values: Any) -> Data:
        array = np.asarray(values, dtype=np.float64)
        return Data(array.shape, array.tobytes())

    @property
    def array(self) -> Floats:
        return np.frombuffer(self.raw).reshape(self.shape)


_interned: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()
_lock = threading.RLock()
_serials = itertools.count()
_STEPS_FOR_A_NODE = 15


@dataclass_transform(frozen_default=True, eq_default=False)
class _Interned(type):
    def __init__(cls, *arguments: Any) -> None:
        super().__init__(*arguments)
        dataclass(frozen=True, eq=False)(cast(Any, cls))

    def __call__(cls, *parts: Any) -> Any:
        key = (cls, *parts)
        with _lock:
            node = _interned.get(key)
            if node is None:
                node = super().__call__(*parts)
                node._summarise()
                _interned[key] = node
        spend(_STEPS_FOR_A_NODE + len(node.children))
        return node


class Expr(metaclass=_Interned):
    """Build nodes with `build`, which simplifies; give every field, by position."""

    if TYPE_CHECKING:
        free: ClassVar[tuple[Index, ...]]
        """The free index variables, in order of appearance."""
        uses: ClassVar[frozenset[str]]
        """Which of "state", "parameter", "symbol", "time", "quantity" and "undefined" occur."""
        has_indices: ClassVar[bool]
        """Whether any index occurs: free, summed or fixed."""
        size: ClassVar[int]
        depth: ClassVar[int]
        serial: ClassVar[int]

    @property
    def children(self) -> tuple[Expr, ...]:
        return ()

    @property
    def varies(self) -> bool:
        """Whether it depends on a compartment or on `t`."""
        return "state" in self.uses or "time" in self.uses

    def _own_uses(self) -> set[str]:
        return set()

    def _uses(self) -> frozenset[str]:
        return frozenset(self._own_uses()).union(*(child.uses for child in self.children))

    def _free(self) -> list[Index]:
        own = [i.base for i in getattr(self, "indices", ()) if i.variable]
        return own + [i for child in self.children for i in child.free]

    def _summarise(self) -> None:
        children = self.children
        self.__dict__.update(
            free=tuple(dict.fromkeys(self._free())),
            uses=self._uses(),
            has_indices=bool(getattr(self, "indices", ())) or any(c.has_indices for c in children),
            size=1 + sum(child.size for child in children),
            depth=1 + max((child.depth for child in children), default=0),
            serial=next(_serials),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, f.name) for f in fields(self))


class Number(Expr):
    value: Fraction


class Ref(Expr):
    """An element of a compartment or parameter, or a symbol that stands for itself."""

    kind: Kind
    name: str
    indices: tuple[Index, ...]

    def _own_uses(self) -> set[str]:
        return {self.kind}


class Apply(Expr):
    """An operator or function. `a/b` is `mul(a, inv(b))`; `inv0` is an `inv` that maps 0 to 0."""

    op: str
    args: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.args

    def _own_uses(self) -> set[str]:
        if self.op == "inv" and self.args[0] is Number(Fraction(0)):
            return {"undefined"}
        return {"time"} if self.op == "t" else set()

    def _uses(self) -> frozenset[str]:
        # A division by zero in a branch may never be reached.
        return super()._uses() - {"undefined"} if self.op == "if" else super()._uses()


class Named(Expr):
    """`body`, under the name that a `let` or a flow gives it. Only printing heeds the name."""

    name: str
    indices: tuple[Index, ...]
    body: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.body,)


class Sum(Expr):
    index: Index
    body: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.body,)

    def _free(self) -> list[Index]:
        return [i for i in self.body.free if i != self.index]


class Table(Expr):
    """An element of an array of numbers."""

    data: Data
    indices: tuple[Index, ...]


class Stack(Expr):
    """The item at the position of its one index: a list with expressions in it."""

    indices: tuple[Index, ...]
    items: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.items


class Series(Expr):
    """Values over time, held constant from each time or joined by straight lines."""

    label: str
    times: Data
    values: Data
    linear: bool
    time: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.time,)


class Quantity(Expr):
    """A result that a claim speaks of, such as `R0`, `dfe.S` or `peak(I)`.

    `at` names the equilibrium, if any; `block` lists the compartments of a block of the Jacobian.
    """

    name: str
    at: str
    args: tuple[Expr, ...]
    block: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.args

    def _own_uses(self) -> set[str]:
        return {"quantity"}
