"""An equilibrium and a family of endemic solutions, as `analyze` gives them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epic.compiler.ir import build, printing
from epic.compiler.ir.nodes import Expr
from epic.compiler.ir.printing import spelled_out
from epic.compiler.symbolic.linearised import Family, Linearised
from epic.results import text
from epic.results.base import Formula, finite
from epic.results.lines import definitions, state_lines
from epic.runtime.polynomials import hurwitz_determinants

MOST_FOR_POLYNOMIAL = 24
_MOST_SHOWN_JACOBIAN = 7
_MOST_SHOWN_EIGENVALUES = 16


@dataclass(frozen=True, repr=False)
class Equilibrium:
    """`stable` is None where linearisation does not decide, or a parameter has no value."""

    kind: str
    state: Mapping[str, Formula]
    stable: bool | None = None
    eigenvalues: tuple[complex, ...] = ()
    _names: tuple[str, ...] = ()
    """Of the rows and columns of the Jacobian."""
    _jacobian: Any = None
    _formulas: Linearised | None = None
    _known: tuple[str, ...] = ()
    """The names that have been explained before."""

    @property
    def _polynomial(self) -> list[float]:
        if not 0 < len(self.eigenvalues) <= MOST_FOR_POLYNOMIAL:
            return []
        return list(np.poly(np.array(self.eigenvalues)).real)

    @property
    def _hurwitz(self) -> list[float]:
        return hurwitz_determinants(self._polynomial) if self._polynomial else []

    def to_dict(self) -> dict[str, Any]:
        formulas = self._formulas
        return {
            "kind": self.kind,
            "stable": self.stable,
            "state": {name: formula.to_dict() for name, formula in self.state.items()},
            "eigenvalues": [[finite(x.real), finite(x.imag)] for x in self.eigenvalues],
            "jacobian": {
                "compartments": list(self._names),
                "formula": formulas and [list(map(spelled_out, row)) for row in formulas.jacobian],
                "value": None
                if self._jacobian is None
                else [list(map(finite, row)) for row in self._jacobian],
            },
            "characteristic_polynomial": {
                "factors": formulas
                and [factor.to_dict(spelled_out) for factor in formulas.factors],
                "coefficients": list(map(finite, self._polynomial)),
            },
            "hurwitz": list(map(finite, self._hurwitz)),
        }

    def __repr__(self) -> str:
        return text.section(self._heading(), self._lines())

    def _heading(self) -> str:
        verdict = {
            True: ": stable",
            False: ": unstable",
            None: ": stability undecided" * bool(self.eigenvalues),
        }
        return f"{self.kind.capitalize()} state{verdict[self.stable]}"

    def _lines(self) -> Iterator[str]:
        yield from state_lines(self.state)
        yield from definitions((x._expr for x in self.state.values()), known=self._known)
        if self._formulas:
            yield from _formula_lines(self._names, self._formulas)
        if self.eigenvalues:
            shown = [
                text.number(x, 6).replace(" + ", " ± ") for x in self.eigenvalues if x.imag >= 0
            ]
            more = ", …" * (len(shown) > _MOST_SHOWN_EIGENVALUES)
            yield ""
            yield text.wrapped(
                f"Eigenvalues: {', '.join(shown[:_MOST_SHOWN_EIGENVALUES])}{more}".replace(
                    " ± ", "±"
                ),
                0,
                2,
            )
        if self._hurwitz:
            yield text.wrapped(
                f"Hurwitz determinants: {', '.join(text.number(x, 6) for x in self._hurwitz)}", 0, 2
            )


@dataclass(frozen=True)
class Solution:
    """A family of endemic solutions as formulas, whether or not it is feasible at the values."""

    family: Family
    state: Mapping[str, Formula]
    formulas: Linearised | None
    names: tuple[str, ...]
    is_listed: bool
    """Whether it stands among the feasible equilibria."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "state": {name: formula.to_dict() for name, formula in self.state.items()},
            "unknowns": {printing.text(u): spelled_out(x) for u, x in self.family.meanings.items()},
            "polynomials": [
                {"in": printing.text(u), "coefficients": list(map(spelled_out, parts))}
                for u, parts in self.family.polynomials
            ],
        }

    def _heading(self) -> str:
        if self.family.polynomials:
            return "Endemic solutions, one for each root"
        has_values = any(x.value is not None for x in self.state.values())
        return "Endemic solution" + ", not feasible at these values" * has_values

    def _lines(self) -> Iterator[str]:
        yield from state_lines(self.state)
        for unknown, parts in self.family.polynomials:
            yield ""
            yield from _polynomial_lines(printing.text(unknown), parts, "c", " = 0")
        yield from text.equations(
            [(printing.text(u), printing.text(x)) for u, x in self.family.meanings.items()],
            indent=2,
        )
        if self.formulas:
            yield from _formula_lines(self.names, self.formulas)


def _polynomial_lines(
    variable: str, parts: tuple[Expr, ...], letter: str, ending: str = ""
) -> list[str]:
    """From the leading coefficient down."""
    degree = len(parts) - 1
    powers = [f"{variable}^{k}" if k > 1 else variable * k for k in range(degree, -1, -1)]
    names = [
        "" if part is build.ONE and k < degree else f"{letter}{k}" for k, part in enumerate(parts)
    ]
    terms = ("*".join(filter(None, pair)) for pair in zip(names, powers, strict=True))
    rows = [(name, printing.text(part)) for name, part in zip(names, parts, strict=True) if name]
    return [f"{' + '.join(terms)}{ending}, where", *text.equations(rows, indent=2)]


def _formula_lines(names: tuple[str, ...], formulas: Linearised) -> Iterator[str]:
    if len(names) <= _MOST_SHOWN_JACOBIAN:
        entries = [
            (f"∂{a}'/∂{b}", printing.text(x))
            for a, row in zip(names, formulas.jacobian, strict=True)
            for b, x in zip(names, row, strict=True)
            if x is not build.ZERO
        ]
        yield from ("", "Jacobian there", *text.equations(entries, indent=2))
    yield from ("", "Factors of the characteristic polynomial")
    z = formulas.variable
    for factor in formulas.factors:
        times = f"  (to the power {factor.power})" * (factor.power > 1)
        if len(factor.coefficients) == 2:
            yield text.wrapped(
                printing.text(build.add(build.symbol(z), factor.coefficients[1])) + times, 2, 4
            )
            continue
        lines = _polynomial_lines(z, factor.coefficients, "a", times)
        lines += text.equations(
            [(f"Δ{order}", printing.text(x)) for order, x in factor.hurwitz.items()], indent=2
        )
        yield from ("  " + line.replace("\n", "\n  ") for line in lines)
