"""A made-up population, for examples and tests."""

from typing import Any

import numpy as np

from .._checks import number
from .._random import as_generator
from .data import MortalityData


def synthetic_population(size: float = 5e6, rng: Any = 0) -> MortalityData:
    """Return a synthetic population, 1950-2019, at ages 0 to 100. It describes no real one.

    Mortality at 70 falls by about 0.8% a year up to 1985 and by 2% after it, faster among the young
    and slower among the old. An epidemic in 1968 raises it by 30% for one year. Deaths are Poisson.

    Parameters
    ----------
    size : float
        The number of people alive in each year.
    rng : int or numpy.random.Generator, optional
        The default gives the same population each time.

    Returns
    -------
    MortalityData
        Of 70 years by 101 single ages.

    Examples
    --------
    >>> from pycmc import life
    >>> life.synthetic_population().select(years=(1967, 1969), ages=(75, 75)).rates.T.round(3)
    array([[0.051, 0.064, 0.051]])
    """
    size, generator = number(size, "size", 1.0, 1e12), as_generator(rng)
    years, ages = np.arange(1950, 2020), np.arange(101)
    first = 0.02 * np.exp(-2.0 * ages) + 6e-4 + 5e-5 * np.exp(0.094 * ages)
    walk, weather = generator.standard_normal((2, len(years)))
    gain = np.cumsum(np.where(years <= 1985, 0.008, 0.02) + 0.006 * walk)
    passing = 0.01 * weather + np.log(1.3) * (years == 1968)
    rates = first * np.exp(passing[:, None] - np.outer(gain, 1.7 - ages / 100))
    alive = np.exp(-np.cumsum(rates, axis=1) + rates / 2)
    exposures = size * alive / alive.sum(axis=1, keepdims=True)
    return MortalityData(years, ages, generator.poisson(rates * exposures), exposures, "synthetic")
