import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import Curve
from pycmc.chains import ConditionalChain, LinearGenerator, MarkovChain
from pycmc.copulas import CommonJump, common_jumps, consistency, contagion, weak_pair
from pycmc.processes import Exponential, Scenarios

DYING = np.array([[-1.0, 1], [0, 0]])
LEVELS = np.array([-1.0, 0.5])
FACTOR = Scenarios(np.linspace(0, 2, 9), np.outer(LEVELS, np.ones(9)))


def test_a_random_pair_has_the_papers_law_in_each_scenario():
    pair = weak_pair(Exponential(0.3), Curve([1], [0.2]), lambda x: 0.1 * x**2, factor=FACTOR)
    a, b, c = 0.3 * np.exp(LEVELS), 0.2, 0.1 * LEVELS**2
    delta, alpha = np.exp(-2 * (a + b + c)), np.exp(-2 * a) * b * -np.expm1(-2 * (b + c)) / (b + c)
    assert_allclose(pair.transition_field(0, 2)[:, 0, :2].T, [delta, alpha], rtol=1e-12)
    verdict = consistency(pair, 0, horizon=2, n_paths=2)
    assert (verdict.strong, verdict.weak) == (False, True)


def test_a_link_is_never_a_function_of_time():
    link, names = Exponential(0.01), [MarkovChain(DYING)] * 2
    for call in (
        lambda: weak_pair(link, 0.2, 0.1),
        lambda: contagion(names, 1, 1, together=link),
        lambda: common_jumps(names, CommonJump(link)),
    ):
        with pytest.raises(ValueError, match="function of a factor"):
            call()
    name = ConditionalChain(LinearGenerator([(0.3, DYING)]), FACTOR)
    found = [s.generator(1.9)[0, 3] for s in contagion([name] * 2, 1, together=link).scenarios()]
    assert_allclose(found, link(LEVELS))
