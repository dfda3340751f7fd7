import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad_vec, solve_ivp
from scipy.stats import poisson

from pycmc import Curve
from pycmc.chains import MarkovChain, product_integral

from .examples import disability, exact_product, generator, random_generator

HARD = {
    "equal exits": ([[0, 0.1, 0.2], [0, 0, 0.3], [0, 0, 0]], 30),
    "stiff": ([[0, 1e7, 0, 0], [1e7, 0, 1, 0], [0, 0, 0, 1e-3], [0.5, 0, 0, 0]], 50),
    "tiny": ([[0, 1e-50, 0, 0], [1, 0, 1e-50, 0], [0, 1e3, 0, 1e-50], [0, 0, 0, 0]], 10),
    "long": ([[0, 2, 1e-4], [3, 0, 0], [0, 0, 0]], 1e6),
    "short chain": (np.eye(12, k=1), 1e-3),
    "decay": ([[0, 6], [0, 0]], 100),
    "stiff and tiny": ([[0, 1e7, 1e-50], [1, 0, 0], [0, 0, 0]], 1000),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_generators_against_mpmath(simd, name):
    q, t = generator(HARD[name][0]), HARD[name][1]
    assert_allclose(MarkovChain(q).transition(0, t), exact_product([q], [t]), rtol=1e-11)


@given(st.integers(0, 10**6), st.integers(1, 6), st.floats(0, 25))
def test_rates_of_any_size_against_mpmath(seed, d, spread):
    rng = np.random.default_rng(seed)
    q = generator(random_generator(rng, d, 2) * 10 ** (4 - spread * rng.random((2, d, d))))
    found = product_integral(q, [0.3, 2])
    assert_allclose(found, exact_product(q, [0.3, 2]), rtol=1e-10, atol=1e-200)
    assert found.min() >= 0
    assert_allclose(found.sum(axis=1), 1, rtol=1e-15)


@pytest.mark.parametrize("d", [30, 60])
@pytest.mark.parametrize("t", [0.01, 20])
def test_many_states_give_poisson_probabilities(d, t):
    found = MarkovChain(generator(np.eye(d, k=1))).probabilities(t)
    assert_allclose(found[:-1], poisson.pmf(np.arange(d - 1), t), rtol=1e-11)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 5, 7, 8, 11])
def test_batches_agree_with_a_numpy_twin(simd, d):
    q = random_generator(np.random.default_rng(d), d, 3, 7, 40, scale=0.4)
    steps = np.linspace(0, 0.2, 40)
    twin = np.broadcast_to(np.eye(d), (3, 7, d, d))
    for k, step in enumerate(steps):
        term = twin
        for order in range(1, 25):
            term = term @ q[:, :, k] * step / order
            twin = twin + term
    assert_allclose(product_integral(q, steps), twin, rtol=1e-12)


def test_workers_layouts_and_long_products():
    q = random_generator(np.random.default_rng(0), 8, 200, 30)
    assert_array_equal(
        product_integral(q, 0.1, workers=2), product_integral(np.asfortranarray(q), 0.1)
    )
    assert_allclose(product_integral(q.astype("f4"), 0.1), product_integral(q, 0.1), rtol=1e-5)
    many = np.broadcast_to(q[0, 0], (50_000, 8, 8))
    assert_allclose(product_integral(many, 1e-5), product_integral(q[0, :1], 0.5), rtol=1e-10)
    assert_array_equal(product_integral(np.empty((2, 0, 3, 3)), 1), [np.eye(3)] * 2)


def test_the_disability_model():
    assert_allclose(disability(60).probabilities(10)[:2], [0.5868734734, 0.2028444733], atol=1e-10)


def test_a_smooth_generator_meets_its_tolerance():
    a, b = random_generator(np.random.default_rng(1), 4, 2)

    def rates(t):
        return a * np.sin(3 * t) ** 2 + b * t

    def forward(t, p):
        return (p.reshape(4, 4) @ rates(t)).ravel()

    truth = solve_ivp(forward, (0.5, 4), np.eye(4).ravel(), "DOP853", rtol=1e-13, atol=1e-16).y[
        :, -1
    ]
    for tolerance in (1e-4, 1e-9):
        found = MarkovChain(rates, tolerance=tolerance).transition(0.5, [4, 1])[0]
        assert_allclose(found.ravel(), truth, rtol=tolerance)


def test_a_smooth_generator_with_stiff_and_tiny_rates():
    q = generator([[0, 1e7, 0, 0], [3e6, 0, 1, 0], [0, 0, 0, 1e-50], [0, 0, 0, 0]])
    found = MarkovChain(lambda t: q * np.exp(0.1 * t)).transition(0, 10)
    assert_allclose(found, exact_product([q], [10 * np.expm1(1)]), rtol=1e-9)


