"""The public face of a model. Each method imports what it needs, only when called."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from epic.api.base import Values, checked_seconds
from epic.api.exploring import Exploring
from epic.api.fitting import Fitting
from epic.api.many_runs import ManyRuns
from epic.api.publishing import Publishing
from epic.api.sbml import Sbml
from epic.api.stochastic import Stochastic
from epic.compiler import values as model_values
from epic.compiler.pipeline import compile_source
from epic.files import PathLike, as_path
from epic.finding import find_spec, foreign_files_named
from epic.grammar.decoding import read_source, source_of
from epic.grammar.diagnostics import Source, error, warn
from epic.runtime.options import Options
from epic.spec import Spec

if TYPE_CHECKING:
    from jax import Array

    from epic.functions import Functions
    from epic.results.analysis import Analysis
    from epic.results.comparison import Comparison
    from epic.results.compilation import Compilation
    from epic.results.sensitivity import Sensitivity, SensitivityCurves
    from epic.results.trajectory import Trajectory
    from epic.results.verdicts import Verdicts


def load(spec: PathLike) -> Model:
    """Compiles a `.epi` file, or a bundled spec by its name. Faults raise `EpicError`."""
    path = find_spec(spec)
    with foreign_files_named(path):
        return _compiled(read_source(path), path.parent)


def loads(text: str, folder: PathLike = ".") -> Model:
    """Compiles the text of a spec. Files that it names are read in `folder`."""
    if not isinstance(text, str) or re.fullmatch(r"[^\n{#]*\.epi", text):
        raise error("E073", "`loads` takes the text of a spec", None, "`epic.load` reads a file")
    return _compiled(source_of("<text>", text), as_path(folder))


def _compiled(source: Source, folder: Path) -> Model:
    compiled = compile_source(source, folder)
    warn(compiled.model.warnings)
    return Model(Spec(compiled.model, compiled.symbols))


class Model(ManyRuns, Stochastic, Exploring, Fitting, Publishing, Sbml):
    """A compiled model, made by `load` or `loads`. It never changes."""

    def __repr__(self) -> str:
        names = ", ".join(state.name for state in self._spec.ir.compartments)
        return f"<epic.Model {self.title!r}: {names}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """For `multiprocessing` and its kin. What has been compiled stays behind."""
        return Model, (self._spec,)

    @property
    def title(self) -> str:
        return self._spec.title

    @property
    def compartments(self) -> tuple[str, ...]:
        """In the order of the flat state, with each element spelled as `I[child]`."""
        return tuple(name for s in self._spec.ir.compartments for name in s.element_names())

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Name to number or array, in the declared unit; None where the spec gives no value."""
        known = model_values.parameter_values(self._spec.ir)
        given = {
            name: value.copy() if value.ndim else float(value) for name, value in known.items()
        }
        return MappingProxyType({p.name: given.get(p.name) for p in self._spec.ir.parameters})

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(scenario.name for scenario in self._spec.ir.scenarios)

    @property
    def r0(self) -> Any:
        """R0 as a sympy expression in the parameters, or as a sympy number if it has no formula."""
        from epic.results.formulas import r0_as_sympy

        formula = r0_as_sympy(self._spec.ir)
        warn(self._about_r0("model.R0"))
        return formula

    def with_values(self, values: Values) -> Model:
        """A new model with other parameters or initial values."""
        return Model(self._spec.with_values(values))

    def with_scenario(self, name: str) -> Model:
        """A new model with the settings of one of its scenarios."""
        return Model(self._spec.with_scenario(name))

    def initial_state(self, p: Values | None = None) -> Array:
        """The flat state at the start of the span."""
        return self._functions.initial_state(p)

    def rhs(self, t: Any, y: Any, p: Values | None = None) -> Array:
        """The rate of change of the flat state `y`. A pure JAX function."""
        return self._functions.rhs(t, y, p)

    def jacobian(self, t: Any, y: Any, p: Values | None = None) -> Array:
        """The analytic derivatives of `rhs` with respect to `y`. A pure JAX function."""
        return self._functions.jacobian(t, y, p)

    def compile(self) -> Compilation:
        """The equations, the disease-free state, F, V and R0."""
        from epic.results.compilation import Compilation

        result = Compilation(self._spec)
        warn(result._reproduction.warnings)
        return result

    def simulate(
        self,
        times: Any = None,
        values: Values | None = None,
        *,
        show: Sequence[str] = (),
        method: str = "auto",
        step: float | None = None,
        tolerance: float | None = None,
    ) -> Trajectory:
        """The state at `times`, from the start of the span. JAX may trace `values`."""
        from epic.results.trajectory import Trajectory

        result = Trajectory(
            self._spec, times, values, show, Options.checked(method, step, tolerance)
        )
        warn([*self._about_r0(*result._shown.values()), *result._run.warnings])
        return result

    def simulate_scenarios(
        self, names: Sequence[str] | None = None, times: Any = None, **options: Any
    ) -> Comparison:
        """A run under each scenario that is named, or under all. `options` go to `simulate`."""
        from epic.results.comparison import Comparison

        chosen = [names] if isinstance(names, str) else self.scenarios if names is None else names
        if not chosen:
            raise error("E073", "there is no scenario to simulate")
        return Comparison({n: self.with_scenario(n).simulate(times, **options) for n in chosen})

    def sensitivity(self, of: str = "R0", times: Any = None) -> Sensitivity | SensitivityCurves:
        """Exact derivatives and elasticities of a claim quantity, or of a curve at `times`."""
        from epic.results.sensitivity import sensitivity

        result = sensitivity(self._spec, of, times)
        warn(self._about_r0(of))
        return result

    def analyze(self, seconds: float = 20.0) -> Analysis:
        """Equilibria, stability, thresholds and theorems. The algebra stops after `seconds`."""
        from epic.results.analysis import Analysis

        result = Analysis(self._spec, checked_seconds(seconds))
        warn(result._warnings)
        return result

    def check(self) -> Verdicts:
        """A verdict on each claim of the spec."""
        from epic.claims.checking import check_claims, warnings_about_claims
        from epic.results.verdicts import Verdicts

        result = Verdicts(tuple(check_claims(self._spec)))
        warn(warnings_about_claims(self._spec))
        return result

    @cached_property
    def _functions(self) -> Functions:
        from epic.functions import Functions

        return Functions(self._spec)
