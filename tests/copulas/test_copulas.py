import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pycmc import Curve
from pycmc.chains import (
    CashFlows,
    ConditionalChain,
    LinearGenerator,
    MarkovChain,
    check_martingales,
    reserves,
)
from pycmc.copulas import (
    CommonJump,
    claims,
    common_jumps,
    consistency,
    contagion,
    independent,
    perfect,
    premiums,
)
from pycmc.processes import Exponential, OrnsteinUhlenbeck

from ..chains.examples import generator, random_generator
from ..montecarlo import assert_frequencies, assert_mean, assert_within

FACTOR, GRID = OrnsteinUhlenbeck(0.5, 0, 0.5, 0), np.linspace(0, 3, 7)
KINDS = ["piecewise", "smooth", "random"]
DEFAULT = np.array([[-1.0, 1], [0, 0]])


def chain_of(kind, pair, initial=None):
    if kind == "random":
        rates = LinearGenerator([(0.5, pair[0]), (Exponential(0.5), pair[1])])
        return ConditionalChain(rates, FACTOR, GRID, initial=initial)
    smooth = lambda t: pair[0] + pair[1] * t / 3  # noqa: E731
    return MarkovChain(smooth if kind == "smooth" else ([1.2, 3], pair), initial=initial)


def some_chains(kind, shape, seed=0):
    rng = np.random.default_rng(seed)
    return [chain_of(kind, random_generator(rng, d, 2), rng.dirichlet(np.ones(d))) for d in shape]


def fields(chain, s, t):
    if isinstance(chain, MarkovChain):
        return chain.transition(s, t)[None]
    return chain.transition_field(s, t, 5, rng=0)


JUMPS = [CommonJump(share=0.7, moves="down"), CommonJump(members=[0, 1], hit=[0.5, 1], share=0.9)]


@settings(max_examples=15)
@given(
    st.sampled_from(KINDS), st.lists(st.integers(1, 3), min_size=2, max_size=3), st.integers(0, 99)
)
def test_strong_copulae_keep_their_marginals_from_every_state(kind, shape, seed):
    chains = some_chains(kind, shape, seed)
    for joint, marginals in (
        (independent(chains), chains),
        (common_jumps(chains, JUMPS), chains),
        (perfect(chains[0], 3), [chains[0]] * 3),
    ):
        field = fields(joint, 0.5, 2.5)
        for k, own in enumerate(np.indices(joint.shape).reshape(len(joint.shape), -1)):
            expected = fields(marginals[k], 0.5, 2.5)[:, own]
            assert_allclose(field @ np.eye(joint.shape[k])[own], expected, atol=1e-10, rtol=0)
        found = consistency(joint, 1, 3, n_paths=2, rng=0)
        assert found.algebraic and found.strong and found.weak


