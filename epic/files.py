"""The paths that callers give, and files that are written whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from epic.grammar.diagnostics import error

PathLike = str | os.PathLike[str]
PICTURES = (".png", ".svg", ".pdf")
_OTHER_PICTURES = (".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".eps")
_DOCUMENTS = (".html", ".htm", ".tex", ".doc", ".docx")
# Each of these promises a format. A file with another ending gets the usual one.
FORMATS = (
    *PICTURES, *_OTHER_PICTURES, *_DOCUMENTS,
    ".csv", ".tsv", ".xlsx", ".xls", ".ods", ".json", ".epi", ".py", ".dot", ".xml", ".sbml",
)  # fmt: skip


def as_path(given: PathLike) -> Path:
    """With `~` expanded, which neither Python nor every shell does."""
    if not isinstance(given, str | os.PathLike):
        raise error("E073", f"expected the name of a file, not {type(given).__name__}")
    return Path(os.path.expanduser(given))


def ending_of(path: PathLike, allowed: Sequence[str], hint: str | None = None) -> str:
    """The ending of a file to be written, which chooses its format."""
    ending = as_path(path).suffix.lower()
    if ending not in allowed:
        message = f"cannot write {path}: its name must end in {_one_of(allowed)}"
        raise error("E073", message, None, hint)
    return ending


def require_format(path: PathLike, endings: Sequence[str]) -> None:
    """A table is never written to a .png file, nor text to a .csv file."""
    ending = as_path(path).suffix.lower()
    if ending in endings or ending not in FORMATS:
        return
    hint = None
    if ending in (*PICTURES, *_OTHER_PICTURES):
        hint = "pictures come from `--plot FILE`, `epic diagram` and `epic report`"
    elif ending in _DOCUMENTS:
        hint = "`epic report` writes HTML and LaTeX"
    message = f"cannot write {path}: this is written as {_one_of(endings)}"
    raise error("E073", message, None, hint)


def _one_of(endings: Sequence[str]) -> str:
    *others, last = endings
    return f"{', '.join(others)} or {last}" if others else last


def require_writable(path: PathLike) -> None:
    """Fails before the work is done, where that can be known."""
    target = as_path(path)
    with _explained(target):
        if target.is_dir():
            raise OSError("it is a folder")
        if not target.parent.is_dir():
            raise OSError(f"there is no folder {target.parent}")
        # A protected file could still be replaced by renaming another, so we must ask.
        if not os.access(target if target.exists() else target.parent, os.W_OK):
            raise OSError("permission denied")


def write_file(path: PathLike, content: str | bytes) -> None:
    require_writable(path)
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    target = as_path(path)
    with _explained(target):
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # A device or a pipe cannot be replaced.
        else:
            _replace(target.resolve(), data)


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{os.urandom(6).hex()}.tmp")
    try:
        draft.write_bytes(data)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as fault:
        reason = (getattr(fault, "strerror", None) or "").lower() or fault
        raise error("E001", f"cannot write {target}: {reason}") from None
