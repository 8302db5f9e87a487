"""The command line: a thin layer over the Python API, with a file for each command."""

import sys

from epic.cli.console import prepare_streams
from epic.cli.interrupts import stopping_on_interrupt


def main() -> None:
    prepare_streams()
    with stopping_on_interrupt():
        # Only now, so that Ctrl-C during these imports is no different.
        from epic.cli.application import run
        from epic.cli.guard import status_of

        sys.exit(status_of(lambda: run(sys.argv[1:])))
