import jax
import numba
import numpy as np
import pytest
from scipy.linalg import expm

from pycmc.chains import MarkovChain, product_integral

jax.config.update("jax_enable_x64", True)


def generators(d, *shape):
    """Synthetic rates of about one jump in two years."""
    q = np.random.default_rng(0).random((*shape, d, d)) / d
    q[..., range(d), range(d)] -= q.sum(axis=-1)
    return q


@jax.jit
@jax.vmap
def jax_product(q):
    def step(product, generator):
        return product @ jax.scipy.linalg.expm(generator / 12), None

    return jax.lax.scan(step, jax.numpy.eye(q.shape[-1]), q)[0]


@pytest.mark.parametrize(("d", "target"), [(3, 30), (8, 20), (20, 4)])
def test_product_integral(race, d, target):
    q = generators(d, 1000, 120)

    def scipy_product():
        product = np.eye(d)
        for k in range(120):
            product = product @ expm(q[:, k] / 12)
        return product

    on_device = jax.device_put(q)
    peers = {
        "SciPy": (scipy_product, target),
        "JAX": (lambda: jax_product(on_device).block_until_ready(), None),
    }
    race(lambda: product_integral(q, 1 / 12), peers)


def test_product_integral_on_two_threads(race):
    q = generators(8, 1000, 120)
    one = {"one thread": (lambda: product_integral(q, 1 / 12), 1.6)}
    race(lambda: product_integral(q, 1 / 12, workers=2), one)


@numba.njit
def numba_paths(exits, totals, n_paths, horizon):
    times, states = np.empty(12 * n_paths), np.empty(12 * n_paths, np.int32)
    ends, size = np.empty(n_paths, np.int64), 0
    for path in range(n_paths):
        t, state = 0.0, 0
        while t < horizon:
            times[size], states[size] = t, state
            size += 1
            t += np.random.exponential() / exits[state]  # noqa: NPY002
            if t < horizon:
                u, row, state = np.random.random(), totals[state], 0  # noqa: NPY002
                while row[state] < u:
                    state += 1
        ends[path] = size
    return ends, times[:size], states[:size]


def test_a_million_paths(race):
    q = generators(8)
    chain, totals = MarkovChain(q), np.maximum(q, 0).cumsum(axis=1)
    peer = {"numba": (lambda: numba_paths(-q.diagonal(), totals / totals[:, -1:], 10**6, 10.0), 1)}
    race(lambda: chain.simulate(10**6, 10, rng=0), peer)


def test_memory_of_a_million_scenarios(peak_megabytes):
    code = """
import numpy as np
from pycmc import chains, processes
q = np.random.default_rng(0).random((8, 8)) / 8
q -= np.diag(q.sum(axis=1))
rates = chains.LinearGenerator([(processes.Exponential(), q)])
factor = processes.OrnsteinUhlenbeck(0.5, 0, 0.3, 0)
chains.ConditionalChain(rates, factor, np.linspace(0, 5, 21)).transition(0, 5, 10**6, rng=0)
"""
    assert peak_megabytes(code) < 500
