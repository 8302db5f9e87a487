"""The diagram as DOT, for those who want to arrange it themselves with Graphviz."""

from __future__ import annotations

from epic.compiler.diagram.graph import Graph, Node
from epic.compiler.typesetting.characters import printable

_STYLES = {"flow": "solid", "influence": "dashed", "event": "dotted"}


def dot_text(graph: Graph) -> str:
    lines = [
        f"graph [rankdir=LR, tooltip={_quoted(graph.title)}]",
        'node [shape=box, style="rounded,filled", fillcolor="#EAF2F8"]',
        *map(_node, graph.nodes),
    ]
    for k, arrow in enumerate(graph.arrows):
        outside = f"(outside {k})"
        details = f"label={_quoted(*arrow.text)}, style={_STYLES[arrow.kind]}"
        if arrow.tail is None or arrow.head is None:
            lines.append(f"{_quoted(outside)} [shape=point, style=invis]")
            details += ", arrowhead=vee"
        tail, head = (_quoted(end or outside) for end in (arrow.tail, arrow.head))
        lines.append(f"{tail} -> {head} [{details}]")
    return "digraph model {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _node(node: Node) -> str:
    if node.symbol is None:
        return f"{_quoted(node.name)} [shape=point, fillcolor=black]"
    details = [f"label={_quoted(*filter(None, [node.name, node.description]))}"]
    details += ['fillcolor="#FBE3D3"', "penwidth=2.2"] * node.is_infected
    details += ["peripheries=2"] * node.is_stratified
    return f"{_quoted(node.name)} [{', '.join(details)}]"


def _quoted(*lines: str) -> str:
    """Graphviz reads backslash escapes and HTML entities even inside quotes."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(printable(line).translate(escapes) for line in lines) + '"'
