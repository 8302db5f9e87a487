"""The functions of a stochastic run. Each element of a flow is a *channel* with its own rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from epic.compiler.ir import build
from epic.compiler.ir.model import Flow, Model, When
from epic.compiler.ir.nodes import Expr, Index, Ref
from epic.compiler.jax_backend.enclosures import WINDOW_END, Enclosures
from epic.compiler.jax_backend.module import ModuleWriter
from epic.compiler.jax_backend.source import Source

Column = Sequence[tuple[Expr, tuple[Index, ...]]]


class JumpWriter(ModuleWriter):
    """Its `event_N` makes only the assignments, since the moves have to be rounded first."""

    def __init__(self, model: Model, source: Source) -> None:
        self.moves = [event.moves for event in model.events]
        events = tuple(replace(event, moves=()) for event in model.events)
        super().__init__(replace(model, events=events), source)

    def write_jumps(self) -> None:
        flows, enclosures = self.model.flows, Enclosures()
        self._initial_state()
        self._vectors("rates(t, y, p)", "The rate of each channel.", _fluxes(flows))
        if any("time" in flow.flux.uses for flow in flows):
            self._vectors(
                "rate_bounds(t, y, p)",
                "Each rate's least and greatest value from t to the end of a window.",
                *([(enclosures.of(f.flux)[k], f.indices) for f in flows] for k in (0, 1)),
            )
        if self.model.events:
            self._events()
        for number, moves in enumerate(self.moves, start=1):
            self._vectors(f"moves_{number}(t, y, p)", "How many an event moves.", _fluxes(moves))
        conditions = [e.trigger.condition for e in self.model.events if isinstance(e.trigger, When)]
        if timed := [enclosures.of(c) for c in conditions if "time" in c.uses]:
            unsure = [build.apply("and", may, build.apply("not", must)) for must, may in timed]
            doc = "Whether a `when` condition may change from t to the end of a window."
            self._list("may_trigger(t, y, p)", doc, unsure, False)

    def load(self, ref: Ref) -> str:
        return f"p[{ref.name!r}]" if ref is WINDOW_END else super().load(ref)

    def _vectors(self, signature: str, doc: str, *columns: Column) -> None:
        function = self.function(expr for column in columns for expr, _ in column)
        parts = (", ".join(function.array(*item) for item in column) for column in columns)
        function.finish(signature, doc, ", ".join(f"join({part or '0.0'})" for part in parts))


def _fluxes(flows: Sequence[Flow]) -> Column:
    return [(flow.flux, flow.indices) for flow in flows]
