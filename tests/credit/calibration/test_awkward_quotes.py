"""Conflicts, floors, surfaces, restarts and ranges."""

import csv
import pickle
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog

from pycmc import Curve, credit
from pycmc.cli import main
from pycmc.credit import CalibrationWarning, Portfolio, Shock, Tranche, calibrate, deltas, price

TODAY, RATE = date(2025, 11, 19), 0.0335
QUOTES, TRANCHES, _ = credit.example_market()
POOL = credit.bootstrap(QUOTES, 0.03)
POINTS = [0, 0.03, 0.06, 0.09, 0.12, 0.22]
STRESSED = [
    Tranche(a, b, 5, spread / 1e4, 0.215 * (a == 0))
    for (a, b), spread in zip(pairwise(POINTS), (500, 150, 72, 53, 33), strict=True)
]


def cdx_45(data, tenors, index="0-100", noise=0.0):
    with (data / "credit/as_saved/cdx_ig45_grid.csv").open() as file:
        grid = {row["Tenor"]: row for row in csv.DictReader(file)}
    rows = {credit.standard_maturity(TODAY, t): grid[f"{t}Y"] for t in tenors}
    tranches = [
        Tranche(a / 100, b / 100, end, 0.01, float(row[f"{a}-{b} upfront"]) / 100)
        if b < 10
        else Tranche(a / 100, b / 100, end, float(row[f"{a}-{b}"]) / 1e4)
        for end, row in rows.items()
        for a, b in pairwise((0, 3, 7, 10, 15, 100))
    ]
    names = credit.read_spreads(data / "credit/cdx_ig45_spreads.csv")
    names = credit.SpreadQuotes(
        names.tenors, names.spreads + noise, names.recovery, names=names.names
    )
    levels = [float(row[index]) / 1e4 for row in rows.values()]
    return credit.bootstrap(names, RATE, TODAY).matching_index(levels, list(rows), RATE), tranches


def test_the_whole_surface_of_cdx_45_in_one_model(data):
    pool, tranches = cdx_45(data, (3, 5, 7, 10))
    fit = calibrate(pool, tranches, RATE)
    prices = price(fit.model, tranches, RATE)
    assert np.abs(prices.value / prices.protection).max() < 0.01
    assert fit.model.pool is pool
    assert fit.floor < 0.001
    assert np.abs(calibrate(*cdx_45(data, (3, 5, 7)), RATE).scaled_errors).max() < 0.002


def test_cdx_45_fits_with_its_real_dates_and_its_deltas_withstand_noise(data):
    def found(noise):
        pool, tranches = cdx_45(data, [5], noise=noise)
        fit = calibrate(pool, tranches, RATE)
        assert fit.worst_error < 0.001
        return deltas(fit.model, tranches, RATE)

    plain = found(0.0)
    for seed in range(3):
        noisy = found(np.random.default_rng(seed).uniform(-0.25e-4, 0.25e-4, (125, 8)))
        assert_allclose(noisy.index, plain.index, rtol=0.001)
        assert_allclose(noisy.notionals, plain.notionals, rtol=0.01)


def test_the_one_year_row_of_cdx_45_needs_more_than_the_index_pays(data):
    pool, tranches = cdx_45(data, (1, 5), index="Last")
    with pytest.warns(
        CalibrationWarning, match="2026-12-20 tranches need more loss than the index"
    ):
        fit = calibrate(pool, tranches, RATE)
    assert fit.conflicts
    assert max(fit.conflicts) < 5


def test_a_maturity_with_a_floor_does_not_spoil_another(data):
    pool, tranches = cdx_45(data, (3, 5))
    rich = [replace(t, spread=1.2 * t.spread) if t.detach == 1 else t for t in tranches[:5]]
    with pytest.warns(CalibrationWarning, match="2028-12-20"):
        fit = calibrate(pool, rich + tranches[5:], RATE)
    assert not fit.conflicts
    assert np.abs(fit.scaled_errors[5:]).max() < 0.01 < fit.floor / 4


