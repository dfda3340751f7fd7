import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pycmc import Curve
from pycmc.credit import (
    CDS,
    CommonShockModel,
    Portfolio,
    SpreadQuotes,
    Tranche,
    bootstrap,
    price,
    read_spreads,
)

from ..oracles import cds_legs

DISCOUNTS = [Curve([1], [0.05]), Curve([1], [-0.02]), Curve([0.3, 2.1, 9], [-0.01, 0.03, 0.06])]


@pytest.mark.parametrize("discount", DISCOUNTS)
def test_hazards_come_back_from_spreads_found_by_quadrature(simd, discount):
    tenors = np.array([0.4, 1, 2.6])
    hazards = np.array([[0.01, 0.02, 0.015], [2.5, 1.2, 3.0], [0.02, 0.0, 0.05], [0, 0, 0]])
    legs = np.array([[cds_legs(Curve(tenors, h), discount, t) for t in tenors] for h in hazards])
    recovery = np.array([0.4, 0.25, 0.0, 0.4])
    spreads = (1 - recovery[:, None]) * legs[..., 0] / legs[..., 1]
    pool = bootstrap(SpreadQuotes(tenors[::-1], spreads[:, ::-1], recovery), discount)
    assert_allclose(pool.hazards.rates, hazards, rtol=1e-11, atol=1e-14)


@given(st.integers(0, 10**6), st.integers(1, 20), st.floats(-0.05, 0.2), st.floats(1e-5, 4))
def test_every_cds_reprices(seed, n, rate, level):
    rng = np.random.default_rng(seed)
    tenors = np.cumsum(rng.uniform(0.1, 4, 5))
    source = Portfolio(Curve(tenors, level * rng.random((n, 5))), rng.uniform(0, 0.9, n))
    spreads = np.column_stack([source.par_spreads(t, rate) for t in tenors])
    pool = bootstrap(SpreadQuotes(tenors, spreads, source.recovery), rate)
    swaps = [CDS(i, t, spreads[i, k]) for i in range(n) for k, t in enumerate(tenors)]
    prices = price(CommonShockModel(pool), swaps, rate)
    assert_allclose(prices.par_spread, spreads.ravel(), rtol=1e-11)


def test_all_names_that_need_a_negative_hazard_are_listed():
    falling = np.array([800, 550, 400, 250, 100]) / 1e4
    quotes = SpreadQuotes([1, 2, 3, 5, 7], [falling, [0.01] * 5, falling], names=["A", "B", "C"])
    with pytest.raises(ValueError, match=r"A at 7y .*negative hazard; C at 7y .*negative hazard$"):
        bootstrap(quotes)


def test_a_spread_that_no_hazard_reaches():
    with pytest.raises(ValueError, match="0 at 10y .*above any hazard"):
        bootstrap(SpreadQuotes([5, 10], [0.01, 2.0]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spreads": [[0.01, np.nan], [np.nan, 0.01]]}, "NaN.*A at 5y is nan; B at 3y"),
        ({"spreads": [[60, 80], [0.01, 0.01]]}, "basis points.*A at 3y is 60; A at 5y is 80"),
        ({"spreads": [[0.01, -0.01], [0.01, 0.01]]}, "negative: A at 5y"),
        ({"recovery": [0.4, 1.0]}, r"\[0, 1\): B has 1"),
        ({"recovery": 40}, "A has 40; B has 40"),
        ({"notionals": [1, 0]}, "B has 0"),
        ({"tenors": [5, 5]}, "5 is repeated"),
        ({"names": ["A", "A"]}, "repeated: 'A'"),
    ],
)
def test_bad_quotes(changes, message):
    good = {"tenors": [3, 5], "spreads": np.full((2, 2), 0.01), "names": ["A", "B"]}
    with pytest.raises(ValueError, match=message):
        SpreadQuotes(**(good | changes))


def test_a_rate_in_percent_is_refused():
    with pytest.raises(ValueError, match="decimals"):
        bootstrap(SpreadQuotes([5], [0.01]), discount=5)


def test_matching_the_index(data):
    pool = bootstrap(read_spreads(data / "credit/cdx_ig45_spreads.csv"), 0.0335)
    scaled = pool.matching_index(58.47e-4, 5, 0.0335)
    assert scaled.scale == pytest.approx(0.963, abs=5e-4)
    assert_allclose(scaled.hazards.rates, scaled.scale * pool.hazards.rates)
    levels = np.array([40.25, 58.47, 81.27]) / 1e4
    model = CommonShockModel(pool.matching_index(levels, [3, 5, 7], 0.0335))
    index = [Tranche(0, 1, t) for t in (3, 5, 7)]
    assert_allclose(price(model, index, 0.0335).par_spread, levels, rtol=1e-12)


def test_an_index_level_that_cannot_be_matched():
    with pytest.raises(ValueError, match="no factor.*10 bp at 5y"):
        Portfolio(Curve([5], [[0.01]])).matching_index([0.02, 0.001], [3, 5])


def test_a_spread_and_a_maturity_in_each_others_place_are_refused():
    with pytest.raises(ValueError, match="looks like a swap"):
        bootstrap(SpreadQuotes([5], [0.01])).matching_index(5, 0.0058)