@pytest.mark.parametrize("kind", KINDS)
def test_independence_is_the_kronecker_product(kind):
    chains = some_chains(kind, (2, 3))
    first, second = (fields(chain, 0, 2)[-1] for chain in chains)
    assert_allclose(fields(independent(chains), 0, 2)[-1], np.kron(first, second), rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_common_jump_of_7_2_2(kind):
    chains = [chain_of(kind, np.array([x * DEFAULT, DEFAULT])) for x in (0.6, 0.8)]
    joint = common_jumps(
        chains, CommonJump({"smooth": lambda t: 0.1 * t, "random": Exponential(0.2)}.get(kind, 0.2))
    )
    if kind == "random":
        joint = next(joint.scenarios(1, rng=0))
    a, b = (joint.marginal(k).generator(2)[0, 1] for k in (0, 1))
    c = joint.generator(2)[0, 3]
    assert c == pytest.approx(0.4 * (a - 0.3) if kind == "random" else 0.2)
    expected = generator([[0, b - c, a - c, c], [0, 0, 0, a], [0, 0, 0, b], [0, 0, 0, 0]])
    assert_allclose(joint.generator(2), expected)


def test_a_rate_too_large_is_refused_with_the_largest_that_works():
    chains = [
        MarkovChain(Curve([1, 2], np.multiply.outer(DEFAULT, r)))
        for r in ([0.3, 0.25], [0.4, 0.12])
    ]
    with pytest.raises(
        ValueError, match="component 1 in state '0'.*largest that works there is 0.12$"
    ):
        common_jumps(chains, CommonJump(0.35))
    assert common_jumps(chains, CommonJump(0.12)).generator(2)[0, 1] == 0
    with pytest.raises(ValueError, match="largest that works is 1"):
        CommonJump(share=1.1)


@pytest.mark.parametrize("kind", ["piecewise", "smooth"])
@pytest.mark.parametrize("jumps", [[], JUMPS])
def test_a_law_moves_as_under_the_full_matrix(simd, kind, jumps):
    joint = common_jumps(some_chains(kind, (3, 2, 4, 3)), jumps)
    law = np.random.default_rng(0).dirichlet(np.ones(72)).reshape(joint.shape)
    if kind == "piecewise":
        assert_allclose(
            joint.propagate(law, 0.5, 2).ravel(), law.ravel() @ joint.transition(0.5, 2), 1e-12
        )
    pair = joint.probabilities([2, 1])[0].reshape(joint.shape).sum(axis=(1, 2, 3))
    assert_allclose(pair, joint.marginal(0).probabilities(2), atol=1e-10)


def test_a_million_states():
    chains = some_chains("piecewise", [4] * 10)
    law = (
        common_jumps(chains, CommonJump(share=0.5, moves="down"))
        .probabilities(0.2)
        .reshape(4**6, 4, -1)
    )
    assert_allclose(law.sum(axis=(0, 2)), chains[6].probabilities(0.2), atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_paths_have_the_joint_law(simd, kind):
    first, second = some_chains(kind, (3, 2))
    joint = common_jumps([first, second, second, second], JUMPS)
    paths = joint.simulate(30_000, 2.6, rng=1)
    if kind == "random":
        law, shares = joint.probabilities(2.6, 500, rng=2), np.bincount(paths.at(2.6)) / 30_000
        assert_within(shares, np.hypot(law.standard_error, np.sqrt(law.mean / 30_000)), law.mean)
    else:
        assert_frequencies(paths.at(2.6), joint.probabilities(2.6))
    assert_array_equal(paths.component(3).at(1), paths.components_at(1)[:, 3])
    if kind == "piecewise":
        assert check_martingales(joint, paths).p_value > 0.001
        assert_array_equal(
            pickle.loads(pickle.dumps(joint)).simulate(30_000, 2.6, 1, 2).times, paths.times
        )


def test_a_thousand_components():
    names = [MarkovChain(rate * DEFAULT) for rate in np.linspace(0.05, 0.15, 1000)]
    joint = common_jumps(names, CommonJump(0.04))
    defaults = joint.simulate(1500, 2, rng=0).components_at(2).sum(axis=1)
    assert_mean(defaults == 1000, -np.expm1(-0.08))
    assert_mean(defaults, sum(name.probabilities(2)[1] for name in names))
    assert consistency(joint, [5, 7], 2).generator(1)[0, 3] == 0.04
    assert (
        np.ptp(perfect(names[-1], 1000).simulate(50, 2, rng=0).components_at(2), axis=1) == 0
    ).all()


@settings(max_examples=9)
@given(st.sampled_from(KINDS), st.integers(2, 3), st.integers(0, 99))
def test_contagion_keeps_the_marginals(kind, n, seed):
    rng = np.random.default_rng(seed)
    chains = [
        chain_of(kind, np.multiply.outer(rng.uniform(0.05, 0.3, 2), DEFAULT)) for _ in range(n)
    ]
    joint = contagion(chains, rng.uniform(-0.3, 4, (n, n)), 3, together=0.02)
    for k, own in enumerate(np.indices(joint.shape).reshape(n, -1)):
        assert_allclose(
            fields(joint, 0, 2.5)[:, 0] @ own,
            fields(chains[k], 0, 2.5)[:, 0, 1],
            atol=1e-10,
            rtol=0,
        )
    found = consistency(joint, 0, 3, n_paths=2, rng=0)
    assert (found.strong, found.weak) == (False, True)


def test_contagion_multiplies_the_survivors_rate():
    q = contagion([MarkovChain(0.1 * DEFAULT)] * 2, 3, 5).generator(2)
    assert q[1, 3] == pytest.approx(4 * q[0, 2])
    with pytest.raises(ValueError, match="together is too large"):
        contagion([MarkovChain(0.1 * DEFAULT)] * 2, 0, 5, together=0.2)


BENEFITS = CashFlows(3, rates={1: 10}, transitions={(0, 1): 2})


@pytest.mark.parametrize("kind", ["piecewise", "random"])
def test_the_two_premiums_agree_only_under_a_strong_copula(kind):
    people = [chain_of(kind, np.multiply.outer([x, 0.1], DEFAULT)) for x in (0.1, 0.2, 0.15)]
    options = {"history": [0, 0.3, 0.6], "n_paths": 300, "rng": 0} if kind == "random" else {}
    strong = premiums(common_jumps(people, CommonJump(share=0.5)), 1, BENEFITS, 0.03, 1, **options)
    assert_allclose(strong.pool, np.broadcast_to(strong.own[:, None], (2, 2, 2)), rtol=1e-10)
    weak = premiums(contagion(people, 2, 3), 1, BENEFITS, 0.03, 1, **options)
    assert weak.pool[0, 0, 0] < 0.95 * weak.own[0] < weak.pool[1, 0, 1] / 1.5
    assert_allclose(weak.own, strong.own, rtol=1e-8 if kind == "piecewise" else 0.01)
    assert "given the pool" in repr(weak)


@pytest.mark.parametrize("kind", KINDS)
def test_the_pools_claims_have_the_sum_of_the_premiums_as_their_mean(kind):
    person = chain_of(kind, np.array([generator([[0, 0.1], [1, 0]])] * 2))
    flows = CashFlows(3, {1: lambda t: 10 + t}, {(0, 1): 2}, {2: {0: -1}})
    single = reserves(person, flows, 0.03, n_paths=20_000, rng=0)
    apart = claims(independent([person] * 200), flows, 2000, 0.03, rng=1)
    tied = claims(
        common_jumps([person] * 200, CommonJump(share=0.3, moves="down")), flows, 2000, 0.03, 1, 2
    )
    for sample in (apart, tied):
        error = np.hypot(sample.standard_error, 200 * single.standard_error[0, 0])
        assert_within(sample.mean, error, 200 * single.values[0, 0])
    assert tied.expected_shortfall(0.99) > tied.quantile(0.99) > 2 * apart.quantile(0.99)
