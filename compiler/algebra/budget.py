"""Time budgets for algebra. Signals would not do: they fail in threads and on Windows."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from time import monotonic
from typing import TypeVar

Result = TypeVar("Result")
# An interruption is lost if it lands in a finaliser, so it is repeated.
_REPEAT_SECONDS = 0.05
_running = threading.local()


class TooHard(Exception):
    """The algebra is beyond the methods here, or would grow too large."""


class _OutOfTime(BaseException):
    """Not an `Exception`, so that no library swallows it."""


def within(seconds: float, work: Callable[[], Result]) -> Result | None:
    """The result of some work, or None if it is too hard or takes too long."""
    outer = getattr(_running, "deadline", float("inf"))
    if seconds <= 0:
        return None
    if monotonic() + seconds >= outer:
        return _attempt(work)
    thread = ctypes.c_ulong(threading.get_ident())
    finished, lock = threading.Event(), threading.Lock()
    deadline = _running.deadline = monotonic() + seconds

    def watch() -> None:
        while not finished.wait(max(deadline - monotonic(), _REPEAT_SECONDS)):
            with lock:
                if monotonic() >= deadline and not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_OutOfTime))

    def stop() -> None:
        with lock:
            finished.set()
        _running.deadline = outer

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return _attempt(work)
        finally:
            stop()
    except _OutOfTime:
        stop()
        if monotonic() < deadline or monotonic() >= outer:
            raise
        return None


class Budget:
    """Time shared by several steps, each of which also has a limit of its own."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._deadline = monotonic() + seconds

    def share(self, part: float, work: Callable[[], Result]) -> Result | None:
        """Runs a step that may take a part of the whole."""
        return self.run(part * self.seconds, work)

    def run(self, seconds: float, work: Callable[[], Result]) -> Result | None:
        return within(min(seconds, self._deadline - monotonic()), work)


def _attempt(work: Callable[[], Result]) -> Result | None:
    try:
        return work()
    except (TooHard, RecursionError):
        return None
