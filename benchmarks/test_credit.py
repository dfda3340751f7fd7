import json
import os
import subprocess
from functools import partial
from pathlib import Path
from timeit import repeat

import numpy as np
import pytest
import QuantLib as ql
from fast_poibin import PoiBin

from pycmc import Curve, credit


def nested_model(n):
    hazards = np.geomspace(0.05, 0.004, n)[:, None] * [0.8, 1.0, 1.1, 1.2]
    sizes = np.array([6, 19, 25, 61, 125]) * n // 125
    shocks = [credit.Shock(5e-4, range(size)) for size in sizes]
    return credit.CommonShockModel(credit.Portfolio(Curve([3, 5, 7, 10], hazards)), shocks)


@pytest.fixture(scope="module")
def financepy(data):
    if not (python := os.environ.get("PEERS_PYTHON")):
        pytest.skip("PEERS_PYTHON does not name a Python that has FinancePy")
    script = Path(__file__).with_name("financepy_peer.py")
    output = subprocess.check_output([python, script, data / "credit/cdx_ig7_spreads.csv"])
    return json.loads(output.splitlines()[-1])


def cdx(data, series):
    folder = data / "credit"
    quotes = credit.read_spreads(folder / f"cdx_ig{series}_spreads.csv")
    return quotes, credit.read_tranches(folder / f"cdx_ig{series}_tranches.csv")


@pytest.mark.parametrize(("n", "target"), [(125, 8), (10_000, 5)])
def test_default_counts(race, n, target):
    model, times = nested_model(n), np.arange(1, 21) / 4
    chances = np.ascontiguousarray(1 - model.own_rates.factor(times).T)
    peer = {"fast-poibin": (lambda: [PoiBin(p).pmf for p in chances], target)}
    race(lambda: model.default_counts(times), peer)


def test_memory_of_10_000_names(peak_megabytes):
    code = """
import numpy as np
from pycmc import Curve, credit
pool = credit.Portfolio(Curve([5], np.full((10_000, 1), 0.01)))
shocks = [credit.Shock(5e-4, range(2000 * k)) for k in range(1, 6)]
credit.CommonShockModel(pool, shocks).default_counts(np.arange(1, 21) / 4)
"""
    assert peak_megabytes(code) < 100


def test_bootstrap(race, data):
    quotes = cdx(data, 7)[0]
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 3, 2007)
    discount = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, ql.Actual365Fixed()))
    terms = (0, ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.TwentiethIMM)

    def quantlib():
        for spreads in quotes.spreads.tolist():
            helpers = [
                ql.SpreadCdsHelper(s, ql.Period(t, ql.Years), *terms, ql.Actual360(), 0.4, discount)
                for s, t in zip(spreads, (3, 5, 7, 10), strict=True)
            ]
            ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed()).nodes()

    race(lambda: credit.bootstrap(quotes, 0.05), {"QuantLib": (quantlib, 30)})


def test_deltas(race, data, financepy):
    quotes, tranches = cdx(data, 7)
    model = credit.calibrate(credit.bootstrap(quotes, 0.05), tranches, 0.05).model
    peer = {"FinancePy": (financepy["deltas"], 2000)}
    race(lambda: credit.sensitivities(model, tranches[1], 0.05), peer)


def test_cdx_7_from_quotes_to_hedges(race, data, financepy):
    quotes, tranches = cdx(data, 7)

    def job():
        pool = credit.bootstrap(quotes, 0.05)
        model = credit.calibrate(pool, tranches, 0.05, "nested").model
        return credit.hedge(model, tranches, pool.par_cds(5, 0.05), 0.05)

    race(job, {"FinancePy": (financepy["pricing"], 1)})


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
def test_law_on_a_million_states(race, kind):
    groups = [
        range(4 * k) if kind == "nested" else range(3 * k - 3, 3 * k + 5) for k in range(1, 6)
    ]
    pool = credit.Portfolio(Curve([5], np.full((20, 1), 0.02)))
    model = credit.CommonShockModel(pool, [credit.Shock(0.002, group) for group in groups])
    arguments = 1 - model.own_rates.factor(5), groups, [-np.expm1(-0.01)] * 5
    np.testing.assert_allclose(model.state_probabilities(5), numpy_state_law(*arguments))
    race(lambda: model.state_probabilities(5), {"NumPy": (lambda: numpy_state_law(*arguments), 2)})


def test_memory_of_26_names(peak_megabytes):
    code = """
import numpy as np
from pycmc import Curve, credit
shocks = [credit.Shock(0.001, range(k, k + 4)) for k in range(0, 22, 2)]
pool = credit.Portfolio(Curve([5], np.full((26, 1), 0.02)))
credit.CommonShockModel(pool, shocks).state_probabilities(5)
"""
    assert peak_megabytes(code) < 700


@pytest.mark.benchmark(min_rounds=1, warmup=False)
def test_backtest(race):
    model, tranche = nested_model(125), credit.Tranche(0.03, 0.07, 5, 0.02)
    swaps = model.pool.par_cds(5, 0.03)
    calls = [
        min(repeat(partial(credit.hedge, model, tranche, swaps, 0.03, k / 4), number=1, repeat=20))
        for k in range(20)
    ]
    peer = {"20,000 hedge calls": (1000 * sum(calls), 1 / 1.5)}
    race(lambda: credit.backtest(model, tranche, swaps, 1000, 0.03, rng=0), peer)
