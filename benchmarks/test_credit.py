from datetime import date
from importlib.metadata import version

import numpy as np
import pytest
import QuantLib as ql
from fast_poibin import PoiBin
from numpy.testing import assert_allclose

from benchmarks.credit_jobs import nested_model
from benchmarks.timing import side_by_side, timed
from pycmc import Curve, credit

QUARTERS = np.arange(1, 21) / 4


def cdx(data, series):
    folder = data / "credit"
    quotes = credit.read_spreads(folder / f"cdx_ig{series}_spreads.csv")
    return quotes, credit.read_tranches(folder / f"cdx_ig{series}_tranches.csv")


@pytest.mark.parametrize(("n", "target"), [(125, 25), (10_000, 5)])
def test_default_counts(rows, n, target):
    model = nested_model(n, n_groups=0)
    hazards = model.pool.hazards
    starts = np.append(0, hazards.times[:-1])

    def fast_poibin():
        years = np.clip(QUARTERS[:, None] - starts, 0, hazards.times - starts)
        return [PoiBin(chances).pmf for chances in -np.expm1(-years @ hazards.rates.T)]

    ours, theirs = side_by_side(lambda: model.default_counts(QUARTERS), fast_poibin)
    assert_allclose(ours.result, theirs.result, rtol=0, atol=1e-13)
    job = f"Default counts of {n:,} independent names at 20 dates"
    rows.peer(job, ours, f"fast-poibin {version('fast-poibin')}", theirs, target)


def test_default_counts_with_groups(rows):
    grouped, alone = nested_model(125), nested_model(125, n_groups=0)
    ours, other = (timed(lambda m=m: m.default_counts(QUARTERS)) for m in (grouped, alone))
    rows.ourselves("Default counts of 125 names in five nested groups", ours, "No groups", other)


def test_memory_of_10_000_names(rows):
    code = """
import numpy as np
from pycmc import Curve, credit
pool = credit.Portfolio(Curve([5], np.full((10_000, 1), 0.01)))
shocks = [credit.Shock(5e-4, range(2000 * k)) for k in range(1, 6)]
credit.CommonShockModel(pool, shocks).default_counts(np.arange(1, 21) / 4)
"""
    rows.memory("Default counts of 10,000 names in five groups", code, 100)


def test_bootstrap(rows, data):
    """Both follow the ISDA model. QuantLib's contracts are built once, outside the timing."""
    quotes, today, rate = cdx(data, 45)[0], date(2025, 11, 19), 0.0335
    start = ql.Settings.instance().evaluationDate = ql.Date.from_date(today)
    discount = ql.YieldTermStructureHandle(ql.FlatForward(start, rate, ql.Actual365Fixed()))
    terms = 0, ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015
    isda = True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
    spreads = [ql.SimpleQuote(0.01) for _ in quotes.tenors]
    tenors = [ql.Period(round(12 * years), ql.Months) for years in quotes.tenors]

    def curve(recovery):
        market = ql.Actual360(), recovery, discount
        helpers = [
            ql.SpreadCdsHelper(ql.QuoteHandle(spread), tenor, *terms, *market, *isda)
            for spread, tenor in zip(spreads, tenors, strict=True)
        ]
        return ql.PiecewiseFlatHazardRate(start, helpers, ql.Actual365Fixed())

    curves = {recovery: curve(recovery) for recovery in set(quotes.recovery.tolist())}

    def quantlib():
        found = []
        for row, recovery in zip(quotes.spreads.tolist(), quotes.recovery.tolist(), strict=True):
            for spread, value in zip(spreads, row, strict=True):
                spread.setValue(value)
            found.append(curves[recovery].nodes())
        return found

    ours, theirs = side_by_side(lambda: credit.bootstrap(quotes, rate, today), quantlib)
    times = [(day - start) / 365 for day, _ in theirs.result[0][1:]]
    hazards = Curve(times, [[hazard for _, hazard in nodes[1:]] for nodes in theirs.result])
    # QuantLib changes a hazard a day or more after the maturity, so compare what the curves price.
    twin = credit.Portfolio(hazards, quotes.recovery, trade_date=today)
    for years in quotes.tenors:
        end = credit.standard_maturity(today, years)
        found, expected = (pool.par_spreads(end, rate) for pool in (ours.result, twin))
        assert_allclose(found, expected, rtol=0, atol=1e-8)
    job = "Dated bootstrap of CDX 45's 125 names at 8 tenors"
    rows.peer(job, ours, f"QuantLib {ql.__version__}", theirs, 30)


def test_cdx_7_from_quotes_to_hedges(rows, data):
    quotes, tranches = cdx(data, 7)

    def job():
        pool = credit.bootstrap(quotes, 0.05)
        model = credit.calibrate(pool, tranches, 0.05, "nested").model
        return credit.hedge(model, tranches, pool.par_cds(5, 0.05), 0.05)

    rows.time("CDX 7: bootstrap, nested calibration and all hedges", timed(job), 0.5)


def numpy_state_law(chances, groups, group_chances):
    law = np.ones(1)
    for p in chances:
        law = np.multiply.outer([1 - p, p], law).ravel()

    for group, p in zip(groups, group_chances, strict=True):
        first = min(group)  # each group is a run of names, so it is one axis
        view = law.reshape(-1, 2 ** len(group), 2**first)
        struck = p * view.sum(axis=1)
        view *= 1 - p
        view[:, -1] += struck
    return law


@pytest.mark.parametrize("kind", ["nested", "overlapping"])
def test_law_on_a_million_states(rows, kind):
    groups = [
        range(4 * k) if kind == "nested" else range(3 * k - 3, 3 * k + 5) for k in range(1, 6)
    ]
    pool = credit.Portfolio(Curve([5], np.full((20, 1), 0.02)))
    model = credit.CommonShockModel(pool, [credit.Shock(0.002, group) for group in groups])
    arguments = 1 - model.own_rates.factor(5), groups, [-np.expm1(-0.01)] * 5
    ours, theirs = side_by_side(
        lambda: model.state_probabilities(5), lambda: numpy_state_law(*arguments)
    )
    assert_allclose(ours.result, theirs.result, rtol=1e-11)
    rows.peer(f"The law on 2²⁰ default states, {kind} groups", ours, "NumPy", theirs, 2)


def test_memory_of_26_names(rows):
    code = """
import numpy as np
from pycmc import Curve, credit
shocks = [credit.Shock(0.001, range(k, k + 4)) for k in range(0, 22, 2)]
pool = credit.Portfolio(Curve([5], np.full((26, 1), 0.02)))
credit.CommonShockModel(pool, shocks).state_probabilities(5)
"""
    rows.memory("The law on 2²⁶ default states", code, 700)
