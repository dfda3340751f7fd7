"""No result depends on who computes it, and Ctrl-C stops whoever does."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest

from pycmc import chains, copulas, credit, filtering, processes
from pycmc import counterparty as cp
from pycmc import termstructure as ts

from . import entries as e
from .test_arguments import numbers

SEEDED = {
    "process": partial(e.OU.simulate, 300_000, np.arange(9)),
    "chain": partial(e.CHAIN.simulate, 150_000, 2),
    "conditional paths": partial(e.RANDOM.simulate, 150_000, 2),
    "transitions": partial(e.RANDOM.transition, 0, 2, 150_000),
    "reserves": partial(chains.reserves, e.RANDOM, e.FLOWS, n_paths=70_000),
    "claims": partial(copulas.claims, e.PAIR, e.FLOWS, 70_000),
    "default times": partial(e.MODEL.simulate, 300_000, 2),
    "backtest": partial(credit.backtest, e.MODEL, e.TRANCHE, e.SWAPS, 70, steps_per_year=1),
    "filter": partial(filtering.particle_filter, e.OU, e.COUNTS, [1, 2], [1, 5], 140_000),
    "forecast": partial(e.MORTALITY.forecast, 20, 6000),
}
JOBS = {name: partial(job, rng=0) for name, job in SEEDED.items()} | {
    "products": partial(
        chains.product_integral, np.broadcast_to(e.Q, (30_000, 20, 2, 2)), np.ones(20)
    ),
    "random intensities": lambda workers: credit.RandomIntensityModel(
        e.MODEL, processes.CIR(1, 0.01, 0.05, 0.01), 0.5, horizon=2, rng=0, workers=workers
    ).default_counts([1]),
    "two names": lambda workers: cp.MonteCarlo(e.NAMES, 20_000, 0, workers).par_premium(2, 0.6),
    "surfaces": lambda workers: (
        ts.LossMarket(e.SURFACE, ts.Proportional(0.5)).simulate(1, 20_000, 0, workers).bond(1, 2, 0)
    ),
}
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform has no fork")


def outcome(name, workers):
    return numbers(JOBS[name](workers=workers))


@pytest.fixture(scope="module")
def forked():
    """Processes forked after threads have been used here."""
    outcome("chain", 2)
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            pool.submit(int).result()
        yield pool


@needs_fork
@pytest.mark.parametrize("name", JOBS)
def test_threads_processes_and_forked_threads_agree(name, forked):
    alone = outcome(name, 1)
    assert alone.size
    for other in (
        outcome(name, 2),
        outcome(name, forked),
        forked.submit(outcome, name, 2).result(60),
    ):
        np.testing.assert_array_equal(other, alone)


class Interrupted(Future):
    def result(self, timeout=None):
        raise KeyboardInterrupt


class Stalled(Executor):
    """Starts nothing, and Ctrl-C comes during the wait for the first result."""

    def __init__(self):
        self.futures = []

    def submit(self, job, chunk):
        self.futures.append(Interrupted())
        return self.futures[-1]


@pytest.mark.parametrize("name", JOBS)
def test_an_interrupt_cancels_the_chunks_that_wait(name):
    executor = Stalled()
    with pytest.raises(KeyboardInterrupt):
        outcome(name, executor)
    # With one chunk there would be nothing to cancel, and workers could not disagree either.
    assert len(executor.futures) > 1
    assert all(future.cancelled() for future in executor.futures[1:])


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupt_stops_the_work_and_its_threads(workers):
    steps, once, threads = [], threading.Lock(), set(threading.enumerate())

    def step(x, t, dt, rng):
        steps.append(len(x))
        if sum(steps) > n_paths / 20 and once.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)
        time.sleep(0.001)  # lets the main thread hear it
        return x

    walk, n_paths = processes.Custom(lambda n, rng: np.zeros(n), step), 20_000_000
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            walk.simulate(n_paths=n_paths, times=[1], rng=0, workers=workers)
    finally:
        signal.signal(signal.SIGINT, before)
    assert {thread for thread in threading.enumerate() if not thread.daemon} <= threads
    assert sum(steps) < n_paths / 2


class Mortal(Executor):
    """Passes tasks on. The first worker to start one dies."""

    def __init__(self, executor, marker):
        self.executor, self.marker = executor, str(marker)

    def submit(self, job, chunk):
        marker = self.marker

        def task():
            if not os.path.exists(marker):
                os.makedirs(marker, exist_ok=True)
                os._exit(1)
            return job(chunk)

        return self.executor.submit(task)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_dask_cluster_agrees_even_if_a_worker_dies(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        mortal = Mortal(executor, tmp_path / "died")
        for name, workers in (("backtest", executor), ("forecast", executor), ("backtest", mortal)):
            np.testing.assert_array_equal(outcome(name, workers), outcome(name, 1))
    assert (tmp_path / "died").exists()
