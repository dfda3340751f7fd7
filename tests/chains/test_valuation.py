import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from pycmc import Curve
from pycmc.chains import (
    CashFlows,
    ConditionalChain,
    LinearGenerator,
    MarkovChain,
    level_premium,
    reserves,
)
from pycmc.processes import CIR, Linear

from ..montecarlo import assert_mean, assert_within
from .examples import disability, generator, random_generator

Q = random_generator(np.random.default_rng(3), 3, 2)
DISCOUNT = Curve([1.2, 9], [-0.03, 0.06])
FLOWS = CashFlows(
    4,
    rates={0: Curve([2, 3], [-5, 1]), 1: 10},
    transitions={(None, 2): 100, (1, 0): -7},
    lumps={4: {0: 30}, 2.5: {1: 8}},
)


def test_the_disability_policy_of_dickson_hardy_and_waters():
    chain, death = disability(40), {(None, "dead"): 500_000}
    premium = level_premium(chain, CashFlows(20, {"sick": 100_000}, death), "healthy", 0.04)
    assert premium.mean == pytest.approx(5782.7933, abs=5e-5)
    policy = CashFlows(20, {"sick": 100_000, "healthy": -5500}, death)
    assert_allclose(
        reserves(chain, policy, 0.04, 10).values, [[17_964.036, 828_361.693, 0]], atol=1e-3
    )


def test_reserves_solve_thieles_equation():
    chain = MarkovChain(([1.7, 2], Q))
    on_jump = np.array([[0, 0, 100], [-7, 0, 100], [0, 0, 0]])
    value, expected = np.array([30.0, 0, 0]), {}
    for end, start in [(4, 2.5), (2.5, 2), (2, 1.7), (1.7, 1.2), (1.2, 0)]:
        q, r = chain.generator(end), DISCOUNT.rate(end)
        paid = np.array([-5 if end <= 2 else 1, 10, 0]) + (q * on_jump).sum(axis=1)
        thiele = lambda t, v, q=q, r=r, paid=paid: r * v - paid - q @ v  # noqa: E731
        value = solve_ivp(thiele, (end, start), value, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
        expected[start] = value = value + [0, 8 * (start == 2.5), 0]  # noqa: RUF005
    found = reserves(chain, FLOWS, DISCOUNT, [0, 2.5, 4]).values
    assert_allclose(found, [expected[0], expected[2.5], [30, 0, 0]], rtol=1e-10)


def test_an_amount_that_grows_with_the_interest():
    flows = CashFlows(10, {0: lambda t: np.exp(0.05 * t)})
    value = reserves(MarkovChain([[-0.1, 0.1], [0, 0]]), flows, 0.05).values[0, 0]
    assert value == pytest.approx(10 * -np.expm1(-1), rel=1e-9)


def test_a_bond_with_rating_dependent_coupons_against_paths():
    chain = MarkovChain(generator([[0, 0.3, 0.02], [0.2, 0, 0.15], [0, 0, 0]]), ["A", "B", "D"])
    bond = CashFlows.bond(2.25, {"A": 0.04, "B": 0.09}, "D", recovery=0.3)
    paths, dates = chain.simulate(200_000, 2.25, rng=0), np.arange(0.25, 2.3, 0.5)
    paid = np.array([0.04, 0.09, 0])[paths.at(dates)] * np.minimum(dates, 0.5)
    paid[:, -1] += paths.at(2.25) < 2
    values = paid @ np.exp(-0.05 * dates) + 0.3 * np.exp(-0.05 * paths.first_passage("D"))
    assert_mean(values, reserves(chain, bond, 0.05).values[0, 0])


def random_chain(sigma=0.5):
    rates = LinearGenerator([(1, Q[0]), (Linear(), Q[1])])
    return ConditionalChain(rates, CIR(0.5, 1, sigma, 0.5), np.linspace(0, 5, 14))


def test_random_reserves_are_the_mean_over_the_scenarios():
    found = reserves(random_chain(), FLOWS, DISCOUNT, [0, 1.5, 4], n_paths=12, rng=1)
    each = [
        reserves(c, FLOWS, DISCOUNT, [0, 1.5, 4]).values for c in random_chain().scenarios(12, 1)
    ]
    assert_allclose(found.values, np.mean(each, axis=0), rtol=1e-11)
    assert_allclose(found.standard_error, np.std(each, axis=0, ddof=1) / np.sqrt(12), atol=1e-11)


def test_a_random_premium_has_the_standard_error_of_its_runs():
    runs = [level_premium(random_chain(), FLOWS, 0, 0.03, 200, seed) for seed in range(40)]
    spread = np.std([run.mean for run in runs], ddof=1)
    assert_within(spread, spread / np.sqrt(80), np.mean([run.standard_error for run in runs]))


def test_interest_may_follow_the_factor():
    chain = ConditionalChain(lambda t, x: np.zeros((1, 1)), CIR(0.5, 0.05, 0.2, 0.02), range(6))
    found = reserves(chain, CashFlows(5, lumps={5: {0: 1}}), Linear(), n_paths=50, rng=2)
    x = chain.factor.simulate(50, range(6), rng=2)
    assert found.values[0, 0] == pytest.approx(
        np.exp(-(x[:, 1:] + x[:, :-1]).sum(axis=1) / 2).mean()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: reserves(disability(40), CashFlows(5, {"ill": 1})), "unknown label 'ill'"),
        (lambda: reserves(disability(40), FLOWS, times=6), "at most 4"),
        (lambda: level_premium(disability(40), FLOWS, []), "none can pay"),
        (lambda: CashFlows(5, lumps={6: {0: 1}}), "at most 5"),
        (lambda: CashFlows(5, transitions={"dead": 1}), r"\(from, to\)"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
