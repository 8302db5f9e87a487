"""A document as LaTeX in plain ASCII, for pdflatex. Its figures are PDF files beside it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

import jinja2

from epic.compiler.typesetting.boxes import Row, is_tall, width
from epic.compiler.typesetting.breaking import lines, pieces
from epic.compiler.typesetting.characters import latex_text
from epic.compiler.typesetting.latex import latex
from epic.report.document import (
    Block,
    Document,
    Equations,
    Heading,
    Inline,
    Listing,
    NewLine,
    Paragraph,
    Picture,
    Styled,
    Table,
    Text,
    Theorem,
)
from epic.report.words import Words

# In ems at 11 points on A4. Our widths are generous, so this much always fits.
_LINE = 41.0
_INLINE = 14.0
_WIDEST_LEFT = 8.0
_COLUMN_GAP = 1.1
_LINE_INCHES = 6.3
_STYLES = {"code": r"\texttt", "note": r"\textit", "good": r"\textrm"}


def page(document: Document, files: Mapping[str, str]) -> str:
    """`files` gives each picture's path, in characters that LaTeX takes as they are."""
    environment = jinja2.Environment(
        "<%", "%>", "<<", ">>", "<#", "#>",
        loader=jinja2.PackageLoader("epic.report"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )  # fmt: skip
    words = Words(document.language)
    sections = (
        f"\\section{{{_text(section.title)}}}\n\n{_blocks(section.blocks, files)}"
        for section in document.sections
    )
    return environment.get_template("page.tex").render(
        names={name: latex_text(words.word(name)) for name in ("Summary", "Figure", "Table")},
        is_english=document.language == "en",
        title=latex_text(document.title),
        byline=r" \\[1ex] ".join(map(_text, document.byline)),
        summary=_text(document.summary),
        body="\n\n".join(sections),
    )


def _blocks(blocks: Iterable[Block], files: Mapping[str, str]) -> str:
    written = "\n\n".join(_block(block, files) for block in blocks)
    # An empty line before a display would add an empty line of print.
    return written.replace("\n\n\\begin{align*}", "\n\\begin{align*}")


def _block(block: Block, files: Mapping[str, str]) -> str:
    match block:
        case Paragraph():
            return _text(block.text)
        case Heading():
            return f"\\subsection*{{{_text(block.text)}}}"
        case Listing():
            return r"\newline ".join(_text((Styled(x, "code"),)) for x in block.lines.split("\n"))
        case Equations():
            return _equations(block)
        case Table():
            return _table(block)
        case Picture():
            return _picture(block, files[block.name])
    return _theorem(block, files)


def _text(text: Text, room: float = _INLINE) -> str:
    return "".join(_inline(item, room) for item in text)


def _inline(item: Inline, room: float) -> str:
    if isinstance(item, str):
        return latex_text(item)
    if isinstance(item, Styled):
        command = _STYLES.get(item.style, r"\textbf")
        return f"{command}{{{latex_text(item.text)}}}"
    if isinstance(item, NewLine):
        return r"\newline "
    body = r" \allowbreak ".join(latex(piece).strip() for piece in pieces(item, room))
    return r"\(" + r"\displaystyle " * is_tall(item) + body + r"\)"


def _equations(block: Equations) -> str:
    rows = []
    indent = max(width(left) for left, _ in block.rows)
    for left, right in block.rows:
        if indent > _WIDEST_LEFT:
            start, (first, *rest) = "", lines(Row((left, right)), _LINE - 2)
        else:
            start, (first, *rest) = latex(left), lines(right, _LINE - 2 - indent)
        # The empty group keeps a leading bracket from being read as an option of the line break.
        rows += ["{}" * start.startswith("[") + f"{start} &{latex(first)}"]
        rows += [f"&\\quad {latex(line)}" for line in rest]
    return "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}"


def _table(table: Table) -> str:
    columns = zip(table.header, *table.rows, strict=True)
    widths = _shared([max(map(_natural_width, column)) + 0.5 for column in columns])
    layout = "".join(
        rf">{{\raggedright\arraybackslash}}p{{{w / _LINE:.3f}\linewidth}}" for w in widths
    )

    def line(cells: Sequence[Text]) -> str:
        written = " & ".join(_text(cell, w) for cell, w in zip(cells, widths, strict=True))
        is_high = r"\displaystyle" in written or r"\newline" in written
        return written + r" \\" + r" \addlinespace" * is_high

    header = line(table.header)
    return "\n".join([
        f"\\begin{{longtable}}{{@{{}}{layout}@{{}}}}",
        f"\\caption[]{{{_text(table.caption)}}} \\\\",
        rf"\toprule {header} \midrule \endfirsthead",
        rf"\toprule {header} \midrule \endhead",
        r"\bottomrule \endfoot",
        *map(line, table.rows),
        r"\end{longtable}",
    ])  # fmt: skip


def _natural_width(cell: Text) -> float:
    widths = [0.0]
    for item in cell:
        if isinstance(item, NewLine):
            widths.append(0.0)
        elif isinstance(item, str | Styled):
            widths[-1] += 0.56 * len(item if isinstance(item, str) else item.text)
        else:
            widths[-1] += width(item)
    return max(widths)


def _shared(wanted: list[float]) -> list[float]:
    """Narrow columns get what they want, and the wide ones share the rest."""
    left, given = _LINE - _COLUMN_GAP * (len(wanted) - 1) - 0.2, list(wanted)
    for done, k in enumerate(sorted(range(len(wanted)), key=wanted.__getitem__)):
        given[k] = min(wanted[k], left / (len(wanted) - done))
        left -= given[k]
    return given


def _picture(picture: Picture, file: str) -> str:
    share = min(1.0, 0.85 * picture.figure.get_figwidth() / _LINE_INCHES)
    size = rf"width={share:.2f}\linewidth,height=0.7\textheight,keepaspectratio"
    return "\n".join([
        r"\begin{figure}[H]",
        r"\centering",
        rf"\includegraphics[{size}]{{{file}}}",
        rf"\caption[]{{{_text(picture.caption)}}}",
        r"\end{figure}",
    ])  # fmt: skip


def _theorem(theorem: Theorem, files: Mapping[str, str]) -> str:
    heading, statement = _text(theorem.heading), _text(theorem.statement)
    written = rf"\medskip\noindent\textbf{{{heading}}} \textit{{{statement}}}"
    if theorem.argument:
        argument = (
            _blocks(theorem.argument, files) + r"\hspace*{\fill}\(\square\)" * theorem.is_proved
        )
        written += f"\n\n\\noindent\\textit{{{_text(theorem.argument_heading)}}} {argument}"
    return written


def file_stem(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9-]+", "-", name).strip("-") or "report"
