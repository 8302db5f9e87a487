"""A spec's own text with its current values in place. Comments and layout stay as typed."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from epic.compiler import values
from epic.compiler.ir import printing
from epic.compiler.ir.model import Model, Variable
from epic.compiler.pipeline import compile_source
from epic.grammar import tree
from epic.grammar.diagnostics import EpicError, Source, error
from epic.grammar.names import quoted
from epic.grammar.parser import parse
from epic.spec import Spec, file_names

_DIGITS = 8
_Edit = tuple[int, int, str]


def rewritten(spec: Spec, folder: Path) -> str:
    """The text for a file in `folder`, from where the files that it names are still found."""
    source, numbers = spec.ir.source, _numbers(spec.ir)
    edits: list[_Edit] = []
    for statement in parse(source).statements:
        if variable := _changed(spec, statement):
            assert isinstance(statement, tree.Declaration)
            edits += _value_edits(statement, variable, numbers.get(variable.name))
        else:
            edits += _path_edits(statement, spec.symbols.folder, folder)
    text = source.text
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    _require_same_values(text, folder, numbers)
    return text


def _numbers(model: Model) -> dict[str, Any]:
    return values.parameter_values(model) | values.initial_values(model)


def _changed(spec: Spec, node: tree.Node) -> Variable | None:
    if not isinstance(node, tree.Declaration) or node.kind not in ("parameter", "compartment"):
        return None
    now = spec.ir.variables.get(node.name.text)
    is_same = now is None or now.current is spec.symbols.variables[now.name].current
    return None if is_same else now


def _value_edits(node: tree.Declaration, variable: Variable, numbers: Any) -> Iterator[_Edit]:
    if variable.is_derived and not variable.axes and not variable.given and variable.value:
        new = printing.text(variable.value)
    elif numbers is None:
        return
    elif node.value and (cells := _cells(node.value, numbers.shape)) and variable.axes:
        for cell, x in zip(cells, numbers.ravel(), strict=True):
            if not (isinstance(cell, tree.Number) and float(cell.value) == x):
                yield (*_extent(cell), _literal(x, variable))
        return
    else:
        new = _literal(numbers, variable)
    if node.value:
        yield (*_extent(node.value), new)
    else:
        heading = node.name.span.to([node.name, *node.axes, *filter(None, [node.unit])][-1].span)
        end = _extent(replace(node.name, span=heading))[1]
        yield end, end, f" = {new}"


def _cells(node: tree.Node, shape: tuple[int, ...]) -> list[tree.Node]:
    """The elements of a list that is written out in full; otherwise none."""
    if not shape:
        return [node]
    items = node.items if isinstance(node, tree.Items) else ()
    parts = [_cells(item, shape[1:]) for item in items]
    return [cell for part in parts for cell in part] if all(parts) else []


def _extent(node: tree.Node) -> tuple[int, int]:
    """A node's place, widened over any brackets that it opens or closes only in part."""
    text, start, end = node.span.source.text, node.span.start, node.span.end
    depth = 0
    for mark in re.sub(r'"[^"]*"|#.*', "", node.span.text):
        depth += (mark in "([") - (mark in ")]")
        if depth < 0:
            start, depth = text.rindex("(", 0, start), 0
    for closing in list(re.compile(r"[)\]]").finditer(text, end))[:depth]:
        end = closing.end()
    return start, end


def _literal(numbers: Any, variable: Variable) -> str:
    if np.ndim(numbers):
        return f"[{', '.join(_literal(part, variable) for part in numbers)}]"
    short = f"{float(numbers) + 0.0:.{_DIGITS}g}"
    # Rounding must neither leave the range nor lose a person of a large population.
    is_enough = not values.outside_range(variable, float(short)) and abs(numbers) < 10**_DIGITS
    return re.sub(r"e\+?(-?)0?", r"e\1", short if is_enough else f"{float(numbers):.17g}")


def _path_edits(statement: tree.Node, old: Path, new: Path) -> Iterator[_Edit]:
    if old.resolve() == new.resolve():
        return
    for file in file_names(statement):
        path = file.text.replace("\\", "/")
        if not os.path.isabs(path):
            moved = (old / path).resolve()
            # On Windows there is no relative path to another drive.
            with suppress(ValueError):
                moved = Path(os.path.relpath(moved, new.resolve()))
            yield file.span.start, file.span.end, quoted(moved.as_posix())


def _require_same_values(text: str, folder: Path, wanted: dict[str, Any]) -> None:
    try:
        written = _numbers(compile_source(Source("<fitted spec>", text), folder).model)
    except EpicError as fault:
        reason = fault.diagnostics[0].message
    else:
        wrong = (n for n, x in wanted.items() if not np.allclose(written.get(n, np.nan), x, 1e-5))
        if (name := next(wrong, None)) is None:
            return
        reason = f"`{name}` would get another value"
    hint = "copy the estimates into the spec, or save them with `-o FILE.csv`"
    raise error("E155", f"the values cannot be written into the spec: {reason}", None, hint)
