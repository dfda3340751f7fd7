import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom, poisson

from pycmc import Curve
from pycmc.credit import CommonShockModel, LossDistribution, Portfolio, Shock

from ..oracles import GROUPS, FullChain, poisson_binomial, small_model


def assert_laws_agree(model, time, now, defaulted):
    chain = FullChain(model)
    law = chain.law(time, now, defaulted)
    counts = model.default_counts([time, now], now, defaulted)
    assert_allclose(counts[0], np.bincount(chain.dead.sum(axis=1), law), atol=1e-13)
    assert counts[1, len(defaulted)] == 1
    found = model.loss_distribution(time, now, defaulted)
    levels = found.losses + 1e-9
    assert_allclose(found.probabilities.cumsum(), (chain.loss < levels[:, None]) @ law, atol=1e-13)
    assert found.error == 0


@pytest.mark.parametrize("kind", GROUPS)
@pytest.mark.parametrize(("now", "defaulted"), [(0.0, ()), (1.3, (1, 4)), (2.0, range(7))])
def test_laws_agree_with_the_full_chain(simd, kind, now, defaulted):
    assert_laws_agree(small_model(kind), 6.2, now, defaulted)


def test_ten_names_agree_with_the_full_chain():
    assert_laws_agree(small_model("partial", n=10), 5.0, 0.0, ())


@given(st.lists(st.sets(st.integers(0, 5), min_size=1), max_size=6), st.sets(st.integers(0, 5)))
def test_any_groups_agree_with_the_full_chain(groups, defaulted):
    pool = small_model("none", len(groups), n=6).pool
    model = CommonShockModel(pool, [Shock(0.01, sorted(group)) for group in groups])
    assert_laws_agree(model, 4.0, 0.5, sorted(defaulted))


def test_small_probabilities_keep_their_relative_accuracy(simd):
    hazards = np.random.default_rng(0).uniform(1e-4, 0.02, 125)
    times = np.linspace(0.01, 5, 11)
    counts = CommonShockModel(Portfolio(Curve([1], hazards[:, None]))).default_counts(times)
    twin = np.array([poisson_binomial(-np.expm1(-hazards * t)) for t in times])
    assert_allclose(counts, twin, rtol=1e-12, atol=1e-28)


def test_a_large_pool_is_a_mixture_of_binomials(simd):
    n, shocks = 10_000, [Shock(0.002, range(3000)), Shock(0.001)]
    hazards = np.where(np.arange(n) < 3000, 0.013, 0.011)[:, None]
    counts = CommonShockModel(Portfolio(Curve([1], hazards)), shocks).default_counts([5])[0]
    k, p = np.arange(n + 1), -np.expm1(-0.05)
    spared = np.exp(-0.01) * binom.pmf(k, n, p) - np.expm1(-0.01) * binom.pmf(k - 3000, 7000, p)
    assert_allclose(counts, np.exp(-0.005) * spared - np.expm1(-0.005) * (k == n), 1e-9, 1e-26)


def test_a_frequent_partial_shock_is_a_poisson_mixture():
    model = CommonShockModel(Portfolio(Curve([1], np.full((40, 1), 0.1))), [Shock(20.0, hit=0.004)])
    arrivals = np.arange(400)[:, None]
    given_arrivals = binom.pmf(np.arange(41), 40, 1 - np.exp(-0.1) * 0.996**arrivals)
    expected = (poisson.pmf(arrivals, 100) * given_arrivals).sum(axis=0)
    assert_allclose(model.default_counts(5)[0], expected, atol=1e-13)


@pytest.mark.parametrize("kind", GROUPS)
@pytest.mark.parametrize("max_points", [None, 40, 3])
def test_losses_off_a_lattice_keep_their_mean_and_bound_their_error(simd, kind, max_points):
    lattice = small_model(kind)
    pool = Portfolio(lattice.pool.hazards, np.random.default_rng(1).uniform(0.1, 0.7, 7))
    model = CommonShockModel(pool, lattice.shocks, max_points=max_points)
    chain, found = FullChain(model), model.loss_distribution(5, 1, [2])
    law = chain.law(5, 1, [2])
    assert found.mean == pytest.approx(law @ chain.loss, rel=1e-12)
    assert 0 < found.error < (2e-4 if max_points is None else 1)
    for strike in np.linspace(0, 0.6, 13):
        call = found.probabilities @ np.maximum(found.losses - strike, 0)
        assert abs(call - law @ np.maximum(chain.loss - strike, 0)) <= found.error


def test_quantiles_and_shortfall_by_hand():
    law = LossDistribution(1.0, np.array([0, 0.1, 0.2, 0.3]), np.array([0.9, 0, 0.08, 0.02]), 0.0)
    assert law.quantile([0, 0.9, 0.95, 0.98, 0.99, 1]).tolist() == [0, 0, 0.2, 0.2, 0.3, 0.3]
    assert_allclose(law.expected_shortfall([0, 0.9, 0.95, 1]), [0.022, 0.22, 0.24, 0.3])
    assert list(law.to_frame()) == ["loss", "probability"]


def test_several_dates_give_what_each_gives_alone():
    model = small_model("tree")
    both = model.loss_distribution([5, 2])
    assert both.quantile(0.9).tolist() == [model.loss_distribution(t).quantile(0.9) for t in (5, 2)]
    assert "99% shortfall" in repr(both)


def test_a_model_pickles():
    model = small_model("partial")
    counts = model.default_counts([3])
    assert_allclose(pickle.loads(pickle.dumps(model)).default_counts([3]), counts, rtol=0)


POOL = Portfolio(Curve([1, 5], [[0.02, 0.005], [0.005, 0.02], [0.02, 0.02]]), names=list("ABC"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CommonShockModel(POOL, [Shock(0.01)]), "exceed.*hazard: A from 1y .*; B from 0y"),
        (lambda: CommonShockModel(POOL, [Shock(0.001, ["Z"])]), "unknown label 'Z'"),
        (lambda: CommonShockModel(POOL, [Shock(0.001, [3])]), "position 3"),
        (lambda: CommonShockModel(POOL, [Shock(0.001, ["A", 0])]), "'A' twice"),
        (lambda: CommonShockModel(POOL, [Shock(0.001, hit=[0.1, 0.2])]), "2 hits for 3 names"),
        (lambda: Shock(-0.1), "negative"),
        (lambda: Shock(0.1, hit=1.5), "hit is 1.5"),
        (lambda: CommonShockModel(POOL).default_counts([1], now=2), "before now"),
        (lambda: CommonShockModel(POOL).default_counts(np.array([np.nan])), "NaN"),
        (lambda: CommonShockModel(POOL).loss_distribution(1).quantile(99), "q is 99"),
        (lambda: CommonShockModel(POOL, [Shock(0.4, hit=1e-4)] * 9).default_counts(5), "limit"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
