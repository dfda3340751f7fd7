import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pycmc import life
from pycmc.life.data import age_groups, observed_counts
from pycmc.termstructure import ForwardSurface

AGES = np.arange(50, 121)
GOMPERTZ = np.minimum(0.003 * np.exp(0.105 * (AGES - 50)), 1.0)


def grouped(data, open_age, width):
    ages = np.append(np.arange(data.ages[0], open_age, width), open_age)
    counts = (np.add.reduceat(c, ages - data.ages[0], axis=1) for c in observed_counts(data))
    return life.MortalityData(data.years, ages, *counts, last_width=np.inf)


def stable(growth):
    """A population with fixed rates, each of whose cohorts is larger than the one before."""
    years = np.arange(1990, 2020)
    lived = np.exp(GOMPERTZ - GOMPERTZ.cumsum()) * -np.expm1(-GOMPERTZ) / GOMPERTZ
    exposures = 1e5 * lived * np.exp(growth * (years[:, None] - 1940 - AGES))
    return life.MortalityData(years, AGES, GOMPERTZ * exposures, exposures)


@pytest.mark.parametrize("growth", [0.0, 0.04])
@pytest.mark.parametrize(("open_age", "width"), [(75, 1), (80, 5), (85, 1), (100, 5)])
def test_every_value_is_that_of_single_ages(growth, open_age, width):
    def values(data):
        rates = np.tile(data.rates[-1], (2, 60, 1))
        forecast = life.Forecast(2020 + np.arange(60), rates, data)
        tables = [data.life_table(2019), forecast.life_table(2050)]
        return [
            *(table.life_expectancy(age) for table in tables for age in (65, 87)),
            *(forecast.life_expectancy(65, cohort=cohort).mean for cohort in (False, True)),
            forecast.annuity(87, discount=0.03).mean,
            *(
                ForwardSurface.from_mortality(source, [70], 30).bond(np.arange(1, 31), 70).sum()
                for source in (tables[0], forecast)
            ),
        ], forecast.term_insurance(60, 1).mean

    single = stable(growth)
    (found, cover), (truth, true_cover) = values(grouped(single, open_age, width)), values(single)
    np.testing.assert_allclose(found, truth, atol=0.15)
    assert cover == pytest.approx(true_cover, rel=0.005)


@pytest.mark.parametrize("growth", [0.0, 0.04])
def test_rates_alone_with_a_stated_growth(growth):
    data = grouped(stable(growth), 80, 5)
    table = life.life_table(data.rates[-1], data.ages, last_width=np.inf, growth=growth)
    truth = life.life_table(GOMPERTZ, AGES).life_expectancy(65)
    assert table.life_expectancy(65) == pytest.approx(truth, abs=0.06)
    if not growth:
        assert table.life_expectancy(80) == pytest.approx(1 / data.rates[-1, -1], rel=0.002)


def test_a_table_prints_what_it_assumes_of_an_open_group():
    data = grouped(stable(0.03), 80, 5)
    rates = data.rates[-1], data.ages
    one_year = data.select(years=(2019, 2019)).life_table(2019)
    for table in (life.life_table(*rates, last_width=np.inf), one_year):
        assert "within 80+ are assumed" in repr(table)
        assert "off by up to 0.6 years" in repr(table)
    stated = repr(life.life_table(*rates, last_width=np.inf, growth=0.03))
    assert "growing by 3.0% a year" in stated
    assert "off by" not in stated
    for table in (data.life_table(2019), life.life_table(*rates)):
        assert "assumed" not in repr(table)


def test_the_open_groups_people_die_at_its_rate():
    data = grouped(stable(0.03), 85, 5)
    rates = data.life_table(2019).rates[85 - 50 :]
    assert rates @ age_groups(data, 2019).people == pytest.approx(data.rates[-1, -1], rel=1e-3)
    assert (np.diff(rates) >= 0).all()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 1e-9, 0.01, 0.3, 9]), min_size=8, max_size=8), st.booleans())
def test_odd_rates_give_a_table(rates, is_open):
    rates = np.reshape(rates, (2, 4)) + np.array([0, 0, 0, 1e-9])
    ages, width = [95, 96, 100, 105], np.inf if is_open else 5
    data = life.MortalityData([2000, 2003], ages, rates, np.ones((2, 4)), last_width=width)
    for table in (data.life_table(2003), life.life_table(rates[0], ages, last_width=width)):
        assert np.isfinite(table.expectancy).all()
        assert (table.rates >= 0).all()


@pytest.mark.parametrize(("open_age", "width"), [(75, 5), (80, 1), (85, 5), (110, 5)])
def test_real_open_groups(countries, open_age, width):
    for country in countries.values():
        single = country.select(years=(1935, None), ages=(50, None))
        coarse = grouped(single, open_age, width)
        for year in (1965, 1998, 2021):
            truth = single.life_table(year).life_expectancy(65)
            assert coarse.life_table(year).life_expectancy(65) == pytest.approx(truth, abs=0.1)
