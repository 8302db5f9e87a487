"""epic: a compiler for epidemic models.

    model = epic.load("sveir")
    model.r0, model.simulate().plot(), model.analyze()

The names in `__all__`, and the public attributes of what they return, are the whole public API.
"""

from importlib import import_module as _import
from typing import TYPE_CHECKING, Any

from epic.grammar.diagnostics import EpicError, EpicWarning
from epic.runtime.settings import configure_jax as _configure_jax

if TYPE_CHECKING:
    from epic.api.sbml import import_sbml
    from epic.model import Model, load, loads

__all__ = ["EpicError", "EpicWarning", "Model", "import_sbml", "load", "loads"]

# Now, because JAX turns the argument of `jax.grad` into an array before any of our code sees it.
_configure_jax()


def __getattr__(name: str) -> Any:
    """Imports the compiler only when it is first used, which keeps `epic --help` quick."""
    if name == "__version__":
        from importlib.metadata import version

        return version("epic-compiler")
    if name not in __all__:
        raise AttributeError(f"module 'epic' has no attribute {name!r}")
    return getattr(_import("epic.api.sbml" if name == "import_sbml" else "epic.model"), name)


def __dir__() -> list[str]:
    return __all__
