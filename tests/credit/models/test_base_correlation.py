"""The Gaussian copula with base correlations, against brute force and finite differences."""

import pickle
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr, ndtri

from pycmc import Curve, credit
from pycmc._frozen import changed, core_of
from pycmc.credit import BaseCorrelations, Portfolio, Tranche
from pycmc.credit._engine import GaussianRecursion, gaussian
from pycmc.credit.market import PoolState
from pycmc.credit.pricing import TrancheLegs

MIXED = Portfolio(
    Curve([2, 5], np.outer([1, 2, 3, 5, 8, 13, 21], [0.004, 0.007])),
    recovery=[0.4, 0.25, 0.4, 0.5, 0.4, 0.1, 0.4],
    notionals=[1, 2, 1, 1, 3, 1, 1],
)
INDEX = Portfolio(Curve([1, 3, 5], np.outer(np.geomspace(0.002, 0.03, 125), [0.6, 1.0, 1.4])))
SKEW = BaseCorrelations(INDEX, [0.03, 0.07, 0.1, 0.15], [0.3, 0.42, 0.49, 0.59], 5)
STEEP = BaseCorrelations(MIXED, [0.1, 0.3], [0.3, 0.4], 5)


def tiling(points, maturity=5, spread=0.01):
    return [Tranche(low, high, maturity, spread) for low, high in pairwise(points)]


def given_factor(hazards, correlation, nodes=6001):
    """Return default probabilities (nodes, names) by factor, and the nodes' weights."""
    factor = np.linspace(-9, 9, nodes)
    barriers = ndtri(-np.expm1(-hazards)) - np.sqrt(correlation) * factor[:, None]
    return ndtr(barriers / np.sqrt(1 - correlation)), stats.norm.pdf(factor) * 18 / (nodes - 1)


def enumerated(hazards, correlation):
    """Return every set of names in default, and its probability."""
    sets = np.array(list(product([0, 1], repeat=len(hazards))))
    p, weights = given_factor(hazards, correlation)
    return sets, weights @ np.where(sets, p[:, None], 1 - p[:, None]).prod(axis=2)


def twin(sizes, hazards, strike, correlation):
    """E min(loss, strike) by the plain recursion, where a size off the lattice is split."""
    p, weights = given_factor(hazards, correlation)
    law = np.zeros((len(p), int(np.ceil(strike))))
    law[:, 0] = 1
    for size, chance in zip(sizes, p.T[..., None], strict=True):
        lower, upper = (
            np.pad(law, ((0, 0), (int(size) + k, 0)))[:, : law.shape[1]] for k in (0, 1)
        )
        law = (1 - chance) * law + chance * (lower + size % 1 * (upper - lower))
    return strike - weights @ law @ (strike - np.arange(law.shape[1]))


