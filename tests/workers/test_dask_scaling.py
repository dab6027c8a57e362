"""Dask clusters that start with no workers."""

import threading
import time

import joblib
import pytest
from distributed import Client, LocalCluster
from laws import exponential

from rasampler import SamplerError, approximate
from rasampler._workers import dask_pool


@pytest.fixture
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    # Workers in this process start at once.
    cluster = LocalCluster(n_workers=0, threads_per_worker=1, processes=False, protocol="tcp://", **options)
    with cluster, Client(cluster):
        yield cluster


def test_workers_in_a_queue_get_as_long_as_joblib_is_told(cluster, monkeypatch):
    monkeypatch.setattr(dask_pool, "PATIENCE", 0.1)
    with (
        joblib.parallel_config("dask", wait_for_workers_timeout=0.3),
        pytest.raises(SamplerError, match=r"no worker for 0.3 seconds.*wait_for_workers_timeout"),
    ):
        approximate(exponential, 0.3, 0.1, 1)
    queue = threading.Timer(1.0, cluster.scale, [1])
    queue.start()
    with joblib.parallel_config("dask", wait_for_workers_timeout=600):
        assert approximate(exponential, 0.3, 0.1, 1).status == "complete"
    queue.join()


def test_an_adaptive_cluster_grows(cluster):
    workers = set()

    def sampler(rng):
        workers.add(threading.get_ident())
        if len(workers) == 3:
            raise RuntimeError("three workers have drawn")
        time.sleep(0.01)
        return rng.random()

    cluster.adapt(minimum=0, maximum=3, interval="100ms", wait_count=1000)
    with joblib.parallel_config("dask"), pytest.raises(SamplerError, match="three workers"):
        approximate(sampler, 0.001, 0.1, 1, max_time=60, audit=False)
