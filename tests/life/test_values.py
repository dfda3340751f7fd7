import numpy as np
import pytest
from scipy.integrate import quad

from pycmc import chains, life, processes


def flat(rate, n_years=60):
    ones = np.ones((1, 2))
    data = life.MortalityData([2019], [60, 61], ones, 50 * ones, last_width=np.inf)
    return life.Forecast(2020 + np.arange(n_years), np.full((3, n_years, 2), rate), data)


def test_closed_forms_under_a_constant_force():
    forecast, v = flat(0.02), np.exp(-0.05)
    annuity = (1 - v**10) / (1 - v)
    assert forecast.annuity(60, 10, 0.03).mean == pytest.approx(annuity)
    assert forecast.annuity(60, 10, 0.03, advance=False).mean == pytest.approx(v * annuity)
    assert forecast.annuity(60, 10, 0.03, deferred=2).mean == pytest.approx(annuity - 1 - v)
    insurance = -np.expm1(-0.02) * np.exp(-0.03) * annuity
    assert forecast.term_insurance(60, 10, 0.03).mean == pytest.approx(insurance)
    for cohort in (False, True):
        assert forecast.life_expectancy(65, cohort=cohort).mean == pytest.approx(50)


def test_a_table_is_extended_along_gompertz_law():
    ages = np.arange(60, 90)
    table = life.life_table(0.01 * np.exp(0.1 * (ages + 0.5 - 60)), ages)
    truth = quad(lambda t: np.exp(-0.1 * np.expm1(0.1 * t)), 0, 70)[0]
    assert table.life_expectancy(60) == pytest.approx(truth, rel=1e-3)
    assert (table.survivors * table.death_probabilities).sum() == pytest.approx(1)


def test_cohorts_follow_the_diagonal(model):
    forecast = model.forecast(55, 200, rng=0)
    diagonal = forecast.rates[:, np.arange(20), 5 + np.arange(20)]
    np.testing.assert_allclose(forecast.survival(65, 20)[:, -1], np.exp(-diagonal.sum(axis=1)))
    cohort = forecast.life_expectancy(65, cohort=True)
    assert cohort.mean > forecast.life_expectancy(65).mean
    alive = forecast.survival(65)
    force = -np.diff(np.log(alive), axis=1)
    lived = (-np.diff(alive, axis=1) / force).sum(axis=1) + alive[:, -1] / force[:, -1]
    np.testing.assert_allclose(cohort.values, lived)
    with pytest.raises(ValueError, match="needs a forecast of 60 years"):
        forecast.annuity(60)


def test_a_conditional_chain_has_the_same_survival(model):
    forecast = model.forecast(10, 50, rng=0)
    dying = chains.LinearGenerator([(processes.Linear(1.0), [[-1, 1], [0, 0]])])
    chain = chains.ConditionalChain(dying, forecast.scenarios(70), rule="start")
    np.testing.assert_allclose(
        chain.transition_field(0, 10)[:, 0, 0], forecast.survival(70, 10)[:, -1]
    )
