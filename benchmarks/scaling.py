"""How time and memory grow with a model that is written out, flow by flow.

python benchmarks/scaling.py
"""

import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

MEASURED = """
import resource, sys
from epic.cli import main
try:
    main()
finally:
    used = resource.getrusage(resource.RUSAGE_SELF)
    print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, file=sys.stderr)
"""


def patches(compartments):
    """SEIRV patches joined by travel, with ten flows for each compartment."""
    rng, count = random.Random(0), compartments // 5
    declared = [f"S{k} = 1000, E{k}, I{k} = {int(k == 0)}, R{k}, V{k}" for k in range(count)]
    flows = []
    for k in range(count):
        people = "+".join(f"{x}{k}" for x in "SEIRV")
        flows += [f"-> S{k} = B", f"S{k} -> E{k} = b*S{k}*I{k}/({people})", f"S{k} -> V{k} at v"]
        flows += [f"E{k} -> I{k} at s", f"I{k} -> R{k} at g", *(f"{x}{k} -> at m" for x in "SEIRV")]
        for other in rng.sample([j for j in range(count) if j != k], 8):
            flows += [f"{x}{k} -> {x}{other} at {rng.randint(1, 9)}*w" for x in "SEIRV"]
    parameters = "B = 1, b = 0.6, v = 0.001, s = 0.2, g = 0.1, m = 0.001, w = 1e-4"
    blocks = {"compartments": declared, "parameters": [parameters], "flows": flows}
    return "\n".join(f"{name} {{\n" + "\n".join(lines) + "\n}" for name, lines in blocks.items())


def main():
    print("| Command | Compartments | Flows | CPU seconds | Peak MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for command in ("compile", "simulate"):
            for size in (50, 500):
                spec = Path(folder) / f"{size}.epi"
                spec.write_text(patches(size))
                done = subprocess.run(
                    [sys.executable, "-c", MEASURED, command, spec],
                    capture_output=True, text=True, check=True,
                    env=os.environ | {"EPIC_CACHE": ""},
                )  # fmt: skip
                seconds, megabytes = map(float, done.stderr.split()[-2:])
                print(
                    f"| `{command}` | {size} | {10 * size:,} | {seconds:.1f} | {megabytes:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
