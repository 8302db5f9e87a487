"""Chunks of work on a Dask cluster. Dask itself repeats the chunks of a worker that is lost."""

from __future__ import annotations

import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from epic.grammar.diagnostics import error
from epic.runtime.ensembles.chunks import Pool, WorkersLost

_CONNECT_SECONDS = 10
# A cluster that grows on demand, or restarts a worker, is empty for a while.
_EMPTY_SECONDS = 120
_LOOK_SECONDS = 1.0


@contextmanager
def dask_pool(client_or_address: Any, work: Any) -> Iterator[Pool]:
    if not isinstance(client_or_address, str):
        yield _Cluster(client_or_address, work)
        return
    with _connected(client_or_address) as client:
        yield _Cluster(client, work)


def _connected(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        hint = 'install it with `pip install ".[cluster]"` in the checkout'
        raise error("E100", "a cluster needs Dask, which is not installed", None, hint) from None
    hint = "`dask scheduler` prints its address, such as tcp://127.0.0.1:8786"
    # A client that fails on its address takes 20 seconds to close, and prints a traceback.
    try:
        get_address_host_port(address)
    except ValueError:
        raise error("E073", f"`{address}` is not the address of a cluster", None, hint) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise error("E100", f"no Dask scheduler answers at {address}", None, hint) from None


class _Cluster:
    def __init__(self, client: Any, work: Any) -> None:
        self.client, self.work = client, work
        if client.status != "running":
            raise error("E100", "the Dask client is closed")

    def workers(self) -> int:
        return max(self._threads(), 1)

    def submit(self, chunk: Any) -> Any:
        if self.client.status != "running":
            raise WorkersLost
        return self.client.submit(self.work, chunk, pure=False)

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        last_seen = time.monotonic()
        while time.monotonic() - last_seen < _EMPTY_SECONDS:
            try:
                return future.result(timeout=_LOOK_SECONDS)
            except TimeoutError:
                last_seen = time.monotonic() if self._threads() else last_seen
            except (KilledWorker, CancelledError, OSError):
                break
            except ImportError as fault:
                hint = "install the same version of epic on every worker"
                raise error("E100", f"a worker cannot run this: {fault}", None, hint) from None
        raise WorkersLost

    def _threads(self) -> int:
        if self.client.status != "running":
            return 0
        try:
            return int(sum(self.client.nthreads().values()))
        except OSError:
            return 0
