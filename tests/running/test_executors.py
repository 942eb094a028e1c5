import asyncio
import gc
import multiprocessing
import os
import signal
import time
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import pytest

import mcfactor as mc
from mcfactor.running import remote
from tests.running.test_run import GRAPH, SLOW, wait_until
from tests.truth import assert_same_bits

pytestmark = pytest.mark.usefixtures("steps_taken")

BULKY = {"toy": {"ballast": 10**5}}
CALL = {"graph": GRAPH, "estimator": "toy", "samples": 60, "paths": 8, "seed": 1}


class Counting(ThreadPoolExecutor):
    routines_sent = 0

    def submit(self, function, parcel):
        self.routines_sent += parcel.routine is not None
        return super().submit(function, parcel)


class Idle(Executor):
    """A cluster whose workers never arrive."""

    def submit(self, *_):
        return Future()


@pytest.fixture
def client():
    """Of a cluster within this process."""
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(
        processes=False, host="127.0.0.1", protocol="tcp", set_as_default=False, **settings
    ) as client:
        yield client


def test_a_process_pool_gives_the_bits_of_threads():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        pooled = mc.estimate(**CALL, options=BULKY, executor=pool)
    assert_same_bits(pooled, mc.estimate(**CALL, options=BULKY))


def test_the_graph_is_sent_once_to_a_worker():
    with Counting(1) as pool:
        mc.estimate(**CALL, options=BULKY, executor=pool)
    assert pool.routines_sent == 1


def test_a_worker_that_lacks_the_graph_is_sent_it(steps_taken):
    options = {"toy": BULKY["toy"] | SLOW["toy"]}
    with Counting(1) as pool:
        run = mc.start(**CALL, options=options, executor=pool)
        wait_until(lambda: steps_taken)
        with remote._cache_lock:
            remote._cache.clear()
        assert_same_bits(run.wait(), mc.estimate(**CALL))
    assert pool.routines_sent > 1


def test_stop_and_time_limit_do_not_wait_for_absent_workers():
    with pytest.warns(RuntimeWarning, match="wait_for_workers"):
        assert mc.estimate(**CALL, executor=Idle(), time_limit=0.05).stopped_by == "time"
    run = mc.start(**CALL, executor=Idle())
    run.stop()
    assert run.wait().status == "incomplete"


def test_a_closed_executor_is_an_error_and_not_a_hang():
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(RuntimeError, match="shutdown"):
        mc.estimate(**CALL, executor=pool)


def test_a_worker_with_another_version_is_an_error():
    class Outdated(ThreadPoolExecutor):
        def submit(self, function, parcel):
            parcel.version = "0.0.1"
            return super().submit(function, parcel)

    with Outdated(1) as pool, pytest.raises(RuntimeError, match="same version"):
        mc.estimate(**CALL, executor=pool)


def test_dask_frees_results_without_waiting_for_the_garbage_collector(client):
    gc.disable()
    try:
        mc.estimate(**CALL, executor=client)
        wait_until(lambda: not client.cluster.scheduler.tasks)
    finally:
        gc.enable()


def test_a_closed_dask_client_is_named_as_the_cause(client, steps_taken):
    run = mc.start(**CALL | {"samples": 10**4}, options=SLOW, executor=client)
    wait_until(lambda: steps_taken)
    client.close()
    with pytest.raises(CancelledError, match="closed"):
        run.wait()
    with pytest.raises(mc.InputError, match="closed"):
        mc.estimate(**CALL, executor=client)


def test_every_thread_of_a_dask_cluster_is_fed(client):
    client.cluster.scale(7)
    client.wait_for_workers(7)
    workers = remote.remote_workers(client, 1)
    wait_until(lambda: workers.capacity() == 2 * 14)


def test_a_slow_dask_scheduler_does_not_hold_up_the_run(client):
    client.cluster.scheduler.handlers["ncores"] = lambda workers: asyncio.sleep(20, {})
    began = time.monotonic()
    assert mc.estimate(**CALL, executor=client).mc.ok
    assert time.monotonic() < began + 15


def test_an_asynchronous_client_is_refused_on_its_own_loop_and_works_off_it(client):
    async def main():
        async with type(client)(client.scheduler.address, asynchronous=True) as own:
            with pytest.raises(mc.InputError, match="asynchronous"):
                mc.start(**CALL, executor=own)
            return await asyncio.to_thread(mc.estimate, **CALL, executor=own)

    assert_same_bits(asyncio.run(main()), mc.estimate(**CALL))


def test_dask_gives_the_bits_of_threads_also_when_stopped_or_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    graph = mc.grid((6, 6), [[1.5, 1], [1, 1j]])
    call = {"estimator": ["annealed", "frontier", "uniform", "exact"], "seed": 1, "paths": 8}
    call["samples"] = {"annealed": 20_000, "frontier": 30, "uniform": 10**5}
    long_call = CALL | {"samples": 150, "options": {"toy": BULKY["toy"] | SLOW["toy"]}}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert_same_bits(mc.estimate(graph, **call, executor=client), mc.estimate(graph, **call))
        victim = min(client.run(os.getpid).values())
        run = mc.start(**long_call, executor=client, checkpoint=tmp_path / "run.nc")
        wait_until(lambda: run.progress > 0.1)
        run.stop()
        assert run.wait().stopped_by == "user"
        run.resume()
        wait_until(lambda: run.progress > 0.3)
        os.kill(victim, signal.SIGKILL)
        assert run.running
        assert_same_bits(run.wait(), mc.estimate(**long_call | {"options": None}))
