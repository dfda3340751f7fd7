"""Tenors, rolls and holidays."""

import pickle
from datetime import date, timedelta

import holidays
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pycmc import Curve, credit

THEN, INDEX_END, NAME_END = date(2008, 2, 4), date(2012, 12, 20), date(2013, 3, 20)
QUOTES = credit.SpreadQuotes([3, 5], np.outer(np.linspace(1, 3, 20), [0.004, 0.005]))
POOL = credit.bootstrap(QUOTES, 0.03, THEN)
MODEL = credit.CommonShockModel(POOL, [credit.Shock(1e-3)])
US = holidays.US()


def equity(end):
    return credit.Tranche(0, 0.1, end, 0.05, 0.1)


def book(end):
    return credit.Book([(equity(end), 1e6)]).risk(MODEL, 0.03).to_frame().select_dtypes("number")


def quoted(end):
    spread = credit.price(MODEL, equity(INDEX_END), 0.03).par_spread[0]
    return credit.Tranche(0, 0.1, end, spread)


SWAPS = POOL.par_cds(NAME_END, 0.03)
OF_THE_INDEX = {
    "price": lambda end: credit.price(MODEL, equity(end), 0.03, date(2008, 7, 1)).value,
    "deltas": lambda end: credit.deltas(MODEL, equity(end), 0.03).notionals,
    "sensitivities": lambda end: credit.sensitivities(MODEL, equity(end)).jump_to_default,
    "hedge": lambda end: credit.hedge(MODEL, equity(end), SWAPS, 0.03).notionals,
    "backtest": lambda end: (
        credit.backtest(MODEL, equity(end), SWAPS, n_paths=50, steps_per_year=1, rng=1)
        .to_frame()
        .select_dtypes("number")
    ),
    "book": book,
    "calibrate": lambda end: credit.calibrate(POOL, quoted(end), 0.03).model.shocks[0].rate.rates,
    "base_correlations": lambda end: credit.base_correlations(POOL, quoted(end), 0.03).correlations,
    "BaseCorrelations": lambda end: (
        credit.BaseCorrelations(POOL, [0.1, 0.2], [0.3, 0.35], end).maturities
    ),
    "index_spread": lambda end: POOL.index_spread(end, 0.03),
    "matching_index": lambda end: POOL.matching_index(0.01, end, 0.03).scale,
}
OF_A_NAME = {
    "par_spreads": lambda end: POOL.par_spreads(end, 0.03),
    "par_cds": lambda end: credit.price(MODEL, POOL.par_cds(end)).annuity,
    "basket": lambda end: credit.price(MODEL, credit.NthToDefault(1, end)).annuity,
}


@pytest.mark.parametrize("name", [*OF_THE_INDEX, *OF_A_NAME])
def test_a_tenor_is_the_standard_date_and_whole_years_say_so(name):
    call, end = (OF_THE_INDEX | OF_A_NAME)[name], NAME_END if name in OF_A_NAME else INDEX_END
    assert_array_equal(call("5Y"), call(end))
    with pytest.warns(UserWarning, match="standard 5Y contract") as caught:
        call(5)
    assert f"matures on {end}" in str(caught[0].message)
    assert caught[0].filename == __file__


def test_a_tenor_without_a_trade_date_is_years():
    model = credit.CommonShockModel(credit.bootstrap(QUOTES))
    values = credit.price(model, [equity("18M"), equity(1.5)]).value
    assert values[0] == values[1]
    assert str(equity("5y")) == "0-10% 5Y"
    assert pickle.loads(pickle.dumps(equity("5Y"))) == equity("60M")


def test_numpy_integers_are_tenors():
    for call in (credit.upfront, credit.quoted_spread):
        assert call(0.02, 0.01, THEN, np.int32(5)) == call(0.02, 0.01, THEN, NAME_END)


@given(st.dates(date(2009, 1, 1), date(2030, 1, 1)))
@example(date(2009, 3, 19))
@example(date(2009, 6, 21))
@example(date(2022, 6, 20))
def test_premium_accrues_from_the_accrual_begin_date(today):
    start = credit.accrual_start(today, step_in=True, holidays=US)
    days = 360 * credit.accrued_premium(1.0, today, "5Y", holidays=US)
    assert days == pytest.approx((today - start).days + 1)


def test_the_eve_of_a_premium_date_is_told():
    with pytest.warns(UserWarning, match="accrues from 2009-03-20"):
        assert credit.accrual_start(date(2009, 3, 19)) == date(2008, 12, 22)
    assert credit.accrual_start(date(2009, 3, 18)) == date(2008, 12, 22)


