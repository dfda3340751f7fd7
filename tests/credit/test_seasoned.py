"""A pool with past defaults, against `defaulted=`, brute force, and the restruck survivors."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from pycmc import Curve, credit, processes, termstructure
from pycmc.credit import CDS, CommonShockModel, Portfolio, Shock, Tranche

NAMES = [f"N{i}" for i in range(38)]
LEFT = Portfolio(Curve([5], np.linspace(0.004, 0.03, 38)[:, None]), names=NAMES)
OLD = LEFT.with_defaults({"A": 0.08625, "B": 0.51375})  # a loss of 3.5%, and 1.5% recovered
SHOCKS = [Shock(0.002), Shock(0.006, NAMES[-12:])]
MODEL, FRESH = CommonShockModel(OLD, SHOCKS), CommonShockModel(LEFT, SHOCKS)
STRIKES = [(0.03, 0.07), (0.07, 0.15), (0.15, 1)]
SHARES = np.array([0.035 / 0.04, 1, 0.835 / 0.85])


def anew(tranche):
    attach, detach = (np.clip([tranche.attach, tranche.detach], 0.035, 0.985) - 0.035) / 0.95
    return replace(tranche, attach=attach, detach=min(detach, 1))


TRANCHES = [Tranche(a, b, 5, 0.01) for a, b in STRIKES]
UPFRONTS = credit.price(FRESH, map(anew, TRANCHES), 0.03).par_upfront
QUOTES = [replace(t, upfront=u) for t, u in zip(TRANCHES, UPFRONTS, strict=True)]
RESTRUCK = list(map(anew, QUOTES))


def test_the_pool_follows_its_survivors():
    assert OLD.index_factor == pytest.approx(0.95)
    assert OLD.index_spread(5, 0.03) == pytest.approx(LEFT.index_spread(5, 0.03), rel=1e-13)
    matched = pickle.loads(pickle.dumps(OLD.matching_index(0.008, 5)))
    assert matched.scale == pytest.approx(LEFT.matching_index(0.008, 5).scale, rel=1e-12)
    assert matched.defaulted == {"A": 0.08625, "B": 0.51375}
    assert OLD.par_cds(5) == LEFT.par_cds(5)
    assert OLD.riskiest(38) == LEFT.riskiest(38)
    assert LEFT.with_defaults({"A": 0.1}, notionals={"A": 2}).index_factor == pytest.approx(0.95)


def test_marking_names_prices_as_defaulted_does_but_for_the_upfront():
    past, contracts = {"N3": 0.1, "N37": 0.7}, [Tranche(0, 0.1, 5, 0.01, 0.2), CDS("N3", 5)]
    marked = CommonShockModel(LEFT.with_defaults(past), SHOCKS)
    ours = credit.price(marked, contracts, 0.03, 1, ["N5"])
    theirs = credit.price(FRESH, contracts, 0.03, 1, past | {"N5": 0.4})
    assert ours.protection == pytest.approx(theirs.protection, abs=1e-12)
    assert ours.value - theirs.value == pytest.approx([0.2 * 1.2 / 38 / 0.1, 0])
    with pytest.raises(ValueError, match="N3 has already defaulted"):
        credit.price(marked, contracts, defaulted={"N3": 0.4})


def test_prices_against_simulated_defaults():
    times = MODEL.simulate(40_000, 5, 0)
    assert not times[:, -2:].any()
    loss = 0.035 + (times[:, :38] <= 5).sum(axis=1) * 0.6 / 40
    paid = (np.minimum(loss, 0.07) - 0.035) / 0.04
    assert abs(credit.price(MODEL, TRANCHES[0]).protection[0] - paid.mean()) < 4 * paid.std() / 200


def test_prices_risks_and_hedges_are_those_of_the_restruck_pool():
    prices = credit.price(MODEL, QUOTES, 0.03)
    assert prices.par_upfront == pytest.approx(UPFRONTS)
    assert prices.value == pytest.approx(0, abs=1e-12)
    assert not prices.error.any()
    ours, theirs = credit.deltas(MODEL, QUOTES, 0.03), credit.deltas(FRESH, RESTRUCK, 0.03)
    assert ours.index == pytest.approx(theirs.index * SHARES / 0.95)
    assert not ours.notionals[:, -2:].any()
    for risk in ("gamma", "recovery_risk", "rate_risk", "carry"):
        assert getattr(ours, risk) == pytest.approx(getattr(theirs, risk) * SHARES, rel=1e-5)
    swaps = OLD.par_cds(5, 0.03)
    hedged = credit.hedge(FRESH, RESTRUCK, swaps, 0.03).notionals * SHARES[:, None]
    assert credit.hedge(MODEL, QUOTES, swaps, 0.03).notionals == pytest.approx(hedged)
    assert credit.Book({QUOTES[0]: 1e7}).risk(MODEL, 0.03).value == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("risk", [None, credit.SpreadRisk(0.5, 0.5)])
def test_a_backtest_of_the_index_leaves_nothing_and_pays_no_past_loss(risk):
    swaps = [CDS(name, 1, 0.01) for name in OLD.names]
    found = credit.backtest(MODEL, Tranche(0, 1, 1, 0.01), swaps, 16, 0.03, 0, spread_risk=risk)
    assert np.abs(found.minimum_variance.values).max() < 1e-7 < np.abs(found.unhedged.values).max()


def test_random_intensities_pass_over_the_defaulted():
    model = credit.RandomIntensityModel(MODEL, processes.CIR(1, 0.001, 0.02, 0.001))
    assert credit.price(model, QUOTES, 0.03).par_upfront == pytest.approx(UPFRONTS)


def test_calibration_is_that_of_the_restruck_pool():
    fit, theirs = credit.calibrate(OLD, QUOTES, 0.03), credit.calibrate(LEFT, RESTRUCK, 0.03)
    assert fit.success
    assert fit.model.pool.defaulted == OLD.defaulted
    assert credit.price(fit.model, QUOTES, 0.03).par_upfront == pytest.approx(fit.implied)
    assert fit.floor == pytest.approx(theirs.floor, abs=1e-6)
    assert credit.calibrate(OLD, QUOTES, 0.03, start=fit).implied == pytest.approx(fit.implied)
    assert credit.calibrate(OLD, QUOTES, 0.03, groups=[12, 40]).success
    found = credit.price_range(fit, [Tranche(0, 0.05, 5), Tranche(0, 0.03, 5)])
    expected = credit.price_range(theirs, anew(Tranche(0, 0.05, 5)))
    assert [*found.low, *found.high] == pytest.approx([*expected.low, 0, *expected.high, 0], 1e-3)
    assert all(model.pool.defaulted for model in found.models)


def test_a_fit_with_a_shock_recovery_is_saved_with_its_defaults(tmp_path):
    quotes = [QUOTES[0], Tranche(0.7, 1, 5, 0.0003)]
    fit = credit.calibrate(OLD, quotes, 0.03, shock_recovery=0.1)
    credit.save_model(fit.model, tmp_path / "m.json")
    prices = credit.price(credit.load_model(tmp_path / "m.json"), quotes, 0.03)
    assert fit.success
    assert [prices.par_upfront[0], prices.par_spread[1]] == pytest.approx(fit.implied, rel=1e-5)


def test_what_starts_without_defaults_refuses_the_pool():
    with pytest.raises(ValueError, match="has past defaults"):
        termstructure.ForwardSurface.from_model(MODEL, 5)
    with pytest.raises(ValueError, match="has defaults"):
        MODEL.to_chain()


def test_a_quote_on_a_tranche_that_is_gone_is_named():
    quotes = [Tranche(0, 0.03, 5, 0.01, 0.9), *QUOTES]
    with pytest.warns(credit.CalibrationWarning, match="0-3% 5y.*wiped it out"):
        fit = credit.calibrate(OLD, quotes, 0.03)
    assert fit.conflicts == (0,)
    assert fit.inside[1:].all()
    with pytest.warns(credit.CalibrationWarning, match="wiped out 0-3% 5y"):
        credit.base_correlations(OLD, quotes, 0.03)


def test_base_correlations_are_those_of_the_restruck_pool():
    ours = credit.base_correlations(OLD, QUOTES, 0.03)
    theirs = credit.base_correlations(LEFT, RESTRUCK, 0.03)
    assert ours.correlations == pytest.approx(theirs.correlations, abs=1e-7)
    others = [Tranche(0.05, 0.1, 5, 0.01), Tranche(0.3, 0.9, 5, 0.01), *QUOTES]
    expected = credit.price(theirs, map(anew, others), 0.03).par_upfront
    assert credit.price(ours, others, 0.03).par_upfront == pytest.approx(expected, abs=1e-7)


def test_a_default_between_two_dates_is_paid():
    before = LEFT.with_defaults({"A": 0.08625})
    after = before.with_defaults({"N37": 0.2})
    models = [CommonShockModel(pool, SHOCKS) for pool in (before, after)]
    prices = [credit.price(model, [Tranche(0, 0.07, 5, 0.01)]) for model in models]
    markets = {
        day: (model.pool, [Tranche(0, 0.07, 5, 0.01, found.par_upfront[0])], 0.0)
        for day, (model, found) in enumerate(zip(models, prices, strict=True))
    }
    gain = prices[1].value[0] - prices[0].value[0] + 0.8 / 39 / 0.07
    assert credit.backtest_history(markets).pnl[0, 0] == pytest.approx(gain)
    book = credit.Book({Tranche(0, 0.07, 5, 0.01): 1})
    parts = book.explain(*map(book.risk, models)).total
    assert parts == pytest.approx([0, gain, 0, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("past", "keywords", "message"),
    [
        (["A"], {}, "must map each name"),
        ({"A": 12.5}, {}, "a decimal"),
        ({"n1": 0.1}, {}, "spells 'N1'"),
        ({"A": 0.1}, {"factor": 0.95}, "leave 0.974359"),
        ({"N1": 0.1}, {"notionals": 2}, "has them all"),
        (dict.fromkeys(NAMES, 0.4), {}, "every name"),
    ],
)
def test_bad_defaults_are_named(past, keywords, message):
    with pytest.raises(ValueError, match=message):
        LEFT.with_defaults(past, **keywords)
