import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

from pycmc import Curve, Sample, life

AGES = np.arange(60, 101)
BASE = 0.008 * np.exp(0.1 * (AGES - 60))


def national(size=1e12):
    exposures = np.full((1, len(AGES)), size)
    return life.MortalityData([2019], AGES, BASE * exposures, exposures)


@cache
def walk(seed=0, n_paths=1000, n_years=60, sigma=0.02, passing=0.0, size=1e12):
    """All log rates follow one random walk with a fall of 2% a year, plus passing noise."""
    steps, noise = np.random.default_rng(seed).standard_normal((2, n_paths, n_years, 1))
    logs = np.cumsum(sigma * steps - 0.02, axis=1) + passing * noise
    return life.Forecast(2020 + np.arange(n_years), BASE * np.exp(logs), national(size))


def flat(rate):
    return life.Forecast(2020 + np.arange(60), np.full((2, 60, len(AGES)), rate), national())


def certain(force, years, frequency):
    return -np.expm1(-force * years) / -np.expm1(-force / frequency) / frequency


@pytest.mark.parametrize("frequency", [1, 12, 52])
def test_annuities_under_constant_forces(frequency):
    man, woman = flat(0.03), flat(0.02)
    x, y, both = (certain(0.04 + force, 30, frequency) for force in (0.03, 0.02, 0.05))
    assert man.annuity(60, 30, 0.04, frequency=frequency).mean == pytest.approx(x)
    late = man.annuity(60, 30, 0.04, frequency=frequency, advance=False, deferred=5).mean
    assert late == pytest.approx(np.exp(-0.07 * (5 + 1 / frequency)) * certain(0.07, 25, frequency))
    for status, share, truth in [
        ("first_death", 1, both),
        ("last_survivor", 1, x + y - both),
        ("last_survivor", 0.6, x + 0.6 * (y - both)),
        ("reversionary", 1, y - both),
    ]:
        found = man.joint_annuity(
            65, 62, 30, 0.04, status=status, reversion=share, second=woman, frequency=frequency
        )
        assert found.mean == pytest.approx(truth)


def test_a_last_survivor_annuity_against_simulated_lives():
    forecast, curve, rng = walk(sigma=0.0, n_paths=1), Curve([5, 60], [0.01, 0.04]), 1
    draws = np.random.default_rng(rng).exponential(size=(2, 100_000))
    hazards = [-np.log(forecast.survival(age)[0]) for age in (75, 62)]
    last = np.max(
        [np.interp(e, h, np.arange(len(h))) for e, h in zip(draws, hazards, strict=True)], 0
    )
    paid = Sample(np.cumsum(curve.factor(np.arange(720) / 12) / 12)[(12 * last).astype(int)])
    found = forecast.joint_annuity(75, 62, discount=curve, frequency=12).mean
    assert found == pytest.approx(paid.mean, abs=4 * paid.standard_error)


@pytest.mark.parametrize("correlation", [0.0, 0.6, 1.0])
def test_two_forecasts_get_the_stated_correlation(correlation):
    men, women = walk(0), walk(1)
    options = {"second": women, "correlation": correlation}
    last = men.joint_annuity(65, 65, 30, **options)
    first = men.joint_annuity(65, 65, 30, status="first_death", **options)
    his = men.annuity(65, 30).values
    hers = last.values + first.values - his
    np.testing.assert_allclose(np.sort(hers), np.sort(women.annuity(65, 30).values))
    assert np.corrcoef(his, hers)[0, 1] == pytest.approx(correlation, abs=0.07)
    assert f"correlation of {correlation:g}" in repr(last)
    with pytest.raises(ValueError, match="same first year and number of paths"):
        men.joint_annuity(65, 65, second=flat(0.02))


def test_improvement_converges_to_the_long_term_rate():
    forecast = walk(sigma=0.0, n_paths=1)
    falls = -np.diff(np.log(forecast.with_long_term_rate(0.01, 20).rates[0]), axis=0)
    np.testing.assert_allclose(falls[9, 0], 0.015)
    np.testing.assert_allclose(falls[19:, [0, 25, 40]], np.tile([0.01, 0.01, 0.004], (40, 1)))
    by_age = forecast.with_long_term_rate(0.0, np.where(AGES < 80, 2, 40), taper=None)
    falls = -np.diff(np.log(by_age.rates[0]), axis=0)
    np.testing.assert_allclose([falls[1, 0], falls[19, 40]], [0, 0.01], atol=1e-12)
    with pytest.raises(ValueError, match="decimals"):
        forecast.with_long_term_rate(1.5)


def test_a_long_term_rate_keeps_the_bands_and_says_what_it_assumed():
    before = walk()
    after = pickle.loads(pickle.dumps(before.with_long_term_rate(0.005)))
    np.testing.assert_allclose(*(np.log(f.rates[:, -1]).std(axis=0) for f in (before, after)))
    np.testing.assert_array_equal(before.rates[:, 0], after.rates[:, 0])
    assert after.annuity(65).mean < before.annuity(65).mean
    assert "0.5% a year over 20 years" in repr(after.annuity(65))


def portfolio(expected, factors, rng=None):
    exposures = expected / len(AGES) / BASE[None]
    deaths = factors * BASE * exposures
    return life.MortalityData([2019], AGES, rng.poisson(deaths) if rng else deaths, exposures)