@pytest.mark.parametrize("shape", [0.2, 0.5, 3])
def test_a_weibull_rate_may_be_infinite_at_time_0(shape):
    chain = MarkovChain(lambda t: generator([[0, shape * t ** (shape - 1)], [0, 0]]))
    assert chain.transition(0, 2)[0, 0] == pytest.approx(np.exp(-(2**shape)), rel=1e-9)
    edges, rates = chain._rates.stepwise(0, 2)
    assert rates[:, 0, 1] @ np.diff(edges) == pytest.approx(2**shape, rel=1e-6)


def test_a_fast_equilibrium_that_moves():
    """The first state's share follows the ratio of the fast rates, with a lag of 1e-7 years."""
    chain = MarkovChain(lambda t: generator([[0, 1e7 * t], [1e7 * (4 - t), 0]]))
    assert chain.transition(0, 3)[0, 0] == pytest.approx(0.25 + 0.25 / 4e7, rel=1e-9)


@pytest.mark.parametrize("form", ["curve", "pair", "function", "function with breaks"])
def test_change_points_are_respected(form):
    q, times = random_generator(np.random.default_rng(2), 3, 3), np.array([0.7321, 2.01, 3])
    chain = MarkovChain(
        {"curve": Curve(times, np.moveaxis(q, 0, -1)), "pair": (times, q)}.get(
            form, lambda t: q[times[:-1].searchsorted(t)]
        ),
        breaks=times[:-1] if "breaks" in form else (),
    )
    truth = MarkovChain((times, q))
    assert_allclose(chain.transition(0.5, 4), exact_product(q, [0.2321, 1.2779, 1.99]), rtol=1e-9)
    assert_array_equal(chain.generator(2.01), q[1])
    stays = quad_vec(lambda t: truth.transition(0.5, t), 0.5, 4, points=times, epsrel=1e-12)[0]
    assert_allclose(chain.occupation_times(0.5, 4), stays, rtol=1e-9)
    stopped = q * [[1], [0], [1]]
    passage = exact_product(stopped, [0.2321, 1.2779, 1.99])[:, 1]
    assert_allclose(chain.first_passage("1", 4, s=0.5), passage, rtol=1e-9)
    law = chain.joint_law([0.5, 1, 4])
    assert_allclose(
        law.sum(axis=1), truth.probabilities(0.5)[:, None] * truth.transition(0.5, 4), 1e-8
    )


def test_a_chain_pickles_and_stays_put_over_no_time():
    chain = pickle.loads(pickle.dumps(MarkovChain([[-1, 1], [2, -2]], ["a", "b"], "b")))
    assert chain.probabilities(0).tolist() == [0, 1]


Q = np.array([[-0.3, 0.1, 0.2], [0.5, -0.5, 0], [0, 0, 0]])


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (Q.T, "transposed"),
        ([[-0.1, 0.2, -0.1], *Q[1:]], "negative rate, -0.1, from state .?0.? to .?2"),
        (-Q, "negative rate"),
        (np.eye(3) + Q, "probability matrix"),
        (np.eye(3), "probability matrix"),
        (np.where(Q == 0.5, np.nan, Q), "NaN from state .?1.? to .?0"),
        (np.where(Q == 0.5, np.inf, Q), "inf"),
        (Q + np.diag([0, 0.01, 0]), "sums to 0.01"),
    ],
)
def test_a_wrong_generator_is_named_for_what_it_is(simd, matrix, message):
    with pytest.raises(ValueError, match=message):
        MarkovChain(matrix)
    with pytest.raises(ValueError, match=rf"generator\(1\.\d+\).*{message}"):
        MarkovChain(lambda t: Q if t <= 1 else matrix).transition(0, 2)
    with pytest.raises(ValueError, match=rf"generators\[1, 1\].*{message}"):
        product_integral([[Q, Q], [Q, matrix]], 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MarkovChain(Q).transition(2, 1), "s = 2 is after t = 1"),
        (lambda: MarkovChain(Q[:2]), "square"),
        (lambda: MarkovChain(Q, ["a", "b"]), "2 labels"),
        (lambda: MarkovChain(Q, initial=[0.5, 0.4, 0]), "sums to 0.9"),
        (lambda: MarkovChain(Q).joint_law(range(30)), "limit"),
        (lambda: product_integral([Q], [1, 2]), "one number or 1"),
        (lambda: product_integral([Q], -1), "negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