def test_an_upfront_with_two_spreads_gives_the_lower_and_names_the_other():
    terms = 0.0, date(2025, 11, 19), "5Y", 0.4, -0.01
    paid = credit.upfront(2.0, *terms)
    with pytest.warns(UserWarning, match="about 20,000 bp; the lower"):
        lower = credit.quoted_spread([0.1, paid], *terms)[1]
    assert lower < 1
    assert credit.upfront(lower, *terms) == pytest.approx(paid, abs=1e-12)
    assert credit.quoted_spread(credit.upfront(0.3, *terms), *terms) == pytest.approx(0.3)


@pytest.mark.parametrize("day", ["2022-06-15", "2022-07-01", "2023-12-21", "2025-11-25"])
def test_holidays_agree_with_quantlib(day):
    today, calendar = date.fromisoformat(day), ql.UnitedStates(ql.UnitedStates.Settlement)
    pool = credit.bootstrap(credit.SpreadQuotes([5], [0.02]), 0.04, today, holidays=US)
    start = ql.Settings.instance().evaluationDate = ql.Date.from_date(today)
    schedule = ql.Schedule(
        start, ql.Date.from_date(credit.standard_maturity(today, 5)), ql.Period("3M"), calendar,
        ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False,
    )  # fmt: skip
    swap = ql.CreditDefaultSwap(
        ql.Protection.Buyer, 1.0, 0.0, 0.05, schedule, ql.Following, ql.Actual360(), True, True,
        start, calendar.advance(start, 3, ql.Days), None, ql.Actual360(True), True, start,
    )  # fmt: skip
    hazard = ql.QuoteHandle(ql.SimpleQuote(pool.hazards.rates[0, 0]))
    swap.setPricingEngine(
        ql.IsdaCdsEngine(
            ql.DefaultProbabilityTermStructureHandle(
                ql.FlatHazardRate(start, hazard, ql.Actual365Fixed())
            ),
            0.4,
            ql.YieldTermStructureHandle(ql.FlatForward(start, 0.04, ql.Actual365Fixed())),
        )
    )
    terms = 0.05, today, "5Y", 0.4, 0.04
    paid = credit.upfront(0.02, *terms, holidays=US)
    assert paid == pytest.approx(swap.fairUpfront(), abs=1e-9)
    assert abs(paid - credit.upfront(0.02, *terms)) > 1e-8
    assert credit.quoted_spread(paid, *terms, holidays=US) == pytest.approx(0.02, abs=1e-13)
    model = pickle.loads(pickle.dumps(credit.CommonShockModel(pool)))
    contracts = [credit.CDS(0, "5Y", 0.05), credit.Tranche(0, 1, "5Y", 0.05)]
    prices = credit.price(model, contracts, 0.04)
    assert_allclose(prices.par_upfront, paid, atol=1e-12)
    assert_allclose(prices.accrued, swap.accrualRebate().amount(), atol=1e-14)


class Closed:
    def __contains__(self, day):
        return day == date(2022, 6, 20)


@pytest.mark.parametrize(
    "closed",
    [
        US,
        Closed(),
        ["2022-06-20"],
        {"2022-06-20": "Juneteenth"},
        np.array(["2022-06-20"], "datetime64[ns]"),
        pd.Series(pd.to_datetime(["2022-06-20"])),
    ],
)
def test_any_container_of_dates_will_do(closed):
    pool = credit.Portfolio(Curve([5], [[0.01]]), trade_date=date(2022, 7, 1), holidays=closed)
    assert date(2022, 6, 20) in pool.matching_index(0.01, "5Y").holidays
    assert 1e7 * credit.accrued_premium(0.05, pool.trade_date, "5Y") == pytest.approx(
        1e7 * 0.05 * 11 / 360
    )


def test_bad_holidays():
    with pytest.raises(ValueError, match="must hold dates"):
        credit.bootstrap(QUOTES, 0.0, THEN, holidays="US")
    with pytest.raises(ValueError, match="need a trade_date"):
        credit.bootstrap(QUOTES, holidays=US)
    with pytest.raises(ValueError, match="no business day"):
        credit.bootstrap(QUOTES, 0.0, THEN, holidays=[THEN + timedelta(k) for k in range(99)])


def test_a_saved_model_keeps_its_holidays(tmp_path):
    model = credit.CommonShockModel(credit.bootstrap(QUOTES, 0.0, THEN, holidays=US))
    credit.save_model(model, tmp_path / "model.json")
    assert credit.load_model(tmp_path / "model.json").pool.holidays == model.pool.holidays != ()
