"""What deterministic and stochastic runs share: the expressions that they show, and any others."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Generic, Protocol, TypeVar

from epic.compiler.ir import rewrite
from epic.compiler.ir.model import Model, element_names
from epic.compiler.ir.nodes import Expr
from epic.results.base import Plottable, Tabular
from epic.runtime.options import time_grid
from epic.runtime.simulation import with_tallies
from epic.spec import Spec


class _Solution(Protocol):
    """The last axis of `rows` is the flat state, and the one before it is time."""

    @property
    def model(self) -> Model: ...
    @property
    def times(self) -> Any: ...
    @property
    def rows(self) -> Any: ...


_S = TypeVar("_S", bound=_Solution)


class Simulated(Tabular, Plottable, Generic[_S]):
    """A subclass says how a model is solved, and how an expression is read from the solution."""

    def __init__(
        self, spec: Spec, times: Any, values: Mapping[str, Any] | None, show: Sequence[str]
    ) -> None:
        self._spec, self._changes = spec, spec.inputs(values)
        self._shown = shown_expressions(spec, show)
        model = with_tallies(spec.ir, tuple(self._shown.values())) if self._shown else spec.ir
        self._run = self._solve(model, time_grid(model) if times is None else times)
        self._curves = {text: self._curve(self._run, expr) for text, expr in self._shown.items()}

    @abstractmethod
    def _solve(self, model: Model, times: Any) -> _S: ...

    @abstractmethod
    def _curve(self, run: _S, expr: Expr) -> Any: ...

    @property
    def times(self) -> Any:
        return self._run.times

    @property
    def states(self) -> Any:
        """Its last two axes are the times and `model.compartments`."""
        return self._run.rows[..., : sum(state.size for state in self._spec.ir.compartments)]

    def __getitem__(self, expression: str) -> Any:
        expr, run = self._spec.query(expression, "output"), self._run
        if expression in self._curves:
            return self._curves[expression]
        if not run.model.variables.keys() >= set(rewrite.names(expr)):
            # A flow is counted while the model runs, so counting another takes another run.
            run = self._solve(with_tallies(self._spec.ir, (expr,)), run.times)
        return self._curve(run, expr)

    def _named_curves(self) -> dict[str, Any]:
        """Each element of each compartment, and then of each shown expression, by its heading."""
        curves = dict(zip(self._spec.ir.state_names, _by_element(self.states), strict=False))
        for text, expr in self._shown.items():
            flat = self._curves[text].reshape(*self.states.shape[:-1], -1)
            curves |= dict(zip(headings(text, expr), _by_element(flat), strict=True))
        return curves


def shown_expressions(spec: Spec, show: Iterable[str] | None) -> dict[str, Expr]:
    """One expression need not be in a list."""
    if show is None:
        return {}
    texts = [show] if isinstance(show, str) or not isinstance(show, Iterable) else show
    return {text: spec.query(text, "output") for text in texts}


def headings(text: str, expr: Expr) -> list[str]:
    """One for each element of an expression, as in `(I/N)[child]`."""
    is_plain = text.isidentifier() or not expr.free or text.endswith(")")
    axes = tuple(index.axis for index in expr.free)
    return list(element_names(text if is_plain else f"({text})", axes))


def _by_element(array: Any) -> list[Any]:
    return [array[..., k] for k in range(array.shape[-1])]
