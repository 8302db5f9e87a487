"""The chunk runner, on threads and on a local Dask cluster."""

import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from support import SIR

import epic
from epic.runtime.ensembles.chunks import run_chunks, stop_if_abandoned


def test_results_come_in_order_and_chunks_are_taken_as_needed():
    chunks = iter(range(10**9))
    results = run_chunks(lambda k: -k, chunks)
    assert [next(results) for _ in range(5)] == [0, -1, -2, -3, -4]
    assert next(chunks) < 10_000


def test_an_interruption_ends_the_other_chunks():
    def work(k):
        if k == 1:
            raise KeyboardInterrupt
        while k:
            stop_if_abandoned()
            time.sleep(0.001)

    with pytest.raises(KeyboardInterrupt):
        list(run_chunks(work, range(9)))
    for thread in threading.enumerate():
        if thread.name.startswith("epic"):
            thread.join(30)
            assert not thread.is_alive()


def test_the_work_of_a_broken_executor_is_finished_here():
    class Breaking(ThreadPoolExecutor):
        def submit(self, work, chunk):
            if chunk == 4:
                raise BrokenExecutor
            return super().submit(work, chunk)

    with Breaking(1) as executor, pytest.warns(epic.EpicWarning, match="workers were lost"):
        assert list(run_chunks(abs, range(9), executor=executor)) == list(range(9))


@pytest.mark.parametrize("address", ["", "tcp://127.0.0.1:port", "127.0.0.1", "ftp://127.0.0.1:1"])
def test_a_mistyped_address_is_refused_before_any_connection(address):
    with pytest.raises(epic.EpicError, match="not the address"):
        epic.load("sir").ensemble([1], {"β": [0.3]}, executor=address)


def test_a_cluster_gives_the_same_runs_and_survives_the_loss_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    model, values, mark = epic.loads(SIR), {"b": np.linspace(0.1, 1, 2500)}, tmp_path / "lost"

    def last_unless_first(runs):
        import os

        if not mark.exists():
            mark.touch()
            os._exit(1)
        return runs["I"][:, -1]

    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = model.ensemble(
            [50], values, reduce=last_unless_first, executor=cluster.scheduler_address
        )
    assert mark.exists()
    np.testing.assert_array_equal(there, model.ensemble([50], values)["I"][:, -1])
