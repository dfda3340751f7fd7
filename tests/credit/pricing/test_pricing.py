from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pycmc import Curve
from pycmc.credit import CDS, CommonShockModel, Portfolio, Shock, Tranche, price

from ..oracles import GROUPS, FullChain, small_model

DISCOUNT = Curve([0.7, 3.1, 9], [-0.01, 0.03, 0.05])
CONTRACTS = [
    Tranche(0, 0.1, 5, 0.05, 0.3),
    Tranche(0.1, 0.33, 4.1, 0.02),
    Tranche(0.33, 0.8, 5, 0.01, accrual=False),
    Tranche(0.8, 1, 6, 0.01),
    Tranche(0, 1, 5, 0.01),
    CDS(3, 4.1, 0.05, -0.02),
    CDS(1, 7, 0.01, accrual=False),
]


@pytest.mark.parametrize("kind", GROUPS)
@pytest.mark.parametrize(("now", "defaulted"), [(0.0, ()), (1.3, (1, 4))])
def test_legs_agree_with_the_full_chain(kind, now, defaulted):
    model = small_model(kind)
    chain, state = FullChain(model), sum(1 << i for i in defaulted)
    legs = np.array([chain.legs(*chain.payoffs(c), c, DISCOUNT, now)[:, state] for c in CONTRACTS])
    prices = price(model, CONTRACTS, DISCOUNT, now, defaulted)
    assert_allclose(prices.protection, legs[:, 0], atol=1e-11)
    assert_allclose(prices.annuity, legs[:, 1], atol=1e-11)
    values = [p - c.spread * a - c.upfront for (p, a), c in zip(legs, CONTRACTS, strict=True)]
    assert_allclose(prices.value, values, atol=1e-11)


@given(st.sets(st.integers(1, 99), max_size=5), st.sampled_from(list(GROUPS)), st.booleans())
def test_tranches_add_up_to_the_index_and_to_the_names(cuts, kind, on_lattice):
    model = small_model(kind, len(cuts))
    if not on_lattice:
        pool = Portfolio(model.pool.hazards, np.linspace(0, 0.8, 7) ** 1.5)
        model = CommonShockModel(pool, model.shocks, max_points=60)
    points = np.array([0, *sorted(cuts), 100]) / 100
    parts = price(model, [Tranche(a, b, 5) for a, b in pairwise(points)], DISCOUNT)
    index = price(model, Tranche(0, 1, 5), DISCOUNT)
    names = price(model, [CDS(i, 5) for i in range(7)], DISCOUNT)
    for leg in ("protection", "annuity"):
        assert_allclose(np.diff(points) @ getattr(parts, leg), getattr(index, leg), rtol=1e-12)
        assert_allclose(model.pool.weights @ getattr(names, leg), getattr(index, leg), rtol=1e-12)


@pytest.mark.parametrize("hazard", [1e-6, 0.01, 2.0, 50.0])
def test_a_first_loss_is_a_cds_on_the_sum_of_the_hazards(hazard):
    model = CommonShockModel(Portfolio(Curve([1], np.full((125, 1), hazard))))
    first = price(model, Tranche(0, 0.6 / 125, 5))
    assert first.par_spread[0] == pytest.approx(125 * hazard, rel=1e-9)


def test_a_remote_tranche_keeps_its_relative_accuracy():
    model = CommonShockModel(Portfolio(Curve([1], np.full((6, 1), 1e-4)), recovery=0))
    protection = price(model, Tranche(5 / 6, 1, 5)).protection[0]
    assert protection == pytest.approx((-np.expm1(-5e-4)) ** 6, rel=1e-9, abs=0)


def test_flat_rates_make_a_later_date_a_shorter_contract():
    model = CommonShockModel(Portfolio(Curve([1], np.full((9, 1), 0.05))), [Shock(0.01)])
    later = price(model, [Tranche(0.1, 0.3, 5), CDS(0, 5)], 0.04, now=1.1)
    shorter = price(model, [Tranche(0.1, 0.3, 3.9), CDS(0, 3.9)], 0.04)
    assert_allclose(later.annuity, shorter.annuity, rtol=1e-12)
    assert_allclose(later.protection, shorter.protection, rtol=1e-12)


def test_a_contract_with_no_notional_left_is_worth_nothing():
    prices = price(small_model("nested"), [Tranche(0, 0.01, 5), CDS(0, 5)], now=1, defaulted=[0])
    assert not np.any([prices.protection, prices.annuity, prices.par_spread, prices.value])
    assert "par spread bp" in repr(prices)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Tranche(0.07, 0.03, 5), r"attach \(0.07\) must be below detach"),
        (lambda: Tranche(0.03, 0.03, 5), "must be below"),
        (lambda: Tranche(3, 7, 5), "not percent"),
        (lambda: Tranche(0, 0.03, 5, spread=500), "basis points"),
        (lambda: Tranche(0, 0.03, 5, upfront=30), "not percent"),
        (lambda: Tranche(0, 0.03, float("nan")), "maturity is NaN"),
        (lambda: price(small_model("none"), CDS("X", 5)), "unknown label 'X'"),
        (lambda: price(small_model("none"), CDS(0, 5), now=5), "has ended"),
        (lambda: price(small_model("none"), [5]), r"contracts\[0\] must be a Tranche or CDS or"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
