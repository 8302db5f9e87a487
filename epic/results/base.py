"""What all results share."""

from __future__ import annotations

import csv
import io
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.compiler.ir import printing
from epic.compiler.ir.nodes import Expr
from epic.files import PathLike, require_format, write_file
from epic.results import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_ROWS = 16


class Result(ABC):
    # Or a loop over a result would ask it for the expressions 0, 1, 2 and so on.
    __iter__ = None

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

    @abstractmethod
    def __str__(self) -> str:
        """What the command prints on a terminal."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str | None:
        from epic.report.notebook import result_html

        return result_html(self)


class Plottable(Result):
    def plot(self, path: PathLike | None = None, **options: Any) -> Figure:
        """A matplotlib figure, also saved as PNG, SVG or PDF if a path is given."""
        from epic.plots.style import finished

        return finished(lambda: self._figure(**options), path)

    @abstractmethod
    def _figure(self) -> Figure: ...


class WithTable(Result):
    """A result that holds a table, and may say more than that in its text and its JSON."""

    @abstractmethod
    def _columns(self) -> dict[str, Any]:
        """Arrays of one length, by heading."""

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(
            {name: np.asarray(column) for name, column in self._columns().items()}
        )

    def to_csv(self, path: PathLike | None = None) -> str:
        """With every digit, and an empty cell for no value. Also saved, if a path is given."""
        out, columns = io.StringIO(), self._plain_columns()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
        if path is not None:
            require_format(path, [".csv"])
            write_file(path, out.getvalue())
        return out.getvalue()

    def _plain_columns(self) -> dict[str, Any]:
        return {
            name: [finite(x) if isinstance(x, float) else x for x in np.asarray(column).tolist()]
            for name, column in self._columns().items()
        }


class Tabular(WithTable):
    """A result that is its table."""

    def to_dict(self) -> dict[str, Any]:
        return self._plain_columns()

    def __str__(self) -> str:
        shown, part = self._excerpt(text.WIDTH)
        lines = text.table(list(shown), list(zip(*shown.values(), strict=True)), left=0)
        if part:
            lines += ["", f"{part}; -o FILE.csv saves them all"]
        return "\n".join(lines)

    def _excerpt(self, width: int) -> tuple[dict[str, list[str]], str]:
        """The rows and columns that are worth a glance, and their number unless that is all."""
        columns = self._columns()
        count = len(next(iter(columns.values())))
        picked = [*range(0, count - 1, _stride(count)), count - 1]
        shown: dict[str, list[str]] = {}
        room = width + 2
        for name, column in columns.items():
            cells = [
                x if isinstance(x, str) else text.number(x, 6)
                for x in np.asarray(column)[picked].tolist()
            ]
            room -= 2 + max(map(len, [name, *cells]))
            if room < 0 and len(shown) > 1:
                break
            shown[name] = cells
        part = f"{len(picked)} of {count:,} rows"
        if len(shown) < len(columns):
            return shown, f"{part} and {len(shown)} of {len(columns):,} columns"
        return shown, part if len(picked) < count else ""


@dataclass(frozen=True, repr=False)
class Formula:
    """A quantity as a formula and as a number. Either may be missing."""

    _expr: Expr | None
    value: float | None

    @property
    def formula(self) -> str | None:
        """`.epi` text in the spec's parameters alone."""
        return None if self._expr is None else printing.spelled_out(self._expr)

    def to_sympy(self) -> Any:
        from epic.compiler.symbolic.to_sympy import to_sympy

        return None if self._expr is None else to_sympy(self._expr)

    def to_dict(self) -> dict[str, Any]:
        return {"formula": self.formula, "value": finite(self.value)}

    def _sides(self, digits: int = 7) -> list[str]:
        """For `text.equation`."""
        sides = [
            self._expr and printing.text(self._expr),
            None if self.value is None else text.number(self.value, digits),
        ]
        return [side for side in sides if side] or ["n/a"]

    def __repr__(self) -> str:
        return " = ".join(dict.fromkeys(self._sides()))

    def _repr_latex_(self) -> str | None:
        from epic.report.notebook import formula_latex

        return formula_latex(self)


def finite(value: float | None) -> float | None:
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


def _stride(count: int) -> int:
    """The least of 1, 2, 5, 10, 20 and so on that leaves few enough rows."""
    steps = (k * int(10**power) for power in range(12) for k in (1, 2, 5))
    return next(step for step in steps if (count - 1) / step <= _SHOWN_ROWS)