def brute_force_floor(fit, n=125, hazard=None, rate=0.04):
    """The programme on P(N >= k) at the payment dates, with legs by the midpoint rule."""
    times = np.arange(1, 21) / 4
    rows, limits, per_default = [], [], 0.6 / n * np.arange(n + 1)
    steps = np.eye(20) - np.eye(20, k=-1)
    protection = np.exp(-rate * (times - 0.125)) @ steps
    unpaid = 0.25 * np.exp(-rate * times) - 0.125 * protection
    for tranche, scale in zip(fit.tranches, fit.scales, strict=True):
        width = tranche.detach - tranche.attach
        shares = np.diff(np.clip(per_default - tranche.attach, 0, width)) / width
        value = np.kron(shares, protection + tranche.spread * unpaid)
        fixed = tranche.spread * 0.25 * np.exp(-rate * times).sum() + tranche.upfront
        unit = scale * (1 if tranche.upfront else price(fit.model, tranche, rate).annuity[0])
        rows += [np.append(value, -unit), np.append(-value, -unit)]
        limits += [fixed, -fixed]
    order = sparse.vstack(
        (sparse.kron(np.diff(np.eye(n), axis=0), np.eye(20)), sparse.kron(np.eye(n), -steps[1:]))
    )
    order = sparse.hstack((order, np.zeros((order.shape[0], 1))))
    means = np.column_stack((np.tile(np.eye(20), n), np.zeros(20)))
    return linprog(
        np.eye(1, 20 * n + 1, 20 * n)[0], sparse.vstack((rows, order)),
        np.append(limits, np.zeros(order.shape[0])), means, n * -np.expm1(-hazard * times), (0, 1),
    ).fun  # fmt: skip


def test_a_stressed_market_comes_near_its_floor():
    pool = credit.bootstrap(credit.SpreadQuotes([5], np.full(125, 53e-4)), 0.04)
    with pytest.warns(CalibrationWarning, match=r"no model can be under 1\.9"):
        fit = calibrate(pool, STRESSED, 0.04)
    assert fit.floor == pytest.approx(brute_force_floor(fit, hazard=pool.hazards.rates[0, 0]), 0.02)
    prices = price(fit.model, STRESSED, 0.04)
    assert np.abs(prices.value / prices.protection).max() < 1.5 * 0.019
    assert not fit.conflicts


@pytest.mark.parametrize(
    ("extra", "conflicts", "reason"),
    [
        ([Tranche(0.8, 1, 5, 0.001)], (5,), "can lose at most 60%"),
        ([Tranche(0.3, 0.4, 5, 0.01)], (5,), "cannot lose more than one below it"),
        ([Tranche(0.7, 0.8, 5, 0.002), Tranche(0.3, 0.4, 5, 0.01)], (5, 6), "30-40% 5y"),
        ([Tranche(0.03, 0.07, 3, 0.09), Tranche(0.07, 0.1, 3, 0.07)], (5, 6), "set aside"),
    ],
)
def test_conflicts_are_set_aside_and_the_rest_is_fitted_as_if_alone(extra, conflicts, reason):
    with pytest.warns(CalibrationWarning, match=reason):
        fit = calibrate(POOL, TRANCHES + extra, 0.03)
    assert (fit.conflicts, fit.success) == (conflicts, False)
    assert_allclose(fit.implied[:5], calibrate(POOL, TRANCHES, 0.03).implied, rtol=1e-9)
    assert "SET ASIDE" in repr(pickle.loads(pickle.dumps(fit)))


@settings(max_examples=8)
@given(st.floats(0, 0.003), st.floats(0, 0.05), st.floats(0.05, 0.2))
def test_quotes_from_a_model_have_no_conflict_and_their_ranges_hold_it(on_all, rate, hit):
    pool = Portfolio(Curve([5], np.linspace(0.015, 0.03, 20)[:, None]))
    truth = credit.CommonShockModel(pool, [Shock(on_all + 1e-4), Shock(rate, hit=hit)])
    terms = [Tranche(a, b, 5) for a, b in pairwise((0, 0.05, 0.1, 0.2, 0.4))]
    spreads = price(truth, terms, 0.03).par_spread
    quotes = [replace(t, spread=s) for t, s in zip(terms, spreads, strict=True)]
    fit = calibrate(pool, quotes[:2] + quotes[3:], 0.03)
    found = credit.price_range(fit, terms)
    assert fit.floor < 1e-3
    assert found.low[2] <= spreads[2] <= found.high[2]
    assert_allclose([found.low[1], found.high[1]], spreads[1], rtol=0.005)


@pytest.mark.parametrize("left_out", range(5))
def test_a_quote_that_is_left_out_is_within_its_range(data, left_out):
    pool, tranches = cdx_45(data, [5])
    spread = price(calibrate(pool, tranches, RATE).model, tranches[left_out], RATE).par_spread
    fit = calibrate(pool, tranches, RATE, weights=np.arange(5) != left_out)
    found = credit.price_range(fit, tranches[left_out])
    assert fit.success
    assert found.low <= spread <= found.high