@pytest.mark.parametrize(("expected", "ratio"), [(5, 0.0), (40, 0.7), (5000, 1.3)])
def test_one_factor_against_its_exact_posterior(expected, ratio):
    forecast = walk(n_years=2, n_paths=4000)
    found = forecast.experience(portfolio(expected, ratio), 1, age_spread=0)
    logs = np.linspace(-2, 2, 8001)
    weights = stats.norm.pdf(logs, -(0.25**2) / 2, 0.25)
    weights *= stats.poisson.pmf(round(ratio * expected), expected * np.exp(logs))
    mean = np.average(np.exp(logs), weights=weights)
    std = np.average((np.exp(logs) - mean) ** 2, weights=weights) ** 0.5
    assert (found.ratio, found.expected.sum()) == pytest.approx((ratio, expected))
    np.testing.assert_allclose(found.factor, mean, rtol=1e-3)
    np.testing.assert_allclose(found.factor_std, std, rtol=0.03)
    drawn = Sample(found.forecast.rates[:, 1, 5] / forecast.rates[:, 1, 5])
    assert drawn.mean == pytest.approx(mean, abs=4 * drawn.standard_error)
    assert drawn.std == pytest.approx(std, rel=0.07)


def test_a_shape_by_age_is_believed_only_where_the_deaths_bear_it():
    forecast, factors = walk(n_years=2), np.linspace(0.7, 1.0, len(AGES))
    many = forecast.experience(portfolio(50_000, factors, np.random.default_rng(0)), 1)
    assert (np.abs(many.factor - factors) < 4 * many.factor_std).all()
    assert many.factor_std.max() < 0.02
    assert np.ptp(forecast.experience(portfolio(20, factors), 1).factor) < 0.04


def test_a_portfolio_in_groups_and_in_later_years():
    forecast = walk(sigma=0.0, n_paths=1)
    lives = 1e4 * np.exp(-0.08 * (AGES[:40] - 60))
    deaths = 0.8 * lives * np.array([BASE, forecast.rates[0, 0]])[:, :40]
    counts = (c.reshape(2, 8, 5).sum(axis=2) for c in (deaths, np.array([lives, lives])))
    found = forecast.experience(life.MortalityData([2019, 2020], AGES[:40:5], *counts), 1)
    assert found.ratio == pytest.approx(0.8)
    with pytest.raises(ValueError, match="year 2001, which is neither"):
        forecast.experience(life.MortalityData([2001], [70], [[1]], [[90]]))
    with pytest.raises(ValueError, match="lives from age 50"):
        forecast.experience(life.MortalityData([2019], [50], [[1]], [[90]]))


@pytest.mark.parametrize(("passing", "size"), [(0.0, 1e12), (0.03, 1e12), (0.0, 500.0)])
def test_the_one_year_change_of_a_random_walk(passing, size):
    """The value is the log rate in ten years. Only the share of the news that lasts moves it."""
    forecast = walk(n_paths=10_000, n_years=10, passing=passing, size=size)
    found = forecast.one_year_change(Sample(np.log(forecast.rates[:, -1, 0])), rng=1)
    noise = passing**2 + 1 / (size * forecast.rates[:, 0].mean(axis=0).sum())
    truth = stats.norm.ppf(0.995) * 0.02**2 / np.sqrt(0.02**2 + noise)
    assert found.change == pytest.approx(truth, abs=3 * found.standard_error)
    assert found.change < 0.4 * found.run_off


def test_the_one_year_changes_standard_error_is_its_scatter():
    forecasts = (walk.__wrapped__(seed, 1000, 3, passing=0.01) for seed in range(30))
    found = [f.one_year_change(Sample(np.log(f.rates[:, -1, 0])), rng=1) for f in forecasts]
    changes, truth = Sample([f.change for f in found]), 2.5758 * 0.02**2 / np.hypot(0.02, 0.01)
    assert changes.mean == pytest.approx(truth, abs=3 * changes.standard_error)
    assert np.mean([f.standard_error for f in found]) == pytest.approx(changes.std, rel=0.35)


def test_an_annuitys_one_year_change_against_revaluing_it():
    forecast = walk(n_paths=5000, n_years=25)
    found = forecast.one_year_change(forecast.annuity(65, 25, 0.03), rng=1)
    steps = np.log(forecast.rates[:, :1] / BASE) + 0.02
    stressed = forecast.rates * np.exp(0.02 * stats.norm.ppf(0.005) - steps)
    after = life.Forecast(forecast.years, stressed, forecast.data).annuity(65, 25, 0.03).mean
    assert found.change == pytest.approx(after - found.best_estimate, abs=3 * found.standard_error)
    assert "own random deaths" in repr(found)


def test_doubt_about_a_portfolio_is_resolved_only_as_its_deaths_come():
    national = walk(n_paths=4000, n_years=3, sigma=0.0)
    own = national.experience(portfolio(100, 1.0), 1, age_spread=0).forecast
    value = own.term_insurance(60, 3)
    found = own.one_year_change(value, rng=2)
    prior = 1 / (100 + 16)
    share = np.sqrt(prior / (prior + 1 / 98))
    assert found.changes.std == pytest.approx(share * value.std, rel=0.06)


def test_a_value_from_another_forecast_is_noticed():
    with pytest.warns(UserWarning, match="is noise"):
        walk(0).one_year_change(walk(1).annuity(65), rng=1)
    with pytest.raises(ValueError, match="2 outcomes"):
        walk(0).one_year_change(flat(0.02).annuity(65))
    with pytest.raises(ValueError, match="needs 200 paths"):
        flat(0.02).one_year_change(flat(0.02).annuity(65))
