import json
import os
import subprocess
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import stats

from pycmc.filtering import (
    Counts,
    Exponential,
    OrnsteinUhlenbeck,
    particle_filter,
    particle_mcmc,
    particle_smoother,
)

N, TIMES, SIGNAL = 100_000, np.arange(1.0, 101), OrnsteinUhlenbeck(0.5, 0, 0.4, 0)
COUNTS = np.random.default_rng(0).poisson(5 * np.exp(SIGNAL.simulate(1, TIMES, rng=0)[0]))
KEEP, SEEN = np.exp(-0.5), Counts(Exponential(5))


def peer(job, n, steps=0, target=10):
    """The seconds that `particles` takes on the same model, particles and steps."""
    if not (python := os.environ.get("PEERS_PYTHON")):
        return {}
    script, arguments = Path(__file__).with_name("particles_peer.py"), (n, steps, COUNTS.tolist())
    output = subprocess.check_output([python, script, job, *map(json.dumps, arguments)])
    return {"particles": (float(output), target)}


def plain_filter(rng, counts):
    """The same filter: means, the likelihood, and systematic resampling at half the particles."""
    x, logs, means, total = np.zeros(N), np.zeros(N), np.empty(len(counts)), 0.0
    for k, count in enumerate(counts):
        x *= KEEP
        x += 0.4 * np.sqrt(1 - KEEP**2) * rng.standard_normal(N)
        logs += count * x - 5 * np.exp(x)
        top = logs.max()
        weights = np.exp(logs - top)
        mass = weights.sum()
        means[k] = weights @ x / mass
        if mass**2 < N / 2 * (weights @ weights):
            reached = np.minimum(np.cumsum(weights) * (N / mass) + rng.random(), N).astype(np.int64)
            reached[-1] = N
            x = np.repeat(x, np.diff(np.append(0, reached)))
            total += top + np.log(mass / N)
            logs[:] = 0
    return means, total


def test_filter(race):
    rng, compiled = np.random.default_rng(0), numba.njit(plain_filter)
    peers = {
        "NumPy": (lambda: plain_filter(rng, COUNTS), 2.5),
        "numba": (lambda: compiled(rng, COUNTS), 2.5),
    }
    peers |= peer("filter", N, target=6)
    race(lambda: particle_filter(SIGNAL, SEEN, TIMES, COUNTS, N, 1, rng=0), peers)


@pytest.mark.parametrize("n", [1000, 10_000])
def test_smoother(race, n):
    job = partial(particle_smoother, SIGNAL, SEEN, TIMES, COUNTS, n, substeps=1, rng=0)
    race(job, peer("smoother", n))


@pytest.mark.filterwarnings("ignore::pycmc.filtering.MixingWarning")
@pytest.mark.parametrize("n", [200, 1000])
def test_mcmc(race, n):
    signal = OrnsteinUhlenbeck(stats.uniform(0.05, 2), stats.norm(), stats.uniform(0.05, 1), 0)
    chain = {"n_draws": 400, "n_warmup": 200, "n_chains": 1, "substeps": 1, "rng": 0}
    race(partial(particle_mcmc, signal, SEEN, TIMES, COUNTS, n, **chain), peer("mcmc", n, 600))
