"""Simulated death rates, and what follows from them."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_size, finite, integer
from .._random import path_count
from .._results import Columns, Result, result, title_of
from ..curves import Curve, as_discount
from ..estimate import Sample
from ..processes import Scenarios
from ._grid import MAX_AGE
from ._open_group import carried_on
from ._single_ages import CLOSING_AGE, AgeGroups
from .data import MortalityData, age_groups
from .tables import LifeTable, expectancies, table_of

MAX_HORIZON = 200


def forecast_size(n_years: Any, n_paths: Any, n_ages: int) -> tuple[int, int]:
    """Return the checked numbers of years and paths."""
    n_years, n_paths = integer(n_years, "n_years", 1, MAX_HORIZON), path_count(n_paths)
    check_size(n_years * n_paths * n_ages, "the simulated rates")
    return n_years, n_paths


@result
class Forecast(Result):
    """Paths of future death rates.

    Policies start on 1 January of the first forecast year, on a life of exactly the given age.
    Within age groups and past the last, rates rise with age as in `MortalityData.life_table`.

    Attributes
    ----------
    years : ndarray
    rates : ndarray, shape (n_paths, years, ages)
        The underlying rates, without the noise of a finite population.
    data : MortalityData
        What the model was fitted to.

    Examples
    --------
    >>> from pycmc.life import fit, synthetic_population
    >>> model = fit(synthetic_population().select(ages=(60, 100)), rng=1)
    >>> forecast = model.forecast(n_years=20, n_paths=1000, rng=2)
    >>> forecast.quantile([0.05, 0.95]).shape
    (2, 20, 41)
    >>> round(forecast.annuity(65, term=20, discount=0.03).mean)
    14
    """

    years: Ints
    rates: Floats
    data: MortalityData
    _exposures: Floats | None = None  # (ages,); None for a model without sampling noise
    _key: int = 0

    @property
    def ages(self) -> Ints:
        """The first age of each column."""
        return self.data.ages

    def quantile(self, q: ArrayLike, *, observed: bool = True) -> Floats:
        """Return quantiles of the death rates: (years, ages), or (len(q), years, ages).

        Parameters
        ----------
        q : float or array_like
        observed : bool
            If true they are those of the rates that will be observed, with the Poisson variance
            of a population of today's size. If false they are those of `rates`.
        """
        levels = finite(q, "q", 0.0, 1.0)
        check_size(levels.size * self.rates[0].size, "the quantiles")
        found = np.empty((levels.size, *self.rates.shape[1:]))
        for k in range(len(self.years)):
            rates = np.ascontiguousarray(self.rates[:, k].T)
            if observed and self._exposures is not None:
                # Gamma noise has Poisson's mean and variance, and keeps log rates finite.
                deaths = np.maximum(rates * self._exposures[:, None], 1.0)
                noise = np.random.default_rng([self._key, k]).standard_gamma(deaths)
                rates = rates * noise / deaths
            found[:, k] = np.quantile(rates, levels.ravel(), axis=1)
        return found.reshape(levels.shape + found.shape[1:])

    def life_table(self, year: int) -> LifeTable:
        """Return the period life table of the median rates of `year`."""
        median = np.median(self.rates[:, self._row(year)], axis=0)
        return table_of(self._groups[self._row(year)], median)

    def life_expectancy(self, age: int, year: int | None = None, *, cohort: bool = False) -> Sample:
        """Return the law of the life expectancy at `age` in `year`, by default the first.

        The period figure takes that year's rates at all ages. The `cohort` figure follows the
        life through the later years, so the forecast must reach its age of 120.
        """
        age, row = _checked_age(self.data, age), 0 if year is None else self._row(year)
        if cohort:
            rates = self._along(age, max(CLOSING_AGE - age, 1), row)
        else:
            rates = self._single(row, np.arange(age, max(CLOSING_AGE, age) + 1))
        return Sample(expectancies(rates)[:, 0].copy())

    def survival(self, age: int, term: int | None = None) -> Floats:
        """Return the chances (n_paths, term + 1) of living 0, 1, ... years; None is to age 120."""
        age = _checked_age(self.data, age)
        hazard = np.cumsum(self._along(age, self._term(age, term)), axis=1)
        return np.exp(-np.pad(hazard, ((0, 0), (1, 0))))

    def annuity(
        self,
        age: int,
        term: int | None = None,
        discount: Curve | float = 0.0,
        *,
        deferred: int = 0,
        advance: bool = True,
    ) -> Sample:
        """Return the law of the value of 1 a year while the life lasts, given each path's rates.

        Parameters
        ----------
        age : int
        term : int, optional
            Years from now to the end of the payments. None is for life, to age 120.
        discount : Curve or float
            The force of interest.
        deferred : int
            Years without payments at the start.
        advance : bool
            Whether payments fall at the start of each year, or at its end.
        """
        alive = self.survival(age, term)
        term = alive.shape[1] - 1
        times = np.arange(integer(deferred, "deferred", 0, term), term) + (0 if advance else 1)
        return Sample(alive[:, times] @ as_discount(discount, term).factor(times))

    def term_insurance(self, age: int, term: int | None, discount: Curve | float = 0.0) -> Sample:
        """Return the law of the value of 1 paid at the end of the year of a death within `term`."""
        dying = -np.diff(self.survival(age, term), axis=1)
        times = np.arange(1, dying.shape[1] + 1)
        return Sample(dying @ as_discount(discount, len(times)).factor(times))

    def scenarios(self, age: int, term: int | None = None) -> Scenarios:
        """Return the force of mortality of a life now `age`, as the factor of a conditional chain.

        Each rate holds for a year, so give the chain ``rule="start"``. By default the `term` is
        the whole forecast.
        """
        age = _checked_age(self.data, age)
        rates = self._along(age, self._term(age, len(self.years) if term is None else term))
        return Scenarios(np.arange(rates.shape[1] + 1), np.pad(rates, ((0, 0), (0, 1)), "edge"))

    @cached_property
    def _groups(self) -> list[AgeGroups]:
        return carried_on(age_groups(self.data, int(self.years[0]) - 1), self.rates.mean(axis=0))

    def _row(self, year: int) -> int:
        first = int(self.years[0])
        return integer(year, "year", first, int(self.years[-1])) - first

    def _term(self, age: int, term: int | None) -> int:
        return max(CLOSING_AGE - age, 1) if term is None else integer(term, "term", 1, MAX_HORIZON)

    def _single(self, row: int, ages: Ints) -> Floats:
        check_size(len(self.rates) * len(ages), "the rates by single age")
        return self._groups[row].single(self.rates[:, row], ages)

    def _along(self, age: int, term: int, row: int = 0) -> Floats:
        """Return the rates (n_paths, term) that a life meets from `age` in the year of `row`."""
        if row + term > len(self.years):
            raise ValueError(
                f"following a life from age {age} in {self.years[row]} to age {age + term} needs a "
                f"forecast of {row + term} years, but this one has {len(self.years)}"
            )
        return np.hstack([self._single(row + k, np.array([age + k])) for k in range(term)])

    def _title(self) -> str:
        return f"Death rates per year on {len(self.rates):,} paths, after {title_of(self.data)}"

    def _columns(self) -> Columns:
        low, median, high = self.quantile([0.05, 0.5, 0.95])
        return {
            "year": np.repeat(self.years, len(self.ages)),
            "age": np.tile(self.ages, len(self.years)),
            "5%": low.ravel(),
            "median": median.ravel(),
            "95%": high.ravel(),
        }


def age_columns(data: MortalityData, ages: ArrayLike | None) -> Ints:
    """Return the columns that hold `ages`; None is three spread over the data's."""
    if ages is None:
        return np.unique((len(data.ages) * np.array([0.2, 0.5, 0.8])).astype(np.intp))
    chosen = [_checked_age(data, age) for age in finite(ages, "ages", ndim=1).tolist()]
    return np.unique(data.ages.searchsorted(chosen, "right") - 1)


def _checked_age(data: MortalityData, age: int) -> int:
    oldest = min(data.ages[-1] + data.widths[-1] - 1, MAX_AGE)
    return integer(age, "age", int(data.ages[0]), int(oldest))
