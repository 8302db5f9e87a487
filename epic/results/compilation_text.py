"""What `epic compile` prints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from epic.compiler.evaluation import evaluate
from epic.compiler.ir import printing
from epic.compiler.ir.nodes import Expr
from epic.grammar.diagnostics import listed
from epic.results import text
from epic.results.lines import MOST_SHOWN, definitions, heading, names_in, r0_lines, state_lines

if TYPE_CHECKING:
    from epic.results.compilation import Compilation

_MATRICES = {"F": "F: new infections", "V": "V: transitions"}


def compilation_text(compiled: Compilation) -> str:
    matrices = (
        text.section(_MATRICES[name], _matrix(rows, compiled.infected))
        for name, rows in compiled._matrices.items()
    )
    return text.document(
        [
            heading(compiled._spec),
            _flows(compiled),
            text.section("Equations", _equations(compiled)),
            text.section("Jacobian (entries that are not zero)", _jacobian(compiled)),
            text.section("Infection", _infection(compiled)),
            text.section(_dfe_heading(compiled), state_lines(compiled.dfe)),
            *matrices,
            text.section("Basic reproduction number", _r0(compiled)),
        ]
    )


def _flows(compiled: Compilation) -> str:
    """Where they were recovered, or must stand in for equations that cannot be shown."""
    model, has_equations = compiled._model, bool(compiled._display.shown)
    if has_equations and not model.from_equations:
        return ""
    lines = [text.wrapped(printing.flow_text(flow), hang=4) for flow in model.flows]
    if not has_equations:
        lines += definitions(flow.flux for flow in model.flows)
    title = "Flows recovered from the equations" if model.from_equations else "Flows"
    return text.section(title, lines)


def _equations(compiled: Compilation) -> list[str]:
    shown = compiled._display.shown
    sides = [(left, right) for left, right, _ in shown]
    return text.equations(sides) + definitions(rate for *_, rate in shown)


def _jacobian(compiled: Compilation) -> list[str]:
    return text.equations(
        [
            (f"∂{row}'/∂{column}", printing.text(entry))
            for row, entries in compiled._jacobian.items()
            for column, entry in entries.items()
        ]
    )


def _infection(compiled: Compilation) -> Iterator[str]:
    if infection := compiled._reproduction.infection:
        for label, items, chosen in (
            ("infected", infection.infected, compiled._model.infected),
            ("new infections", compiled._new_infections, compiled._model.new_infections),
        ):
            origin = "as the spec says" if chosen else "inferred"
            yield text.paragraph(f"{label} ({origin}): {listed(items, MOST_SHOWN)}", hang=2)


def _dfe_heading(compiled: Compilation) -> str:
    numbers = compiled._reproduction.numbers
    if compiled._model.disease_free:
        return "Disease-free state, as the spec says"
    if numbers and (numbers.rest.is_continuum or not numbers.resting.is_linear):
        return "Disease-free state, reached from the initial values with the infected put back"
    return "Disease-free state"


def _matrix(rows: list[list[Expr]], names: Sequence[str]) -> list[str]:
    """A grid if that fits, and otherwise the entries that are not zero."""
    cells = {name: list(map(_entry, row)) for name, row in zip(names, rows, strict=True)}
    named_rows = [[name, *row] for name, row in cells.items()]
    grid = text.table(["", *names], named_rows, left=len(names) + 1)
    if max(map(len, grid)) <= text.WIDTH - 2:
        return grid
    filled = [
        (f"{row}, {column}", cell)
        for row in names
        for column, cell in zip(names, cells[row], strict=True)
        if cell != "0"
    ]
    lines = text.equations(filled[:MOST_SHOWN])
    return [*lines, "… (--json has all entries)"] if len(filled) > MOST_SHOWN else lines


def _entry(expr: Expr) -> str:
    return printing.text(expr) if expr.uses else text.number(float(evaluate(expr, {})), 5)


def _r0(compiled: Compilation) -> list[str]:
    if reason := compiled._reproduction.reason:
        return [text.paragraph(f"There is no R0: {reason}.")]
    lines = r0_lines(compiled._model, compiled.r0)
    if usual := compiled.usual_r0:
        lines += ["", "With the usual choice of new infections it would be"]
        lines.append(text.equation("R0", *usual._sides(10)))
        lines += definitions([usual._expr], known=names_in([compiled.r0._expr]))
    return lines
