"""Boxes as MathML Core, which browsers draw without any script."""

from __future__ import annotations

import html
import unicodedata

from epic.compiler.typesetting import boxes
from epic.compiler.typesetting.boxes import Atom, Box, is_tall
from epic.compiler.typesetting.characters import printable

# Given outright, because a browser takes an operator at the start of a piece for a sign.
_SPACES = {"operator": "0.22em", "relation": "0.28em", "mark": "0", "large": "0"}


def mathml(box: Box, display: bool = False) -> str:
    style = ' displaystyle="true"' * display
    return f"<math{style}>{_element(box)}</math>"


def _element(box: Box) -> str:
    match box:
        case Atom():
            return _atom(box)
        case boxes.Row():
            return _tag("mrow", *box.items)
        case boxes.Fenced():
            left, right = (_operator(x, "0", is_tall(box.body)) for x in (box.left, box.right))
            return f"<mrow>{left}{_element(box.body)}{right}</mrow>"
        case boxes.Quotient():
            return _tag("mfrac", box.above, box.below)
        case boxes.Root():
            return _tag("msqrt", box.body)
        case boxes.Scripted():
            name = "m" + "sub" * bool(box.below) + "sup" * bool(box.above)
            return _tag(name, *filter(None, (box.base, box.below, box.above)))
    rows = ("".join(_tag("mtd", cell) for cell in cells) for cells in box.rows)
    return f"<mtable>{''.join(f'<mtr>{cells}</mtr>' for cells in rows)}</mtable>"


def _tag(name: str, *boxes: Box) -> str:
    return f"<{name}>{''.join(map(_element, boxes))}</{name}>"


def _atom(atom: Atom) -> str:
    if atom.role == "space":
        return f'<mspace width="{0.17 if atom.text == chr(0x2009) else 0.33}em"></mspace>'
    if atom.role in _SPACES:
        return _operator(atom.text, _SPACES[atom.role], False)
    text = html.escape(printable(atom.text))
    if atom.role == "matrix":
        return f"<mi>{''.join(map(_bold, text))}</mi>"
    if atom.role != "variable":
        return f"<mn>{text}</mn>" if atom.role == "number" else f"<mtext>{text}</mtext>"
    if "Α" <= atom.text <= "Ω" and not atom.text[1:]:
        return f'<mi mathvariant="normal">{text}</mi>'
    return f'<mi style="font-style:italic">{text}</mi>' if atom.text[1:] else f"<mi>{text}</mi>"


def _bold(capital: str) -> str:
    return unicodedata.lookup(f"MATHEMATICAL BOLD CAPITAL {capital}")


def _operator(text: str, space: str, grows: bool) -> str:
    stretchy = str(grows).lower()
    return f'<mo lspace="{space}" rspace="{space}" stretchy="{stretchy}">{html.escape(text)}</mo>'
