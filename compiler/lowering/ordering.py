"""The order in which names can be lowered, each after those that it uses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from epic.compiler.graphs import components
from epic.compiler.lowering.calls import FUNCTION_NAMES, TALLIES
from epic.compiler.lowering.symbols import Symbol, Symbols
from epic.grammar import tree
from epic.grammar.diagnostics import Diagnostic
from epic.grammar.names import canonical


def in_order(symbols: Symbols) -> Iterator[Symbol]:
    """Parameters, `let`s and named flows. Those in a cycle are reported and left out."""
    entries = {k: s for k, s in symbols.entries.items() if s.kind not in ("compartment", "event")}
    uses = {key: [k for k in _used(s.statement) if k in entries] for key, s in entries.items()}
    for group in components(uses):
        if len(group) == 1 and group[0] not in uses[group[0]]:
            yield entries[group[0]]
        else:
            for key in group:
                entries[key].value = None
            symbols.diagnostics.append(cycle(group, uses, {k: entries[k].name for k in group}))


def cycle(
    group: list[str], uses: Mapping[str, list[str]], names: Mapping[str, tree.Name]
) -> Diagnostic:
    path = [min(group, key=lambda key: names[key].span.start)]
    while path[-1] not in path[:-1]:
        path.append(next(key for key in uses[path[-1]] if key in names))
    loop = [names[key] for key in path[path.index(path[-1]) :]]
    shown = " → ".join(name.text for name in loop[:12]) + " → …" * (len(loop) > 12)
    message = f"`{loop[0].text}` is defined in terms of itself: {shown}"
    return Diagnostic("E012", message, loop[0].span, "give one of these a value of its own")


def _used(node: tree.Node | None) -> Iterator[str]:
    match node:
        case tree.Name():
            yield canonical(node.text)
        case tree.Declaration():
            children = [node.value, *(node.prior.arguments if node.prior else ())]
            yield from (key for child in children for key in _used(child))
        case tree.Flow():
            yield from (
                key for side in (*node.sources, node.target, node.rate) for key in _used(side)
            )
        case tree.Call(function=tree.Name(text=function)) if function in TALLIES:
            pass
        case tree.Call():
            # `I(50)` uses a name where `exp(x)` does not.
            if not (isinstance(node.function, tree.Name) and node.function.text in FUNCTION_NAMES):
                yield from _used(node.function)
            yield from (key for argument in node.arguments for key in _used(argument))
        case tree.Member():
            yield from () if node.owner.span.text == "model" else _used(node.name)
        case tree.Subscript(array=child) | tree.Prefix(operand=child):
            yield from _used(child)
        case tree.Chain(operands=parts) | tree.Items(items=parts):
            yield from (key for part in parts for key in _used(part))