def test_deltas_range_over_distinct_fits():
    fit = calibrate(POOL, TRANCHES, 0.03)
    found = credit.price_range(fit, [TRANCHES[0], Tranche(0.03, 0.05, 5)])
    assert len(found.models) > 2
    for model in found.models:
        prices = price(model, TRANCHES, 0.03)
        assert np.abs(prices.value / prices.protection).max() < 0.006
    assert np.ptp(found.index_deltas[:, 1]) > 0.1
    assert len(found.to_frame()) == 2


def test_an_upfront_near_zero_does_not_rule_the_fit():
    pool = POOL.matching_index(0.0075, 5, 0.03)
    quotes = [*TRANCHES, Tranche(0.3, 1, 5, 0.0008)]
    near_zero = [quotes[0], replace(quotes[1], spread=0.0253, upfront=0.00045), *quotes[2:]]
    plain, other = (
        calibrate(pool, q, 0.03, groups=[10, 30, 70, 125], tolerance=1) for q in (quotes, near_zero)
    )
    assert_allclose(*(np.abs(f.scaled_errors).max() for f in (other, plain)), rtol=0.01)
    assert_allclose(other.errors, other.implied / other.quotes - 1)
    assert abs(other.errors[1]) > 10 * np.abs(other.scaled_errors).max()


def test_bids_asks_and_weights_share_out_the_errors():
    def fit(tranches, **options):
        return calibrate(POOL, tranches, 0.03, groups=[20, 60, 125], tolerance=1, **options)

    plain = fit(TRANCHES)
    c = int(np.abs(plain.scaled_errors[1:]).argmax()) + 1
    weighted = fit(TRANCHES, weights=1 + 4 * (np.arange(5) == c))
    assert abs(weighted.errors[c]) < 0.5 * abs(plain.errors[c])
    tight = list(TRANCHES)
    tight[c] = replace(tight[c], bid=0.99 * tight[c].spread, ask=1.01 * tight[c].spread)
    assert abs(fit(tight).errors[c]) < 0.01
    assert fit(tight).inside.all()
    with pytest.raises(ValueError, match="outside its bid"):
        fit([replace(TRANCHES[0], bid=0.04, ask=0.06)])


@pytest.mark.parametrize("structure", ["nested", "partial", "clusters"])
def test_a_restart_stays_near_and_still_fits(structure):
    before = calibrate(POOL, TRANCHES, 0.03, structure)
    pool = Portfolio(Curve(POOL.hazards.times, 1.003 * POOL.hazards.rates), names=POOL.names)
    moved = [replace(t, spread=1.002 * t.spread) for t in TRANCHES]
    after = calibrate(pool, moved, 0.03, start=pickle.loads(pickle.dumps(before)))
    assert after.structure == structure
    assert after.worst_error < before.worst_error + 0.002
    assert_allclose(*(deltas(f.model, moved, 0.03).notionals for f in (after, before)), rtol=0.02)


def test_a_start_from_another_market_gives_a_fresh_fit_and_says_so():
    other = Portfolio(POOL.hazards)  # other names
    with pytest.warns(CalibrationWarning, match="fresh fit"):
        fit = calibrate(other, TRANCHES, 0.03, start=calibrate(POOL, TRANCHES, 0.03))
    assert fit.success


def test_a_maturity_outside_the_quotes_is_noticed():
    model = calibrate(POOL, TRANCHES, 0.03).model
    price(model, [Tranche(0, 0.03, 5.1), Tranche(0, 1, 10), credit.CDS(0, 1)])
    for call in (price, deltas, credit.sensitivities):
        with pytest.warns(UserWarning, match="quotes of 5 years, so 3-7% 7y is extrapolated"):
            call(pickle.loads(pickle.dumps(model)), Tranche(0.03, 0.07, 7))


def test_a_missed_fit_exits_with_1_after_its_output(data, tmp_path, capsys):
    quotes = tmp_path / "tranches.csv"
    quotes.write_text((data / "credit/cdx_ig45_tranches.csv").read_text() + "80,100,5,0,10\n")
    files = str(data / "credit/cdx_ig45_spreads.csv"), str(quotes)
    options = "--rate", "3.35", "--index", "58.47", "--trade-date", "2025-11-19"
    for command in ("calibrate", "report"):
        assert main(["credit", command, *files, *options]) == 1
        assert "SET ASIDE" in capsys.readouterr().out
