"""How often the 95% intervals of a fit cover the truth, over seeded synthetic outbreaks.

    python benchmarks/coverage.py [OUTBREAKS] [--profile]

The outbreaks come from scipy's solver and NumPy's generator, so they owe nothing to epic.
The exit status is 1 if any coverage lies outside 90% to 99%.
"""

import argparse
import sys
import warnings

import numpy as np
from scipy.integrate import solve_ivp

import epic

SPEC = """
time 0..90 day
compartments { S = N - I, I = I0, R }
parameters { β = 0.5, γ = 0.2, N = 50000, I0 = 10, ρ = 0.5 in 0..1, k = 10 }
flows { infection: S -> I = β*S*I/N; I -> R at γ }
observe { cases ~ negbin(ρ*incidence(infection), k) }
"""
PEOPLE, RECOVERY, DAYS = 50_000, 0.2, np.arange(91.0)
RANGES = {"β": (0.35, 0.7), "I0": (5, 30), "ρ": (0.2, 0.7), "k": (4, 30)}


def outbreak(seed: int) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    rng = np.random.default_rng(seed)
    truth = {name: rng.uniform(*ends) for name, ends in RANGES.items()}

    def rates(_: float, state: np.ndarray) -> list[float]:
        infection = truth["β"] * state[0] * state[1] / PEOPLE
        return [-infection, infection - RECOVERY * state[1]]

    start = [PEOPLE - truth["I0"], truth["I0"]]
    run = solve_ivp(rates, (0, DAYS[-1]), start, "DOP853", DAYS, rtol=1e-11, atol=1e-11)
    mean, k = -truth["ρ"] * np.diff(run.y[0]), truth["k"]
    cases = rng.negative_binomial(k, k / (k + mean))
    return truth | {"R0": truth["β"] / RECOVERY}, {"day": DAYS[1:], "cases": cases}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("outbreaks", type=int, nargs="?", default=200)
    parser.add_argument("--profile", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", epic.EpicWarning)
    model, covered = epic.loads(SPEC), dict.fromkeys([*RANGES, "R0"], 0)
    unconverged = 0
    for seed in range(options.outbreaks):
        truth, data = outbreak(seed)
        fit = model.fit(data, list(RANGES), profile=options.profile)
        unconverged += not fit.converged
        # A fit that gives no intervals covers nothing.
        for name, found in {**fit.estimates, "R0": fit.r0}.items() if fit.converged else ():
            covered[name] += (found.low or 0) <= truth[name] <= (found.high or np.inf)
    shares = {name: count / options.outbreaks for name, count in covered.items()}
    print(f"{options.outbreaks} outbreaks; {unconverged} fits did not converge")
    for name, share in shares.items():
        print(f"{name:<3} {share:.1%}")
    return int(not all(0.9 <= share <= 0.99 for share in shares.values()))


if __name__ == "__main__":
    sys.exit(main())
