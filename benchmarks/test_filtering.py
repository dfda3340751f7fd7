import json
import os
import subprocess
from pathlib import Path

import numba
import numpy as np

from pycmc.filtering import Counts, Exponential, OrnsteinUhlenbeck, particle_filter

N, TIMES, SIGNAL = 100_000, np.arange(1.0, 101), OrnsteinUhlenbeck(0.5, 0, 0.4, 0)
COUNTS = np.random.default_rng(0).poisson(5 * np.exp(SIGNAL.simulate(1, TIMES, rng=0)[0]))
KEEP = np.exp(-0.5)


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
    if python := os.environ.get("PEERS_PYTHON"):
        script = Path(__file__).with_name("particles_peer.py")
        output = subprocess.check_output([python, script, json.dumps(COUNTS.tolist())])
        peers["particles"] = float(output), 6
    race(lambda: particle_filter(SIGNAL, Counts(Exponential(5)), TIMES, COUNTS, N, 1, rng=0), peers)
