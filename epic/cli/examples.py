"""`epic examples`"""

import re

from epic.cli import options
from epic.cli.console import show, show_json
from epic.specs import bundled


def command(as_json: options.Json = False) -> None:
    """List the bundled specs."""
    groups: dict[str, dict[str, str]] = {}
    for name, path in bundled().items():
        title = re.search(r'^model "(.*)"', path.read_text(encoding="utf-8"), re.MULTILINE)
        groups.setdefault(path.parent.name, {})[name] = title[1] if title else ""
    if as_json:
        show_json(groups)
        return
    width = max(map(len, bundled()))
    for group, titles in groups.items():
        rows = (f"  {name:<{width}}  {title}" for name, title in titles.items())
        show("\n".join([group.capitalize(), *rows, ""]), headings=True)
    show("Use a name in place of a file, or copy one: epic new mine --from sveir")
