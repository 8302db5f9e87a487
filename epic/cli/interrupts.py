"""Ctrl-C ends the process promptly, whatever it is doing."""

from __future__ import annotations

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from epic.cli.console import note

_INTERRUPTED = 130
_GRACE_SECONDS = 2.0
_SHOW_CURSOR = "\x1b[?25h"


class _Stop(BaseException):
    """In place of `KeyboardInterrupt`, which Typer and others would catch and report."""


@contextmanager
def stopping_on_interrupt() -> Iterator[None]:
    """The work unwinds if it can, which clears away drafts of files and progress bars.

    Python cannot raise inside compiled code, and some of JAX's imports and callbacks swallow what
    is raised. The signal itself still wakes a thread, which ends the process a little later.
    """
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # As a job in the background has it.
        signal.signal(signal.SIGINT, _unwind)
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach())
    threading.Thread(target=_end_after_interrupt, args=[reader], daemon=True).start()
    try:
        yield
    finally:
        if was_interrupted():
            _end()
        # Nothing is left to unwind while Python exits.
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def was_interrupted() -> bool:
    return signal.getsignal(signal.SIGINT) is _end


def _unwind(*_: object) -> NoReturn:
    signal.signal(signal.SIGINT, _end)
    sys.unraisablehook = lambda _: None
    raise _Stop


def _end_after_interrupt(reader: socket.socket) -> None:
    while signal.SIGINT not in reader.recv(64):
        pass
    time.sleep(_GRACE_SECONDS)
    _end()


def _end(*_: object) -> NoReturn:
    """Without Python's clearing up, which crashes if XLA is still compiling in another thread."""
    try:
        if sys.stderr.isatty():
            sys.stderr.write(f"{_SHOW_CURSOR}\n")  # A progress bar may have hidden it.
        note("stopped")
    finally:
        os._exit(_INTERRUPTED)
