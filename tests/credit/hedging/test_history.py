from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import pairwise
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pycmc import Curve, credit
from pycmc.credit import Portfolio, Tranche, backtest_history, price

TERMS = [Tranche(a, b, 5) for a, b in pairwise([0, 0.05, 0.1, 0.2])]
LEVELS = [1.0, 1.02, 0.99, 1.0]


def truth(level):
    """A synthetic market whose base correlations never move."""
    pool = Portfolio(Curve([5], np.full((30, 1), 0.012 * level)))
    return credit.BaseCorrelations(pool, [0.05, 0.1, 0.2], [0.25, 0.3, 0.35], 5)


def day(level):
    prices = price(truth(level), [replace(t, spread=0.05) for t in TERMS], 0.03)
    quotes = [replace(TERMS[0], spread=0.05, upfront=prices.par_upfront[0])]
    quotes += [replace(t, spread=s) for t, s in zip(TERMS[1:], prices.par_spread[1:], strict=True)]
    return truth(level).pool, quotes, 0.03


def test_the_pnl_is_a_revaluation_and_the_true_model_leaves_almost_none():
    markets = {f"day {k}": day(level) for k, level in enumerate(LEVELS)}
    found = backtest_history(markets)
    held = markets["day 0"][1]
    assert_allclose(found.pnl[0], price(truth(1.02), held, 0.03).value, rtol=0.01)
    left = dict(zip(found.methods, found.left, strict=True))
    assert (left["base correlation"] < 0.02).all()
    assert (left["elasticity 1"] < 0.25).all()
    assert left["elasticity 1"].mean() < left["shocks held"].mean()
    assert len(found.to_frame()) == 9


def test_threads_and_processes_give_the_same_history():
    markets = dict(enumerate(map(day, LEVELS[:2])))
    alone = backtest_history(markets)
    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        for workers in (2, processes):
            assert_array_equal(backtest_history(markets, workers=workers).left, alone.left)


def test_a_quoted_index_sets_the_pool_and_a_gap_lengthens_a_period():
    markets = {}
    for k, level in enumerate(LEVELS[:3]):
        _, quotes, rate = day(level)
        upfront = price(truth(level), Tranche(0, 1, 5, 0.01), rate).par_upfront[0]
        quotes = [*quotes[:1], *quotes[2:]] if k == 1 else quotes
        markets[k] = truth(1.3).pool, [*quotes, Tranche(0, 1, 5, 0.01, upfront)], rate
    found = backtest_history(markets)
    assert np.isfinite(found.pnl).sum(axis=0).tolist() == [2, 1, 1]
    index = Tranche(0, 1, 5, truth(1).pool.index_spread(5, 0.03))
    moves = [price(truth(level), index, 0.03).value[0] for level in (1.02, 0.99, 0.99)]
    assert_allclose(found.index_pnl[0], moves, rtol=1e-6)


def test_on_cdx_45_held_shocks_make_the_equity_tranche_worse_and_moving_ones_better(data):
    files = (data / f"credit/as_saved/cdx_ig45_daily_{kind}.csv" for kind in ("spreads", "grid"))
    with pytest.warns(UserWarning):
        markets = credit.read_history(*files, 0.0335, recovery=0.4, maturity="5Y")
    found = backtest_history({day: markets[day] for day in markets if day.day in (19, 26, 3)})
    left = dict(zip(found.methods, found.left[:, 0], strict=True))
    assert left["shocks held"] > 1.5
    assert max(left["elasticity 1"], left["base correlation"]) < 0.5


@pytest.mark.parametrize(
    ("markets", "message"),
    [
        ({1: None}, "number of dates"),
        ({1: (1, 2), 2: (1, 2)}, r"markets\[1\] must be"),
        ([], "Mapping"),
    ],
)
def test_bad_input(markets, message):
    with pytest.raises(ValueError, match=message):
        backtest_history(markets)
