"""Ctrl-C, sent as a real signal at the moments when it is hardest to stop well."""

import sys

import pytest
from support import in_a_process

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it cannot signal itself")

PRELUDE = """
import pathlib, signal, time
import epic.cli.interrupts
epic.cli.interrupts._GRACE_SECONDS = {grace}
write = pathlib.Path.write_bytes
def interrupted(path, content):
    if path.parent != pathlib.Path.cwd():
        return write(path, content)
{body}
pathlib.Path.write_bytes = interrupted
"""
HALF_WRITTEN = """
    write(path, content[:9])
    signal.raise_signal(signal.SIGINT)
"""
TURNED_INTO_ANOTHER = """
    try: signal.raise_signal(signal.SIGINT)
    except BaseException: raise ImportError("initialisation failed")
"""
SWALLOWED = """
    try: signal.raise_signal(signal.SIGINT)
    except BaseException: time.sleep(600)
"""


@pytest.mark.parametrize(
    ("body", "grace"),
    [(HALF_WRITTEN, 600), (TURNED_INTO_ANOTHER, 600), (SWALLOWED, 0.2)],
    ids=["half written", "turned into another", "swallowed"],
)
def test_it_stops_and_leaves_the_old_file(body, grace, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text("old")
    before = "signal.signal(signal.SIGINT, signal.default_int_handler)"
    script = PRELUDE.format(body=body, grace=grace) + before
    done = in_a_process("compile", "sir", "-o", "m.py", before=script, EPIC_DEBUG="")
    assert (done.returncode, done.stdout, done.stderr) == (130, b"", b"stopped\n")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"m.py": "old"}
