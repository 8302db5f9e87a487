"""Exact stochastic SIR with 10,000 people, against rebop: `python benchmarks/stochastic.py`.

Both sides make the same number of runs through their public interfaces and keep 161 rows of each.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import epic

RUNS, REPEATS = 500, 5
START = {"S": 9990, "I": 10, "R": 0}
END = 160


def rows() -> list[tuple[str, str, float, float]]:
    """The work, the peer, and the seconds that epic and the peer take."""
    import rebop
    from scipy.stats import ks_2samp

    model, times = epic.load("sir").with_values(START), np.arange(END + 1.0)
    peer = rebop.Gillespie()
    peer.add_reaction(model.parameters["β"] / sum(START.values()), ["S", "I"], ["I", "I"])
    peer.add_reaction(model.parameters["γ"], ["I"], ["R"])

    def ours() -> Any:
        return model.simulate_stochastic(times, runs=RUNS)["R"][:, -1]

    def theirs() -> Any:
        return [peer.run(START, tmax=END, nb_steps=END, rng=k)["R"].values[-1] for k in range(RUNS)]

    if ks_2samp(ours(), theirs()).pvalue < 1e-4:
        raise SystemExit("epic and rebop disagree on the distribution of the final size")
    best = np.min([(_seconds(ours), _seconds(theirs)) for _ in range(REPEATS)], axis=0) / RUNS
    return [("Exact stochastic SIR, 10,000 people, a run", "rebop", *best.tolist())]


def _seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for work, name, own, other in rows():
        print(f"{work}: {1e3 * own:.3f} ms; {name} {1e3 * other:.3f} ms; {other / own:.1f} times")
