"""Names that stay distinct when they cross between SBML and .epi."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from epic.compiler.ir.model import Model
from epic.grammar.names import RESERVED, canonical, spelled_out


class Names:
    """The .epi name of each SBML id."""

    def __init__(self, ids: Iterable[str], spellings: Mapping[str, str]) -> None:
        """`spellings` holds the names that an export could not use as ids."""
        self._taken = set(RESERVED)
        # Ids that can keep their spelling go first, so that `t` gives way to `t_`.
        ordered = sorted(ids, key=lambda id_: id_ in RESERVED)
        self._of = {id_: self.fresh(spellings.get(id_, id_)) for id_ in ordered}

    def __getitem__(self, id_: str) -> str:
        return self._of[id_]

    def is_taken(self, name: str) -> bool:
        return canonical(name) in self._taken

    def fresh(self, name: str) -> str:
        while self.is_taken(name):
            name += "_"
        self._taken.add(canonical(name))
        return name


class Ids:
    """The SBML id of each .epi name: `β` is `beta`, and `I[child]` is `I_child`."""

    def __init__(self, names: Iterable[str]) -> None:
        self._taken: set[str] = set()
        ordered = sorted(dict.fromkeys(names), key=lambda name: _plain(name) != name)
        self._of = {name: self.fresh(name) for name in ordered}

    def __getitem__(self, name: str) -> str:
        return self._of[name]

    def fresh(self, name: str) -> str:
        stem = _plain(name)
        options = itertools.chain([stem], (f"{stem}_{k}" for k in itertools.count(2)))
        id_ = next(option for option in options if option not in self._taken)
        self._taken.add(id_)
        return id_


def flow_names(model: Model) -> Iterator[str]:
    """A flow without a name of its own is named after its ends."""
    counts = Counter(flow.name for flow in model.flows)
    people = {state.name for state in model.compartments}
    for flow in model.flows:
        sources, targets = (
            "_".join(_plain(end.compartment.name) for end in ends if end.compartment.name in people)
            for ends in (flow.sources, flow.targets)
        )
        if flow.name:
            yield (
                flow.name if counts[flow.name] == 1 else f"{flow.name.partition('[')[0]}_{sources}"
            )
        elif sources and targets:
            yield f"{sources}_to_{targets}"
        else:
            yield f"from_{sources}" if sources else f"into_{targets}"


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", spelled_out(name))
    unaccented = "".join(c for c in letters if not unicodedata.combining(c))
    stem = re.sub(r"[^A-Za-z0-9_]+", "_", unaccented.rstrip("])").replace("+", "plus"))
    return stem if re.match(r"[A-Za-z_]", stem) else f"_{stem}"
