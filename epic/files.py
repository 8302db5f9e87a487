"""Writes a file whole or not at all."""

from __future__ import annotations

import os
import secrets
from pathlib import Path

from epic.grammar.diagnostics import error

PathLike = str | os.PathLike[str]


def require_writable(path: PathLike) -> None:
    """Fails before the work is done, where that can be known."""
    target = Path(path)
    if target.is_dir():
        raise error("E001", f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise error("E001", f"cannot write {target}: there is no folder {target.parent}")


def write_file(path: PathLike, content: str | bytes) -> None:
    require_writable(path)
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(data)
        else:
            _replace(target.resolve(), data)
    except OSError as fault:
        raise error(
            "E001", f"cannot write {target}: {(fault.strerror or str(fault)).lower()}"
        ) from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        draft.write_bytes(data)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
