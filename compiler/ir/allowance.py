"""A cap on the work done on expressions. It counts steps, so it is the same on every machine."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


class Exhausted(Exception):
    """The work has taken more steps than it was allowed."""


@dataclass
class _Allowance:
    steps: int


_current: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def allowance(steps: int) -> Iterator[None]:
    token = _current.set(_Allowance(steps))
    try:
        yield
    finally:
        _current.reset(token)


def spend(steps: int) -> None:
    """A step is about a microsecond of work. Outside an `allowance`, steps are free."""
    if left := _current.get():
        left.steps -= steps
        if left.steps < 0:
            raise Exhausted
