"""Each risk against finite differences of prices, on models rebuilt through the public calls."""

import pickle
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pycmc import Curve, credit, processes
from pycmc.credit import CommonShockModel, Portfolio, Shock, SpreadQuotes, Tranche, deltas, price

from ..oracles import DISCOUNT, GROUPS, TRANCHES, small_model

TODAY, END, H = date(2025, 11, 19), date(2030, 12, 20), 1e-5
DATED = [replace(tranche, maturity=END) for tranche in TRANCHES]


def on_pool(model, pool, factor):
    shocks = [
        Shock(Curve(s.rate.times, factor * s.rate.rates), s.names, s.hit) for s in model.shocks
    ]
    return CommonShockModel(pool, shocks)


def scaled(pool, factor, day=None):
    hazards = Curve(pool.hazards.times, factor * pool.hazards.rates)
    return Portfolio(hazards, pool.recovery, pool.notionals, trade_date=day or pool.trade_date)


def at_par(model, contract, *market):
    return replace(contract, spread=price(model, contract, *market).par_spread[0])


def following(model, pool, maturity, discount):
    """The model on `pool`, with shocks scaled as the old hazards would be to match its index."""
    old = Portfolio(model.pool.hazards, pool.recovery, pool.notionals, trade_date=pool.trade_date)
    factor = old.matching_index(pool.index_spread(maturity, discount), maturity, discount).scale
    return on_pool(model, pool, factor)


@pytest.mark.parametrize("kind", GROUPS)
@pytest.mark.parametrize("elasticity", [0, 1, 1.3])
@pytest.mark.parametrize(
    ("tranches", "now", "defaulted"),
    [(TRANCHES, 0.0, ()), (TRANCHES, 1.3, [2]), (DATED, date(2026, 2, 3), {2: 0.08})],
)
def test_index_deltas_are_ratios_of_price_moves(kind, elasticity, tranches, now, defaulted):
    base = small_model(kind)
    today = TODAY if tranches is DATED else None
    model, market = on_pool(base, scaled(base.pool, 1, today), 1), (DISCOUNT, now, defaulted)
    indices = [at_par(model, Tranche(0, 1, t.maturity), *market) for t in tranches]
    up, down = (
        price(on_pool(model, scaled(model.pool, f), f**elasticity), tranches + indices, *market)
        for f in (1 + H, 1 - H)
    )
    moves = up.value - down.value
    found = deltas(model, tranches, *market, elasticity)
    assert_allclose(found.index, moves[:4] / moves[4:], rtol=1e-6, atol=1e-8)
    assert not found.notionals[:, list(defaulted)].any()


@pytest.mark.parametrize("kind", ["tree", "partial"])
def test_a_names_delta_tracks_its_own_move_and_together_they_make_the_indexs(kind):
    model, tranches = small_model(kind), [t for t in TRANCHES if t.maturity == 5]
    swaps, found = model.pool.par_cds(5, DISCOUNT), deltas(model, tranches, DISCOUNT)
    index = at_par(model, Tranche(0, 1, 5), DISCOUNT)

    def move(contracts, bump):
        pools = (scaled(model.pool, 1 + h * bump[:, None]) for h in (H, -H))
        up, down = (price(following(model, p, 5, DISCOUNT), contracts, DISCOUNT) for p in pools)
        return up.value - down.value

    for i, bump in enumerate(np.eye(7)):
        assert_allclose(found.notionals[:, i] * move(swaps[i], bump), move(tranches, bump), 1e-6)
    assert_allclose(
        found.notionals @ move(swaps, np.ones(7)), found.index * move(index, np.ones(7))
    )


@given(st.sets(st.integers(1, 99), min_size=1, max_size=5), st.sampled_from(list(GROUPS)))
def test_tranches_that_tile_the_pool_add_up_to_the_index(cuts, kind):
    model, points = small_model(kind), np.array([0, *sorted(cuts), 100]) / 100
    coupon = model.pool.index_spread(5, DISCOUNT)
    found = deltas(model, [Tranche(a, b, 5, coupon) for a, b in pairwise(points)], DISCOUNT)
    assert np.diff(points) @ found.index == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("kind", ["nested", "partial"])
