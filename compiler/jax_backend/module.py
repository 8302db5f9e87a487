"""The functions of a model's module. The runtime runs the same text that `-o` writes."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from epic.compiler.ir import build, equations, rewrite
from epic.compiler.ir.build import TIME, ZERO, apply, choose
from epic.compiler.ir.model import AtTimes, Event, Every, Flow, Model, Variable, When
from epic.compiler.ir.nodes import Expr, Index, Ref
from epic.compiler.ir.ranges import Ranges
from epic.compiler.ir.switches import NEVER, explicit_switches, find_switches
from epic.compiler.jax_backend.function import Function
from epic.compiler.jax_backend.gathering import Gatherer, is_worth_gathering
from epic.compiler.jax_backend.source import Source, comment
from epic.compiler.values import initial_order


class ModuleWriter:
    def __init__(self, model: Model, source: Source) -> None:
        self.model, self.source = model, source
        self.ranges = Ranges(model.variables)
        self.switches = find_switches(model)
        starts = itertools.accumulate((switch.size for switch in self.switches.held), initial=0)
        self.held = {s.node: start for s, start in zip(self.switches.held, starts, strict=False)}

    def function(self, roots: Iterable[Expr], hold: bool = False) -> Function:
        return Function(self.source, roots, self.load, self.ranges, self.held if hold else None)

    def vector(
        self, function: Function, values: Mapping[str, Expr], states: Sequence[Variable]
    ) -> str:
        """Source for the flat vector of one value for each state."""
        texts = [(function.array(values[s.name], s.ref.indices), s.name) for s in states]
        rows = [f"    {text}," + f"  {comment(name)}" * (text != name) for text, name in texts]
        opening, closing = ("join(", ")") if any(s.axes for s in states) else ("jnp.array([", "])")
        return "\n".join([opening, *rows, closing])

    def write_dynamics(self) -> None:
        """Everything that a run needs."""
        self._initial_state()
        self._rhs()
        if self.held:
            self._switches()
        if self.switches.next_times:
            self._next_switch()
        if self.model.events:
            self._events()

    def write_jacobian(self) -> None:
        rates = equations.derivatives(self.model.states, self.model.flows)
        entries = equations.jacobian_entries({s.ref: rates[s.name] for s in self.model.states})
        function = self.function(entry.value for entry in entries)
        rows = []
        for entry in entries:
            places = [
                self._place(function, ref, entry.indices) for ref in (entry.row, entry.column)
            ]
            value = function.array(entry.value, entry.indices)
            rows.append(
                f"    ({', '.join(places)}, {value}),  "
                f"{comment(f'∂{entry.row.name}′/∂{entry.column.name}')}"
            )
        result = "\n".join([f"assemble({self.model.size}, [", *rows, "])"])
        function.finish("jacobian(t, y, p)", "The derivatives of `rhs` with respect to y.", result)

    def _place(self, function: Function, ref: Ref, indices: tuple[Index, ...]) -> str:
        place = equations.flat_position(ref, self.model.state_slices[ref.name].start)
        fixed = build.value_of(place)
        return function.array(place, indices, spread=False) if fixed is None else str(fixed)

    def load(self, ref: Ref) -> str:
        if ref.kind == "parameter":
            return f"jnp.asarray(p[{ref.name!r}], float)"
        where, shape = self.model.state_slices[ref.name], self.model.variables[ref.name].shape
        if not shape:
            return f"y[{where.start}]"
        return f"y[{where.start}:{where.stop}]" + f".reshape{shape}" * (len(shape) > 1)

    def _initial_state(self) -> None:
        states = {state.name: state for state in self.model.states}
        values = {
            name: rewrite.at_time(s.value or ZERO, build.number(self.model.start))
            for name, s in states.items()
        }
        function = self.function(values[name] for name, s in states.items() if s.is_derived)
        function.loads.append("given = INITIAL | (given or {})")
        for name in initial_order(self.model):
            state = states[name]
            text = f"jnp.asarray(given[{name!r}], float)"
            if state.is_derived:
                text = (
                    f"unless_given(given.get({name!r}), "
                    f"{function.array(values[name], state.ref.indices)})"
                )
            function.variables["state", name] = function.assign(name, text)
        result = self.vector(
            function, {name: s.ref for name, s in states.items()}, self.model.states
        )
        doc = "The flat state at the start. `given` replaces initial values, by name."
        function.finish("initial_state(p=PARAMETERS, given=None)", doc, result)

    def _rhs(self) -> None:
        explicit = explicit_switches()
        flows = [replace(flow, flux=explicit(flow.flux)) for flow in self.model.flows]
        # A held switch has one place in `mode`, so a flux is computed once and then moved.
        function = self.function((flow.flux for flow in flows), hold=True)
        if is_worth_gathering(self.model):
            result = Gatherer(self.model, function, self.held).rates(flows)
        else:
            flows = [self._computed(function, flow) for flow in flows]
            result = self.vector(
                function, equations.derivatives(self.model.states, flows), self.model.states
            )
        doc = "The rate of change of the flat state y at time t, for the parameters p."
        signature = "rhs(t, y, p, mode=None)" if self.held else "rhs(t, y, p)"
        function.finish(signature, doc, result)

    def _computed(self, function: Function, flow: Flow) -> Flow:
        name = function.assign(_flux_name(flow), function.array(flow.flux, flow.indices))
        function.variables["symbol", name] = name
        return replace(flow, flux=Ref("symbol", name, flow.indices))

    def _switches(self) -> None:
        held = self.switches.held
        function = self.function((s.node for s in held), hold=True)
        codes = [function.unheld(switch.node) for switch in held]
        levels = [function.array(s.level, code.dims) for s, code in zip(held, codes, strict=True)]
        result = f"join({', '.join(code.text for code in codes)}), join({', '.join(levels)})"
        doc = "The value of each switch, and the level whose crossing changes it."
        function.finish("switches(t, y, p, mode=None)", doc, result)

    def _next_switch(self) -> None:
        function = self.function(self.switches.next_times)
        times = ", ".join(function.code(time).text for time in self.switches.next_times)
        doc = "The first time after t at which the right-hand side may jump or bend."
        function.finish("next_switch(t, y, p)", doc, f"jnp.min(join({times}))")

    def _events(self) -> None:
        events = self.model.events
        explicit = explicit_switches()
        conditions = [
            explicit(e.trigger.condition) if isinstance(e.trigger, When) else build.FALSE
            for e in events
        ]
        self._list(
            "triggers(t, y, p, mode=None)", "Whether each `when` condition holds.", conditions, True
        )
        self._list(
            "event_times(t, p)",
            "When each scheduled event next comes after t.",
            map(_next_time, events),
            False,
        )
        for number, event in enumerate(events, start=1):
            self._event(event, number)
        names = "".join(f"event_{number + 1}, " for number in range(len(events)))
        self.source.functions.append(f"EVENTS = ({names.rstrip()})")

    def _list(self, signature: str, doc: str, exprs: Iterable[Expr], hold: bool) -> None:
        listed = list(exprs)
        function = self.function(listed, hold)
        function.finish(signature, doc, f"jnp.array([{', '.join(map(function.array, listed))}])")

    def _event(self, event: Event, number: int) -> None:
        moved = equations.derivatives(self.model.states, event.moves)
        after = {s.name: build.add(s.ref, moved[s.name]) for s in self.model.states}
        for assignment in event.assignments:
            whole = self.model.variables[assignment.target.name].ref
            after[whole.name] = equations.assigned(whole, assignment, after.get(whole.name, whole))
        function = self.function(after.values())
        state = self.vector(function, after, self.model.states)
        changed = [p for p in self.model.parameters if p.name in after]
        changes = ", ".join(
            f"{p.name!r}: {function.array(after[p.name], p.ref.indices)}" for p in changed
        )
        function.loads.insert(0, comment(event.name or (event.span.text if event.span else "")))
        function.finish(
            f"event_{number}(t, y, p)",
            "The state and parameters after an event.",
            f"{state}, {f'{{**p, {changes}}}' if changes else 'p'}",
        )


def _flux_name(flow: Flow) -> str:
    source, target = (
        "_".join(end.compartment.name for end in ends) for ends in (flow.sources, flow.targets)
    )
    route = (
        f"{source}_to_{target}"
        if source and target
        else f"into_{target}"
        if target
        else f"out_of_{source}"
    )
    return f"{flow.name}_{source}" if flow.name and not target else flow.name or route


def _next_time(event: Event) -> Expr:
    match event.trigger:
        case AtTimes(times):
            coming = [choose(apply(">", time, TIME), time, NEVER) for time in times]
            return apply("min", *coming) if coming[1:] else coming[0]
        case Every(period, first, last):
            done = build.add(apply("floor", build.div(build.sub(TIME, first), period)), build.ONE)
            time = build.add(first, build.mul(apply("max", done, ZERO), period))
            slack = build.mul(build.number(1e-9), period)
            return choose(apply("<=", time, build.add(last, slack)), time, NEVER) if last else time
    return NEVER
