"""Ctrl-C ends the process promptly, whatever it is doing."""

from __future__ import annotations

import os
import signal
import socket
import sys
import threading
import time
from typing import NoReturn

from epic.cli.console import note

INTERRUPTED = 130
_GRACE_SECONDS = 2.0
_SHOW_CURSOR = "\x1b[?25h"


def watch_for_interrupt() -> None:
    """For when `KeyboardInterrupt` never arrives.

    Python cannot raise it inside compiled code, and some of JAX's imports and callbacks swallow it.
    The signal itself still wakes a thread.
    """
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach())
    threading.Thread(target=_end_after_interrupt, args=[reader], daemon=True).start()
    sys.unraisablehook = _unless_interrupt


def end_at_once() -> NoReturn:
    """Without Python's clearing up, which crashes if XLA is still compiling in another thread."""
    os._exit(INTERRUPTED)


def _unless_interrupt(swallowed: sys.UnraisableHookArgs) -> None:
    if swallowed.exc_type is not KeyboardInterrupt:
        sys.__unraisablehook__(swallowed)


def _end_after_interrupt(reader: socket.socket) -> None:
    while signal.SIGINT not in reader.recv(64):
        pass
    time.sleep(_GRACE_SECONDS)
    if sys.stderr.isatty():
        sys.stderr.write(f"{_SHOW_CURSOR}\n")  # A progress bar may have hidden it.
    note("stopped")
    end_at_once()
