"""Settings that JAX must have before it makes its first array. JAX itself is not imported."""

import os
import sys
from importlib.util import find_spec
from typing import Any

_EXTRA = "--xla_backend_extra_options="
# Each of these only makes runs faster.
_ONE_KERNEL = "xla_cpu_small_while_loop_byte_threshold=100000000"
"""Lets XLA compile a whole stepping loop as one kernel."""
_KEEP_SHORT_LOOPS = "-unroll-full-max-count=7"
"""LLVM would turn a loop over 8 or 16 runs into scalar code before it came to vectorise it."""


def is_traced(value: Any) -> bool:
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(value, jax.core.Tracer)


def configure_jax() -> None:
    _add_xla_options()
    if jax := sys.modules.get("jax"):
        jax.config.update("jax_enable_x64", True)
        # Handing a run to another thread would add a quarter to its time.
        jax.config.update("jax_cpu_enable_async_dispatch", False)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"


def _add_xla_options() -> None:
    """The user's own flags stay, and take precedence."""
    flags = os.environ.get("XLA_FLAGS", "")
    # An option of LLVM itself would reach the code for a graphics card too.
    wanted = [_ONE_KERNEL] if find_spec("jax_plugins") else [_ONE_KERNEL, _KEEP_SHORT_LOOPS]
    if options := ",".join(x for x in wanted if x.partition("=")[0] not in flags):
        if _EXTRA in flags:
            os.environ["XLA_FLAGS"] = flags.replace(_EXTRA, f"{_EXTRA}{options},")
        else:
            os.environ["XLA_FLAGS"] = f"{flags} {_EXTRA}{options}".strip()
