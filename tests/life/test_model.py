import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pycmc import life
from tests.life.backtests import backtest


def steady(fall, last_shock=0.0):
    years, ages = np.arange(1970, 2020), np.arange(60, 90)
    rates = 0.01 * np.exp(0.1 * (ages - 60) - fall * (years[:, None] - 1970))
    rates[-1] *= np.exp(last_shock)
    deaths = np.random.default_rng(0).poisson(1e6 * rates)
    return life.MortalityData(years, ages, deaths, np.full(rates.shape, 1e6))


@pytest.mark.parametrize("last", [1989, 1999])
def test_it_beats_lee_carter_with_honest_bands(countries, last):
    ours, theirs, held = np.mean([backtest(data, 1950, last) for data in countries.values()], 0)
    assert ours <= 0.9 * theirs
    assert 0.8 <= held <= 0.98


def test_the_filter_follows_a_change_of_regime(model):
    # The synthetic population improves by 0.8% and then 2%, times 1.7 - age / 100.
    for year, truth in ((1980, 0.008 * 0.95), (2015, 0.02 * 0.95)):
        k = model.years.tolist().index(year)
        assert abs(model.improvement[k] - truth) < 2 * model.improvement_std[k]
        assert abs(model.improvement[k] - truth) < (0.02 - 0.008) * 0.95 / 2


def test_forecasts_start_from_the_observed_rates(model):
    first = model.forecast(1, 4000, rng=0).quantile(0.5)[0]
    expected = model.data.rates[-1] * np.exp(-model.improvement[-1])
    np.testing.assert_allclose(first, expected, rtol=0.01)


def test_a_shock_in_the_last_year_passes():
    calm, struck = (life.fit(steady(0.015, shock), rng=0) for shock in (0.0, 0.25))
    assert (calm.jump_years.tolist(), struck.jump_years.tolist()) == ([], [2019])
    gap = np.log(
        struck.forecast(8, 2000, 0).quantile(0.5) / calm.forecast(8, 2000, 0).quantile(0.5)
    )
    assert gap[0].mean() == pytest.approx(0.4 * 0.25, abs=0.01)
    assert abs(gap[-1].mean()) < 0.02


def test_bands_allow_for_poisson_noise():
    small = life.synthetic_population(1e5).select(ages=(60, 89))
    forecast = life.fit(small, rng=0).forecast(1, 4000, rng=0)
    wide, narrow = (
        np.diff(np.log(forecast.quantile([0.1587, 0.8413], observed=flag)), axis=0)[0, 0] / 2
        for flag in (True, False)
    )
    deaths = forecast.rates[:, 0].mean(axis=0) * small.exposures[-1]
    assert ((wide**2 - narrow**2) * deaths).mean() == pytest.approx(1, abs=0.1)


def test_results_do_not_depend_on_workers(model):
    alone = model.forecast(40, 1000, rng=3)
    with ProcessPoolExecutor(1) as pool:
        for workers in (2, pool):
            other = pickle.loads(pickle.dumps(model)).forecast(40, 1000, rng=3, workers=workers)
            np.testing.assert_array_equal(other.rates, alone.rates)
    np.testing.assert_array_equal(other.quantile(0.9), alone.quantile(0.9))
    assert not pickle.loads(pickle.dumps(alone)).rates.flags.writeable


@settings(max_examples=10)
@given(st.floats(3, 9), st.integers(0, 95), st.sampled_from([1, 2, 5]), st.floats(0, 0.2))
def test_small_populations_with_gaps_give_positive_rates(power, youngest, every, lost):
    whole = life.synthetic_population(10**power).select(ages=(min(youngest, 20 * power), 100))
    deaths = whole.deaths[::every].copy()
    deaths[np.random.default_rng(0).random(deaths.shape) < lost] = np.nan
    data = life.MortalityData(whole.years[::every], whole.ages, deaths, whole.exposures[::every])
    rates = life.fit(data, rng=0, n_particles=1000).forecast(30, 50, rng=0).quantile([0, 0.5, 1])
    assert (rates > 0).all() and np.isfinite(rates).all()


def test_long_series_with_wars(countries):
    assert 1918 in life.fit(countries["NOR"].select(ages=(0, 100)), rng=0).jump_years
    belgium = life.fit(countries["BEL"], rng=0)
    assert 1940 in belgium.jump_years and 1916 not in belgium.years
    assert 83 < belgium.forecast(30, 200, rng=0).life_expectancy(0, 2054).mean < 90


def test_refusals(population, model):
    with pytest.raises(ValueError, match="2011-2019.*too few years"):
        life.fit(population.select(years=(2011, 2019)))
    with pytest.raises(ValueError, match="GiB"):
        model.forecast(100, 10**8)
    with pytest.raises(ValueError, match="n_years"):
        model.forecast(0)
