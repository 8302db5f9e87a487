"""Seeded random models over two axes, each beside a twin that is written out here, in Python."""

import random
from itertools import product

import numpy as np


class Twins:
    """`a` and `b` stand for ages, `r` and `s` for regions. An element `S[1,2]` becomes `S_1_2`."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.ages, self.regions = (range(1, self.rng.randint(1, most) + 1) for most in (4, 3))
        self.blocks = {"compartments": ([], []), "parameters": ([], []), "flows": ([], [])}
        self._declare()
        self._infect()
        self._progress()
        self._move()

    def stratified(self):
        axes = f"axis age = 1..{len(self.ages)}; axis region = 1..{len(self.regions)}\n"
        return axes + self._text(0)

    def written_out(self):
        return self._text(1)

    def _text(self, side):
        return "\n".join(f"{name} {{ {'; '.join(x[side])} }}" for name, x in self.blocks.items())

    def _array(self, block, name, *axes, low=-1.5, high=0):
        ranges = [self.ages if axis == "age" else self.regions for axis in axes]
        numbers = {k: round(10 ** self.rng.uniform(low, high), 3) for k in product(*ranges)}
        nested = np.reshape(list(numbers.values()), list(map(len, ranges))).tolist()
        whole, elements = self.blocks[block]
        whole.append(f"{name}[{', '.join(axes)}] = {nested}" if axes else f"{name} = {nested}")
        elements += ["_".join(map(str, (name, *k))) + f" = {x}" for k, x in numbers.items()]

    def _flow(self, whole, element):
        """`element(a, r)` gives the flow of one age and region, or nothing where there is none."""
        self.blocks["flows"][0].append(whole)
        self.blocks["flows"][1].extend(
            filter(None, (element(a, r) for a, r in product(self.ages, self.regions)))
        )

    def _maybe(self, whole, element):
        if self.rng.random() < 0.5:
            self._flow(whole, element)

    def _declare(self):
        # E has its axes the other way round, and R has only one.
        for name, *axes in map(
            str.split, ["S age region", "E region age", "I age region", "R age"]
        ):
            self._array("compartments", name, *axes, low=0, high=1)
        for name, *axes in map(
            str.split, ["m", "C age age", "M region region", "g age", "k region", "B region age"]
        ):
            self._array("parameters", name, *axes)

    def _infect(self):
        def pooled(a, r):
            pairs = product(self.ages, self.regions)
            return " + ".join(f"C_{a}_{b}*M_{s}_{r}*I_{b}_{s}" for b, s in pairs)

        def local(a, r):
            return " + ".join(f"C_{b}_{a}*I_{b}_{r}/(S_{b}_{r} + I_{b}_{r})" for b in self.ages)

        def by_region(a, r):
            return f"g_{a}*({' + '.join(f'I_{b}_{r} + E_{r}_{b}/2' for b in self.ages)})"

        force, element = self.rng.choice([
            ("sum(C[a, b]*M[s, r]*I[b, s] for b in age, s in region)", pooled),
            ("sum(C[b, a]*I[b, r]/(S[b, r] + I[b, r]) for b in age)", local),
            ("g[a]*sum(I[b, r] + E[r, b]/2 for b in age)", by_region),
        ])  # fmt: skip
        self._flow(
            f"S[a, r] -> E[r, a] at {force} for a in age, r in region",
            lambda a, r: f"S_{a}_{r} -> E_{r}_{a} at {element(a, r)}",
        )

    def _progress(self):
        self._flow("-> S = B", lambda a, r: f"-> S_{a}_{r} = B_{r}_{a}")
        self._flow("all -> at m", lambda a, r: a == r == 1 and "all -> at m")
        self._flow("E -> I at k", lambda a, r: f"E_{r}_{a} -> I_{a}_{r} at k_{r}")
        self._flow("I -> R at g", lambda a, r: f"I_{a}_{r} -> R_{a} at g_{a}")
        self._maybe("I -> S at g*k", lambda a, r: f"I_{a}_{r} -> S_{a}_{r} at g_{a}*k_{r}")
        self._maybe(
            "R[a] -> S[a, r] at k[r]/a for a in age, r in region",
            lambda a, r: f"R_{a} -> S_{a}_{r} at k_{r}/{a}",
        )
        self._maybe(
            "S[1, r] -> R[1] at k[r] for r in region",
            lambda a, r: a == 1 and f"S_1_{r} -> R_1 at k_{r}",
        )

    def _move(self):
        for name, step in product("SI", (1, -1, 2)):
            if abs(step) < len(self.ages) and self.rng.random() < 0.4:
                self._flow(
                    f"{name}[a, r] -> {name}[a {step:+}, r] at g[a] for a in age, r in region",
                    lambda a, r, x=name, step=step: (
                        a + step in self.ages and f"{x}_{a}_{r} -> {x}_{a + step}_{r} at g_{a}"
                    ),
                )
        self._maybe(
            "E[r, a] -> E[s, a] at M[r, s] for a in age, r in region, s in region",
            lambda a, r: "; ".join(
                f"E_{r}_{a} -> E_{s}_{a} at M_{r}_{s}" for s in self.regions if s != r
            ),
        )
