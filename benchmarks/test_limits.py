"""What each kernel gains from vector instructions and threads, and its share of the machine.

The arithmetic limit is a large BLAS product, and the memory limit a large copy. A job's work is the
least that its method could do, so shares are lower bounds. The thread gain is in throughput, with
the job running on two threads at once.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from pycmc import Curve, chains, copulas, counterparty, credit, filtering, termstructure
from pycmc._native import cpu

QUARTERS, RNG = np.arange(1, 21) / 4, np.random.default_rng(0)


def generators(*shape):
    rates = RNG.random((*shape, shape[-1])) / shape[-1]
    return rates - np.eye(shape[-1]) * rates.sum(axis=-1, keepdims=True)


def model(n):
    pool = credit.Portfolio(Curve([5], np.full((n, 1), 0.02)))
    return credit.CommonShockModel(
        pool, [credit.Shock(1e-3, range(n * k // 5)) for k in range(1, 6)]
    )


def default_counts():
    return partial(model(125).default_counts, QUARTERS), 3 * 125**2 / 2 * 20, 0


def bootstrap():
    quotes = credit.example_market()[0]
    return partial(credit.bootstrap, quotes, 0.03), 125 * 40 * 30, 0


def state_law():
    return partial(model(20).state_probabilities, 5), 0, 8 * 2**20


def product_integral():
    steps = np.full(120, 1 / 12)
    return partial(chains.product_integral, generators(1000, 120, 8), steps), 120_000 * 4 * 8**3, 0


def chain_paths():
    job = partial(chains.MarkovChain(generators(8)).simulate, 200_000, 10, 0)
    return job, 0, sum(getattr(field, "nbytes", 0) for field in vars(job()).values())


def joint_law():
    joint = copulas.independent([chains.MarkovChain(generators(4)) for _ in range(10)])
    return partial(joint.propagate, np.full(4**10, 4.0**-10), 0, 1), 0, 10 * 16 * 4**10


def particle_filter():
    signal = filtering.OrnsteinUhlenbeck(0.5, 0, 0.4, 0)
    seen = filtering.Counts(filtering.Exponential(5))
    job = partial(
        filtering.particle_filter, signal, seen, 4 * QUARTERS, RNG.poisson(5, 20), 100_000
    )
    return job, 0, 40 * 20 * 100_000


def gbm_density():
    areas = np.linspace(0.5, 2, 2000)
    return partial(counterparty.gbm_integral_density, 1, 1, areas, 0, 0.3), 2000 * 10 * 100, 0


def surface_paths():
    levels = np.arange(50) / 100
    surface = termstructure.ForwardSurface(
        np.arange(1, 41) / 4, levels, np.tile(0.5 - levels, (40, 1))
    )
    paths = termstructure.LossMarket(surface, termstructure.Proportional(0.5)).simulate(10, 1024, 0)
    return partial(paths.losses, 10), 1024 * 50 * 780 * 10, 0


JOBS = default_counts, bootstrap, state_law, product_integral, chain_paths, joint_law
JOBS += particle_filter, gbm_density, surface_paths


@pytest.mark.parametrize("make", JOBS)
def test_gains_and_shares(make, timed, capsys):
    job, operations, n_bytes = make()
    square, large, copy = RNG.random((600, 600)), np.ones(2**24), np.empty(2**24)
    if operations:
        least = operations * timed(lambda: square @ square, 0.3) / (2 * 600**3)
    else:
        least = n_bytes * timed(lambda: np.copyto(copy, large), 0.3) / (2 * large.nbytes)
    ours, best = timed(job, 0.5), cpu.current()
    cpu.use("baseline")
    plain = timed(job, 0.5)
    cpu.use(best)

    def several(_=None):
        for _ in range(int(0.02 / ours) + 1):
            job()

    with ThreadPoolExecutor(2) as pool:
        threads = 2 * timed(several, 0.4) / timed(lambda: list(pool.map(several, "ab")), 0.6)
    with capsys.disabled():
        limit = "arithmetic" if operations else "memory"
        print(
            f"\n{make.__name__}: vectors {plain / ours:.1f}, threads {threads:.1f}, "
            f"{least / ours:.1%} of {limit}"
        )
    assert ours < 1.25 * plain


def test_import(race):
    ours, theirs = (
        partial(subprocess.check_call, [sys.executable, "-c", f"import {name}"])
        for name in ("pycmc", "numpy")
    )
    race(ours, {"import numpy": (theirs, 0.67)})
