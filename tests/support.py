"""What many tests need."""

import io
import json
import os
import subprocess
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

import pytest

import epic
from epic.cli import application

SIR = """
compartments { S = 990, I = 10, R }
parameters { b = 0.3, g = 0.1 }
let N = S + I + R
flows { infection: S -> I = b*S*I/N; recovery: I -> R at g }
"""


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


def run(*arguments):
    """The command line, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        application.run([str(a) for a in arguments])
    return Outcome(stop.value.code, out.getvalue(), err.getvalue())


def in_a_process(*arguments, before="", **environment):
    """The command line in a process of its own, which first runs the code in `before`."""
    script = f"import sys, atexit\n{before}\nfrom epic.cli import main\nmain()"
    return subprocess.run(
        [sys.executable, "-c", script, *arguments],
        capture_output=True,
        env=os.environ | environment,
        check=False,
        timeout=120,
    )


def quiet(text, **options):
    """A model, without the warnings about its spec."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epic.EpicWarning)
        return epic.loads(text, **options)


def faults(text, **options):
    with pytest.raises(epic.EpicError) as caught:
        epic.loads(text, **options)
    return caught.value.diagnostics
