"""SEIR over 16 ages and many regions, for 365 days, against vectorised NumPy with `solve_ivp`.

Each size has a process of its own on one core. People mix within their region and with the country.
"""

import subprocess
import sys
import time

import numpy as np
from measuring import best_times, duration, error, no_more_exact, peak_megabytes, use_one_core
from scipy.integrate import solve_ivp

import epic

AGES, TIMES = 16, np.arange(366.0)
CONTACTS = 0.3 + 3 * np.exp(-np.abs(np.subtract.outer(range(AGES), range(AGES))) / 2)
SPEC = """
time 0..365
axis age = 1..16
axis region = 1..{regions}
compartments {{ S[age, region] = 1e4, E[age, region], I[age, region] = seeds, R[age, region] }}
parameters {{
  C[age, age] = {contacts}
  seeds[region] = {seeds}
  β = 0.03, σ = 0.125, γ = 0.2, m = 0.02 in 0..1
}}
let N = S + E + I + R
let national[a] = sum(I[a, q] for q in region)/sum(N[a, q] for q in region) for a in age
let met = (1 - m)*I/N + m*national
let force[a, r] = β*sum(C[a, b]*met[b, r] for b in age) for a in age, r in region
flows {{ S -> E at force; E -> I at σ; I -> R at γ }}
"""


def by_hand(seeds, tolerance, method="RK45"):
    start = np.zeros((4, AGES, len(seeds)))
    start[0], start[2] = 1e4, seeds

    def rate(_, y):
        S, E, I, _ = y = y.reshape(start.shape)
        N = y.sum(axis=0)
        met = 0.98 * I / N + 0.02 * (I.sum(axis=1) / N.sum(axis=1))[:, None]
        new, onset, recovery = 0.03 * (CONTACTS @ met) * S, 0.125 * E, 0.2 * I
        return np.concatenate([-new, new - onset, onset - recovery, recovery], axis=None)

    options = {"rtol": tolerance, "atol": tolerance}
    return lambda: solve_ivp(rate, (0, 365), start.ravel(), method, TIMES, **options).y.T


def measure(regions):
    use_one_core()
    import diffrax  # noqa: F401  Importing is not compiling.

    seeds = np.geomspace(10, 0.01, regions).round(4)
    start = time.process_time()
    model = epic.loads(
        SPEC.format(regions=regions, contacts=CONTACTS.tolist(), seeds=seeds.tolist())
    )
    model.simulate(TIMES)
    first, memory = time.process_time() - start, peak_megabytes()
    start = time.process_time()
    r0 = model.compile().r0.value
    r0_time, r0_memory = time.process_time() - start, peak_megabytes()
    assert abs(r0 / (0.15 * np.linalg.eigvalsh(CONTACTS).max()) - 1) < 1e-4
    exact = by_hand(seeds, 1e-12, "DOP853")()
    ours = error(model.simulate(TIMES).states, exact)
    peer, theirs = no_more_exact(
        lambda tolerance: by_hand(seeds, tolerance), lambda run: error(run(), exact), ours, 1e-11
    )
    warm, plain = best_times([lambda: model.simulate(TIMES), peer], 4)
    cells = [
        f"{4 * AGES * regions:,}", duration(first - warm), duration(warm), duration(plain),
        f"{plain / warm:.1f}", f"{ours:.0e}, {theirs:.0e}", f"{memory:.0f} MB",
        f"{duration(r0_time)}, {r0_memory:.0f} MB",
    ]  # fmt: skip
    print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(int(sys.argv[1]))
    else:
        print("| States | Compiling | Warm run | NumPy | Ratio | Errors | Peak memory | R0 |")
        print("|---" * 8 + "|", flush=True)
        for size in ("34", "340"):
            subprocess.run([sys.executable, __file__, size], check=True)
