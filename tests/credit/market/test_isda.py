import json
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pycmc import Curve, credit
from pycmc.cli import main

TODAY = date(2025, 11, 19)
DISCOUNT = Curve.from_zero_rates([0.5, 2, 10], [0.04, 0.033, 0.037])


@pytest.fixture
def markit(data):
    return json.loads((data / "credit/isda_markit.json").read_text())


def market(case):
    today, factors = date.fromisoformat(case["trade_date"]), case["discount_factors"]
    days = [date.fromisoformat(day) for day in factors]
    return today, Curve.from_discount_factors(days, list(factors.values()), today)


def test_markits_upfronts_to_the_dollar(markit):
    usd = markit["usd_2009"]
    today, curve = market(usd)
    for case in usd["cases"]:
        terms = usd["coupon"], today, date.fromisoformat(case["maturity"]), case["recovery"], curve
        found = usd["notional"] * credit.upfront(case["quoted_spread"], *terms)
        assert found == pytest.approx(case["upfront"], abs=1)


def test_markits_value_under_negative_rates(markit):
    eur = markit["eur_2021"]
    today, curve = market(eur)
    pool = credit.bootstrap(credit.SpreadQuotes([5], [eur["quoted_spread"]]), curve, today)
    swap = credit.CDS(0, date.fromisoformat(eur["maturity"]), eur["coupon"])
    prices = credit.price(credit.CommonShockModel(pool), swap, curve)
    assert eur["notional"] * prices.value[0] == pytest.approx(eur["npv"], abs=0.1)
    assert eur["notional"] * prices.accrued[0] == pytest.approx(eur["accrued"])


def test_markits_accrued_premiums(markit):
    terms = markit["accrual"]
    for case in terms["cases"]:
        found = credit.accrued_premium(terms["coupon"], case["trade_date"], terms["maturity"])
        assert terms["notional"] * found == pytest.approx(case["accrued"], abs=0.005)


def quantlib_upfront(today, maturity, coupon, hazard, rate):
    start = ql.Settings.instance().evaluationDate = ql.Date.from_date(today)
    schedule = ql.Schedule(
        start, ql.Date.from_date(maturity), ql.Period("3M"), ql.WeekendsOnly(), ql.Following,
        ql.Unadjusted, ql.DateGeneration.CDS, False,
    )  # fmt: skip
    swap = ql.CreditDefaultSwap(
        ql.Protection.Buyer, 1.0, 0.0, coupon, schedule, ql.Following, ql.Actual360(), True, True,
        start, ql.WeekendsOnly().advance(start, 3, ql.Days), None, ql.Actual360(True), True, start,
    )  # fmt: skip
    days = [start, *(start + round(365 * t) for t in hazard.times)]
    hazards = ql.HazardRateCurve(days, [hazard.rates[0], *hazard.rates], ql.Actual365Fixed())
    hazards.enableExtrapolation()
    interest = ql.YieldTermStructureHandle(ql.FlatForward(start, rate, ql.Actual365Fixed()))
    swap.setPricingEngine(
        ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(hazards), 0.4, interest)
    )
    return swap.fairUpfront()


@given(
    st.dates(date(2016, 1, 1), date(2030, 1, 1)).filter(
        lambda d: d.weekday() < 5 and d.day not in range(17, 23)
    ),
    st.floats(-0.01, 0.08),
)
def test_bootstrapped_curves_reprice_in_quantlib(today, rate):
    upfronts = np.array([[-0.004, 0.002, 0.03]])
    pool = credit.bootstrap(credit.UpfrontQuotes([1, 3, 7], upfronts, 0.01), rate, today)
    hazard = Curve(pool.hazards.times, pool.hazards.rates[0])
    for tenor, quoted in zip([1, 3, 7], upfronts[0], strict=True):
        maturity = credit.standard_maturity(today, tenor)
        assert (
            ql.cdsMaturity(
                ql.Date.from_date(today), ql.Period(f"{tenor}Y"), ql.DateGeneration.CDS2015
            ).to_date()
            == maturity
        )
        assert quantlib_upfront(today, maturity, 0.01, hazard, rate) == pytest.approx(
            quoted, abs=1e-7
        )


