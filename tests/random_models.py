"""Seeded random epidemic models, each of which can be typed in several ways."""

import os
import random
import re
from dataclasses import dataclass

SCALE = int(os.environ.get("EPIC_TEST_SCALE", "1"))
"""Multiplies the number of random cases."""


@dataclass
class RandomModel:
    """In `flows`, a name is written `{name}` so that it can be replaced."""

    initial: dict
    values: dict
    shares: set
    flows: list

    def names(self):
        return {name: name for name in (*self.initial, *self.values, "N")}

    def declarations(self, names, shuffle, axes=""):
        compartments = [f"{names[n]}{axes} = {x}" for n, x in self.initial.items()]
        parameters = [
            f"{names[n]} = {x}" + " in 0..1" * (n in self.shares) for n, x in self.values.items()
        ]
        people = " + ".join(names[n] for n in self.initial if n != "W")
        return [
            f"compartments {{ {', '.join(shuffle(compartments))} }}",
            f"parameters {{ {', '.join(shuffle(parameters))} }}",
            f"let {names['N']} = {people}",
        ]

    def as_flows(self, names=None, shuffle=list, axes=""):
        names = names or self.names()
        lines = [
            f"{names.get(a, '')} -> {names.get(b, '')} = {flux.format(**names)}"
            for a, b, flux in self.flows
        ]
        return "\n".join(
            shuffle(
                [
                    *self.declarations(names, shuffle, axes),
                    f"flows {{ {'; '.join(shuffle(lines))} }}",
                ]
            )
        )

    def as_equations(self):
        names, lines = self.names(), []
        for name in self.initial:
            terms = [
                f"{'+-'[a == name]} {flux.format(**names)}"
                for a, b, flux in self.flows
                if name in (a, b)
            ]
            lines.append(f"{name}' = {' '.join(terms)}")
        return "\n".join([*self.declarations(names, list), f"equations {{ {'; '.join(lines)} }}"])


def random_model(seed):
    rng = random.Random(seed)
    model = RandomModel({}, {}, set(), [])

    def rate(low=-1.5, high=0.5):
        name = f"k{len(model.values)}"
        model.values[name] = float(f"{10 ** rng.uniform(low, high):.3g}")
        return f"{{{name}}}"

    def share():
        name = rate(-1, -0.05)
        model.shares.add(name[1:-1])
        return name

    def move(source, target, *scale):
        model.flows.append((source, target, f"{rate(*scale)}*{{{source}}}"))

    stages = [f"I{k}" for k in range(rng.choice([1, 1, 2, 2, 3]))]
    healthy = ["S", *["V"] * (rng.random() < 0.4), "R"]
    model.initial = {name: rng.randint(1, 9) for name in (*healthy, *stages)}
    force = f"{rate(-1, 1)}*{{{stages[-1]}}}"
    if len(stages) > 1 and rng.random() < 0.4:
        force = f"({force} + {rate()}*{{{stages[0]}}})"
    if rng.random() < 0.2:
        model.initial["W"] = 1
        model.flows.append((None, "W", f"{rate()}*{{{stages[-1]}}}"))
        move("W", None)
        force = f"({force} + {rate()}*{{W}})"
    force += rng.choice(["", "", "/{N}", f"/(1 + {{{stages[-1]}}})"])
    if len(stages) > 1 and rng.random() < 0.3:
        fast = share()
        model.flows += [
            ("S", stages[0], f"(1 - {fast})*{force}*{{S}}"),
            ("S", stages[1], f"{fast}*{force}*{{S}}"),
        ]
    else:
        model.flows.append(("S", stages[0], f"{force}*{{S}}"))
    for name in healthy[1:]:
        if rng.random() < 0.4:
            model.flows.append((name, stages[0], f"{share()}*{force}*{{{name}}}"))
        if rng.random() < 0.5:
            move(name, "S")
    if "V" in healthy:
        move("S", "V")
    for earlier, later in zip(stages, [*stages[1:], "R"], strict=True):
        move(earlier, later)
    for source, target in [(stages[-1], None), (stages[0], "S"), ("R", stages[0])]:
        if rng.random() < 0.25:
            move(source, target)
    death = rate(-2, -0.5)
    model.flows += [(name, None, f"{death}*{{{name}}}") for name in (*healthy, *stages)]
    model.flows.append((None, "S", rate(-1, 0.5)))
    return model


def model_with_provisos(seed):
    """One whose R0 exists only where some rates exceed others, as they do at its own values."""
    model, rng = random_model(seed), random.Random(seed)

    def flow(source, target):
        return next(f for f in reversed(model.flows) if f[:2] == (source, target))

    def below(*flows):
        least = min(model.values[re.search(r"k\d+", flux)[0]] for _, _, flux in flows)
        model.values[name := f"k{len(model.values)}"] = round(least * rng.uniform(0.1, 0.9), 6)
        return f"{{{name}}}"

    if "W" in model.initial:
        model.flows.append((None, "W", below(flow("W", None)) + "*{W}"))
    births = flow(None, "S")
    if rng.random() < 0.5:
        model.flows.append(("S", None, below(births)))
    else:
        model.values |= {"r": round(rng.uniform(4, 8), 2), "K": rng.randint(5, 50)}
        model.flows[model.flows.index(births)] = (None, "S", "{r}*{S}*(1 - {S}/{K})")
        del model.values[births[2][1:-1]]
    return model
