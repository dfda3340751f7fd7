import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pycmc import Curve
from pycmc.credit import (
    CDS,
    CommonShockModel,
    NthToDefault,
    Portfolio,
    Shock,
    Tranche,
    calibrate,
    price,
)

from ...montecarlo import assert_frequencies, assert_mean
from ..oracles import GROUPS, FullChain, small_model


@pytest.mark.parametrize("kind", GROUPS)
def test_the_law_on_all_states_and_what_follows_from_it(simd, kind):
    model = small_model(kind)
    chain = FullChain(model)
    law = chain.law(4.5, 1.3, [2])
    assert_allclose(model.state_probabilities(4.5, 1.3, [2]), law, atol=1e-14)
    others = np.delete(np.arange(7), 2)
    covariance = np.cov(chain.dead[:, others].T, aweights=law, ddof=0)
    deviations = np.sqrt(covariance.diagonal())
    found = model.default_correlations(4.5, 1.3, [2])[np.ix_(others, others)]
    assert_allclose(found, covariance / np.outer(deviations, deviations), atol=1e-12)


@given(st.integers(1, 13), st.integers(0, 12), st.integers(0, 99))
def test_any_groups_against_a_numpy_twin(simd, n, n_groups, seed):
    rng = np.random.default_rng(seed)
    groups = [rng.choice(n, min(n, rng.integers(1, 4)), replace=False) for _ in range(n_groups)]
    pool = Portfolio(Curve([1], rng.uniform(0.2, 0.3, (n, 1))))
    model = CommonShockModel(pool, [Shock(0.01, group) for group in groups])
    states, law = np.arange(2**n), np.eye(1, 2**n)[0]
    own = [([i], rate) for i, rate in enumerate(model.own_rates.rates[:, 0])]
    for group, rate in [*own, *((group, 0.01) for group in groups)]:
        struck = np.bincount(states | sum(1 << int(i) for i in group), law, 2**n)
        law = np.exp(-2 * rate) * law - np.expm1(-2 * rate) * struck
    assert_allclose(model.state_probabilities(2), law, rtol=1e-12)


def test_too_many_names_are_refused_at_once():
    with pytest.raises(ValueError, match="limit is 28"):
        CommonShockModel(Portfolio(Curve([1], np.ones((29, 1))))).state_probabilities(1)


@pytest.mark.parametrize("kind", GROUPS)
def test_simulated_default_times(simd, kind):
    model = small_model(kind)
    times = model.simulate(100_000, 4, rng=0)
    assert_frequencies(
        (times <= 2.5) @ (1 << np.arange(7)), model.state_probabilities(2.5), sigmas=4.5
    )
    wanted = np.array([[0, 0.5, 3, 1.1, 4, 0, 2], [1] * 7])
    assert_mean((times[:, None] > wanted).all(axis=2), model.joint_survival(wanted))
    assert ((times[:, 0] == times[:, 1]) & (times[:, 0] < 4)).any() == (kind != "none")
    assert np.isinf(times[times > 4]).all()
    assert_array_equal(model.simulate(100_000, 4, rng=0, workers=2), times)


def test_the_baskets_of_hull_and_white():
    model = CommonShockModel(Portfolio(Curve([5], np.full((10, 1), 0.01))))
    prices = price(model, [NthToDefault(n, 5) for n in (1, 2, 3)], 0.05)
    assert (1e4 * prices.par_spread).astype(int).tolist() == [603, 98, 12]  # whole basis points
    first = price(CommonShockModel(Portfolio(Curve([5], [[0.1]]))), CDS(0, 5), 0.05)
    assert prices.par_spread[0] == pytest.approx(first.par_spread[0], rel=1e-12)


@pytest.mark.parametrize("n", [1, 2, 4])
def test_a_basket_agrees_with_the_full_chain(n):
    model, discount = small_model("partial"), Curve([1], [0.03])
    chain, basket = FullChain(model), NthToDefault(n, 4, names=[0, 1, 3, 4], recovery=0.3)
    struck = chain.dead[:, [0, 1, 3, 4]].sum(axis=1) >= n
    legs = chain.legs(0.7 * struck, 1.0 - struck, basket, discount, 1.0)[:, 2]
    found = price(model, basket, discount, 1.0, [1])
    assert_allclose([found.protection[0], found.annuity[0]], legs, atol=1e-11)
    with pytest.raises(ValueError, match="differ in recovery"):
        price(model, NthToDefault(n, 4))


def test_sectors_inside_regions_need_no_conditioning():
    pool = Portfolio(Curve([5], np.full((600, 1), 0.02)))
    groups = [range(k, k + size) for size in (10, 100) for k in range(0, 600, size)]
    model = CommonShockModel(pool, [Shock(0.004, group) for group in [*groups, range(95, 305)]])
    assert model._core.structure.conditioned.tolist() == [66]
    counts, times = model.default_counts(5)[0], model.simulate(20_000, 5, rng=0)
    assert_mean(
        (times < np.inf).sum(axis=1)[:, None] > [50, 100, 200], 1 - counts.cumsum()[[50, 100, 200]]
    )


def test_the_rates_of_the_five_name_example_are_calibrated():
    pool, groups = Portfolio(Curve([5], np.full((5, 1), 0.05))), [[3, 4], [1, 2, 3], [0, 1]]
    truth = CommonShockModel(
        pool, [Shock(r, g) for r, g in zip([0.01, 0.02, 0.015], groups, strict=True)]
    )
    terms = [(0, 0.12), (0.12, 0.24), (0.24, 0.36), (0.48, 0.6)]
    spreads = price(truth, [Tranche(*points, 5) for points in terms]).par_spread
    fit = calibrate(
        pool, [Tranche(*p, 5, s) for p, s in zip(terms, spreads, strict=True)], groups=groups
    )
    assert (fit.structure, fit.worst_error < 1e-5) == ("groups", True)
    assert fit.model.shocks[1].rate.rate(1) == pytest.approx(0.02, rel=1e-2)


def test_paths_and_horizon_in_each_others_place_are_refused():
    with pytest.raises(ValueError, match="look swapped"):
        small_model("none").simulate(5, 10_000)
