"""The long text of each diagnostic, shared by `epic explain` and the manual."""

import re
from dataclasses import dataclass
from functools import cache
from importlib import resources

_ENTRY = re.compile(r"^## ([EW]\d{3}): (.+?)\n(.*?)(?=^## |\Z)", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Explanation:
    code: str
    title: str
    body: str

    def __str__(self) -> str:
        return f"## {self.code}: {self.title}\n\n{self.body}\n"


@cache
def explanations() -> dict[str, Explanation]:
    folder = resources.files("epic.grammar") / "explanations"
    text = "\n".join(file.read_text(encoding="utf-8") for file in folder.iterdir())
    entries = sorted(_ENTRY.findall(text))
    return {code: Explanation(code, title, body.strip()) for code, title, body in entries}


def manual_page() -> str:
    """The text of `docs/errors.md`."""
    introduction = (
        "# Errors and warnings\n\n"
        "A code that starts with E stops the command; one that starts with W does not.\n"
        "`epic explain CODE` prints the same texts. `make docs` writes this page from\n"
        "`grammar/explanations/`.\n"
    )
    return "\n".join([introduction, *map(str, explanations().values())])