@pytest.mark.parametrize("correlation", [0, 0.3, 0.999])
@pytest.mark.parametrize("sizes", [[1.0] * 41, [2.0] * 9 + [3.0] * 6, [1.3, 0.4, 2.0, 9.5, 3.7]])
def test_the_kernel_agrees_with_its_twin(simd, correlation, sizes):
    sizes, strike = np.array(sizes), 6.4
    hazards = np.outer(np.geomspace(0.01, 0.2, len(sizes)), [0, 0.05, 1, 4])
    recursion = GaussianRecursion(sizes, hazards)
    expected = [twin(sizes, column, strike, correlation) for column in hazards.T]
    np.testing.assert_allclose(recursion.capped_mean(strike, correlation), expected, atol=5e-8)
    mean, jumps, slopes = recursion.sweep(strike, correlation)
    np.testing.assert_allclose(mean, expected, atol=5e-8)
    unit = np.arange(len(sizes)) == 3
    dead, up, down = (
        twin(sizes, hazards[:, 2] + move * unit, strike, correlation) for move in (800, 1e-6, -1e-6)
    )
    assert jumps[3, 2] == pytest.approx(dead - expected[2], abs=1e-7)
    assert slopes[3, 2] == pytest.approx((up - down) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("correlation", [0.01, 0.2, 0.7, 0.999])
@pytest.mark.parametrize("n", [125, 1000])
def test_large_pools_against_a_mixture_of_binomials(n, correlation):
    p, weights = given_factor(np.array([0.08]), correlation, 60_001)
    recursion = GaussianRecursion(np.ones(n), np.full((n, 1), 0.08))
    for strike in (0.05 * n, 0.25 * n):
        k = np.ceil(strike) - 1
        capped = n * p * stats.binom.cdf(k - 1, n - 1, p) + strike * stats.binom.sf(k, n, p)
        assert recursion.capped_mean(strike, correlation) == pytest.approx(weights @ capped, 2e-7)


def test_splitting_the_work_changes_nothing(monkeypatch):
    recursion = GaussianRecursion(np.ones(30), np.outer(np.linspace(0.01, 0.1, 30), range(20)))
    whole = recursion.sweep(4.5, 0.6)
    monkeypatch.setattr(gaussian, "_CALL_WORK", 5e4)
    for part, expected in zip(recursion.sweep(4.5, 0.6), whole, strict=True):
        np.testing.assert_allclose(part, expected, atol=1e-7)


@pytest.mark.parametrize("defaulted", [(), (1, 4)])
@pytest.mark.parametrize("correlation", [0, 0.45, 0.999])
def test_mixed_pool_against_every_set_of_defaults(correlation, defaulted):
    state, times = PoolState.of(MIXED, 0.5, defaulted), np.array([0.5, 1.0, 5.0])
    tranches = tiling([0, 0.04, 0.1, 0.33, 0.5, 0.7, 0.9, 1])
    flat = core_of(BaseCorrelations(MIXED, [0.1], [correlation], 5))
    found = flat.write_downs(tranches, state, times)
    low, high = np.array([(t.attach, t.detach) for t in tranches]).T[..., None]
    for d, time in enumerate(times):
        hazards = (MIXED.hazards.integral(time) - MIXED.hazards.integral(0.5)) * state.alive
        sets, chances = enumerated(hazards, correlation)
        for ours, share, past, bounds in (
            (found.lost, 1 - MIXED.recovery, state.loss, (low, high)),
            (found.recovered, MIXED.recovery, state.recovered, (1 - high, 1 - low)),
        ):
            taken = np.clip(past + sets @ (MIXED.weights * share), *bounds) - np.clip(past, *bounds)
            np.testing.assert_allclose(ours[:, d], taken / (high - low) @ chances, atol=2e-8)


def test_each_strike_has_its_own_correlation_at_every_date_of_the_legs():
    core, tranche, state = core_of(STEEP), Tranche(0.1, 0.3, 5), PoolState.of(MIXED)
    times = TrancheLegs.of(core, [tranche], Curve([1], [0.0]), state).times
    lost = core.write_downs([tranche], state, times).lost[0]
    for d in range(3, len(times), 11):
        base = []
        for strike, correlation in ((0.1, 0.3), (0.3, 0.4)):
            sets, chances = enumerated(MIXED.hazards.integral(times[d]), correlation)
            base.append(np.minimum(sets @ (MIXED.weights * (1 - MIXED.recovery)), strike) @ chances)
        assert lost[d] == pytest.approx((base[1] - base[0]) / 0.2, abs=2e-6)


@pytest.mark.parametrize("skew", [SKEW, STEEP])
def test_thinning_the_dates_leaves_the_prices(skew, monkeypatch):
    tranches = tiling([0, 0.03, 0.1, 0.3, 0.8, 1], 10, 0.05)
    thinned = credit.price(skew, tranches, 0.04).value
    monkeypatch.setattr("pycmc.credit.models.base_losses._SMOOTH", np.inf)
    np.testing.assert_allclose(thinned, credit.price(skew, tranches, 0.04).value, atol=3e-7)


@pytest.mark.parametrize(("skew", "defaulted"), [(SKEW, ()), (SKEW, (5, 124)), (STEEP, (0,))])
def test_slopes_and_jumps_against_revaluation(skew, defaulted):
    core, pool, name = core_of(skew), skew.pool, 3
    tranches, state = tiling([0, 0.03, 0.12, 0.3, 0.8, 1]), PoolState.of(pool, 0.25, defaulted)
    legs = TrancheLegs.of(core, tranches, Curve([1], [0.03]), state)
    sweep, unit = core.sweep(tranches, state, legs.times), np.arange(len(pool)) == name

    def value(move):
        hazards = Curve(pool.hazards.times, pool.hazards.rates + move * unit[:, None])
        moved = core.moved(changed(pool, hazards=hazards), Curve([1], [1.0]))
        return credit.price(moved, tranches, 0.03, 0.25, defaulted).value

    slopes = legs.slopes(sweep, legs.times[None] - 0.25).names[:, name, 0]
    np.testing.assert_allclose(slopes, (value(1e-6) - value(-1e-6)) / 2e-6, 1e-6, 1e-7)
    after = credit.price(skew, tranches, 0.03, 0.25, (*defaulted, name)).value
    paid = TrancheLegs(tranches, legs.weights, state.after(pool, unit)).written - legs.written
    np.testing.assert_allclose(legs.jumps(sweep).names[:, name], paid + after - value(0), atol=1e-7)


def test_a_moved_pool_keeps_the_correlations_and_may_have_negative_hazards():
    core, tranche = core_of(SKEW), Tranche(0, 0.05, 5)
    rates = 1.5 * INDEX.hazards.rates
    rates[0] = -1e-5
    pool = changed(INDEX, hazards=Curve([1, 3, 5], rates), recovery=INDEX.recovery + 0.01)
    found = credit.price(core.moved(pool, Curve([1], [1.0])), tranche).protection
    clipped = Portfolio(Curve([1, 3, 5], np.maximum(rates, 0)), 0.41)
    flat = BaseCorrelations(clipped, [0.05], [core.surface.at(0.05, 5).correlation], 5)
    assert found == pytest.approx(credit.price(flat, tranche).protection, abs=1e-8)


@given(st.lists(st.integers(1, 99), min_size=1, max_size=4, unique=True))
def test_tranches_that_tile_the_pool_add_up_to_the_index(cuts):
    points = np.array([0, *sorted(cuts), 100]) / 100
    values = credit.price(STEEP, [*tiling(points), Tranche(0, 1, 5, 0.01)], 0.03).value
    index = credit.price(credit.CommonShockModel(MIXED), Tranche(0, 1, 5, 0.01), 0.03).value
    np.testing.assert_allclose([np.diff(points) @ values[:-1], values[-1]], index[0], atol=1e-10)


def test_thin_tranches_lose_less_the_higher_they_are():
    thin = tiling(np.linspace(0, 0.6, 81))
    lost = core_of(SKEW).write_downs(thin, PoolState.of(INDEX), np.array([5.0])).lost[:, 0]
    assert lost[0] < 1
    assert lost[-1] > 0
    assert np.diff(lost).max() < 1e-8


def test_interpolation_is_continuous_and_leaves_a_flat_skew():
    assert core_of(SKEW).surface.at(0.07 + 1e-7, 5).correlation == pytest.approx(0.42, abs=1e-5)
    nearly = core_of(BaseCorrelations(INDEX, [0.03, 0.15], [0.3, 0.300001], 5)).surface
    found = [nearly.at(strike, 5).correlation for strike in (0.01, 0.08, 0.25)]
    np.testing.assert_allclose(found, 0.3, atol=1e-5)


def test_correlations_are_linear_in_maturity_and_flat_outside():
    surface = core_of(BaseCorrelations(INDEX, [0.03, 0.03], [0.4, 0.2], [7, 3])).surface
    found = [surface.at(0.03, years).correlation for years in (1, 4, 10)]
    assert found == pytest.approx([0.2, 0.25, 0.4])


def test_arbitrage_is_warned_of_at_the_users_line():
    skew = BaseCorrelations(INDEX, [0.03, 0.04], [0.1, 0.6], 5)
    with pytest.warns(UserWarning, match="3-4% 5y a negative expected loss") as caught:
        assert credit.price(skew, Tranche(0.03, 0.04, 5)).protection < 0
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="not concave in the strike beyond 3%"):
        credit.price(skew, Tranche(0, 0.1, 5))


