import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import erf

from pycmc.chains import MarkovChain

DYING = np.array([[-1.0, 1], [0, 0]])


@given(st.integers(0, 1000))
def test_reducible_chains_with_changing_rates_match_a_long_horizon(seed):
    rng = np.random.default_rng(seed)
    q = rng.uniform(0.5, 2, (2, 6, 6)) * (rng.random((2, 6, 6)) < 0.25) * (1 - np.eye(6))
    q -= q.sum(axis=2)[..., None] * np.eye(6)
    chain = MarkovChain(([1, 2], q), initial=rng.dirichlet(np.ones(6)))
    assert_allclose(chain.absorption_probabilities(0.5), chain.transition(0.5, 1e4), atol=1e-9)
    assert_allclose(chain.stationary_law(), chain.probabilities(1e4), atol=1e-9)
    for method in (chain.sojourn_times, chain.expected_visits):
        ever, far, farther = method(0.5), method(0.5, 1e4), method(0.5, 2e4)
        assert_allclose(ever, np.where(farther - far > 1e-3, np.inf, far), rtol=1e-8)


def test_closed_forms():
    stepped = MarkovChain(([2, 3], [0.1 * DYING, 0.5 * DYING]))
    assert_allclose(stepped.sojourn_times(), [10 - 8 * np.exp(-0.2), np.inf])
    ageing = MarkovChain(lambda t: 2 * t * DYING)
    assert_allclose(ageing.sojourn_times(0, 2), [np.sqrt(np.pi) / 2 * erf(2), 2], rtol=1e-8)
    stiff = MarkovChain([[-1e6, 1e6, 0], [1e6, -1e6, 1e-12], [0, 0, 0]])
    assert_allclose(stiff.expected_visits()[0], [1e18, 1e18, 1], rtol=1e-12)


def test_visits_match_simulation():
    chain = MarkovChain(lambda t: [[-1 - t, 1, t], [2, -2, 0], [0.5, 0, -0.5]])
    paths = chain.simulate(n_paths=20_000, horizon=3, rng=1)
    counts = np.add.reduceat(np.eye(3)[paths.entered], paths.offsets[:-1]) - [1, 0, 0]
    gaps = counts.mean(axis=0) - chain.expected_visits(0, 3)[0]
    assert (np.abs(gaps) < 4 * counts.std(axis=0) / np.sqrt(len(counts))).all()


@pytest.mark.parametrize(
    "name", ["sojourn_times", "expected_visits", "absorption_probabilities", "stationary_law"]
)
def test_a_function_has_no_long_run(name):
    with pytest.raises(ValueError, match=name):
        getattr(MarkovChain(lambda t: t * DYING), name)()
