from functools import partial
from math import factorial

import jax
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from benchmarks.timing import side_by_side
from pycmc.chains import MarkovChain, product_integral

jax.config.update("jax_enable_x64", True)


def generators(d, *shape):
    """Synthetic rates of about one jump in two years."""
    q = np.random.default_rng(0).random((*shape, d, d)) / d
    q[..., range(d), range(d)] -= q.sum(axis=-1)
    return q


def taylor(a, eye, times):
    """exp(a) to degree 8 in four products (Paterson and Stockmeyer): enough for a month's rates."""
    a2 = times(a, a)
    a3 = times(a2, a)
    low, middle, high = (
        eye / factorial(k) + a * (1 / factorial(k + 1)) + a2 * (1 / factorial(k + 2))
        for k in (0, 3, 6)
    )
    return low + times(a3, middle + times(a3, high))


def numpy_product(q):
    """In chunks that stay in the cache. The smallest matrices do best with scenarios last."""
    d, products = q.shape[-1], []
    for chunk in np.array_split(q, max(q[:, 0].size // 16_000, 1)):
        if d < 5:
            steps, eye = np.ascontiguousarray(chunk.transpose(1, 2, 3, 0)), np.eye(d)[..., None]
            times = lambda a, b: np.einsum("ijs,jks->iks", a, b)  # noqa: E731
        else:
            steps, eye, times = chunk.swapaxes(0, 1), np.eye(d), np.matmul
        product = taylor(steps[0] / 12, eye, times)
        for step in steps[1:]:
            product = times(product, taylor(step / 12, eye, times))
        products.append(product.transpose(2, 0, 1) if d < 5 else product)
    return np.concatenate(products)


@jax.jit
@jax.vmap
def jax_product(q):
    """The same polynomial, which is several times faster than JAX's own `expm`."""
    eye = jax.numpy.eye(q.shape[-1])

    def times(a, b):
        return sum(a[:, k, None] * b[k] for k in range(len(a))) if len(a) < 5 else a @ b

    return jax.lax.scan(lambda p, g: (times(p, taylor(g / 12, eye, times)), None), eye, q)[0]


def scipy_product(q):
    product = np.eye(q.shape[-1])
    for step in q.swapaxes(0, 1):
        product = product @ expm(step / 12)
    return product


@pytest.mark.parametrize(("d", "n", "target"), [(3, 1000, 30), (8, 1000, 20), (20, 250, 4)])
def test_product_integral(rows, d, n, target):
    q = generators(d, n, 120)
    on_device = jax.device_put(q)
    jax_product(on_device).block_until_ready()
    peers = {
        "SciPy's batched `expm`": (lambda: scipy_product(q), target),
        "NumPy, a batched polynomial": (lambda: numpy_product(q), 1),
        f"JAX {jax.__version__}, the same": (lambda: jax_product(on_device).block_until_ready(), 1),
    }
    for peer, (job, least) in peers.items():
        ours, theirs = side_by_side(partial(product_integral, q, 1 / 12), job)
        assert_allclose(ours.result, theirs.result, rtol=0, atol=1e-12)
        job = f"Product integral, {d} states, {n:,} scenarios of 120 steps"
        rows.peer(job, ours, peer, theirs, least)


def test_product_integral_on_two_threads(rows):
    q = generators(8, 1000, 120)
    one, two = side_by_side(*(partial(product_integral, q, 1 / 12, workers=k) for k in (1, 2)))
    assert_array_equal(one.result, two.result)
    rows.ourselves("Product integral, 8 states, on two threads", two, "One thread", one, 1.6)


@numba.njit
def numba_paths(rng, exits, totals, n_paths, horizon):
    times, states = np.empty(12 * n_paths), np.empty(12 * n_paths, np.int32)
    ends, size = np.empty(n_paths, np.int64), 0
    for path in range(n_paths):
        t, state = 0.0, 0
        while t < horizon:
            times[size], states[size] = t, state
            size += 1
            t += rng.standard_exponential() / exits[state]
            if t < horizon:
                u, before, state = rng.random(), state, 0
                for total in totals[before]:  # counting is faster than a search that branches
                    state += total < u
        ends[path] = size
    return ends, times[:size], states[:size]


def test_a_million_paths(rows):
    q, n, rng = generators(8), 10**6, np.random.default_rng(0)
    chain, totals = MarkovChain(q), np.maximum(q, 0).cumsum(axis=1)
    terms = rng, -q.diagonal(), totals / totals[:, -1:]
    numba_paths(*terms, 10, 10.0)
    ours, theirs = side_by_side(
        lambda: chain.simulate(n, 10, rng=0), lambda: numba_paths(*terms, n, 10.0)
    )
    (ends, _, states), paths, exact = theirs.result, ours.result, expm(10 * q)[0]
    for last in (states[ends - 1], paths.entered[paths.offsets[1:] - 1]):
        assert np.all(np.abs(np.bincount(last) / n - exact) < 5 * np.sqrt(exact / n))
    assert abs(ends[-1] - paths.offsets[-1]) < 5 * np.sqrt(2 * n) * np.diff(ends).std()
    rows.peer("A million paths of an 8-state chain", ours, f"numba {numba.__version__}", theirs, 1)


def test_memory_of_a_million_scenarios(rows):
    code = """
import numpy as np
from pycmc import chains, processes
q = np.random.default_rng(0).random((8, 8)) / 8
q -= np.diag(q.sum(axis=1))
rates = chains.LinearGenerator([(processes.Exponential(), q)])
factor = processes.OrnsteinUhlenbeck(0.5, 0, 0.3, 0)
chains.ConditionalChain(rates, factor, np.linspace(0, 5, 21)).transition(0, 5, 10**6, rng=0)
"""
    rows.memory("A transition matrix over a million scenarios", code, 500)
