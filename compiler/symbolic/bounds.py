"""Bounds the total of each population, for as long as no compartment is negative."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from epic.compiler.algebra.ratio import Ratio
from epic.compiler.graphs import components
from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.nodes import Expr
from epic.compiler.symbolic.freezing import active_states
from epic.compiler.symbolic.phrases import Phrase
from epic.compiler.symbolic.workspace import Workspace

Names = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Total:
    names: Names
    reason: Phrase
    limit: Ratio | None = None
    """Every solution tends to the region where the total is at most this, and never leaves it."""
    is_exact: bool = False
    """Whether the total tends to the limit itself."""
    never_grows: bool = False


@dataclass(frozen=True)
class _Expansion:
    """A polynomial in the state, as `constant + slopes·x + rest`."""

    constant: Ratio
    slopes: dict[str, Ratio]
    rest: Ratio


class Bounds:
    """`sizes` are the values that some totals start with."""

    def __init__(self, space: Workspace, sizes: Mapping[Names, Expr] | None = None) -> None:
        self.space, self.field, self.model = space, space.field, space.model
        self.rates = equations.derivatives(self.model.states, self.model.flows)
        self.totals: list[Total] = []
        self.active, self._sizes = active_states(self.model), sizes or {}
        self._bound(self._populations(by_stage=False))
        self._bound(self._populations(by_stage=True))

    def conditions(self, with_equalities: bool = True) -> tuple[Expr, ...]:
        """The limits of the totals."""
        return tuple(
            build.apply(
                "==" if total.is_exact and with_equalities else "<=",
                self.sum_of(total.names),
                self.space.write(total.limit),
            )
            for total in self.totals
            if total.limit is not None
        )

    def within_limits(self, ratio: Ratio, with_equalities: bool = True) -> Ratio:
        """In non-negative unknowns that cover the region of `conditions`."""
        for total in self.totals:
            if total.limit and not ratio.variables.isdisjoint(map(self.space.place, total.names)):
                slack = not (total.is_exact and with_equalities)
                ratio = self._on_simplex(ratio, total.names, total.limit, slack)
        return ratio

    def sum_of(self, names: Names) -> Expr:
        return build.add(*(self.model.variables[name].ref for name in names))

    def total_of(self, name: str) -> Total | None:
        return next((total for total in self.totals if name in total.names), None)

    def change(self, names: Names) -> Ratio:
        return self.field.of(build.add(*(self.rates[name] for name in names)))

    def _on_simplex(self, ratio: Ratio, names: Names, size: Ratio, slack: bool) -> Ratio:
        """With some compartments made to add up to `size`, or with `slack` to at most that."""
        shares = {
            self.space.place(name): self.field.generator(self.space.place(name)) for name in names
        }
        spare = self.field.generator(self.field.unknown(f"slack {names[0]}", is_open=False))
        whole = sum(shares.values(), spare * slack)
        return self.space.simultaneously(
            ratio, {place: x * size / whole for place, x in shares.items()}
        )

    def _populations(self, by_stage: bool) -> list[Names]:
        """Compartments between which people move one for one, and that have no bound yet.

        `by_stage` parts them wherever people only move on, at a rate of their own.
        """
        edges: dict[str, list[str]] = {state.name: [] for state in self.model.states}
        for flow in self.model.flows:
            for target in flow.filled if flow.drained else ():
                source = flow.drained[0].name
                if flow.changes[target] is build.ONE:
                    edges[source].append(target.name)
                    if not (by_stage and rewrite.names(flow.flux, kind="state") == [source]):
                        edges[target.name].append(source)
        groups = (tuple(n for n in group if not self.total_of(n)) for group in components(edges))
        return list(filter(None, groups))

    def _bound(self, groups: list[Names]) -> None:
        """One total after another, since the bound of one may rest on that of another."""
        while found := next(((g, total) for g in groups if (total := self._best(g))), None):
            groups.remove(found[0])
            self.totals.append(found[1])

    def _best(self, group: Names) -> Total | None:
        """With or without the compartments that only count; a limit is better than none."""
        options = dict.fromkeys([group, tuple(name for name in group if name in self.active)])
        found = [total for names in options if names and (total := self._total(names))]
        return min(found, key=lambda total: total.limit is None, default=None)

    def _total(self, names: Names) -> Total | None:
        change = self.change(names)
        expansion = self._expansion(change)
        return (
            (self._decaying(names, expansion) if expansion else None)
            or self._never_growing(names, change)
            or self._filling(names, change)
            or (self._crowded(names, expansion) if expansion else None)
        )

    def _decaying(self, names: Names, change: _Expansion) -> Total | None:
        """From N' ≤ supply - decay·N."""
        field, slopes = self.field, change.slopes
        dying = [name for name in names if field.sign(slopes[name]) == -1]
        if not dying:
            return None
        decay = self._extreme("min", [-slopes[name] for name in dying])
        supply, rest = change.constant, change.rest
        for name in (name for name in names if name not in dying):
            # Logistic growth has a peak: g·x - c·x² ≤ g²/(4c).
            if not (crowding := self._crowding(change, name)):
                return None
            supply += (slopes[name] + decay) ** 2 / (crowding * 4)
            rest += crowding * field.generator(self.space.place(name)) ** 2
        if not (field.is_nonnegative(change.constant) and field.is_nonnegative(-rest)):
            return None
        if feeds := {name: slope for name, slope in slopes.items() if slope and name not in names}:
            return self._fed(names, supply, decay, feeds)
        is_exact = not change.rest and all(-slopes[name] == decay for name in names)
        return Total(names, self._decay_reason(names, supply, decay), supply / decay, is_exact)

    def _decay_reason(self, names: Names, supply: Ratio, decay: Ratio) -> Phrase:
        if not supply:
            return Phrase("{total} falls towards zero.", total=self.sum_of(names))
        return Phrase(
            "The total N = {total} has N' ≤ {supply} - {loss}. So it tends to the region N ≤ "
            "{limit}, and never leaves it.",
            total=self.sum_of(names),
            supply=self.space.write(supply),
            loss=build.mul(self.space.write(decay), build.symbol("N")),
            limit=self.space.write(supply / decay),
        )

    def _fed(
        self, names: Names, supply: Ratio, decay: Ratio, feeds: dict[str, Ratio]
    ) -> Total | None:
        """Where other compartments add to the supply, each at its rate in `feeds`."""
        has_limit = True
        for name, rate in feeds.items():
            if self.field.is_nonnegative(-rate):
                continue
            if not (source := self.total_of(name)) or not self.field.is_nonnegative(rate):
                return None
            if source.limit is None:
                has_limit = False
            else:
                supply += rate * source.limit
        total = self.sum_of(names)
        if not has_limit:
            reason = Phrase("{total} decays, and is fed only by bounded compartments.", total=total)
            return Total(names, reason)
        reason = Phrase(
            "{total} is fed by bounded compartments, and so comes to be at most {limit}.",
            total=total,
            limit=self.space.write(supply / decay),
        )
        return Total(names, reason, supply / decay)

    def _never_growing(self, names: Names, change: Ratio) -> Total | None:
        if not self.field.is_nonnegative(-change):
            return None
        reason = Phrase(
            "{total} never grows, so it is at most its initial value.", total=self.sum_of(names)
        )
        if names not in self._sizes:
            return Total(names, reason, never_grows=True)
        return Total(names, reason, self.field.of(self._sizes[names]), not change, True)

    def _filling(self, names: Names, change: Ratio) -> Total | None:
        """From N' ≤ 0 beyond the whole in a factor such as `1 - I`."""
        field = self.field
        for whole in self._wholes(names):
            beyond = whole + field.generator(field.unknown("excess"))
            if field.is_nonnegative(-field.reduced(self._on_simplex(change, names, beyond, False))):
                reason = Phrase(
                    "{total} cannot grow above {limit}, so it stays below that or its initial "
                    "value.",
                    total=self.sum_of(names),
                    limit=self.space.write(whole),
                )
                return Total(names, reason)
        return None

    def _crowded(self, names: Names, change: _Expansion) -> Total | None:
        """From N' ≤ supply + growth·N - crowding·N²."""
        field, write, total = self.field, self.space.write, self.sum_of(names)
        crowding = self._crowding(change, names[0])
        if not crowding or any(x for name, x in change.slopes.items() if name not in names):
            return None
        if not field.is_nonnegative(-change.rest - crowding * field.of(total) ** 2):
            return None
        growth, n = self._extreme("max", [change.slopes[name] for name in names]), build.symbol("N")
        gains = build.add(write(change.constant), build.mul(write(growth), n))
        reason = Phrase(
            "The total N = {total} has N' ≤ {bound}. So it stays below its initial value or the "
            "largest root of that.",
            total=total,
            bound=build.sub(gains, build.mul(write(crowding), n, n)),
        )
        return Total(names, reason)

    def _crowding(self, change: _Expansion, name: str) -> Ratio | None:
        """The c of a term -c·x², if that is a positive constant."""
        place = self.space.place(name)
        crowding = -change.rest.derivative(place).derivative(place) / 2
        return (
            crowding if not self.space.moves(crowding) and self.field.sign(crowding) == 1 else None
        )

    def _expansion(self, change: Ratio) -> _Expansion | None:
        field = self.field
        places = {state.name: self.space.place(state.name) for state in self.model.states}
        origin = dict.fromkeys(places.values(), field.zero)
        if self.space.moves(Ratio.of(change.bottom)) or not field.is_rational_in(
            change, set(origin)
        ):
            return None
        constant = field.substituted(change, origin)
        slopes = {n: field.substituted(change.derivative(k), origin) for n, k in places.items()}
        linear = sum((slopes[name] * field.generator(k) for name, k in places.items()), constant)
        return _Expansion(constant, slopes, change - linear)

    def _wholes(self, names: Names) -> Iterator[Ratio]:
        """Of factors such as `1 - I` and `N - I - R`."""
        for node in rewrite.walk(*(self.rates[name] for name in names)):
            if build.is_op(node, "add") and "state" in node.uses:
                fixed = (term for term in node.children if "state" not in term.uses)
                if self.field.sign(whole := self.field.of(build.add(*fixed))) == 1:
                    yield whole

    def _extreme(self, which: str, ratios: list[Ratio]) -> Ratio:
        distinct = [self.field.expr(ratio) for ratio in dict.fromkeys(ratios)]
        return self.field.of(build.apply(which, *distinct)) if distinct[1:] else ratios[0]