def test_a_pool_without_risk_has_none_in_its_tranches():
    skew = BaseCorrelations(Portfolio(Curve([5], np.zeros((10, 1)))), [0.1, 0.2], [0.2, 0.3], 5)
    tranches = tiling([0, 0.15, 1], spread=0)
    assert not credit.price(skew, tranches).protection.any()
    jumps = credit.sensitivities(skew, tranches).jump_to_default
    np.testing.assert_allclose(jumps[:, 0], [0.4, 0])


def test_it_pickles_and_refuses_what_it_cannot_do():
    copy, tranche = pickle.loads(pickle.dumps(SKEW)), Tranche(0.02, 0.05, 5)
    assert credit.price(copy, tranche).value == credit.price(SKEW, tranche).value
    assert copy.to_frame()["correlation"].tolist() == [0.3, 0.42, 0.49, 0.59]
    with pytest.raises(ValueError, match="cannot give the price of a basket"):
        credit.price(SKEW, credit.NthToDefault(1, 5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.03], [30], 5), "correlations"),
        (([3], [0.3], 5), "detachments"),
        (([0.03, 0.03], [0.3, 0.4], 5), "3% comes twice"),
        (([0.03, 0.6], [0.3, 0.4], 5), "60% has no correlation"),
        (([0.03, 0.07], [0.3], 5), "1 correlations for 2"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        BaseCorrelations(INDEX, *arguments)
