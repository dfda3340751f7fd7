import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import Curve
from pycmc.chains import CashFlows, ConditionalChain, LinearGenerator, MarkovChain
from pycmc.copulas import CommonJump, claims, common_jumps, consistency, contagion, weak_pair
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


def test_many_names_agree_with_matrices_where_the_extra_ones_are_bystanders():
    rates = [0.1, 0.1, 0.3] + [0.05] * 7
    names = [MarkovChain(([1, 2], [r * DYING, 2 * r * DYING])) for r in rates]
    strength = np.zeros((10, 10))
    strength[:3, :3] = [[0, 2, 1], [2, 0, 1], [-0.2, -0.2, 0]]
    many = pickle.loads(pickle.dumps(contagion(names, strength, 3)))
    few = contagion(names[:3], strength[:3, :3], 3)
    law = many.probabilities([3, 0.5]).reshape(2, 8, -1).sum(axis=2)
    assert_allclose(law, few.probabilities([3, 0.5]), rtol=1e-8)
    assert_allclose(
        many.generator(2)[::128].reshape(8, 8, -1).sum(axis=2), few.generator(2), atol=1e-8
    )


def test_an_index_keeps_its_marginals_and_fattens_its_tail():
    names = [MarkovChain(0.01 * DYING)] * 100 + [MarkovChain(0.05 * DYING, ["in", "out"])] * 25
    pool = contagion(names, 0.2, 5, together=0.001)
    out = pool.simulate(n_paths=4000, horizon=5, rng=1).components_at(5)
    for part, rate in ((out[:, :100].mean(axis=1), 0.01), (out[:, 100:].mean(axis=1), 0.05)):
        assert abs(part.mean() + np.expm1(-5 * rate)) < 4 * part.std() / np.sqrt(4000)
    assert out.sum(axis=1).var() > 2 * out.var(axis=0).sum()
    total = claims(contagion(names[:100], 0.2, 5), CashFlows(5, {}, {(0, 1): 1}), 2000, rng=1)
    assert abs(total.mean + 100 * np.expm1(-0.05)) < 4 * total.standard_error
    with pytest.raises(ValueError, match="17 classes"):
        contagion([MarkovChain(k / 100 * DYING) for k in range(1, 18)], 1, 1)


def test_names_that_recover_keep_their_laws_at_each_time_and_warn():
    names = [MarkovChain([[-a, a], [b, -b]]) for a, b in ((0.3, 1), (0.3, 1), (0.5, 0.2))]
    with pytest.warns(UserWarning, match="not the law of its path"):
        pool = contagion(names, 3, 4, together=0.05)
    law = pool.probabilities(3)
    assert_allclose(law, pool.transition(0, 3)[0], rtol=1e-7)
    assert_allclose(law.reshape(2, 4).sum(axis=1), names[0].probabilities(3), rtol=1e-9)
    assert_allclose(law.reshape(4, 2).sum(axis=0), names[2].probabilities(3), rtol=1e-9)
    seen = np.bincount(pool.simulate(n_paths=50_000, horizon=3, rng=1).at(3)) / 50_000
    assert (np.abs(seen - law) < 4 * np.sqrt(law / 50_000)).all()
    assert consistency(pool, 0, horizon=3).weak is False


@pytest.mark.parametrize("back", [0.5, 20])
def test_conditional_names_recover(back):
    terms = [(Exponential(0.3), DYING), (back, [[0, 0], [1, -1]])]
    name = ConditionalChain(LinearGenerator(terms), FACTOR)
    with pytest.warns(UserWarning, match="not the law of its path"):
        field = contagion([name] * 3, 3).transition_field(0, 2)[:, 0]
    assert_allclose(field.reshape(2, 2, 4).sum(axis=2), name.transition_field(0, 2)[:, 0])