@pytest.mark.parametrize("day", [None, TODAY])
def test_the_other_risks_agree_with_a_new_bootstrap(kind, day):
    base, end = small_model(kind), END if day else 5
    tranches = [replace(tranche, maturity=end) for tranche in TRANCHES]
    spreads = np.column_stack([base.pool.par_spreads(t, DISCOUNT) for t in (1, 3, 5)])
    losses = 1 - base.pool.recovery

    def pool(shift=0.0, curve=DISCOUNT, recovery=base.pool.recovery):
        quotes = SpreadQuotes([1, 3, 5], spreads + shift, recovery, base.pool.notionals)
        return credit.bootstrap(quotes, curve, day)

    def value(shift=0.0, rate=0.0, recovery=base.pool.recovery):
        curve = Curve(DISCOUNT.times, DISCOUNT.rates + rate)
        moved = following(model, pool(shift, curve, recovery), end, curve)
        return price(moved, [replace(t, upfront=0) for t in tranches], curve).value

    model = on_pool(base, pool(), 1)
    found, h = deltas(model, tranches, DISCOUNT), 1e-4
    assert_allclose(found.spread_delta.sum(1), (value(h) - value(-h)) / (2 * h), rtol=1e-5)
    assert_allclose(found.gamma, (value(h) - 2 * value() + value(-h)) / h**2, rtol=1e-4)
    assert_allclose(found.rate_risk, (value(rate=H) - value(rate=-H)) / (2 * H), atol=1e-6)
    higher = 1 - losses * (1 - 0.01 / (base.pool.weights @ losses))
    assert base.pool.weights @ (higher - base.pool.recovery) == pytest.approx(0.01)
    assert_allclose(found.recovery_risk, (value(recovery=higher) - value()) / 0.01, atol=1e-6)
    held = credit.sensitivities(model, tranches, DISCOUNT)
    assert_allclose(found.jump_to_default, held.jump_to_default)
    assert_allclose(deltas(model, tranches, DISCOUNT, elasticity=0).spread_delta, held.spread_delta)

    free = [replace(t, upfront=0) for t in tranches]
    later = price(model, free, DISCOUNT, day + timedelta(1) if day else 1 / 365).value
    premium = np.array([t.spread for t in tranches]) / (360 if day else 365)
    assert_allclose(found.carry, later - value() - premium, atol=1e-12)


def test_gamma_is_smooth_where_shocks_take_a_whole_hazard():
    # Identical names that only default together: each tranche is a multiple of one CDS.
    pool = Portfolio(Curve([5], np.full((10, 1), 0.01)))
    tranche = Tranche(0.1, 0.2, 5, 0.02)
    values = [
        price(CommonShockModel(scaled(pool, f), [Shock(0.01 * f)]), tranche).value
        for f in (0.99, 1, 1.01)
    ]
    found = deltas(CommonShockModel(pool, [Shock(0.01)]), tranche)
    assert_allclose(found.gamma, np.diff(values, 2, axis=0)[0] / 6e-5**2, rtol=1e-4)


def test_base_correlations_are_held():
    pool = small_model("none").pool

    def skew(factor):
        return credit.BaseCorrelations(scaled(pool, factor), [0.15, 0.33], [0.3, 0.4], 5)

    contracts = [TRANCHES[0], Tranche(0.15, 0.33, 5, 0.02), at_par(skew(1), Tranche(0, 1, 5), 0.03)]
    moves = price(skew(1.0001), contracts, 0.03).value - price(skew(0.9999), contracts, 0.03).value
    found = deltas(skew(1), contracts, 0.03)
    assert_allclose(found.index, moves / moves[2], rtol=1e-5)
    assert "dependence held" in repr(pickle.loads(pickle.dumps(found)))


def test_random_intensities_without_volatility_have_the_bases_deltas():
    base = small_model("nested")
    model = credit.RandomIntensityModel(base, processes.CIR(0.5, 0.01, 0, 0.01))
    ours, theirs = (deltas(m, TRANCHES, DISCOUNT) for m in (model, base))
    assert_allclose([ours.index, ours.gamma], [theirs.index, theirs.gamma], rtol=1e-4)


def test_a_riskless_name_gets_the_limit_of_a_safe_one():
    def found(hazard):
        pool = Portfolio(Curve([5], [[0.05], [0.02], [hazard]]))
        return deltas(CommonShockModel(pool, [Shock(0.01, [0, 1])]), TRANCHES[0]).notionals

    assert_allclose(found(0.0), found(1e-10), rtol=1e-6)


def test_cdx_45_has_the_deltas_that_its_market_showed(data):
    pool = credit.bootstrap(
        credit.read_spreads(data / "credit/cdx_ig45_spreads.csv"), 0.0335, TODAY
    )
    tranches = credit.read_tranches(data / "credit/cdx_ig45_tranches.csv", trade_date=TODAY)
    model = credit.calibrate(pool.matching_index(58.47e-4, END, 0.0335), tranches, 0.0335).model
    found = deltas(model, tranches, 0.0335)
    # The moves of the quotes from 19 November to 3 December 2025, over the index's.
    assert_allclose(found.index, [9.8, 4.2, 2.5, 1.4, 0.52], rtol=0.2)
    assert (found.notionals > 0).all()
    assert_allclose(found.notionals.sum(axis=1), found.index, rtol=0.04)
