import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from pycmc import life

YEARS, AGES = np.arange(1980, 2000), np.arange(60, 72)
T, X = YEARS[:, None] - 1990.0, AGES - 65.5
FITS = {
    "Lee-Carter": life.fit_lee_carter,
    "APC": life.fit_apc,
    "CBD": life.fit_cbd,
    "M7": lambda data, **options: life.fit_cbd(data, cohort=True, **options),
}


def made(rates, size=1e5, rng=None):
    exposures = np.full(rates.shape, size)
    deaths = rates * size if rng is None else np.random.default_rng(rng).poisson(rates * size)
    return life.MortalityData(YEARS, AGES, deaths, exposures)


WALK = np.cumsum(np.random.default_rng(0).normal(-0.02, 0.02, len(YEARS)))[:, None]
NOISY = made(np.exp(-4 + 0.1 * X + WALK * (1 - 0.04 * X)), rng=1)


def dummies(labels):
    return (labels.reshape(-1, 1) == np.unique(labels)).astype(float)


@pytest.mark.parametrize("name", ["APC", "CBD", "M7"])
def test_linear_models_match_a_general_optimiser_on_a_dense_design(name):
    model = FITS[name](NOISY)
    used = np.isfinite(model.residuals)
    t, x = (np.broadcast_to(v, used.shape)[used] for v in (T, X / 6))
    powers = {"APC": 1, "CBD": 2, "M7": 3}[name]
    blocks = [dummies(t) * x[:, None] ** k for k in range(powers)]
    blocks += [dummies(x)] * (name == "APC") + [dummies(np.round(2 * (t - 6 * x)))] * (
        name != "CBD"
    )
    design, deaths = np.hstack(blocks), NOISY.deaths[used]

    def residuals(theta):
        rates = np.exp(design @ theta - 4)
        mean = 1e5 * (rates if name == "APC" else np.log1p(rates))
        unit = 2 * (deaths * np.log(deaths / mean) - deaths + mean)
        return np.sign(deaths - mean) * np.sqrt(np.maximum(unit, 0))

    best = optimize.least_squares(residuals, np.zeros(design.shape[1]), method="lm")
    assert model.deviance == pytest.approx(2 * best.cost, rel=1e-6)
    np.testing.assert_allclose(model.residuals[used], best.fun, atol=2e-3)


def test_lee_carter_matches_brouhns_updates():
    deaths, a, b, k = NOISY.deaths, np.full(12, -4.0), np.ones(12), np.zeros(20)
    for _ in range(500):
        mean = 1e5 * np.exp(a + np.outer(k, b))
        a += np.log(deaths.sum(0) / mean.sum(0))
        mean = 1e5 * np.exp(a + np.outer(k, b))
        k += (deaths - mean) @ b / (mean @ b**2)
        mean = 1e5 * np.exp(a + np.outer(k, b))
        b += k @ (deaths - mean) / (k**2 @ mean)
    model = life.fit_lee_carter(NOISY)
    np.testing.assert_allclose(model.rates, np.exp(a + np.outer(k, b)), rtol=2e-5)
    np.testing.assert_allclose(model.loadings[0], b / b.mean(), atol=1e-4)
    np.testing.assert_allclose(model.period_effects[0], (k - k.mean()) * b.mean(), atol=1e-5)


def test_a_cohort_effect_is_found_and_carried_forward():
    def rates(years):
        return np.exp(-4 + 0.1 * X - 0.02 * (years - 1990) + 0.2 * (years - AGES == 1930))

    model = life.fit_apc(made(rates(YEARS[:, None])))
    assert model.cohorts[model.cohort_effects.argmax()] == 1930
    assert abs(np.polyfit(model.cohorts - 1925, model.cohort_effects, 1)).max() < 1e-6
    median = model.forecast(2, 100, 0).quantile(0.5, observed=False)
    np.testing.assert_allclose(median[:, 5:], rates(np.array([[2000], [2001]]))[:, 5:], rtol=1e-4)


def test_the_forecast_is_a_random_walk_with_a_doubtful_drift():
    model = life.fit_lee_carter(NOISY)
    steps, n = np.diff(model.period_effects[0]), 20_000
    logs = np.log(model.forecast(n_years=10, n_paths=n, rng=0).rates[:, -1, 0] / model.rates[-1, 0])
    logs /= model.loadings[0, 0]
    spread = steps.std(ddof=1) * np.sqrt(10 + 10**2 / 19)
    assert stats.kstest(logs, stats.norm(10 * steps.mean(), spread).cdf).pvalue > 0.001


@pytest.mark.parametrize("name", FITS)
def test_an_observed_jump_off_starts_from_the_last_rates(name):
    fitted, observed = (FITS[name](NOISY, jump_off=start) for start in ("fitted", "observed"))
    link = np.log if name in ("Lee-Carter", "APC") else lambda m: np.log(np.expm1(m))
    shift = link(observed.forecast(3, 9, 0).rates) - link(fitted.forecast(3, 9, 0).rates)
    # Half a death among at least 500 shrinks the shift by a thousandth.
    expected = link(NOISY.rates[-1]) - link(fitted.rates[-1])
    np.testing.assert_allclose(shift, expected + 0 * shift, rtol=1e-3)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from(["Lee-Carter", "APC", "CBD"]), st.integers(0, 99), st.floats(2.5, 7))
def test_gaps_and_few_deaths_keep_the_total_and_any_split_of_the_work(name, seed, digits):
    data = made(NOISY.rates, 10**digits, seed)
    holes = np.random.default_rng(seed).random(data.deaths.shape) < 0.1
    holes[7] = True
    data = life.MortalityData(YEARS, AGES, np.where(holes, np.nan, data.deaths), data.exposures)
    model = pickle.loads(pickle.dumps(FITS[name](data)))
    used = np.isfinite(model.residuals)
    total = data.deaths[np.isin(YEARS, model.years)][used].sum()
    assert (model.rates[used] * 10**digits).sum() == pytest.approx(total, rel=2e-3)
    one, two = (model.forecast(100, 500, 0, workers).rates for workers in (1, 2))
    np.testing.assert_array_equal(one, two)


def test_unsuitable_data_is_named(population):
    with pytest.warns(UserWarning, match="CBD cannot follow mortality from age 0"):
        life.fit_cbd(population)
    with pytest.raises(ValueError, match="too few years; 4 have data"):
        life.fit_apc(population.select(years=(2000, 2003)))
    with pytest.raises(ValueError, match="too few ages; M7 needs 5"):
        life.fit_cbd(population.select(ages=(60, 63)), cohort=True)


def test_m7_warns_when_its_cohorts_offset_its_ages(countries):
    with pytest.warns(UserWarning, match="offsetting the age terms"):
        life.fit_cbd(countries["NOR"].select(ages=(50, None)), cohort=True)


def test_lee_carter_on_all_of_norway_solves_the_likelihood_equations(countries):
    data = countries["NOR"]
    model = life.fit_lee_carter(data)
    used = np.isfinite(model.residuals)
    gaps = np.where(used, data.deaths - model.rates * data.exposures, 0.0)
    assert abs(gaps.sum(axis=0)).max() < 0.5  # in deaths, at each age and in each year
    assert abs(gaps @ model.loadings[0]).max() < 0.5
