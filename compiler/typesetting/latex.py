"""Boxes as LaTeX mathematics that needs amsmath alone."""

from __future__ import annotations

import re
from collections.abc import Iterable

from epic.compiler.typesetting import boxes
from epic.compiler.typesetting.boxes import THIN, Atom, Box, is_tall, parts
from epic.compiler.typesetting.characters import MATH, latex_text

_SIGNS = MATH | {"{": r"\{", "}": r"\}", "^": r"{}^{\wedge}"}
_ENDS_IN_COMMAND = re.compile(r"\\[A-Za-z]+$")


def latex(box: Box) -> str:
    match box:
        case Atom():
            return _atom(box)
        case boxes.Row():
            return _joined(map(latex, box.items))
        case boxes.Fenced():
            left, right = (_SIGNS.get(fence, fence) for fence in (box.left, box.right))
            if is_tall(box.body):
                left, right = rf"\left{left}", rf"\right{right}"
            return _joined([left, latex(box.body), right])
        case boxes.Quotient():
            return rf"\frac{{{latex(box.above)}}}{{{latex(box.below)}}}"
        case boxes.Root():
            return rf"\sqrt{{{latex(box.body)}}}"
        case boxes.Scripted():
            base = latex(box.base)
            if not isinstance(box.base, Atom | boxes.Fenced):
                base = f"{{{base}}}"
            scripts = (("_", box.below), ("^", box.above))
            return base + "".join(
                f"{mark}{{{latex(script)}}}" for mark, script in scripts if script
            )
    is_spaced = any(map(is_tall, parts(box)))
    body = (r" \\[2ex] " if is_spaced else r" \\ {}").join(
        " & ".join(map(_cell, cells)) for cells in box.rows
    )
    return rf"\begin{{array}}{{{'c' * len(box.rows[0])}}} {body} \end{{array}}"


def _cell(box: Box) -> str:
    return r"\displaystyle " * is_tall(box) + latex(box)


def _atom(atom: Atom) -> str:
    text = atom.text
    if atom.role == "space":
        return r"\," if atom == THIN else r"\;"
    if atom.role == "word":
        return rf"\text{{{latex_text(text)}}}"
    if atom.role == "matrix":
        return rf"\mathbf{{{text}}}"
    if atom.role != "variable":
        sign = _joined(_SIGNS.get(c, c) for c in text)
        return f" {sign} " if atom.role in ("operator", "relation") else sign
    if not all(c in MATH or (c.isascii() and c.isalnum()) for c in text):
        return rf"\textit{{{latex_text(text)}}}"
    letters = _joined(MATH.get(c, c) for c in text)
    return rf"\mathit{{{letters}}}" if text[1:] else letters


def _joined(texts: Iterable[str]) -> str:
    done = [""]
    for part in texts:
        done.append(
            " " * bool(part[:1].isalnum() and _ENDS_IN_COMMAND.search(done[-1][-20:])) + part
        )
    return "".join(done)
