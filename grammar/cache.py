"""Work that is kept between runs. Everything there can be deleted at any time."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

_DIGEST_BYTES = hashlib.sha256().digest_size


def remembered(name: str, inputs: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gives. `inputs` must hold all that it depends on."""
    folder = _folder()
    if folder is None:
        return make()
    # One digest shows an entry to be out of date, damaged, or half written by another process.
    with suppress(OSError):
        entry = (folder / name).read_bytes()
        if entry[:_DIGEST_BYTES] == _digest(inputs, content := entry[_DIGEST_BYTES:]):
            return content
    content = make()
    with suppress(OSError):
        (folder / name).write_bytes(_digest(inputs, content) + content)
    return content


def _digest(inputs: str, content: bytes) -> bytes:
    return hashlib.sha256(inputs.encode() + content).digest()


def _folder() -> Path | None:
    """The user's cache folder, or None if it cannot be made or `EPIC_CACHE` is empty."""
    chosen = os.environ.get("EPIC_CACHE")
    if chosen == "":
        return None
    try:
        folder = Path(chosen) if chosen else platformdirs.user_cache_path("epic", appauthor=False)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder
