"""Quotes above the pool's ordinary loss, fitted by a shock with a low recovery."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import credit
from pycmc.credit import CalibrationWarning, Tranche, calibrate, price

from .test_awkward_quotes import POOL, RATE, TRANCHES, cdx_45


@pytest.mark.parametrize(("attach", "spread"), [(0.6, 5e-4), (0.8, 3e-4)])
def test_cdx_45_with_a_synthetic_super_senior_quote(data, attach, spread):
    pool, tranches = cdx_45(data, (5,))
    end = tranches[0].maturity
    tranches.append(Tranche(attach, 1, end, spread))
    fit = calibrate(pool, tranches, RATE, shock_recovery=0.0)
    prices = price(fit.model, [*tranches, Tranche(0, 1, end)], RATE)
    assert np.abs(prices.value / prices.protection)[:-1].max() < 0.002
    assert_allclose(prices.par_spread[-1], pool.index_spread(end, RATE), rtol=1e-8)
    assert fit.floor < 0.002
    found = credit.price_range(fit, Tranche(0.7, 1, end))
    assert found.low[0] < found.par_spread[0] < found.high[0]


def test_a_quote_above_the_severe_loss_is_set_aside():
    quotes = [*TRANCHES, Tranche(0.6, 1, 5, 1e-4), Tranche(0.9, 1, 5, 1e-4)]
    with pytest.warns(CalibrationWarning, match="shock_recovery the pool can lose at most 80%"):
        fit = calibrate(POOL, quotes, 0.03, shock_recovery=0.2)
    assert fit.conflicts == (6,)
    assert fit.inside[:6].all()


def test_a_recovery_that_no_quote_needs_is_warned_of():
    with pytest.warns(UserWarning, match="as well without shock_recovery"):
        fit = calibrate(POOL, TRANCHES, 0.03, shock_recovery=0.0)
    assert fit.model.shock_recovery is None


def test_senior_quotes_that_disagree_share_the_error_and_spare_the_rest():
    quotes = [*TRANCHES, Tranche(0.6, 1, 5, 1e-4), Tranche(0.6, 1, 3, 1e-4)]
    with pytest.warns(CalibrationWarning, match="misses 60-100%"):
        fit = calibrate(POOL, quotes, 0.03, shock_recovery=0.0)
    assert fit.inside[:5].all()
    assert fit.scaled_errors[5] == pytest.approx(-fit.scaled_errors[6], rel=0.02)


def test_three_maturities_of_cdx_45_with_a_synthetic_super_senior_quote(data):
    pool, tranches = cdx_45(data, (3, 5, 7))
    senior = Tranche(0.6, 1, tranches[5].maturity, 4e-4)
    fit = calibrate(pool, [*tranches, senior], RATE, shock_recovery=0.0)
    assert np.abs(fit.scaled_errors).max() < 0.005
