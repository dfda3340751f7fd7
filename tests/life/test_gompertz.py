import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from pycmc import life


def by_hand(coefficients, x):
    a0, a1, b0, b1, b2 = coefficients
    return a0 + a1 * x + np.exp(b0 + b1 * x + b2 * x**2)


@settings(max_examples=15)
@given(st.floats(1e-4, 3e-3), st.floats(0, 2e-5), st.floats(0.07, 0.11), st.floats(-1e-4, 1e-4))
def test_exact_curves_are_recovered(a0, a1, b1, b2):
    x = np.arange(20, 101)
    rates = by_hand([a0, a1, -11, b1, b2], x)
    data = life.MortalityData([2000], x, [1e6 * rates], np.full((1, len(x)), 1e6))
    np.testing.assert_allclose(life.gompertz_makeham(data).rates[0], rates, rtol=1e-5)


def test_no_general_optimiser_does_better(population):
    data = population.select(years=(1960, 1960), ages=(30, 95))
    deaths, exposures, z = data.deaths[0], data.exposures[0], (data.ages - 60) / 30

    def deviance(p):
        expected = exposures * (1e-3 * p[0] + np.exp(p[1] + p[2] * z + p[3] * z**2))
        return 2 * (deaths * np.log(deaths / expected) - deaths + expected).sum()

    best = minimize(deviance, [0.5, -4, 3, 0], method="Nelder-Mead", options={"fatol": 1e-9})
    assert life.gompertz_makeham(data, 0, 2).deviance[0] == pytest.approx(best.fun, abs=1e-4)


def test_coefficients_reproduce_the_fit_at_all_ages(population):
    curves = life.gompertz_makeham(population)
    rates = [by_hand(row, curves.ages) for row in curves.coefficients]
    np.testing.assert_allclose(rates, curves.rates, rtol=1e-9)
    np.testing.assert_array_equal(curves.at(curves.ages), curves.rates)
    # The likelihood equations make expected deaths equal observed ones.
    expected = (curves.rates * population.exposures).sum(axis=1)
    np.testing.assert_allclose(expected, population.deaths.sum(axis=1), rtol=1e-4)


def test_a_year_does_not_depend_on_the_selection(countries):
    norway = countries["NOR"].select(years=(1930, 1970), ages=(0, 100))
    alone = life.gompertz_makeham(norway.select(years=(1950, 1954)))
    np.testing.assert_allclose(alone.deviance, life.gompertz_makeham(norway).deviance[20:25], 1e-4)


def test_too_few_ages(population):
    with pytest.raises(ValueError, match="ages 60 to 63: too few ages"):
        life.fit(population.select(ages=(60, 63)))
