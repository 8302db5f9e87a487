"""A progress bar on standard error, for work that takes a while and a person who is watching."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# Quick work ends before its bar would appear.
_DELAY_SECONDS = 0.5
_only_bar = threading.Lock()


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[..., None]]:
    """Gives `advance(n=1)`. Only the outermost bar is drawn, and only on a terminal."""
    if not (sys.stderr and sys.stderr.isatty() and _only_bar.acquire(blocking=False)):
        yield lambda amount=1: None
        return
    try:
        bar = _bar()
        task = bar.add_task(label, total=total)
        timer = threading.Timer(_DELAY_SECONDS, bar.start)
        timer.start()
        try:
            yield lambda amount=1: bar.advance(task, amount)
        finally:
            timer.cancel()
            timer.join()
            if bar.live.is_started:
                bar.stop()
    finally:
        _only_bar.release()


def _bar() -> Any:
    from rich import progress as parts
    from rich.console import Console

    return parts.Progress(
        parts.TextColumn("{task.description}", markup=False),
        parts.BarColumn(),
        parts.TaskProgressColumn(),
        parts.TimeRemainingColumn(),
        console=Console(stderr=True, color_system=None if os.environ.get("NO_COLOR") else "auto"),
        transient=True,
        redirect_stdout=False,
    )
