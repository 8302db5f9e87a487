"""The look of every figure, and how it is saved."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from epic.files import PathLike, write_file
from epic.grammar.diagnostics import error
from epic.spec import Spec

FORMATS = ("png", "svg", "pdf")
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
    "font.family": "DejaVu Sans",
    "font.size": 10,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "svg.hashsalt": "epic",
    "text.parse_math": False,
    "text.usetex": False,
}


def new_figure(width: float = 7.5, height: float = 4.2) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def line_style(k: int) -> dict[str, Any]:
    return {
        "color": COLOURS[k % len(COLOURS)],
        "linestyle": _DASHES[k // len(COLOURS) % len(_DASHES)],
    }


def time_label(spec: Spec) -> str:
    return with_unit("t", spec.ir.time_unit)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and unit != "1" else name


def shortened(label: str, width: int = 70) -> str:
    return (
        textwrap.shorten(label, width, placeholder="…") if " " in label[:width] else label[:width]
    )


def finished(draw: Callable[[], Figure], path: PathLike | None) -> Figure:
    with matplotlib.rc_context(_STYLE):
        figure = draw()
    if path is not None:
        write_file(path, rendered(figure, format_of(path)))
    return figure


def format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise error("E073", f"cannot draw {path}: its name must end in .png, .svg or .pdf")
    return suffix


def rendered(figure: Figure, file_format: str) -> bytes:
    out = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(out, format=file_format, metadata=undated)
    return out.getvalue()
