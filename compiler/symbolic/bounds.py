"""Proves that solutions stay non-negative, and bounds the total of each population."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from epic.compiler.algebra.ratio import Ratio
from epic.compiler.graphs import components
from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.vanishing import emptying
from epic.compiler.symbolic.freezing import active_states
from epic.compiler.symbolic.phrases import Finding, Phrase
from epic.compiler.symbolic.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Total:
    names: tuple[str, ...]
    limit: Ratio | None
    """Every solution tends to the region where the total is at most this, and never leaves it."""
    is_exact: bool
    """Whether the total tends to the limit itself."""
    reason: Phrase


class Bounds:
    def __init__(self, space: Workspace) -> None:
        self.space, self.field, self.model = space, space.field, space.model
        self.rates = equations.derivatives(self.model.states, self.model.flows)
        self.totals: list[Total] = []

    def prove(self) -> Finding:
        for state in self.model.states:
            if state.low < 0 or not self._is_nonnegative(self.rate_when_empty(state.name)):
                return Finding.undecided(
                    Phrase(
                        "The rate of change of {name} could not be shown to be non-negative "
                        "where {name} is zero.",
                        name=state.ref,
                    )
                )
        reasons = [Phrase("Where a compartment is empty, its rate of change is not negative.")]
        pending, active = self._populations(), active_states(self.model)
        self.totals = []
        while found := next(self._bounded(pending, active), None):
            pending.remove(found[0])
            self.totals.append(found[1])
        if unbounded := [name for group in pending for name in group if name in active]:
            return self._unbounded(unbounded)
        reasons += [total.reason for total in self.totals]
        bounded = {name for total in self.totals for name in total.names}
        if counters := tuple(s.ref for s in self.model.states if s.name not in bounded):
            reasons.append(
                Phrase(
                    "No flow depends on {names}, which only counts and is left out of the total.",
                    names=counters,
                )
            )
        return Finding("proved", tuple(reasons))

    def rate_when_empty(self, name: str) -> Expr:
        return emptying(lambda ref: ref.name == name, self.field.ranges)(self.rates[name])

    def on_simplex(self, ratio: Ratio, names: tuple[str, ...], size: Ratio, slack: bool) -> Ratio:
        """With some compartments made to add up to `size`, or with `slack` to at most that."""
        shares = {
            self.space.place(name): self.field.generator(self.space.place(name)) for name in names
        }
        spare = self.field.generator(self.field.unknown(f"slack {names[0]}", is_open=False))
        whole = sum(shares.values(), spare * slack)
        return self.space.simultaneously(
            ratio, {place: x * size / whole for place, x in shares.items()}
        )

    def _is_nonnegative(self, expr: Expr) -> bool:
        return self.field.ranges.nonnegative(expr) or self.field.sign(
            self.field.of(expr), strict=False
        ) in (0, 1)

    def _populations(self) -> list[tuple[str, ...]]:
        """Compartments between which people move one for one."""
        edges: dict[str, list[str]] = {state.name: [] for state in self.model.states}
        for flow in self.model.flows:
            for target in flow.filled if flow.drained else ():
                if flow.changes[target] is build.ONE:
                    edges[flow.drained[0].name].append(target.name)
                    edges[target.name].append(flow.drained[0].name)
        return [tuple(group) for group in components(edges)]

    def _bounded(
        self, groups: list[tuple[str, ...]], active: list[str]
    ) -> Iterator[tuple[tuple[str, ...], Total]]:
        for group in groups:
            parts = filter(None, dict.fromkeys([group, tuple(n for n in group if n in active)]))
            found = [total for names in parts if (total := self._total(names))]
            if found:
                yield group, next((total for total in found if total.limit is not None), found[0])

    def _total(self, names: tuple[str, ...]) -> Total | None:
        field = self.field
        size = build.add(*(self.model.variables[name].ref for name in names))
        change = field.of(build.add(*(self.rates[name] for name in names)))
        if linear := self._linear_bound(names, change):
            supply, decay, is_exact, fed = linear
            reason = Phrase(
                "The total N = {total} has N' ≤ {supply} - {loss}. So it tends to the region N ≤ "
                "{limit}, and never leaves it.",
                total=size,
                supply=self.space.write(supply),
                loss=build.mul(self.space.write(decay), build.symbol("N")),
                limit=self.space.write(supply / decay),
            )
            if not supply:
                reason = Phrase("{total} falls towards zero.", total=size)
            if fed:
                reason = Phrase(
                    "{total} is fed by bounded compartments, and so comes to be at most {limit}.",
                    total=size,
                    limit=self.space.write(supply / decay),
                )
            return Total(names, supply / decay, is_exact, reason)
        if field.sign(change, strict=False) in (0, -1):
            return Total(
                names,
                None,
                False,
                Phrase("{total} never grows, so it is at most its initial value.", total=size),
            )
        for limit in self._capacities(names):
            beyond = limit + field.generator(field.unknown("excess"))
            if field.sign(
                field.reduced(self.on_simplex(change, names, beyond, False)), strict=False
            ) in (0, -1):
                return Total(
                    names,
                    None,
                    False,
                    Phrase(
                        "{total} cannot grow above {limit}, so it stays below that or its "
                        "initial value.",
                        total=size,
                        limit=self.space.write(limit),
                    ),
                )
        return self._crowded(names, change, size)

    def _linear_bound(
        self, names: tuple[str, ...], change: Ratio
    ) -> tuple[Ratio, Ratio, bool, bool] | None:
        """The terms of N' ≤ supply - decay·N; whether it is exact; whether others feed N."""
        field = self.field
        parts = self._expansion(change)
        if parts is None:
            return None
        constant, slopes, rest = parts
        if any(field.sign(slopes[name]) != -1 for name in names) or field.sign(
            rest, strict=False
        ) not in (0, -1):
            return None
        supply, fed = constant, False
        for name in slopes.keys() - set(names):
            if field.sign(slopes[name], strict=False) not in (0, -1):
                limit = next((total.limit for total in self.totals if name in total.names), None)
                if limit is None or field.sign(slopes[name], strict=False) != 1:
                    return None
                supply += slopes[name] * limit
            fed = fed or bool(slopes[name])
        if field.sign(supply, strict=False) not in (0, 1):
            return None
        decay = self._extreme("min", [-slopes[name] for name in names])
        return (
            supply,
            decay,
            not (rest or fed) and all(-slopes[name] == decay for name in names),
            fed,
        )

    def _crowded(self, names: tuple[str, ...], change: Ratio, size: Expr) -> Total | None:
        """A bound from N' ≤ supply + growth·N - crowding·N²."""
        field, parts = self.field, self._expansion(change)
        if parts is None or any(slope for name, slope in parts[1].items() if name not in names):
            return None
        supply, slopes, rest = parts
        first, total = self.space.place(names[0]), field.of(size)
        crowding = -rest.derivative(first).derivative(first) / 2
        if (
            self._moving(crowding)
            or field.sign(crowding) != 1
            or field.sign(rest + crowding * total**2, strict=False) not in (0, -1)
        ):
            return None
        growth = self._extreme("max", [slopes[name] for name in names])
        n = build.symbol("N")
        bound = build.add(
            self.space.write(supply),
            build.mul(self.space.write(growth), n),
            build.mul(build.MINUS_ONE, self.space.write(crowding), n, n),
        )
        return Total(
            names,
            None,
            False,
            Phrase(
                "The total N = {total} has N' ≤ {bound}. So it stays below its initial value or "
                "the largest root of that.",
                total=size,
                bound=bound,
            ),
        )

    def _expansion(self, change: Ratio) -> tuple[Ratio, dict[str, Ratio], Ratio] | None:
        """Of a polynomial in the state: its constant, its slopes, and the rest."""
        places = {state.name: self.space.place(state.name) for state in self.model.states}
        if self._moving(Ratio.of(change.bottom)) or not self.field.is_rational_in(
            change, set(places.values())
        ):
            return None
        origin = dict.fromkeys(places.values(), self.field.zero)
        constant = self.field.substituted(change, origin)
        slopes = {
            name: self.field.substituted(change.derivative(k), origin) for name, k in places.items()
        }
        linear = sum(
            (slopes[name] * self.field.generator(k) for name, k in places.items()), constant
        )
        return constant, slopes, change - linear

    def _capacities(self, names: tuple[str, ...]) -> Iterator[Ratio]:
        """The wholes in factors such as `1 - I` and `N - I - R`."""
        for node in rewrite.walk(*(self.rates[name] for name in names)):
            if build.is_op(node, "add") and "state" in node.uses:
                whole = self.field.of(
                    build.add(*(t for t in node.children if "state" not in t.uses))
                )
                if self.field.sign(whole) == 1:
                    yield whole

    def _moving(self, ratio: Ratio) -> bool:
        return any("state" in self.field.atoms[place].uses for place in ratio.variables)

    def _extreme(self, which: str, ratios: list[Ratio]) -> Ratio:
        distinct = [self.field.expr(ratio) for ratio in dict.fromkeys(ratios)]
        return self.field.of(build.apply(which, *distinct)) if distinct[1:] else ratios[0]

    def _unbounded(self, names: list[str]) -> Finding:
        size = build.add(*(self.model.variables[name].ref for name in names))
        change = self.field.of(build.add(*(self.rates[name] for name in names)))
        if not self._moving(change) and self.field.sign(change) == 1:
            return Finding(
                "refuted",
                (
                    Phrase(
                        "{total} grows for ever, at the rate {rate}.",
                        total=size,
                        rate=self.space.write(change),
                    ),
                ),
            )
        return Finding.undecided(
            Phrase("Solutions stay non-negative, but no bound was found for {total}.", total=size)
        )
