"""Timing and errors, for the scripts beside this file."""

import os
import resource
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ALL_CORES = os.sched_getaffinity(0)


@dataclass
class Row:
    work: str
    peer: str
    ours: float
    theirs: float
    our_error: float | None = None
    their_error: float | None = None

    def __str__(self):
        errors = "" if self.our_error is None else f"{self.our_error:.0e}, {self.their_error:.0e}"
        ratio = self.theirs / self.ours
        verdict = f"{ratio:.1f}× faster" if ratio >= 1 else f"**{1 / ratio:.1f}× slower**"
        cells = [self.work, duration(self.ours), self.peer, duration(self.theirs), verdict, errors]
        return f"| {' | '.join(cells)} |"


HEADER = "| Work | epic | Peer | Its time | epic is | Errors: epic, peer |\n" + "|---" * 6 + "|"


def use_one_core():
    """Before JAX starts, so that its threads inherit this."""
    os.sched_setaffinity(0, {max(ALL_CORES)})


def processor_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best_times(works, rounds, repeats=1, clock=processor_seconds):
    """The least time of each work. They take turns, so that a slow spell hits all alike."""
    best = [np.inf] * len(works)
    for _ in range(rounds):
        for k, work in enumerate(works):
            for _ in range(repeats):
                start = clock()
                work()
                best[k] = min(best[k], clock() - start)
    return best


def error(found, exact):
    """The largest error in any column, as a share of that column's largest value."""
    sizes = np.abs(exact).max(axis=0)
    return float((np.abs(found - exact).max(axis=0)[sizes > 0] / sizes[sizes > 0]).max())


def no_more_exact(make, measure, ours, tightest=1e-8):
    """A peer whose tolerance is loosened until it has no less error than we have."""
    for tolerance in 10 ** np.arange(np.log10(tightest), -3, 0.5):
        peer = make(float(tolerance))
        if (theirs := measure(peer)) >= ours:
            break
    return peer, theirs


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def peak_megabytes():
    """Of this process alone: `ru_maxrss` would carry over that of the one that started it."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024