@given(st.dates(date(2005, 1, 1), date(2030, 1, 1)), st.booleans())
def test_spread_to_upfront_and_back(today, dirty):
    spreads, terms = np.array([0, 1e-3, 0.05, 0.6]), (0.05, today, "5Y", 0.25, DISCOUNT)
    paid = credit.upfront(spreads, *terms, dirty=dirty)
    assert_allclose(credit.quoted_spread(paid, *terms, dirty=dirty), spreads, atol=1e-12)
    assert paid[2] == pytest.approx(-dirty * credit.accrued_premium(*terms[:3]), abs=1e-14)


@pytest.mark.parametrize("now", [TODAY, TODAY + timedelta(400)])
def test_dated_tranches_add_up_to_the_dated_cds(now):
    pool = credit.bootstrap(credit.example_market()[0], DISCOUNT, TODAY)
    model, end = credit.CommonShockModel(pool, [credit.Shock(1e-3)]), date(2030, 12, 20)
    tranches = [credit.Tranche(0, 0.1, end, 0.01), credit.Tranche(0.1, 1, end, 0.01)]
    parts = credit.price(model, tranches, DISCOUNT, now, [3])
    names = credit.price(model, [credit.CDS(i, end, 0.01) for i in range(125)], DISCOUNT, now, [3])
    for field in ("protection", "annuity", "par_upfront", "accrued"):
        assert getattr(parts, field) @ [0.1, 0.9] == pytest.approx(
            getattr(names, field).mean(), rel=1e-11
        )
    index = credit.hedge(
        model, credit.Tranche(0, 1, end, 0.01), names.contracts, DISCOUNT, now, [3]
    )
    assert_allclose(np.delete(index.notionals, 3), 1 / 125, rtol=1e-9)


def test_the_command_line_takes_a_trade_date_and_a_curve(data, tmp_path, capsys):
    (tmp_path / "curve.csv").write_text("Date;Zero rate\n19.11.2030;3,3\n19.11.2026;3,6\n")
    paths = [str(data / f"credit/cdx_ig45_{kind}.csv") for kind in ("spreads", "tranches")]
    saved, curve = str(tmp_path / "m.json"), str(tmp_path / "curve.csv")
    options = [
        "--trade-date",
        "2025-11-19",
        "--discount",
        curve,
        "--index",
        "58.47",
        "--save",
        saved,
    ]
    assert main(["credit", "calibrate", *paths, *options]) == 0
    assert capsys.readouterr().out.count(" ok\n") == 5
    assert main(["credit", "price", saved, paths[1], "--now", "2026-01-05"]) == 0
    assert "0-3% 2030-12-20" in capsys.readouterr().out
    discount = credit.read_discount_curve(curve, trade_date=TODAY)
    assert discount.factor(1) == pytest.approx(np.exp(-0.036))
    assert credit.load_model(saved, with_discount=True)[0].pool.index_spread(
        date(2030, 12, 20), discount
    ) == pytest.approx(58.47e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: credit.upfront(100, 0.01, TODAY, "5Y"), "basis points"),
        (lambda: credit.upfront(0.01, 0.01, TODAY, date(2025, 1, 1)), "must be after 2025-11-19"),
        (lambda: credit.upfront(0.01, 0.01, "19/11/2025", "5Y"), "trade_date must be a date"),
        (lambda: credit.quoted_spread(0.7, 0.01, TODAY, "5Y"), "above any hazard"),
        (lambda: credit.standard_maturity(TODAY, "4M"), "whole number of quarters"),
        (
            lambda: credit.Portfolio(Curve([1], [[0.1]])).par_spreads(TODAY),
            "trade_date must be given",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
