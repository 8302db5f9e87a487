"""Turns whatever a command raises or warns of into a message and an exit status."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer

from epic.cli.console import note
from epic.cli.interrupts import was_interrupted
from epic.grammar.diagnostics import Diagnostic, EpicError, EpicWarning

FAULT, WRONG_CALL = 1, 2


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", EpicWarning)
            warnings.showwarning = _once_each()
            raise typer.Exit(status_of(lambda: command(*arguments, **options)))

    return run


def reported(fault: EpicError) -> int:
    """Shows the errors, and gives the exit status that they call for."""
    note(str(fault))
    if len(fault.diagnostics) > 1:
        note(f"\n{len(fault.diagnostics)} errors")
    return WRONG_CALL if fault.diagnostics[0].code == "E073" else FAULT


def status_of(work: Callable[[], object]) -> int:
    try:
        work()
    except SystemExit as stop:
        return int(stop.code or 0)
    except typer.Exit:
        raise
    except EpicError as fault:
        return reported(fault)
    except MemoryError:
        note(str(Diagnostic("E090", "there is not enough memory for this")))
        return FAULT
    except Exception as fault:
        # A library may answer Ctrl-C with an exception of its own.
        if os.environ.get("EPIC_DEBUG") or was_interrupted():
            raise
        note(str(_our_fault(fault)))
        return FAULT
    return 0


def _our_fault(fault: Exception) -> Diagnostic:
    cause = f"{type(fault).__name__}: {str(fault)[:300]}"
    hint = "please report it with the spec; EPIC_DEBUG=1 shows where it happened"
    return Diagnostic("E099", f"this is a fault in epic, not in your spec: {cause}", None, hint)


def _once_each() -> Callable[..., None]:
    seen: set[str] = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            note(str(message))

    return show_warning
