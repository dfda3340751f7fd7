"""Each quick way to a figure gives what the long way does."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pycmc import Curve, credit
from pycmc.credit import CommonShockModel, Portfolio, Shock, Tranche
from pycmc.credit.calibration import programmes
from pycmc.credit.calibration.few_dates import at_few_dates
from pycmc.credit.market import PoolState
from pycmc.credit.pricing import TrancheLegs
from pycmc.credit.risk import shared_sweep

STRIKES = (0, 0.03), (0.03, 0.07), (0.07, 0.15), (0.15, 1)


def market(n):
    """A synthetic pool under partial shocks, and its tranches at par."""
    hazards = np.geomspace(0.004, 0.02, n)[:, None] * [0.5, 1, 1.6]
    pool, shape = Portfolio(Curve([1, 3, 5], hazards)), np.array([0.5, 1, 1.6])
    shocks = [Shock(Curve([1, 3, 5], 0.002 * shape))]
    shocks += [Shock(Curve([1, 3, 5], 0.02 * shape), hit=np.geomspace(0.05, 0.5, n))]
    model = CommonShockModel(pool, shocks)
    spreads = credit.price(model, [Tranche(*k, 5) for k in STRIKES], 0.03).par_spread
    return model, [Tranche(*k, 5, s) for k, s in zip(STRIKES, spreads, strict=True)]


class Pickling(ThreadPoolExecutor):
    """Sends jobs and results as another process would get them."""

    count = 0

    def submit(self, job, chunk):
        self.count += 1
        job = pickle.loads(pickle.dumps(job))
        return super().submit(lambda: pickle.loads(pickle.dumps(job(chunk))))


@pytest.mark.parametrize("ends", [[5.0], [3.0, 5.0]])
def test_a_few_dates_give_the_legs(ends):
    model, tranches = market(60)
    core, state = model._core, PoolState.of(model.pool)
    legs = TrancheLegs.of(core, tranches, Curve([1], [0.03]), state)
    few = TrancheLegs(tranches, at_few_dates(legs.weights, model.pool, np.array(ends)), state)
    assert len(few.times) == 8
    exact, found = (x.values(core.write_downs(tranches, state, x.times)) for x in (legs, few))
    assert_allclose(found, exact, rtol=1e-4)


def test_ranges_match_deltas_and_highs(monkeypatch):
    model, tranches = market(40)
    fit = credit.calibrate(model.pool, tranches, 0.03)
    wanted = [*tranches, Tranche(0.03, 0.05, 5, 0.01), Tranche(0, 0.03, 4, 0.05)]
    with pytest.warns(UserWarning, match="4"):
        found = credit.price_range(fit, wanted)
        swept = [credit.deltas(each, wanted, 0.03).index for each in found.models]
    assert len(swept) > 2
    assert_allclose(found.index_deltas, swept, rtol=2e-5)
    monkeypatch.setattr(programmes, "_MOST_ENTRIES", 0)
    alone = [credit.price_range(fit, tranche) for tranche in wanted]
    ends = np.hstack([(each.low, each.high) for each in alone])
    assert_allclose((found.low, found.high), ends, rtol=2e-5)


def test_results_do_not_depend_on_workers(monkeypatch):
    model, tranches = market(40)
    whole = credit.deltas(model, tranches, 0.03)
    monkeypatch.setattr(shared_sweep, "_NAMES", 40)
    with Pickling(2) as executor:
        risks = [credit.deltas(model, tranches, 0.03, workers=w) for w in (1, 2, executor)]
        assert (before := executor.count) > 1
        fits = [credit.calibrate(model.pool, tranches, 0.03, workers=w) for w in (1, 2, executor)]
        assert executor.count > before
    for name in ("index", "notionals", "spread_delta", "jump_to_default"):
        assert_allclose(getattr(risks[0], name), getattr(whole, name), rtol=1e-9, atol=1e-12)
        for risk in risks[1:]:
            assert_array_equal(getattr(risk, name), getattr(risks[0], name))
    assert fits[0].success
    for fit in fits[1:]:
        assert_array_equal(fit.implied, fits[0].implied)


def test_bad_workers_are_refused_whatever_the_size():
    model, tranches = market(10)
    for call, first in ((credit.deltas, model), (credit.calibrate, model.pool)):
        with pytest.raises(ValueError, match="workers must be"):
            call(first, tranches, workers=0)
