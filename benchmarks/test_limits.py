"""What each kernel gains from vector instructions and threads, and its share of the machine.

The arithmetic limit is a large BLAS product, and the memory limit a large copy. A job's work is the
least that its method could do, so shares are lower bounds. The thread gain is in throughput, with
the job running on two threads at once.

Each is held to a floor that follows from its figure in `JOBS`. A broken gain is 1, so
its floor is the geometric mean of 1 and the usual gain. A gain of 1.2 or less is within the
noise of a timing, and sets no such floor.
"""

import hashlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from benchmarks.tables import Row, judged
from benchmarks.timing import timed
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
        filtering.particle_filter, signal, seen, 4 * QUARTERS, RNG.poisson(5, 20), 100_000, 1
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


class Usual(NamedTuple):
    kernel: str
    vectors: float  # AVX-512 over the baseline
    threads: float
    share: float


JOBS = {
    default_counts: Usual("Default counts, 125 names", 1.6, 1.1, 0.18),
    bootstrap: Usual("Bootstrap", 1.9, 0.9, 0.025),
    state_law: Usual("The law on 2²⁰ states", 1.6, 1.2, 0.87),
    product_integral: Usual("Product integral, 8 states", 4.1, 2.0, 0.13),
    chain_paths: Usual("Paths of a chain", 1.2, 1.9, 0.018),
    joint_law: Usual("A law on ten components", 1.2, 2.0, 0.36),
    particle_filter: Usual("Particle filter", 4.4, 1.9, 0.23),
    gbm_density: Usual("Density of a GBM and its integral", 4.6, 1.9, 0.019),
    surface_paths: Usual("Paths of a surface", 2.0, 1.4, 0.17),
}
NOISE = 1.2
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def best(job):
    return timed(job, seconds=0.05).seconds


def gain(slow, fast):
    """The ratio of two best timings, taken in turns so that a busy spell meets both."""
    least = np.min([(slow(), fast()) for _ in range(2)], axis=0)
    return least[0] / least[1]


def test_the_widest_vectors_of_the_processor_are_used():
    if not (about := Path("/proc/cpuinfo")).exists():
        pytest.skip("the processor's flags are not at hand")
    flags, widest = set(about.read_text().split()), "baseline"
    if {"avx2", "fma", "bmi2"} <= flags:
        widest = "avx2"
    if {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"} <= flags:
        widest = "avx512"
    assert cpu.current() == widest


def against_floor(found, floor, style=".2f"):
    return judged(f"{found:{style}} (floor {floor:{style}})", found > floor)


def from_vectors(job, usual):
    if len(cpu.supported) < 2:
        return "only the baseline build"
    chosen = cpu.current()

    def on(variant):
        cpu.use(variant)
        try:
            return best(job)
        finally:
            cpu.use(chosen)

    # From the baseline's two lanes, AVX2 is one doubling and AVX-512 is two.
    expected = usual if cpu.supported[-1] == "avx512" else usual**0.5
    floor = expected**0.5 if usual > NOISE else 0.8
    return against_floor(gain(partial(on, "baseline"), partial(on, chosen)), floor)


def gain_from_threads(job):
    repeats = int(0.02 / best(job)) + 1

    def several(_=None):
        for _ in range(repeats):
            job()

    with ThreadPoolExecutor(2) as pool:
        return gain(lambda: 2 * best(several), lambda: best(lambda: list(pool.map(several, "ab"))))


def from_threads(job, usual):
    if CORES < 2:
        return "only one core"
    # Short calls hold the GIL and gain nothing, but a second thread must not halve their speed.
    found, floor = gain_from_threads(job), usual**0.5 if usual > NOISE else 0.5
    for _ in range(2):  # a neighbour on the machine can only lower the gain
        if found <= floor:
            found = gain_from_threads(job)
    # Hashing releases the GIL and shares nothing, so it shows what the machine has to give.
    if found <= floor and gain_from_threads(partial(hashlib.sha256, bytes(2**22))) < 1.7:
        return "the second core was busy"
    return against_floor(found, floor)


def share_of_the_limit(job, operations, n_bytes, usual):
    square, large, copy = RNG.random((600, 600)), np.ones(2**24), np.empty(2**24)

    def least():
        if operations:
            return operations * best(lambda: square @ square) / (2 * 600**3)
        return n_bytes * best(lambda: np.copyto(copy, large)) / (2 * large.nbytes)

    # Machines differ in the balance of their arithmetic and their memory.
    share = against_floor(gain(least, partial(best, job)), usual / 3, ".1%")
    return f"{'Arithmetic' if operations else 'Memory'}: {share}"


@pytest.mark.parametrize("make", JOBS)
def test_kernel(rows, make):
    (job, *work), usual = make(), JOBS[make]
    gains = from_vectors(job, usual.vectors), from_threads(job, usual.threads)
    rows.append(Row("kernels", (usual.kernel, *gains, share_of_the_limit(job, *work, usual.share))))


def test_import_loads_no_large_library_but_numpy():
    code = "import sys, pycmc; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "pandas", "matplotlib", "tqdm", "distributed"} & set(loaded)


def test_import(rows):
    ours, theirs = (
        timed(partial(subprocess.check_call, [sys.executable, "-c", f"import {name}"]))
        for name in ("pycmc", "numpy")
    )
    rows.ourselves("`import pycmc` in a new process", ours, "Its `import numpy`", theirs, 0.67)
