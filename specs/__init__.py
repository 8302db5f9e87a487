"""The bundled specs."""

from importlib import resources
from pathlib import Path


def bundled() -> dict[str, Path]:
    """Each bundled spec by name, the papers first."""
    root = Path(str(resources.files("epic.specs")))
    return {
        p.stem: p for kind in ("papers", "examples") for p in sorted(root.glob(f"{kind}/*.epi"))
    }
