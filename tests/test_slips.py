"""Calls whose arguments are easily misplaced say so, and results show no private fields."""

import dataclasses
import inspect

import numpy as np
import pytest

from pycmc import counterparty, filtering, life, processes
from pycmc import termstructure as ts

MODEL = counterparty.TwoNameModel((0.01, 0.015), (0.02, 0.01), (0.02, 0, -0.03), (0.5, 0.3, 0.4))
SIMULATED = counterparty.MonteCarlo(MODEL, 16, rng=0, inner=2)


@pytest.fixture(scope="module")
def data():
    return life.synthetic_population().select(years=(1990, 2019), ages=(30, 95))


@pytest.mark.parametrize(
    ("pricer", "terms"),
    [
        (counterparty.price, (MODEL, 5, 0.6, 0.018)),
        (counterparty.par_premium, (MODEL, 5, 0.6)),
        (SIMULATED.price, (5, 0.6, 0.018)),
        (SIMULATED.par_premium, (5, 0.6)),
    ],
)
def test_other_default_by_position_warns_and_keeps_its_meaning(pricer, terms):
    with pytest.warns(UserWarning, match="other_default=0.4 or counterparty_rec") as caught:
        found = pricer(*terms, 0.4)
    assert caught[0].filename == __file__
    assert repr(found) == repr(pricer(*terms, other_default=0.4))
    assert repr(pricer(*terms, None, 0.4)) == repr(pricer(*terms, counterparty_recovery=0.4))


@pytest.mark.parametrize("market", [ts.LossMarket, ts.NameMarket, ts.MortalityMarket])
def test_a_market_names_a_swap(market):
    surface = ts.ForwardSurface([5], [0.1], [[0.02]], ordered=market is ts.LossMarket)
    with pytest.raises(ValueError, match=r"swapped.*simulate\(n_paths=10000, horizon=5\)"):
        market(surface).simulate(10000, 5)
    assert market(surface).simulate(5, 10000).n_paths == 10000


def test_a_process_names_a_swap():
    factor = processes.GBM(0, 0.01)
    with pytest.raises(ValueError, match=r"swapped.*n_paths=1000, times=0.5"):
        factor.simulate(0.5, 1000)
    with pytest.warns(UserWarning, match="swapped"):
        factor.simulate(5, 1000)


@pytest.mark.filterwarnings("ignore::pycmc.filtering.CollapseWarning")
@pytest.mark.parametrize("fit", [life.fit, life.fit_pure_jump])
def test_a_forecast_names_a_swap(data, fit):
    with pytest.raises(ValueError, match=r"swapped.*forecast\(n_paths=5000, n_years=30\)"):
        fit(data, rng=1, n_particles=500).forecast(5000, 30)


@pytest.mark.parametrize("cls", [filtering.FilterResult, life.Forecast, life.MortalityModel])
def test_results_show_no_private_fields(cls):
    assert not [name for name in inspect.signature(cls).parameters if name.startswith("_")]


def test_a_replaced_forecast_keeps_its_sampling_noise(data):
    forecast = life.fit(data, rng=1, n_particles=500).forecast(n_years=2, n_paths=50, rng=2)
    assert np.array_equal(dataclasses.replace(forecast).quantile(0.9), forecast.quantile(0.9))
