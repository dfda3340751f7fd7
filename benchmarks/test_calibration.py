"""Calibration has no peer, so its targets are in seconds."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from pycmc import Curve, credit
from tests.credit.calibration.test_awkward_quotes import RATE, STRESSED, cdx_45

pytestmark = pytest.mark.benchmark(min_rounds=1, warmup=False)


def quietly(*args, **options):
    with warnings.catch_warnings(action="ignore", category=credit.CalibrationWarning):
        return credit.calibrate(*args, **options)


def five_quotes(data, market):
    if market == "stressed":
        return credit.bootstrap(credit.SpreadQuotes([5], np.full(125, 53e-4)), 0.04), STRESSED, 0.04
    pool, tranches = cdx_45(data, [5])
    if market == "mixed recoveries":  # which need a fine lattice
        recovery = np.random.default_rng(0).uniform(0.35, 0.45, 125).round(2)
        pool = credit.Portfolio(pool.hazards, recovery, trade_date=pool.trade_date)
    return pool, tranches, RATE


@pytest.mark.parametrize("market", ["CDX 45", "stressed", "mixed recoveries"])
def test_five_quotes(race, data, market):
    arguments = five_quotes(data, market)
    race(lambda: quietly(*arguments), {"2 s": (2.0, 1)})


@pytest.mark.parametrize("market", ["CDX 45", "stressed"])
def test_restart(race, data, market):
    pool, tranches, rate = five_quotes(data, market)
    before = quietly(pool, tranches, rate)
    hazards = Curve(pool.hazards.times, 1.01 * pool.hazards.rates)
    pool = credit.Portfolio(hazards, pool.recovery, names=pool.names, trade_date=pool.trade_date)
    moved = [
        replace(t, upfront=1.01 * t.upfront) if t.upfront else replace(t, spread=1.01 * t.spread)
        for t in tranches
    ]
    race(lambda: quietly(pool, moved, rate, start=before), {"0.1 s": (0.1, 1)})


def test_twenty_quotes(race, data):
    pool, tranches = cdx_45(data, (3, 5, 7, 10))
    race(lambda: quietly(pool, tranches, RATE), {"10 s": (10.0, 1)})
