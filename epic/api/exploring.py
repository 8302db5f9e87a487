"""How a model's behaviour changes over a range of values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from epic.api.base import Methods, Values
from epic.grammar.diagnostics import warn

if TYPE_CHECKING:
    from epic.results.bifurcation import Bifurcation
    from epic.results.sweep import Sweep


class Exploring(Methods):
    def bifurcate(self, parameter: str, low: float, high: float) -> Bifurcation:
        """The branches of equilibria as a parameter runs over a range, and their special points."""
        from epic.results.bifurcation import Bifurcation

        result = Bifurcation(self._spec, parameter, low, high)
        warn(result._diagram.warnings)
        return result

    def sweep(self, vary: Values, of: str | Sequence[str] = "R0") -> Sweep:
        """Claim quantities over a grid. `vary` gives the values of one or two parameters."""
        from epic.results.sweep import Sweep

        quantities = [of] if isinstance(of, str) else of
        result = Sweep(self._spec, vary, quantities)
        warn([*self._about_r0(*quantities), *result._warnings])
        return result
