"""Where work is kept between runs. Everything there can be deleted at any time."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path | None:
    """The user's cache folder, or None if it cannot be written or `EPIC_CACHE` is empty."""
    chosen = os.environ.get("EPIC_CACHE")
    if chosen == "":
        return None
    try:
        folder = Path(chosen) if chosen else platformdirs.user_cache_path("epic", appauthor=False)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None
