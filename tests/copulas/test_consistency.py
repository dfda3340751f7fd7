import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from pycmc.chains import LinearGenerator, MarkovChain, equivalent
from pycmc.copulas import (
    ConditionalJointChain,
    JointChain,
    consistency,
    decompose,
    independent,
    weak_pair,
)
from pycmc.processes import Exponential, OrnsteinUhlenbeck

from ..chains.examples import generator, random_generator
from ..credit.oracles import FullChain, small_model

FACTOR = OrnsteinUhlenbeck(0.5, 0, 0.5, 0)


def rates(**entries):
    """A generator on two binary components: rates(_00_11=1) goes from (0, 0) to (1, 1)."""
    q = np.zeros((4, 4))
    for key, rate in entries.items():
        q[int(key[1:3], 2), int(key[4:], 2)] = rate
    return generator(q)


def joint(kind, matrices, initial=None):
    """The sum of `matrices` with weights that are constant, vary in time, or are random."""
    if kind == "random":
        terms = [(Exponential(0.3, k - 0.5), m) for k, m in enumerate(matrices)]
        return ConditionalJointChain(LinearGenerator(terms), (2, 2), FACTOR, range(5), initial)

    def at(t):
        return sum((0.3 + 0.2 * np.sin(k + t)) * m for k, m in enumerate(matrices))

    return JointChain(at if kind == "varying" else at(0), (2, 2), initial)


def verdicts(chain, component=0):
    found = consistency(chain, component, 4, n_paths=4, rng=0)
    return found.algebraic, found.strong, found.weak


KINDS = pytest.mark.parametrize("kind", ["constant", "varying", "random"])
TOGETHER = [rates(_00_11=1), rates(_11_00=1)]


@KINDS
def test_example_5_10_is_strong_but_not_algebraic(kind):
    chain = joint(kind, TOGETHER, [[0.3, 0], [0, 0.7]])
    assert verdicts(chain, 0) == verdicts(chain, 1) == (False, True, True)
    found = consistency(chain, 0, 4, n_paths=4, rng=0)
    assert (found.witness.sources, found.witness.rates[1]) == (("0,0", "0,1"), 0)
    if kind == "random":
        assert "each of 4 scenarios" in repr(found)
        chain = list(chain.scenarios(4, found._subject[2]))[3]
    assert_allclose(found.generator(1.5, 3), chain.generator(1.5)[::3, ::3])


@KINDS
def test_remark_5_11_the_initial_law_decides(kind):
    assert verdicts(joint(kind, TOGETHER, [0.3, 0.2, 0, 0.5])) == (False, False, False)


@KINDS
def test_example_5_12_an_equivalent_generator_is_algebraic(kind):
    other = joint(kind, [rates(_00_11=1, _01_11=1, _10_11=1), rates(_11_00=1, _01_00=1, _10_00=1)])
    assert verdicts(other, 0) == verdicts(other, 1) == (True, True, True)
    assert equivalent(joint(kind, TOGETHER), other, 4, 4, rng=0)


@KINDS
def test_example_7_3_1_is_weak_only(kind):
    chain = joint(kind, [rates(_00_10=1, _01_11=1), rates(_00_01=1, _10_11=1), rates(_00_11=1)])
    assert verdicts(chain, 0) == verdicts(chain, 1) == (False, False, True)


def test_example_7_3_1_has_the_printed_marginals_and_decomposition():
    a, b, c, t = (lambda t: 0.3 + 0.05 * t), (lambda t: 0.2), (lambda t: 0.1 * np.exp(-t / 3)), 2.5

    def survival(u, *rates):
        return np.exp(-sum(quad(rate, 0, u)[0] for rate in rates))

    delta = survival(t, a, b, c)
    alpha = survival(t, a) * quad(lambda u: b(u) * survival(u, b, c), 0, t)[0]
    beta = survival(t, b) * quad(lambda u: a(u) * survival(u, a, c), 0, t)[0]
    first, second = c(t) * delta / (delta + alpha), c(t) * delta / (delta + beta)
    chain = weak_pair(a, 0.2, c)
    assert consistency(chain, 0, 4).generator(t)[0, 1] == pytest.approx(a(t) + first, rel=1e-10)
    parts = decompose(chain, t)
    assert_allclose(parts.common, rates(_00_11=c(t)))
    assert_allclose(parts.corrections[0], rates(_00_10=first, _01_11=first), atol=1e-10)
    assert_allclose(parts.corrections[1], rates(_00_01=second, _10_11=second), atol=1e-10)
    assert_allclose(
        parts.independent + parts.common - parts.corrections.sum(0), chain.generator(t), atol=1e-15
    )


