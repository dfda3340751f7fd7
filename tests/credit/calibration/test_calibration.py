from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, norm

from pycmc import Curve
from pycmc.credit import (
    CalibrationWarning,
    CommonShockModel,
    Portfolio,
    Shock,
    SpreadQuotes,
    Tranche,
    bootstrap,
    calibrate,
    example_market,
    price,
    read_spreads,
    read_tranches,
)
from pycmc.credit.calibration.clusters import ClusterFit, cluster_tree
from pycmc.credit.calibration.objective import FINE
from pycmc.credit.calibration.partial import PartialFit
from pycmc.credit.calibration.targets import Targets
from pycmc.credit.calibration.work import Work

POINTS = [0, 0.03, 0.07, 0.1, 0.15, 0.3]


def market(data, index, rate, tranches="tranches"):
    pool = bootstrap(read_spreads(data / f"credit/cdx_ig{index}_spreads.csv"), rate)
    return pool, read_tranches(data / f"credit/cdx_ig{index}_{tranches}.csv")


def quotes_of(model, maturities=(5,)):
    terms = [Tranche(a, b, t) for t in maturities for a, b in pairwise(POINTS)]
    spreads = price(model, terms, 0.03).par_spread
    return [Tranche(t.attach, t.detach, t.maturity, s) for t, s in zip(terms, spreads, strict=True)]


def test_cdx_7_fits_with_a_few_nested_groups(data):
    pool, tranches = market(data, 7, 0.05)
    fit = calibrate(pool, tranches, 0.05)
    assert (fit.structure, fit.success) == ("nested", True)
    assert fit.worst_error < 1e-6
    assert len(fit.model.shocks) <= 10
    assert fit.model.pool is pool
    assert_allclose(price(fit.model, tranches, 0.05).value, 0, atol=1e-6)


def test_the_published_sizes_miss_cdx_7_and_the_fit_says_where(data):
    with pytest.warns(CalibrationWarning, match=r"3-7% 5y by -12\.6"):
        fit = calibrate(*market(data, 7, 0.05), 0.05, groups=[6, 19, 25, 61, 125])
    assert not fit.success
    assert "MISSED" in repr(fit)


def test_cdx_45_needs_partial_shocks(data):
    pool, tranches = market(data, 45, 0.0335)
    fit = calibrate(pool.matching_index(58.47e-4, 5, 0.0335), tranches, 0.0335)
    assert fit.structure == "partial"
    assert np.abs(fit.scaled_errors).max() < 0.0135 < 1.5 * fit.floor
    assert fit.worst_error < fit.tolerance


def test_cdx_45_from_its_index_spread_alone(data):
    pool = bootstrap(SpreadQuotes([5], np.full(125, 58.47e-4)), 0.0335)
    fit = calibrate(pool, market(data, 45, 0.0335)[1], 0.0335)
    assert np.abs(fit.scaled_errors).max() < 1.5 * fit.floor < 0.016


@pytest.mark.parametrize(("hazard", "correlation"), [(0.005, 0.15), (0.01, 0.3), (0.04, 0.25)])
def test_quotes_from_a_gaussian_copula_fit(hazard, correlation):
    times = np.linspace(0, 5, 101)[1:]
    factor, weights = np.polynomial.hermite_e.hermegauss(80)
    barrier = norm.ppf(-np.expm1(-hazard * times))[:, None]
    chance = norm.cdf((barrier - correlation**0.5 * factor) / (1 - correlation) ** 0.5)
    law = weights / weights.sum() @ binom.pmf(np.arange(126), 125, chance[..., None].clip(1e-99))
    tranches = []
    for a, b in pairwise(POINTS):
        lost = np.append(0, law @ np.clip(0.6 * np.arange(126) / 125 - a, 0, b - a) / (b - a))
        tranches.append(
            Tranche(a, b, 5, lost[-1] / (0.05 * (1 - (lost[1:] + lost[:-1]) / 2).sum()))
        )
    fit = calibrate(Portfolio(Curve([5], np.full((125, 1), hazard))), tranches)
    assert fit.worst_error < 0.005


