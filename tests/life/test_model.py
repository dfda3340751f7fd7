import pickle
import re
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pycmc import life
from pycmc.cli import main
from tests.life.backtests import thinned

YEARS, AGES = np.arange(1970, 2020), np.arange(60, 90)


def true_rates(years, fall=0.015):
    return 0.01 * np.exp(0.1 * (AGES - 60) - fall * (years[:, None] - 1970))


def observed(rates, size=1e6, seed=0):
    deaths = np.random.default_rng(seed).poisson(size * rates)
    years = 1970 + np.arange(len(rates))
    return life.MortalityData(years, AGES, deaths, np.full(rates.shape, size))


def steady(fall, last_shock=0.0):
    return observed(true_rates(YEARS, fall) * np.exp(last_shock * (YEARS == 2019))[:, None])


def median(data, n_years, **options):
    model = life.fit(data, rng=0, n_particles=1000, **options)
    return np.median(model.forecast(n_years, 1000, rng=0).rates, axis=0)


def test_it_beats_the_yardsticks_with_honest_bands(countries):
    found = [
        life.backtest(
            data.select((1950, 2019), (60, 89)),
            1999,
            models=["default", "Lee-Miller", "APC"],
            n_paths=400,
        )
        for data in countries.values()
    ]
    rmse, annuity, held = (
        np.abs([getattr(each, name)[:, 0] for each in found]).mean(axis=0)
        for name in ("rmse", "annuity_error", "coverage")
    )
    assert rmse[0] <= 0.9 * rmse[1:].min()
    assert annuity[0] < annuity[2]
    assert 0.85 <= held[0] <= 0.98


def test_the_bands_hold_for_infants(countries):
    found = [
        life.backtest(
            data.select((1950, 2019), (0, 30)), [1979, 1999], models="default", n_paths=400
        )
        for data in countries.values()
    ]
    assert np.mean([each.coverage_by_age[0, 0] for each in found]) >= 0.85


def test_the_filter_follows_a_change_of_regime(model):
    # The synthetic population improves by 0.8% and then 2%, times 1.7 - age / 100.
    for year, truth in ((1980, 0.008 * 0.95), (2015, 0.02 * 0.95)):
        k = model.years.tolist().index(year)
        assert abs(model.improvement[k] - truth) < 2 * model.improvement_std[k]
        assert abs(model.improvement[k] - truth) < (0.02 - 0.008) * 0.95 / 2


def test_forecasts_start_nearer_the_truth_than_the_last_year_is():
    data, truth = observed(true_rates(YEARS), 2e4), true_rates(YEARS + 1)[-1]
    ours, raw = (np.log(rates / truth).std() for rates in (median(data, 1)[0], data.rates[-1]))
    assert ours < raw / 3


def test_one_zero_in_the_last_year_does_not_set_the_level():
    data = steady(0.015)
    deaths = data.deaths.copy()
    deaths[-1, 8] = 0
    slipped = life.MortalityData(YEARS, AGES, deaths, data.exposures)
    np.testing.assert_allclose(median(slipped, 1), true_rates(YEARS + 1)[-1:], rtol=0.03)


def test_small_populations_start_without_bias():
    # One fit errs by 4%. Antithetic pairs of counts cancel that noise, and leave the bias.
    truth, exposures, errors = true_rates(YEARS + 1)[-1], np.full((50, 30), 300), []
    draws = np.random.default_rng(0).random((3, 50, 30))
    for uniforms in (*draws, *(1 - draws)):
        deaths = stats.poisson.ppf(uniforms, exposures * true_rates(YEARS))
        errors.append(np.log(median(life.MortalityData(YEARS, AGES, deaths, exposures), 1) / truth))
    assert abs(np.mean(errors)) < 0.02


def test_a_cohort_keeps_its_effect_and_unseen_ones_are_in_doubt():
    years = np.arange(1970, 2030)
    rates = true_rates(years) * np.where(years[:, None] - AGES == 1950, 1.1, 1.0)
    logs = np.log(life.fit(observed(rates[:50]), rng=0).forecast(10, 1000, rng=0).rates[:, -1])
    bumps = logs[:, 1:-1] - (logs[:, :-2] + logs[:, 2:]) / 2
    born = 2029 - AGES[1:-1]
    assert bumps[:, born == 1950].mean() == pytest.approx(np.log(1.1), abs=0.015)
    assert bumps[:, born == 1965].std() > 1.5 * bumps[:, born == 1945].std()


