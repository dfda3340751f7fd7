"""Calibration has no peer, so its targets are in seconds."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.timing import timed
from pycmc import Curve, credit
from tests.credit.calibration.test_awkward_quotes import RATE, STRESSED, cdx_45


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
def test_five_quotes(rows, data, market):
    arguments = five_quotes(data, market)
    rows.time(f"Calibrate five quotes: {market}", timed(lambda: quietly(*arguments)), 2)


@pytest.mark.parametrize("market", ["CDX 45", "stressed"])
def test_restart(rows, data, market):
    pool, tranches, rate = five_quotes(data, market)
    before = quietly(pool, tranches, rate)
    hazards = Curve(pool.hazards.times, 1.01 * pool.hazards.rates)
    pool = credit.Portfolio(hazards, pool.recovery, names=pool.names, trade_date=pool.trade_date)
    moved = [
        replace(t, upfront=1.01 * t.upfront) if t.upfront else replace(t, spread=1.01 * t.spread)
        for t in tranches
    ]
    ours = timed(lambda: quietly(pool, moved, rate, start=before))
    rows.time(f"Restart a calibration after a 1% move: {market}", ours, 0.1)


def test_twenty_quotes(rows, data):
    pool, tranches = cdx_45(data, (3, 5, 7, 10))
    ours = timed(lambda: quietly(pool, tranches, RATE))
    rows.time("Calibrate CDX 45's twenty quotes from 3 to 10 years", ours, 10)
