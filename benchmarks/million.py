"""Time and memory of many runs that are reduced to one number each, on all cores."""

import time

import numpy as np
from measuring import ALL_CORES, duration, peak_megabytes

import epic

model, times = epic.load("sveir"), np.linspace(0, 300, 301)


def highest(runs):
    return runs["I"].max(axis=1)


print(
    f"| Runs, on {len(ALL_CORES)} cores | Time | Processor time | Peak memory |\n|---|---|---|---|"
)
model.ensemble(times, {"α": [0.4]}, reduce=highest)
for count in (10_000, 100_000, 1_000_000):
    start, used = time.perf_counter(), time.process_time()
    model.ensemble(times, {"α": np.linspace(0.1, 0.5, count)}, reduce=highest)
    spent = map(duration, (time.perf_counter() - start, time.process_time() - used))
    memory = peak_megabytes()
    print(f"| {count:,} | {' | '.join(spent)} | {memory:.0f} MB |", flush=True)