def test_age_groups_agree_with_single_ages(population):
    single, first = population.select(ages=(50, 89)), np.arange(0, 40, 5)
    sums = (np.add.reduceat(part, first, axis=1) for part in (single.deaths, single.exposures))
    grouped = life.MortalityData(single.years, 50 + first, *sums)
    deaths = np.add.reduceat(median(single, 10) * single.exposures[-1], first, axis=1)
    np.testing.assert_allclose(median(grouped, 10), deaths / grouped.exposures[-1], rtol=0.04)


@pytest.mark.parametrize("last", [2020, 2021, 2022])
def test_the_pandemic_passes_and_the_model_says_so(last):
    years = np.arange(1970, last + 1)
    data = observed(true_rates(years) * np.where(years >= 2020, 1.08, 1.0)[:, None])
    model = life.fit(data, rng=0, n_particles=1000)
    assert model.passing == pytest.approx(dict.fromkeys(range(2020, last + 1), 0.08), abs=0.01)
    assert re.search(rf"passing.*{last} \(\+8%\)", repr(model))
    before = median(data.select((1970, 2019)), 11)[-1]
    assert np.log(median(data, 2030 - last)[-1] / before).mean() == pytest.approx(0, abs=0.015)
    assert np.log(median(data, 2030 - last, passing=())[-1] / before).mean() > 0.04


def test_a_year_left_out_has_no_effect_and_a_weight_has_some():
    calm, struck = steady(0.015), steady(0.015, 0.1)
    none, some, whole = (median(struck, 3, weights={2019: w}, passing=()) for w in (0, 0.3, 1))
    np.testing.assert_array_equal(none, median(calm, 3, weights={2019: 0}))
    np.testing.assert_allclose(none, median(calm.select((1970, 2018)), 4)[1:], rtol=0.01)
    assert none.mean() < some.mean() < whole.mean()
    series = pytest.importorskip("pandas").Series({2019: 0.0, 1990: 0.5})
    assert "Left out: 2019\nWeights: 1990 (0.5)" in repr(life.fit(struck, 0, weights=series))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1.0] * 50}, "mapping or a Series"),
        ({"weights": {2020: 0}}, "weights names the year 2020"),
        ({"weights": {2019: -1}}, "the weight of 2019"),
        ({"weights": {2019: np.nan}}, "the weight of 2019"),
        ({"weights": dict.fromkeys(range(1970, 2015), 0)}, "5 are neither left out nor passing"),
        ({"passing": [1918]}, "passing names the year 1918"),
    ],
)
def test_bad_years_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        life.fit(steady(0.015), **options)


def test_the_command_takes_weights_and_passing_years(tmp_path, capsys):
    pytest.importorskip("pandas")
    steady(0.015, 0.1).to_frame().drop(columns="rate").to_csv(
        path := tmp_path / "t.csv", index=False
    )
    options = ["--paths", "50", "--weights", "2000-2001=0", "2005=.5", "--passing", "2019"]
    assert main(["mortality", str(path), *options]) == 0
    assert re.search(r"2019 \(\+1.%\).\nLeft out: 2001, 2000.\n.*2005", capsys.readouterr().out)


def test_jumps_show_in_a_population_of_300_000():
    # Its epidemic of 30% is cut to 20%.
    whole = life.synthetic_population(3e7)
    milder = whole.deaths * np.where(whole.years == 1968, 1.2 / 1.3, 1.0)[:, None]
    whole = life.MortalityData(whole.years, whole.ages, milder, whole.exposures)
    found = [set(life.find_jumps(thinned(whole, 3e5, seed)).tolist()) for seed in range(20)]
    assert sum(1968 in years for years in found) >= 18
    assert sum(len(years - {1968, 1969}) for years in found) <= 0.005 * 20 * 67


def test_the_curves_are_fitted_when_read(model):
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.curves.rates, life.gompertz_makeham(model.data).rates)
    assert copy.curves is copy.curves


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
