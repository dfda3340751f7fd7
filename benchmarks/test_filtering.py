from functools import partial

import numba
import numpy as np
import pytest
from scipy import stats

from benchmarks.timing import Timing, in_turn, side_by_side, timed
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
NOISE, FILTER = 0.4 * np.sqrt(1 - KEEP**2), "Particle filter, 100,000 particles, 100 steps"


@pytest.fixture
def beside_particles(peer_script):
    """Our timing, and the package's name and timing on the same model, particles and steps."""

    def run(ours, job, n):
        def peer():
            given = {"job": job, "n": n, "counts": COUNTS.tolist()}
            version, seconds, result = peer_script("particles_peer.py", **given)
            return Timing(seconds, (version, result))

        found, (seconds, (version, result)) = in_turn(partial(timed, ours), peer)
        return found, f"particles {version}", Timing(seconds, result)

    return run


def numpy_filter(rng, counts):
    """The same filter, in place: means, and systematic resampling at half the particles."""
    (x, logs, work, weights), means = np.zeros((4, N)), np.empty(len(counts))
    for k, count in enumerate(counts):
        x *= KEEP
        x += np.multiply(rng.standard_normal(out=work), NOISE, out=work)
        logs += np.multiply(x, count, out=work)
        logs -= np.multiply(np.exp(x, out=work), 5, out=work)
        logs -= logs.max()
        mass = np.exp(logs, out=weights).sum()
        means[k] = weights @ x / mass
        if mass**2 < N / 2 * (weights @ weights):
            np.cumsum(weights, out=work)
            work *= N / mass
            work += rng.random()
            # Particle j's ancestor is the number of particles whose copies end by j.
            x = x[np.bincount(work[:-1].astype(np.intp), minlength=N)[:N].cumsum()]
            logs[:] = 0
    return means


@numba.njit(fastmath=True)
def numba_filter(rng, counts):
    x, spare, logs, weights = np.zeros(N), np.empty(N), np.zeros(N), np.empty(N)
    means = np.empty(len(counts))
    for k, count in enumerate(counts):
        for i in range(N):
            x[i] = KEEP * x[i] + NOISE * rng.standard_normal()
            logs[i] += count * x[i] - 5 * np.exp(x[i])
        top, mass, squares, first = logs.max(), 0.0, 0.0, 0.0
        for i in range(N):
            weights[i] = w = np.exp(logs[i] - top)
            mass, squares, first = mass + w, squares + w * w, first + w * x[i]
        means[k] = first / mass
        if mass**2 < N / 2 * squares:
            reached, j = rng.random(), 0
            for i in range(N):
                reached += weights[i] * (N / mass)
                while j < N and (j + 1 <= reached or i == N - 1):
                    spare[j] = x[i]
                    j += 1
            x, spare = spare, x
            logs[:] = 0
    return means


def assert_same_means(ours, theirs):
    """The peer's error is taken to be ours, so the scores should have a deviation of 1."""
    scores = (ours.mean - theirs) / (np.sqrt(2) * ours.standard_error)
    assert np.sqrt(np.mean(scores**2)) < 2


def our_filter():
    return particle_filter(SIGNAL, SEEN, TIMES, COUNTS, N, 1, rng=0)


def test_filter(rows):
    rng = np.random.default_rng(0)
    numba_filter(rng, COUNTS[:1])
    peers = ("NumPy", numpy_filter, 5), (f"numba {numba.__version__}", numba_filter, 2.5)
    for name, job, target in peers:
        ours, theirs = side_by_side(our_filter, partial(job, rng, COUNTS))
        assert_same_means(ours.result, theirs.result)
        rows.peer(FILTER, ours, name, theirs, target)


def test_filter_beside_particles(rows, beside_particles):
    ours, name, theirs = beside_particles(our_filter, "filter", N)
    assert_same_means(ours.result, theirs.result)
    rows.peer(FILTER, ours, name, theirs, 6)


@pytest.mark.parametrize("n", [1000, 10_000])
def test_smoother(rows, beside_particles, n):
    job = partial(particle_smoother, SIGNAL, SEEN, TIMES, COUNTS, n, substeps=1, rng=0)
    ours, name, theirs = beside_particles(job, "smoother", n)
    assert_same_means(ours.result, theirs.result)
    rows.peer(f"Particle smoother, {n:,} paths of 100 steps", ours, name, theirs, 10)


@pytest.mark.filterwarnings("ignore::pycmc.filtering.MixingWarning")
def test_mcmc(rows, beside_particles):
    n = 1000
    signal = OrnsteinUhlenbeck(stats.uniform(0.05, 2), stats.norm(), stats.uniform(0.05, 1), 0)
    chain = {"n_draws": 400, "n_warmup": 200, "n_chains": 1, "substeps": 1, "rng": 0}
    job = partial(particle_mcmc, signal, SEEN, TIMES, COUNTS, n, **chain)
    ours, name, theirs = beside_particles(job, "mcmc", n)
    for parameter, draws in theirs.result.items():
        batches = np.reshape(draws, (5, -1)).mean(axis=1)
        error = np.hypot(ours.result.standard_error[parameter], stats.sem(batches))
        assert abs(ours.result.mean[parameter] - batches.mean()) < 4 * error
    rows.peer(f"Particle MCMC, 600 steps with {n:,} particles", ours, name, theirs, 10)
