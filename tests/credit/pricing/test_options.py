"""Index options, against QuantLib, parity, every set of defaults, and plain simulation."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.optimize import brentq

from pycmc import Curve, credit, processes
from pycmc.credit import CDS, CommonShockModel, IndexOption, Portfolio, Tranche, price_options

from ..oracles import small_model

POOL = Portfolio(Curve([2, 5], np.linspace([0.004, 0.006], [0.02, 0.04], 20)))


def both(*terms):
    return [IndexOption(*terms), IndexOption(*terms, payer=False)]


def strike_upfront(option, rate):
    def flat(hazard):
        model = CommonShockModel(Portfolio(Curve([5], [[hazard]])))
        return credit.price(model, CDS(0, option.maturity, option.coupon), rate, option.expiry)

    return flat(brentq(lambda h: flat(h).par_spread[0] - option.strike, 0, 9, xtol=1e-14)).value[0]


@pytest.mark.parametrize("kind", ["nested", "partial"])
@pytest.mark.parametrize("strike", [0.01, 0.09, 0.2])
def test_the_model_price_is_the_mean_over_every_set_of_defaults(kind, strike):
    model, options = small_model(kind, n=6), both(0.6, 4, 0.05, strike)
    pool, index, exercised = model.pool, Tranche(0, 1, 4, 0.05), []
    for bits in range(64):
        dead = [i for i in range(6) if bits >> i & 1]
        paid = pool.weights[dead] @ (1 - pool.recovery[dead])
        exercised.append(paid + credit.price(model, index, 0.03, 0.6, dead).value[0])
    exercised = np.array(exercised) - strike_upfront(options[0], 0.03)
    law = np.exp(-0.03 * 0.6) * model.state_probabilities(0.6)
    found = price_options(model, options, 0.03)
    expected = np.maximum([exercised, -exercised], 0) @ law
    assert (abs(found.value - expected) <= found.error + 1e-10).all()
    assert found.error.max() < 1e-5
    assert "only the defaults" in repr(found)
    black = price_options(pool, options, 0.03, volatility=0.7).value
    assert black[0] - black[1] == pytest.approx(exercised @ law, abs=1e-10)


def test_black_agrees_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    today, expiry, end = date(2025, 11, 19), date(2026, 3, 19), date(2030, 12, 20)
    start, exercise, last = map(ql.Date.from_date, (today, expiry, end))
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = start
        basis = ql.Actual365Fixed()
        rates = ql.YieldTermStructureHandle(ql.FlatForward(start, 0.04, basis))
        hazard = ql.DefaultProbabilityTermStructureHandle(
            ql.FlatHazardRate(start, ql.makeQuoteHandle(0.015), basis)
        )
        dates = ql.Schedule(
            exercise + 1, last, ql.Period("3M"), ql.WeekendsOnly(), ql.Following, ql.Unadjusted,
            ql.DateGeneration.Forward, False,
        )  # fmt: skip
        swap = ql.CreditDefaultSwap(
            ql.Protection.Buyer, 1, 0.01, dates, ql.Following, ql.Actual360()
        )
        swap.setPricingEngine(ql.MidPointCdsEngine(hazard, 0.4, rates))
        annuity, protection = -swap.couponLegNPV() / 0.01, swap.defaultLegNPV()
        front_end = 0.6 * hazard.defaultProbability(exercise) * rates.discount(exercise)
    deviation = 0.5 * np.sqrt(120 / 365)
    expected = [
        annuity * ql.blackFormula(side, 0.01, (protection + front_end) / annuity, deviation)
        for side in (ql.Option.Call, ql.Option.Put)
    ]
    pool = Portfolio(Curve([5], [[0.015]]), trade_date=today)
    found = price_options(pool, both(expiry, "5Y", 0.01, 0.01), 0.04, volatility=0.5)
    # The midpoint engine has no extra last day, and pays the front end three days sooner.
    assert found.annuity[0] == pytest.approx(annuity, rel=1e-3)
    assert found.value == pytest.approx(expected, rel=3e-3)


def test_a_dated_strike_is_the_isda_upfront_on_the_expiry():
    today, expiry, end = date(2025, 11, 19), date(2026, 2, 18), date(2030, 12, 20)
    pool = Portfolio(POOL.hazards, trade_date=today)
    found = price_options(pool, IndexOption(expiry, end, 0.01, 0.006), 0.04, volatility=0.4)
    paid = credit.upfront(0.006, 0.01, expiry, end, 0.4, 0.04) * np.exp(-0.04 * (91 + 5) / 365)
    assert (found.strike - 0.01) * found.annuity == pytest.approx(paid, rel=1e-9)


def test_implied_volatility_inverts_black():
    options = both(0.5, 5, 0.01, 0.008) + both(1, 5, 0.01, 0.02)
    volatility = [0.2, 0.5, 1.0, 3.0]
    value = price_options(POOL, options, 0.03, volatility=volatility).value
    assert price_options(POOL, options, 0.03, premium=value).volatility == pytest.approx(volatility)


def test_random_intensities_agree_with_a_revaluation_on_each_path():
    base = CommonShockModel(Portfolio(Curve([5], np.full((3, 1), 0.08))), [credit.Shock(0.005)])
    model = credit.RandomIntensityModel(base, processes.CIR(0.3, 0.06, 0.3, 0.06))
    options, index = both(1, 5, 0.01, 0.05), Tranche(0, 1, 5, 0.01)
    defaults, factors = model.simulate_with_factors(400, [1], 5)
    exercised = -strike_upfront(options[0], 0.03) + np.array(
        [
            0.6 * dead.mean()
            + credit.price(model.given(x[0]), index, 0.03, 1, np.flatnonzero(dead)).value[0]
            for dead, x in zip(defaults <= 1, factors, strict=True)
        ]
    )
    receiver = np.exp(-0.03) * np.maximum(-exercised, 0)
    found = price_options(model, options, 0.03, n_paths=20_000, rng=1)
    assert abs(found.value[1] - receiver.mean()) < 3.5 * receiver.std() / 20
    calm = price_options(base, options, 0.03)
    assert found.value[1] > calm.value[1] + 10 * found.standard_error[1]
    assert np.diff(found.value) == pytest.approx(np.diff(calm.value), abs=1e-9)


def test_factors_that_hardly_move_give_the_price_of_the_base():
    base = CommonShockModel(POOL, [credit.Shock(0.001)])
    model = credit.RandomIntensityModel(base, processes.CIR(1, 0.001, 1e-4, 0.001))
    options = both(1, 5, 0.01, 0.016)
    found = price_options(model, options, 0.03, rng=2)
    assert (
        abs(found.value - price_options(base, options, 0.03).value) < 4 * found.standard_error
    ).all()


def test_a_shock_with_a_recovery_pays_its_own_loss():
    # The shock is the only way to default with a gain, so the payer is its chance times its loss.
    pool = Portfolio(Curve([5], np.full((50, 1), 0.03)))
    model = CommonShockModel(pool, [credit.Shock(0.02, recovery=0.3)])
    option = IndexOption(0.5, 5, 0.01, 0.1)
    lost = 0.7 - 0.3 * 0.01 * 0.25  # the names that default before it recover 60%, not 30%
    expected = -np.expm1(-0.01) * (lost - strike_upfront(option, 0.0))
    found = price_options(model, option, rng=0, n_paths=100_000)
    assert abs(found.value[0] - expected) < 4 * found.standard_error[0] < 0.05 * expected


def test_an_option_on_a_seasoned_index_is_one_on_its_survivors():
    options, shocks = both(1, 5, 0.01, 0.016), [credit.Shock(0.002)]
    old = price_options(CommonShockModel(POOL.with_defaults({"A": 0.1}), shocks), options)
    assert old.value == pytest.approx(price_options(CommonShockModel(POOL, shocks), options).value)


@pytest.mark.parametrize(
    ("terms", "keywords", "message"),
    [
        ({"expiry": 6}, {}, "before the index matures"),
        ({"expiry": date(2026, 1, 1)}, {}, "trade_date"),
        ({}, {"volatility": 45}, "a decimal"),
        ({}, {"premium": 25}, "no volatility gives"),
        ({}, {"premium": 0.01, "volatility": 0.4}, "not both"),
    ],
)
def test_bad_input_is_named(terms, keywords, message):
    with pytest.raises(ValueError, match=message):
        price_options(POOL, replace(IndexOption(1, 5, 0.01, 0.01), **terms), **keywords)