def test_several_maturities_go_into_one_fit():
    pool = bootstrap(example_market()[0], 0.03)
    rates = {8: [0.01, 0.02], 20: [0.003, 0.005], 125: [0.001, 0.0008]}
    truth = [Shock(Curve([3, 7], rate), range(size)) for size, rate in rates.items()]
    tranches = quotes_of(CommonShockModel(pool, truth), (3, 5, 7))
    fit = calibrate(pool, tranches, 0.03, groups=list(rates))
    for found, true in zip(fit.model.shocks, truth, strict=True):
        assert_allclose(found.rate.rate([1, 4, 6]), true.rate.rate([1, 4, 6]), rtol=1e-4)
    assert calibrate(pool, tranches, 0.03).worst_error < 0.002


def test_exempt_names_are_mispriced_by_what_the_fit_reports():
    quotes, tranches, rate = example_market()
    pool, sizes = bootstrap(quotes, rate), [6, 19, 25, 61, 125]
    fit = calibrate(pool, tranches, rate, groups=sizes, exempt=64, tolerance=1)
    assert fit.worst_error < calibrate(pool, tranches, rate, groups=sizes, tolerance=1).worst_error
    moved = fit.model.pool.par_spreads(5, rate) - quotes.spreads[:, 1]
    assert_allclose(fit.cds_errors, moved, atol=1e-14)
    assert fit.cds_errors[61:].any()
    assert not fit.cds_errors[:61].any()
    assert "exempt CDS mispriced" in repr(fit)


def test_the_gradients_agree_with_finite_differences():
    rng = np.random.default_rng(0)
    pool = Portfolio(
        Curve([1, 3, 7], rng.uniform(0.01, 0.03, (20, 3))), rng.choice([0.25, 0.4], 20)
    )
    tranches = [
        Tranche(0, 0.05, 3, 0.05, 0.2),
        Tranche(0.05, 0.2, 5, 0.01),
        Tranche(0.2, 1, 5, 1e-3),
    ]
    fit = PartialFit(pool, Targets(pool, tranches, Curve([1], [0.03])), False, Work(np.inf))
    x = fit.start().flat()
    x += rng.uniform(0, 0.05, len(x))
    steps = 1e-5 * np.eye(len(x))
    bumped = [(fit.evaluate(x + h, FINE)[0] - fit.evaluate(x - h, FINE)[0]) / 2e-5 for h in steps]
    assert_allclose(fit.evaluate(x, FINE)[1], np.transpose(bumped), atol=1e-6)

    ladder, targets = np.array([2, 3, 7, 18, 20]), Targets(pool, tranches, Curve([1], [0.03]))
    tree = ClusterFit(pool, targets, ladder, cluster_tree(pool, 5.0, ladder), 2, Work(np.inf))
    x = rng.uniform(0.05, 0.9, np.prod(tree.shape))
    bumped = [(tree.evaluate(x + h)[0] - tree.evaluate(x - h)[0]) / 2e-5 for h in 1e-5 * np.eye(20)]
    assert_allclose(tree.evaluate(x)[1], np.transpose(bumped), atol=1e-6)


@pytest.mark.parametrize("hazards", [[0.0] * 3, [0.0, 0.01, 0.02], [0.02]])
def test_a_hopeless_pool_is_reported_and_not_an_error(hazards):
    pool = Portfolio(Curve([5], np.array(hazards)[:, None]))
    with pytest.warns(CalibrationWarning, match="0-10% 5y by -"):
        assert not calibrate(pool, [Tranche(0, 0.1, 5, 0.5), Tranche(0.1, 1, 5, 0.2)]).success


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": "copula"}, "choose from"),
        ({"groups": [126]}, "the pool has 125"),
        ({"groups": [6], "structure": "partial"}, "cannot be given"),
        ({"exempt": 5}, "exempt needs"),
        ({"tranches": []}, "empty"),
        ({"tranches": [Tranche(0, 0.03, 5)]}, "0-3% 5y has neither"),
    ],
)
def test_bad_input(options, message):
    quotes, tranches, _ = example_market()
    with pytest.raises(ValueError, match=message):
        calibrate(bootstrap(quotes), **({"tranches": tranches} | options))
