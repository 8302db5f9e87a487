"""What every family of methods builds on."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

from epic.compiler.ir.nodes import Expr
from epic.grammar.diagnostics import Diagnostic, error
from epic.spec import Spec

Values = Mapping[str, Any]
"""Numbers by the name of a parameter or a compartment, under any spelling."""


class Methods:
    def __init__(self, spec: Spec) -> None:
        if not isinstance(spec, Spec):
            raise error("E073", "a model is made by `epic.load` or `epic.loads`")
        self._spec = spec

    def _about_r0(self, *used: str | Expr) -> list[Diagnostic]:
        exprs = [self._spec.query(x, "claim") if isinstance(x, str) else x for x in used]
        if not any("quantity" in expr.uses for expr in exprs):
            return []
        from epic.runtime.r0_warnings import warnings_about

        return warnings_about(self._spec.ir, exprs)


def checked_seconds(seconds: object) -> float:
    if not (isinstance(seconds, Real) and float(seconds) >= 0):
        raise error("E073", "the time for algebra must be a number of seconds, 0 or more")
    return float(seconds)
