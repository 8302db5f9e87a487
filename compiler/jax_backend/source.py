"""Collects the pieces of a generated module. No text from a spec reaches it except as data."""

from __future__ import annotations

import ast
import builtins
import keyword
import re
import textwrap
import unicodedata
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from epic.compiler.ir.nodes import Data

_OWN_NAMES = ("jax", "jnp", "Any", "Callable", "t", "y", "p", "mode", "given", "COMPARTMENTS",
              "PARAMETERS", "INITIAL", "EVENTS", "disease_free", "initial_state")  # fmt: skip


@cache
def _helpers() -> dict[str, str]:
    text = (resources.files("epic.compiler.jax_backend") / "helpers.py").read_text("utf-8")
    functions = [node for node in ast.parse(text).body if isinstance(node, ast.FunctionDef)]
    lines = text.split("\n")
    return {f.name: "\n".join(lines[f.lineno - 1 : f.end_lineno]) for f in functions}


class Identifiers:
    """Python names that look like the spec's and can clash with nothing."""

    def __init__(self) -> None:
        self._taken = {*_OWN_NAMES, *_helpers(), *keyword.kwlist, *dir(builtins)}
        self._tries: dict[str, int] = {}

    def fresh(self, wanted: str) -> str:
        letters = unicodedata.normalize("NFKC", wanted)
        stem = "".join(c if f"_{c}".isidentifier() else "_" for c in letters).strip("_")
        stem = unicodedata.normalize("NFKC", stem)
        if not stem.isidentifier() or stem.startswith("TABLE"):
            stem = f"x{stem}"
        name = stem
        while name in self._taken:
            self._tries[stem] = self._tries.get(stem, 1) + 1
            name = f"{stem}_{self._tries[stem]}"
        self._taken.add(name)
        return name


class Source:
    def __init__(self, inline_tables: bool = True) -> None:
        self.inline_tables = inline_tables
        self.tables: dict[Data, str] = {}
        self.axis_order: dict[str, int] = {}
        self.functions: list[str] = []

    def table(self, data: Data) -> str:
        return self.tables.setdefault(data, f"TABLE_{len(self.tables) + 1}")

    def text(self) -> str:
        """Tables, functions, and the helpers that those call."""
        body = "\n\n\n".join(self.functions)
        needed: dict[str, str] = {}
        for _ in range(2):
            called = set(re.findall(r"(?<![\w.])(\w+)\(", "\n".join([body, *needed.values()])))
            needed = {name: text for name, text in _helpers().items() if name in called}
        tables = [
            f"{name} = {array_source(data.array)}"
            for data, name in self.tables.items()
            if self.inline_tables
        ]
        return "\n\n\n".join(filter(None, ["\n".join(tables), body, *needed.values()])) + "\n"

    def run(self, array_module: Any, **names: Any) -> dict[str, Any]:
        """The namespace that the source makes, with `array_module` standing for `jnp`."""
        namespace = {"jnp": array_module, **names}
        if not self.inline_tables:
            namespace.update({name: data.array for data, name in self.tables.items()})
        exec(
            compile(f"from __future__ import annotations\n{self.text()}", "<generated>", "exec"),
            namespace,
        )
        return namespace


def array_source(values: Any) -> str:
    array = np.asarray(values, dtype=float)
    if array.ndim == 0:
        return repr(float(array))
    first = array.flat[0]
    if array.size > 3 and np.array_equal(array.ravel(), first + np.arange(array.size)):
        counted = f"jnp.arange({float(first)}, {float(first + array.size - 0.5)})"
        return counted if array.ndim == 1 else f"{counted}.reshape{array.shape}"
    if array.size > 3 and (array == first).all():
        return f"jnp.full({array.shape}, {float(first)!r})"
    listed = str(array.tolist())
    if len(listed) > 70:
        listed = "\n" + "\n".join(f"    {line}" for line in _wrapped(listed)) + "\n"
    return f"jnp.array({listed})".replace("nan", "jnp.nan")


def comment(text: str) -> str:
    return "# " + "".join(c if c.isprintable() else " " for c in text)


def _wrapped(listed: str) -> list[str]:
    return (
        textwrap.wrap(listed, 92)
        if len(listed) < 20_000
        else listed.replace("], ", "],\n").split("\n")
    )