@KINDS
def test_a_component_driven_by_a_hidden_regime_is_refuted(kind):
    regime = rates(_00_01=1, _01_00=1, _10_11=1, _11_10=1)
    chain = joint(kind, [regime, rates(_00_10=1, _01_11=9, _10_00=2, _11_01=2)])
    assert verdicts(chain, 0) == (False, False, False)
    assert verdicts(chain, 1) == verdicts(chain, [1, 0]) == (True, True, True)
    witness = consistency(chain, 0, 4, n_paths=2, rng=0).weak_witness
    assert "just come from" in witness.sources[0]
    assert witness.rates[0] != pytest.approx(witness.rates[1], rel=1e-6)


def test_a_hidden_part_whose_law_ignores_the_path():
    """The hidden part is drawn afresh at each jump, from a law that waiting does not change."""
    q, hidden = np.zeros((2, 2, 2, 2)), np.array([0.5, 0.5])
    for x in (0, 1):
        q[x, :, 1 - x] = np.outer([1, 3], hidden)
        q[x, 0, x, 1], q[x, 1, x, 0] = 2, 1
    found = consistency(JointChain(generator(q.reshape(4, 4)), (2, 2), [0.5, 0.5, 0, 0]), 0, 3)
    assert (found.strong, found.weak) == (False, True)
    assert_allclose(found.generator(1), [[-2, 2], [2, -2]])


def test_hidden_rates_that_average_out_are_left_undecided():
    """As above, beside a third component that remembers the path but has no effect."""
    q = np.zeros((2, 2, 2, 2, 2, 2))
    for x, memory in np.ndindex(2, 2):
        q[x, :, memory, 1 - x, :, 1] = np.outer([1, 3], [0.5, 0.5])
        q[x, 0, memory, x, 1, memory], q[x, 1, memory, x, 0, memory] = 2, 1
    chain = JointChain(generator(q.reshape(8, 8)), (2, 2, 2), [0.5, 0, 0.5, 0, 0, 0, 0, 0])
    assert verdicts(chain) == (False, False, None)


def test_a_marginal_has_the_components_law_at_each_time():
    chain = JointChain(random_generator(np.random.default_rng(0), 6), (2, 3), (1, "2"))
    assert_allclose(
        chain.marginal(1).probabilities(2), chain.probabilities(2).reshape(2, 3).sum(0), 1e-9
    )
    random = joint("random", random_generator(np.random.default_rng(1), 4, 2))
    whole = random.probabilities(3, 50, rng=0).mean.reshape(2, 2).sum(axis=1)
    assert_allclose(random.marginal(0).probabilities(3, 50, rng=0).mean, whole, rtol=0.01)


@pytest.mark.parametrize("kind", ["overlapping", "partial"])
def test_a_common_shock_model_is_a_strong_copula(kind):
    model = small_model(kind)
    chain = model.to_chain()
    by_bits = chain.probabilities(4.5).reshape((2,) * 7).T.ravel()
    assert_allclose(by_bits, FullChain(model).law(4.5), atol=1e-13)
    assert verdicts(chain, 3) == verdicts(chain, [0, 4]) == (True, True, True)
    assert consistency(chain, 3, 4).generator(2)[0, 1] == model.pool.hazards.rate(2)[3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: JointChain(np.zeros((4, 4)), (2, 3)), "4 states, but shape"),
        (lambda: consistency(weak_pair(1, 1, 1), 2, 1), "component is 2"),
        (lambda: consistency(MarkovChain([[0]]), 0, 1), "JointChain"),
        (lambda: independent([MarkovChain(np.zeros((4, 4)))] * 10).generator(), "1,048,576 states"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
