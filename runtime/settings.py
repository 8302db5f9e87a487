"""Settings that JAX must have before it makes its first array. JAX itself is not imported."""

import os
import sys
from typing import Any

_EXTRA = "--xla_backend_extra_options="
# Lets XLA compile a whole stepping loop as one kernel. Results are the same without it.
_ONE_KERNEL = "xla_cpu_small_while_loop_byte_threshold"
_ONE_KERNEL_BYTES = 100_000_000


def is_traced(value: Any) -> bool:
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(value, jax.core.Tracer)


def configure_jax() -> None:
    flags = os.environ.get("XLA_FLAGS", "")
    if _ONE_KERNEL not in flags:
        option = f"{_EXTRA}{_ONE_KERNEL}={_ONE_KERNEL_BYTES}"
        merged = flags.replace(_EXTRA, f"{option},") if _EXTRA in flags else f"{flags} {option}"
        os.environ["XLA_FLAGS"] = merged.strip()
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"
