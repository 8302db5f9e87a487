"""Runs one function over many chunks of work, here or elsewhere, and gives the results in order."""

from __future__ import annotations

import os
import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent import futures
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from itertools import chain, islice
from typing import Any, Generic, Protocol, TypeVar

from epic.grammar.diagnostics import Diagnostic, EpicWarning, error
from epic.runtime.progress import progress

Chunk = TypeVar("Chunk")
Outcome = TypeVar("Outcome")

# Enough to keep each worker busy, and few enough that waiting results take little memory.
_QUEUED_PER_WORKER = 2
_thread = threading.local()


class WorkersLost(Exception):
    """The executor cannot finish the work, through no fault of the work."""


class Pool(Protocol):
    def workers(self) -> int: ...

    def submit(self, chunk: Any) -> Any:
        """Gives a future, which can be cancelled."""

    def result(self, future: Any) -> Any: ...


def run_chunks(
    work: Callable[[Chunk], Outcome],
    chunks: Iterable[Chunk],
    *,
    executor: Any = None,
    label: str = "Running",
    count: int | None = None,
    threads: bool = True,
) -> Iterator[Outcome]:
    """`work(chunk)` for each chunk, in order. Only a few chunks are held at a time.

    `executor` is None for a thread on each core, a `concurrent.futures` executor, a Dask client or
    the address of a Dask scheduler. For the last three, everything must be picklable. `count` is
    the number of chunks, for the progress bar, where `chunks` has no length. Work that holds
    Python's lock is quicker without `threads`.
    """
    count = len(chunks) if isinstance(chunks, Sized) else count
    with (
        _pool(work, executor, threads and count != 1) as pool,
        progress(label, count) as advance,
        closing(_in_order(pool, work, iter(chunks), executor is None)) as results,
    ):
        for result in results:
            advance(1)
            yield result


def stop_if_abandoned() -> None:
    """For a long chunk to call now and then, so that Ctrl-C need not wait for its end."""
    if (abandoned := getattr(_thread, "abandoned", None)) and abandoned.is_set():
        raise futures.CancelledError


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Parcel(Generic[Chunk, Outcome]):
    """A function that a worker unpacks only once, so that what it compiles is kept."""

    def __init__(self, work: Callable[[Chunk], Outcome]) -> None:
        # Dask brings cloudpickle, which can also pack a caller's lambda.
        packer = import_module("cloudpickle") if find_spec("cloudpickle") else pickle
        try:
            self.packed = packer.dumps(work)
        except (pickle.PicklingError, AttributeError, TypeError) as fault:
            hint = "define the function at the top of a module, and let it use only plain data"
            raise error("E073", f"this cannot be sent to a worker: {fault}", None, hint) from None

    def __call__(self, chunk: Chunk) -> Outcome:
        outcome: Outcome = _unpacked(self.packed)(chunk)
        return outcome


@lru_cache(maxsize=8)
def _unpacked(packed: bytes) -> Any:
    return pickle.loads(packed)


def _in_order(pool: Pool, work: Any, chunks: Iterator[Any], is_here: bool) -> Any:
    waiting: deque[Any] = deque()
    running: deque[Any] = deque()
    # The first chunk compiles the work, which threads would otherwise all do at once.
    room = 1 if is_here else _QUEUED_PER_WORKER * pool.workers()
    try:
        while True:
            for chunk in islice(chunks, max(room - len(running), 0)):
                waiting.append(chunk)
                running.append(pool.submit(chunk))
            if not running:
                return
            result = pool.result(running[0])
            running.popleft()
            waiting.popleft()
            room = _QUEUED_PER_WORKER * pool.workers()
            yield result
    except (WorkersLost, futures.BrokenExecutor):
        message = "the workers were lost, so the rest of the work is done on this computer"
        warnings.warn(str(Diagnostic("W030", message)), EpicWarning, stacklevel=2)
    finally:
        for future in running:
            future.cancel()
    yield from map(work, chain(waiting, chunks))


class _ThisThread:
    def __init__(self, work: Any) -> None:
        self.work = work

    def workers(self) -> int:
        return 1

    def submit(self, chunk: Any) -> Any:
        future: futures.Future[Any] = futures.Future()
        future.set_result(chunk)
        return future

    def result(self, future: Any) -> Any:
        return self.work(future.result())


class _Futures:
    def __init__(self, executor: futures.Executor, work: Any) -> None:
        self.executor, self.work = executor, work

    def workers(self) -> int:
        return getattr(self.executor, "_max_workers", None) or cores()

    def submit(self, chunk: Any) -> Any:
        return self.executor.submit(self.work, chunk)

    def result(self, future: Any) -> Any:
        # Windows does not deliver Ctrl-C during a wait that has no end.
        while not futures.wait([future], timeout=0.2).done:
            pass
        return future.result()


@contextmanager
def _threads(work: Any) -> Iterator[Pool]:
    abandoned = threading.Event()
    executor = futures.ThreadPoolExecutor(
        cores(), "epic", setattr, (_thread, "abandoned", abandoned)
    )
    try:
        yield _Futures(executor, work)
    finally:
        abandoned.set()
        executor.shutdown(wait=False, cancel_futures=True)


def _pool(work: Any, executor: Any, threads: bool) -> AbstractContextManager[Pool]:
    if executor is None:
        return _threads(work) if threads and cores() > 1 else nullcontext(_ThisThread(work))
    if isinstance(executor, futures.ThreadPoolExecutor):
        return nullcontext(_Futures(executor, work))
    if isinstance(executor, futures.Executor):
        return nullcontext(_Futures(executor, Parcel(work)))
    if isinstance(executor, str) or hasattr(executor, "scheduler_info"):
        from epic.runtime.ensembles.cluster import dask_pool

        return dask_pool(executor, Parcel(work))
    hint = "give a `concurrent.futures` executor, a Dask client, or a Dask scheduler's address"
    raise error("E073", f"a `{type(executor).__name__}` is not an executor", None, hint)
