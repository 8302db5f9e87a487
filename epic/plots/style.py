"""The look of every figure, and how it is saved."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epic.compiler.typesetting.characters import printable
from epic.files import PICTURES, PathLike, ending_of, write_file
from epic.grammar.diagnostics import Diagnostic, listed, warn
from epic.spec import Spec

# The palette of Okabe and Ito (2008), which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999")
_DASHES = ("-", "--", ":", "-.")
_STYLE: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "figure.titlesize": 11,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "font.serif": ["DejaVu Serif"],
    "font.size": 10,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "epic",
    "text.parse_math": False,
    "text.usetex": False,
}


class _ShownFigure(Figure):
    """A notebook draws a plain figure only after pyplot has been loaded."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return rendered(self, "png"), {"width": round(96 * self.get_figwidth())}


def new_figure(width: float = 7.5, height: float = 4.2) -> Figure:
    return _ShownFigure(figsize=(width, height), layout="constrained")


def line_style(k: int) -> dict[str, Any]:
    return {
        "color": COLOURS[k % len(COLOURS)],
        "linestyle": _DASHES[k // len(COLOURS) % len(_DASHES)],
    }


def time_label(spec: Spec) -> str:
    return with_unit("t", spec.ir.time_unit)


def with_unit(name: str, unit: str) -> str:
    return printable(f"{name} ({unit.replace('*', '·')})" if unit and unit != "1" else name)


def shortened(label: str, width: int = 70) -> str:
    label = " ".join(printable(label).split())
    return label if len(label) <= width else label[: width - 1].rstrip() + "…"


def set_heading(figure: Figure, title: str) -> None:
    """Above all panels, on as many lines as it needs."""
    lines = textwrap.wrap(shortened(title, 200), int(9.5 * figure.get_figwidth()))
    figure.suptitle("\n".join(lines), x=0.012, ha="left")


def side_legend(axes: Axes, labels: Sequence[str], title: str | None = None) -> None:
    """For the first lines of `axes`. A line's own label is ignored if it starts with _."""
    shown = [shortened(label, 32) for label in labels]
    axes.legend(
        axes.get_lines()[: len(shown)], shown, title=title, loc="upper left", bbox_to_anchor=(1, 1)
    )


def finished(draw: Callable[[], Figure], path: PathLike | None) -> Figure:
    with _styled():
        figure = draw()
    for axes in figure.axes:
        # Without serifs an I looks like a bar, and turned on its side like a dash.
        for axis in (axes.xaxis, axes.yaxis):
            if len(axis.get_label_text()) <= 2:
                axis.label.set(family="serif", style="italic", size=11, rotation=0)
        if len(axes.get_ylabel()) <= 2:
            axes.yaxis.label.set(ha="right", va="center")
            axes.yaxis.labelpad = 7
    if path is not None:
        write_file(path, rendered(figure, ending_of(path, PICTURES).removeprefix(".")))
    return figure


def rendered(figure: Figure, file_format: str) -> bytes:
    out = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    # An SVG keeps its text as text, so the viewer's fonts supply what ours lack.
    with _styled(needs_glyphs=file_format != "svg"):
        figure.savefig(out, format=file_format, metadata=undated)
    return out.getvalue()


@contextmanager
def _styled(needs_glyphs: bool = False) -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        yield
    lacking: dict[str, None] = {}
    for each in caught:
        if glyph := re.match(r"Glyph (\d+)", str(each.message)):
            lacking[chr(int(glyph[1]))] = None
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if lacking and needs_glyphs:
        message = f"the figure's font has no {listed(lacking)}, so empty boxes are drawn"
        warn([Diagnostic("W045", message, None, "an .svg file uses the fonts of its viewer")])
