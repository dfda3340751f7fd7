"""Base correlations from quotes."""

import pickle
from dataclasses import replace
from datetime import date
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pycmc import Curve, credit, plot
from pycmc.credit import BaseCorrelations, CalibrationWarning, Portfolio, Tranche, base_correlations

POOL = Portfolio(
    Curve([5], np.geomspace(0.004, 0.03, 40)[:, None]),
    recovery=np.tile([0.4, 0.4, 0.4, 0.25], 10),
)
DATED = Portfolio(POOL.hazards, POOL.recovery, trade_date=date(2024, 1, 10))
POINTS = [0, 0.03, 0.07, 0.15, 1]


def quotes(model, maturity=5):
    """The equity by its upfront, and the others by their spreads."""
    tranches = [Tranche(low, high, maturity, 0.05) for low, high in pairwise(POINTS)]
    prices = credit.price(model, tranches, 0.03)
    spreads = zip(tranches[1:], prices.par_spread[1:], strict=True)
    equity = replace(tranches[0], upfront=prices.par_upfront[0])
    return [equity, *(replace(tranche, spread=spread) for tranche, spread in spreads)]


MARKET = quotes(BaseCorrelations(POOL, POINTS[1:-1], [0.2, 0.3, 0.45], 5))


@given(st.floats(0, 0.99), st.sampled_from([5, 2.6, date(2028, 12, 20)]))
def test_the_correlations_behind_the_quotes_come_back(level, maturity):
    correlations = level + (1 - level) * np.array([0, 0.03, 0.1])
    pool = DATED if isinstance(maturity, date) else POOL
    tranches = quotes(BaseCorrelations(pool, POINTS[1:-1], correlations, maturity), maturity)
    skew = base_correlations(pool, [Tranche(0, 1, 7.5, 0.01), *reversed(tranches)], 0.03)
    assert skew.detachments.tolist() == POINTS[1:-1]
    np.testing.assert_allclose(skew.correlations, correlations, atol=1e-6)
    np.testing.assert_allclose(skew.implied, skew.quotes, atol=1e-8)
    np.testing.assert_allclose(credit.price(skew, tranches, 0.03).value, 0, atol=1e-8)


@pytest.mark.parametrize(
    ("strike", "correlation", "lost"),
    [(0.03, 0.15, 0.663871527), (0.07, 0.3, 0.350409598), (0.15, 0.6, 0.165327903)],
)
def test_against_financepy(strike, correlation, lost):
    # 1 - tranche_surv_prob_recursion of FinancePy 1.1.2 on 2,000 nodes. Its normal distribution
    # function has six decimals, which is the gap. Its default of 50 nodes adds up to 2e-6.
    pool = Portfolio(Curve([5], np.geomspace(0.002, 0.03, 125)[:, None]))
    skew = base_correlations(pool, Tranche(0, strike, 5, upfront=lost))
    assert skew.correlations == pytest.approx([correlation], abs=1e-6)


def test_each_maturity_has_its_own_skew():
    short = quotes(BaseCorrelations(POOL, POINTS[1:-1], [0.1, 0.2, 0.3], 3), 3)
    skew = pickle.loads(pickle.dumps(base_correlations(POOL, MARKET + short, 0.03)))
    assert skew.maturities.tolist() == [3, 3, 3, 5, 5, 5]
    expected = [0.1, 0.2, 0.3, np.nan, 0.2, 0.3, 0.45, np.nan]
    np.testing.assert_allclose(skew.to_frame()["correlation"], expected, atol=1e-6)
    np.testing.assert_allclose(credit.price(skew, MARKET + short, 0.03).value, 0, atol=1e-7)


def test_a_models_skew_is_that_of_its_prices():
    model = credit.CommonShockModel(POOL, [credit.Shock(0.001), credit.Shock(0.02, hit=0.1)])
    expected = base_correlations(POOL, quotes(model), 0.03).correlations
    np.testing.assert_allclose(base_correlations(model, MARKET, 0.03).correlations, expected, 1e-7)
    fine = base_correlations(model, [Tranche(0, 0.03, 5), Tranche(0.03, 0.07, 5)], 0.03)
    whole = base_correlations(model, Tranche(0, 0.07, 5), 0.03)
    assert fine.correlations[1] == pytest.approx(whole.correlations[0], abs=1e-7)


def test_independent_names_have_no_correlation():
    skew = base_correlations(credit.CommonShockModel(POOL), MARKET, 0.03)
    np.testing.assert_allclose(skew.correlations, 0, atol=1e-6)


@pytest.mark.parametrize(("upfront", "kept"), [(0.9, 0), (-0.5, 0.999)])
def test_a_quote_out_of_reach_is_named_and_shown(upfront, kept):
    with pytest.warns(CalibrationWarning, match=r"0-3% 5y its quote of .* give .* to .*% upfront"):
        skew = base_correlations(POOL, replace(MARKET[0], upfront=upfront), 0.03)
    assert skew.correlations.tolist() == [kept]
    assert str(skew).splitlines()[-1].endswith("MISSED")
    ax = plot.skew({"$a$": skew, "_b": base_correlations(POOL, MARKET, 0.03)})
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == [r"\$a\$ 5y", "_b 5y", "quote missed"]
    np.testing.assert_allclose(ax.lines[1].get_xydata(), [[3, 20], [7, 30], [15, 45]], atol=1e-4)
    plt.close("all")


def test_only_a_wide_basis_draws_a_warning():
    senior = MARKET[-1]
    skew = base_correlations(
        POOL, [*MARKET[:-1], replace(senior, spread=1.1 * senior.spread)], 0.03
    )
    assert skew.implied[-1] == pytest.approx(senior.spread)
    with pytest.warns(CalibrationWarning, match="15-100% 5y has no correlation"):
        base_correlations(POOL, [*MARKET[:-1], replace(senior, spread=4 * senior.spread)], 0.03)


@pytest.mark.parametrize(
    ("tranches", "message"),
    [
        (MARKET[1:], "gap from 0% to 3% below 3-7% 5y"),
        (MARKET[::2], "gap from 3% to 7%"),
        ([*MARKET, Tranche(0.05, 0.1, 5, 0.01)], "3-7% 5y and 5-10% 5y overlap"),
        ([Tranche(0, 0.03, 5)], "0-3% 5y has neither"),
        ([Tranche(0, 1, 5, 0.01)], "none has a correlation"),
    ],
)
def test_bad_quotes_are_named(tranches, message):
    with pytest.raises(ValueError, match=message):
        base_correlations(POOL, tranches)


@pytest.mark.parametrize("file", ["cdx_ig45_tranches.csv", "cdx_ig45_tranches_3_5_7y.csv"])
def test_cdx_45(data, file):
    pool = credit.bootstrap(credit.read_spreads(data / "credit/cdx_ig45_spreads.csv"), 0.036)
    skew = base_correlations(pool, credit.read_tranches(data / "credit" / file), 0.036)
    solved = [tranche for tranche in skew.tranches if tranche.detach < 1]
    np.testing.assert_allclose(credit.price(skew, solved, 0.036).value, 0, atol=1e-7)
    thin = [Tranche(low, high, 5) for low, high in pairwise(np.arange(21) / 100)]
    assert (np.diff(credit.price(skew, thin).protection) < 0).all()
