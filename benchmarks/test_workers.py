"""Credit jobs with partial shocks on two workers, which must give the same figures as one."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import pytest
from numpy.testing import assert_array_equal

from benchmarks.credit_jobs import RATE, market
from benchmarks.timing import in_turn, timed
from pycmc import Curve, credit

pytestmark = pytest.mark.filterwarnings("ignore::pycmc.credit.CalibrationWarning")


def compare(rows, label, job, fresh=None, workers=2):
    one, two = in_turn(*(partial(timed, partial(job, workers=k), fresh) for k in (1, workers)))
    assert_array_equal(one.result, two.result)
    kind = "threads" if workers == 2 else "processes that are already running"
    rows.ourselves(f"{label}, on two {kind}", two, "One thread", one)


def test_calibrate_deltas_and_hedge(rows, data, tmp_path):
    pool, tranches = market(data, 500)
    swaps, path = pool.par_cds(5, RATE), tmp_path / "model.json"

    def calibrate(workers):
        fit = credit.calibrate(pool, tranches, RATE, workers=workers)
        fits.append(fit)
        return fit.implied

    def deltas(model, workers):
        return credit.deltas(model, tranches, RATE, workers=workers).notionals

    def hedge(model, workers):
        return credit.hedge(model, tranches, swaps, RATE, workers=workers).notionals

    fits = []
    compare(rows, "`calibrate`, 500 names", calibrate)
    credit.save_model(fits[0].model, path)
    for job in (deltas, hedge):
        compare(rows, f"`{job.__name__}`, 500 names", job, lambda: credit.load_model(path))


def test_history(rows, data):
    pool, tranches = market(data)

    def moved(by):
        quotes = [
            replace(t, upfront=by * t.upfront) if t.upfront else replace(t, spread=by * t.spread)
            for t in tranches
        ]
        hazards = Curve(pool.hazards.times, 0.96 * by * pool.hazards.rates)
        return credit.Portfolio(hazards, pool.recovery), quotes, RATE

    markets = dict(enumerate(map(moved, (1, 1.02, 0.99, 1.01))))

    def job(workers):
        return credit.backtest_history(markets, workers=workers).ratios

    label = "`backtest_history` of four synthetic days of CDX 45"
    compare(rows, label, job)
    with ProcessPoolExecutor(2, get_context("spawn")) as processes:
        job(processes)
        compare(rows, label, job, workers=processes)
