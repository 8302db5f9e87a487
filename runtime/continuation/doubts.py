"""Warnings about what a bifurcation diagram leaves out, or cannot tell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model
from epic.compiler.ir.nodes import Ref
from epic.grammar.diagnostics import Diagnostic
from epic.runtime.continuation.atlas import Atlas
from epic.runtime.continuation.branches import Branch
from epic.runtime.continuation.crossings import Path
from epic.runtime.continuation.faces import Face
from epic.runtime.continuation.tracing import Curve, End


def doubts(
    model: Model, atlas: Atlas, branches: Sequence[Branch], varied: Ref, name: str
) -> Iterator[Diagnostic]:
    def at(value: float) -> str:
        return f"{name} = {value:.8g}"

    if model.events:
        message = "events are left out: these are the equilibria of the flows alone"
        yield Diagnostic("W035", message, model.events[0].span)
    is_read = varied.name in rewrite.names(*atlas.field.model.dynamics())
    moves = any(x.max() - x.min() > 1e-9 * x.max() for b in branches for x in b.state.values())
    if not (is_read and varied.kind == "parameter") and not moves:
        yield Diagnostic("W036", f"`{name}` has no effect on the equilibria")
    for known in atlas.found:
        for value in _stalls(known.path):
            message = f"a branch could not be followed past {at(value)}"
            yield Diagnostic("W037", message, None, "a rate may jump or have no value there")
        for crossing in known.crossings:
            if crossing.kind == "jump":
                message = f"stability changes at {at(crossing.value)}, where a rate has a corner"
                yield Diagnostic("W038", message, None, "no eigenvalue passes through zero there")
            if crossing.kind == "transcritical" and _is_two_sided(known.path.face, crossing.block):
                message = f"the branches that cross at {at(crossing.value)} may form a pitchfork"
                yield Diagnostic("W038", message, None, "the point is listed as transcritical")
    for crossing, direction in atlas.directions.items():
        if direction is None:
            message = f"infection can invade past {at(crossing.value)}, but no branch starts there"
            hint = "without new susceptibles, an outbreak ends and leaves no endemic state"
            yield Diagnostic("W039", message, None, hint)
    if atlas.is_infected.any() and all(branch.kind == "endemic" for branch in branches):
        yield Diagnostic("W037", "no disease-free equilibrium was found in this range")
    if atlas.loose:
        message = f"at {at(atlas.loose[0])} some equilibria are not isolated, and are left out"
        yield Diagnostic("W037", message)
    if atlas.is_cut_short:
        yield Diagnostic("W037", f"only the first {len(atlas.found)} branches were followed")
    if any(branch.stable is None for branch in branches):
        message = "on some branch an eigenvalue stays on the imaginary axis, or a rate has no slope"
        yield Diagnostic("W038", message, None, "its stability is given as undecided")


def _is_two_sided(face: Face, block: int) -> bool:
    """Whether the other branch can lie on both sides of this one."""
    return not block or bool(face.field.is_signed[face.invaders[block - 1]].any())


def _stalls(path: Path) -> list[float]:
    if not isinstance(path, Curve):
        return []
    ends = zip(path.ends, (0, len(path) - 1), strict=True)
    return [path.at(place)[1] for end, place in ends if end is End.STALLED]
