"""What a run is told, and what it reports. Both travel as one vector, to keep calls cheap."""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from epic.compiler.ir.nodes import Floats

SMALLEST = 1e-290
"""Below this, a compartment is no longer followed to relative accuracy."""


class Status(IntEnum):
    RUNNING = 0
    DONE = 1
    TOO_MANY_STEPS = 2
    STALLED = 3
    ENDLESS_EVENT = 4
    ENDLESS_SWITCH = 5


class Controls(NamedTuple):
    start: Any
    tolerance: Any
    most_steps: Any
    step: Any
    """Of a method with fixed steps."""
    floor: Any
    """The share of its own peak below which a compartment's error is judged absolutely."""


class Report(NamedTuple):
    status: Any
    t: Any
    step: Any
    steps: Any
    culprit: Any
    """The state with the largest error, or the event that fired last."""
    crowded_at: Any
    """When the firings of an event crowded towards a limit; NaN if none did."""


def read_report(vector: Any) -> tuple[Report, Floats]:
    """The report of a run, and its last state."""
    numbers, count = np.asarray(vector), len(Report._fields)
    return Report(*numbers[:count].tolist()), numbers[count:]
