"""Which file a caller means by SPEC, and what to say if it is not a spec."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from epic.files import PathLike, as_path
from epic.grammar.diagnostics import EpicError, did_you_mean, error
from epic.specs import bundled

_SBML = ("SBML", "`epic import FILE.xml -o FILE.epi` makes a spec of it")
_DATA = ("a table", "data come after the spec, as in `epic fit SPEC DATA`")
_FOREIGN = {".xml": _SBML, ".sbml": _SBML, ".csv": _DATA, ".tsv": _DATA, ".xlsx": _DATA}


def find_spec(spec: PathLike) -> Path:
    """A file of that name, or of that name and `.epi`, comes before a bundled spec."""
    path, known = as_path(spec), bundled()
    # `os.path` says no to a name that is too long, where `Path` raises.
    for candidate in (str(path), f"{path}.epi"):
        if os.path.exists(candidate) and not os.path.isdir(candidate):
            return Path(candidate)
    if (name := str(spec).removesuffix(".epi")) in known:
        return known[name]
    if "{" in name and "\n" in name:
        raise error("E073", "`load` takes the name of a file", None, "`epic.loads` reads text")
    if os.path.isdir(path):
        raise error("E001", f"{path} is a folder, not a spec")
    nearby: list[str] = []
    with suppress(OSError, ValueError):
        nearby += map(str, path.parent.glob("*.epi"))
    hint = did_you_mean(str(spec), [*nearby, *known]) or "`epic examples` lists the bundled specs"
    raise error("E001", f"there is no file {path}, and no bundled spec of that name", None, hint)


@contextmanager
def foreign_files_named(path: Path) -> Iterator[None]:
    """One error for a file of another kind, in place of one for each of its lines."""
    try:
        yield
    except EpicError as fault:
        code = fault.diagnostics[0].code
        if path.suffix.lower() not in _FOREIGN or code not in ("E002", "E003"):
            raise
        kind, hint = _FOREIGN[path.suffix.lower()]
        raise error(code, f"{path} looks like {kind}, not a spec", None, hint) from None
