"""The engine's shortcuts under partial shocks, against plain convolutions for every name."""

from itertools import product

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

from pycmc import Curve, credit
from pycmc.credit._engine import Arrivals, Recursion, Scenarios, Structure


def convolved(chances, sizes):
    law = np.ones(1)
    for p, size in zip(chances, sizes, strict=True):
        step, whole = np.zeros(int(size) + 2), int(size)
        step[0] = 1 - p
        step[whole : whole + 2] += p * np.array([1 - size + whole, size - whole])
        law = np.convolve(law, step)
    return law


def capped(chances, sizes, strikes):
    law = convolved(chances, sizes)
    return np.minimum(np.arange(len(law)), strikes[:, None]) @ law


@settings(
    max_examples=25,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.integers(0, 10_000),
    st.integers(5, 22),
    st.sampled_from([1, 4]),
    st.sampled_from([0.0, 1.0, 5.0, 2.5]),
    st.sampled_from([0.02, 0.69, 3.0]),
)
def test_jumps_by_division_are_those_of_a_sure_default(simd, seed, n, size, odd, level):
    rng = np.random.default_rng(seed)
    sizes = np.where(rng.random(n) < 0.15, odd, size)
    own, on_all = level * rng.uniform(0.7, 1.3, n), 0.05
    strikes = np.sort(rng.uniform(0.05, 0.8, 3) * sizes.sum())
    strikes[0] = np.ceil(strikes[0])
    recursion = Recursion(Structure(np.ones((1, n)), sizes), np.append(own, on_all)[:, None])
    found = recursion.capped_means(sizes, strikes)[:, 0, :, 0]

    def mean(chances):
        return np.exp(-on_all) * capped(chances, sizes, strikes) - np.expm1(-on_all) * strikes

    chances = -np.expm1(-own)
    jumps = [mean(np.where(np.arange(n) == i, 1, chances)) - mean(chances) for i in range(n)]
    expected = np.column_stack([mean(chances), *jumps, strikes - mean(chances)])
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-13)


def test_scenarios_past_the_strikes_are_skipped_without_loss(simd):
    n, arrivals = 60, np.array([0.4, 0.05])
    hits = np.outer([0.1, 0.7], np.geomspace(0.2, 1.4, n))
    sizes, own, strikes = np.r_[np.full(n - 1, 4.0), 5.0], np.full(n, 0.02), np.array([9.5, 40.0])
    recursion = Recursion(Structure(hits, sizes), np.append(own, arrivals)[:, None])
    expected = np.zeros((3, 2, 3))  # weightings; strikes; the mean, and two names' jumps
    for counts in map(np.array, product(range(16), range(11))):
        chances = 1 - np.exp(-own) * ((1 - hits) ** counts[:, None]).prod(axis=0)
        each = [capped(np.where(np.arange(n) == i, 1, chances), sizes, strikes) for i in (n, 0, 58)]
        weights = stats.poisson.pmf(counts - np.eye(3, 2, -1), arrivals).prod(axis=1)
        expected += weights[:, None, None] * np.column_stack([each[0], *(each[1:] - each[0])])
    found = recursion.capped_means(sizes, strikes)[:, :, [0, 1, 59], 0].swapaxes(0, 1)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
    finer = Recursion(recursion.structure, recursion.integrals, tolerance=1e-20)
    cut, whole = finer.law(sizes, 40), finer.law(sizes, 242)
    np.testing.assert_allclose(cut, whole[:, :40], rtol=0, atol=1e-18)


@pytest.mark.parametrize("means", [[0.01, 0.3, 2.0], [900.0]])
def test_scenarios_hold_all_the_probability(means):
    integrals = np.outer(means, [0, 0.5, 1])
    scenarios = Scenarios(Arrivals(np.full((len(means), 2), 0.1)), integrals, 1e-16, True)
    weights = scenarios.whole[1]
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=2e-12)
    exact = stats.poisson.pmf(scenarios.counts[..., None], integrals).prod(axis=1)
    np.testing.assert_allclose(weights[0], exact, rtol=1e-11, atol=1e-300)


def test_a_remote_tranche_keeps_its_digits_under_partial_shocks():
    pool = credit.Portfolio(Curve([5], np.full((100, 1), 0.002)), recovery=0.0)
    model = credit.CommonShockModel(pool, [credit.Shock(0.02, hit=0.05)])
    counts = np.arange(30)[:, None]
    chances = 1 - np.exp(-0.005) * 0.95**counts
    law = stats.poisson.pmf(counts, 0.1) * stats.binom.pmf(np.arange(101), 100, chances)
    for low in (5, 20, 35):
        exact = law.sum(axis=0) @ np.clip(np.arange(101) - low, 0, 5) / 5
        found = credit.price(model, credit.Tranche(low / 100, low / 100 + 0.05, 5)).protection
        assert found == pytest.approx(exact, rel=1e-8, abs=2e-16)


def test_a_loose_tolerance_is_not_spent_many_times_over_on_tails():
    n, sizes, strikes = 125, np.ones(125), np.array([6.0, 31.0])
    structure = Structure(np.outer([0.08, 0.15], np.geomspace(0.3, 3, n)), sizes)
    integrals = np.append(np.full(n, 0.015), [0.06, 0.06])[:, None]
    rough, exact = (
        Recursion(structure, integrals, tolerance).capped_means(sizes, strikes)[:, 0, 0, 0]
        for tolerance in (1e-5, 1e-16)
    )
    assert (abs(rough - exact) < 1e-5 * strikes).all()
