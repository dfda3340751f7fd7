"""Simulated death rates, and what follows from them."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_size, finite, instance, integer, number, one_of
from .._frozen import Facade, core_of, with_core
from .._random import as_generator, path_count
from .._results import Columns, Result, result, title_of
from ..curves import Curve, as_discount
from ..estimate import Sample
from ..processes import Scenarios
from ._annuities import STATUSES, Payments, loadings
from ._grid import MAX_AGE
from ._long_term import converged
from ._paths import Paths, lifetime, paired
from ._single_ages import CLOSING_AGE
from .data import MortalityData
from .experience import Experience, weighed
from .one_year import OneYearChange, Value, one_year_change
from .tables import LifeTable, expectancies, table_of

MAX_HORIZON = 200


def forecast_size(n_years: Any, n_paths: Any, n_ages: int) -> tuple[int, int]:
    """Return the checked numbers of years and paths."""
    n_years, n_paths = integer(n_years, "n_years", 1, MAX_HORIZON), path_count(n_paths)
    check_size(n_years * n_paths * n_ages, "the simulated rates")
    return n_years, n_paths


@result
class Forecast(Result, Facade[Paths]):
    """Simulated paths of future death rates, and the tables and values that follow from them.

    Every mortality model's ``forecast`` makes one. Policies start on 1 January of the first
    forecast year, on a life of exactly the given age. A value is a `pycmc.Sample` with one outcome
    for each path: the expected value given that path's rates, which is the risk that a large book
    keeps. Within age groups and past the last, rates rise with age as in `life_table`.

    Attributes
    ----------
    years : ndarray
        The calendar years after the data's last.
    rates : ndarray, shape (n_paths, years, ages)
        The underlying deaths per person-year, without the noise of a finite population.
    data : MortalityData
        What the model was fitted to.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
    >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
    >>> forecast.quantile([0.05, 0.5, 0.95])[:, -1, 15].round(3)  # in 2039, at age 75
    array([0.012, 0.016, 0.02 ])
    >>> round(forecast.life_table(2039).life_expectancy(65), 1)
    24.8
    >>> forecast.life_expectancy(65, 2039).quantile([0.05, 0.95]).round(1)
    array([22.9, 26.8])
    >>> forecast.survival(65, 20).mean(axis=0)[[0, 10, 20]].round(2)
    array([1.  , 0.89, 0.67])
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
        """Return quantiles of the death rates over the paths.

        Parameters
        ----------
        q : float or array_like
            Levels from 0 to 1.
        observed : bool
            If true, they are those of the rates that will be published, with the sampling noise of
            a population of today's size. If false, they are those of `rates`. A portfolio's
            forecast from `experience` has no such noise.

        Returns
        -------
        ndarray, shape (years, ages) or (len(q), years, ages)
            Deaths per person-year.

        Notes
        -----
        The noise is gamma with Poisson's variance, and at most that of one expected death. So a
        band never reaches 0, although a very small population's observed rate can.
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
        """Return the period life table of one year's median rates.

        Parameters
        ----------
        year : int
            One of `years`.

        Returns
        -------
        LifeTable
            By single ages, from the data's first age to 120.
        """
        median = np.median(self.rates[:, self._row(year)], axis=0)
        return table_of(self._core.groups[self._row(year)], median)

    def life_expectancy(self, age: int, year: int | None = None, *, cohort: bool = False) -> Sample:
        """Return the law of the complete expectation of life.

        Parameters
        ----------
        age : int
            The life's exact age on 1 January of `year`, among the data's ages.
        year : int, optional
            One of `years`; by default the first.
        cohort : bool
            If false, take that year's rates at all ages. If true, follow the life through the later
            years, so the forecast must reach its age of 120.

        Returns
        -------
        Sample
            The years that remain, on each path.
        """
        age, row = _checked_age(self.data, age), 0 if year is None else self._row(year)
        if cohort:
            rates = self._core.along(age, lifetime(age), row)
        else:
            rates = self._core.single(row, np.arange(age, max(CLOSING_AGE, age) + 1))
        return self._sample(expectancies(rates)[:, 0].copy())

    def survival(self, age: int, term: int | None = None) -> Floats:
        """Return a life's chances of surviving each whole number of years, on each path.

        Parameters
        ----------
        age : int
            The life's exact age at the start, among the data's ages.
        term : int, optional
            The years to follow it. None is to age 120.

        Returns
        -------
        ndarray, shape (n_paths, term + 1)
            Column k is the chance of living k more years, so the first is 1.
        """
        age = _checked_age(self.data, age)
        hazard = np.cumsum(self._core.along(age, self._term(age, term)), axis=1)
        return np.exp(-np.pad(hazard, ((0, 0), (1, 0))))

    def annuity(
        self,
        age: int,
        term: int | None = None,
        discount: Curve | float = 0.0,
        *,
        deferred: int = 0,
        advance: bool = True,
        frequency: int = 1,
    ) -> Sample:
        r"""Return the law of the present value of 1 a year while a life lasts.

        Parameters
        ----------
        age : int
            The life's exact age at the start, among the data's ages.
        term : int, optional
            Years from now to the end of the payments, the deferred ones included. None is for
            life, to age 120.
        discount : Curve or float
            The force of interest a year: 0.03 discounts by ``exp(-0.03 t)``.
        deferred : int
            Years without payments at the start.
        advance : bool
            Whether payments fall at the start of each period, or at its end.
        frequency : int
            Payments a year, each of ``1 / frequency``: 12 is monthly.

        Returns
        -------
        Sample
            The value given each path's rates. Its mean is the best estimate.

        Notes
        -----
        With f payments a year at the times :math:`t_j`, and the discount factors D,

        .. math:: a_x = \frac{1}{f} \sum_j D(t_j) \exp\Bigl(-\int_0^{t_j} m(u, x + u)\,du\Bigr).

        The force m is constant within each year, and the sum is exact for it.

        Examples
        --------
        >>> from pycmc import life
        >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
        >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
        >>> value = forecast.annuity(65, term=20, discount=0.03, frequency=12)
        >>> print(f"{value.mean:.2f}, and {value.quantile(0.995):.2f} at 99.5%")
        13.34, and 13.58 at 99.5%
        """
        age, payments = _checked_age(self.data, age), Payments.checked(frequency, advance)
        term = self._term(age, term)
        force = self._core.along(age, term)
        return self._sample(payments.value(force, integer(deferred, "deferred", 0, term), discount))

    def joint_annuity(
        self,
        age: int,
        second_age: int,
        term: int | None = None,
        discount: Curve | float = 0.0,
        *,
        status: str = "last_survivor",
        reversion: float = 1.0,
        second: "Forecast | None" = None,
        correlation: float = 1.0,
        deferred: int = 0,
        advance: bool = True,
        frequency: int = 1,
    ) -> Sample:
        """Return the law of the present value of 1 a year on two lives.

        Given the rates, the lives are independent: widowhood does not raise mortality.

        Parameters
        ----------
        age, second_age : int
            The exact ages of the two lives at the start.
        term : int, optional
            Years from now to the end of the payments. None is for life, to age 120.
        discount : Curve or float
            The force of interest a year: 0.03 discounts by ``exp(-0.03 t)``.
        status : {'last_survivor', 'first_death', 'reversionary'}
            Payments last while either life does, while both do, or while only the second does.
        reversion : float
            The share, 0 to 1, that the second life is paid after the first's death.
        second : Forecast, optional
            The second life's, if it is another. It needs the same first year and number of paths.
        correlation : float
            From 0 to 1, of the two forecasts' trends. It hardly moves the mean. 1 gives the most
            risk, except where one life hedges the other, as in a reversionary annuity: there, try
            less too.
        deferred : int
            Years without payments at the start.
        advance : bool
            Whether payments fall at the start of each period, or at its end.
        frequency : int
            Payments a year, each of ``1 / frequency``.

        Returns
        -------
        Sample
            The value given each path's rates, in the order of this forecast's paths.

        Notes
        -----
        Forecasts that were simulated apart have independent trends, which would diversify away a
        risk that the sexes share. So their paths are paired by rank, in the level of mortality over
        30 years and in the first year. That leaves each forecast's own law as it is.

        Examples
        --------
        >>> from pycmc import life
        >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
        >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
        >>> round(forecast.joint_annuity(65, 62, term=20, discount=0.03, reversion=0.5).mean, 1)
        14.3
        """
        other = self if second is None else instance(second, "second", Forecast)
        both, first, widowed = STATUSES[one_of(status, "status", STATUSES)]
        if number(reversion, "reversion", 0, 1) < 1 and not widowed:
            raise ValueError("an annuity to the first death has no reversion")
        x, y = _checked_age(self.data, age), _checked_age(other.data, second_age, "second_age")
        pairing = paired([self._core, core_of(other)], number(correlation, "correlation", 0, 1))
        terms = [self._term(x, term), self._term(y, term)]
        payments = Payments.checked(frequency, advance)
        deferred = integer(deferred, "deferred", 0, max(terms))
        shares, shorter = loadings(both, first, widowed * float(reversion)), min(terms)
        own = self._core.along(x, terms[0] if shares[0] else shorter)
        theirs = core_of(other).along(y, terms[1] if shares[1] else shorter)[pairing.orders[1]]
        forces = (own, theirs, own[:, :shorter] + theirs[:, :shorter])
        values = np.dot(shares, [payments.value(force, deferred, discount) for force in forces])
        return Value(values, pairing.notes, pairing.watched)

    def term_insurance(self, age: int, term: int | None, discount: Curve | float = 0.0) -> Sample:
        """Return the law of the present value of 1 paid at the end of the year of death.

        Parameters
        ----------
        age : int
            The life's exact age at the start, among the data's ages.
        term : int or None
            The years of cover. None is for life, to age 120.
        discount : Curve or float
            The force of interest a year: 0.03 discounts by ``exp(-0.03 t)``.

        Returns
        -------
        Sample
            The value given each path's rates. Its mean is the net single premium.

        Examples
        --------
        >>> from pycmc import life
        >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
        >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
        >>> round(forecast.term_insurance(60, term=10, discount=0.03).mean, 3)
        0.057
        """
        dying = -np.diff(self.survival(age, term), axis=1)
        times = np.arange(1, dying.shape[1] + 1)
        return self._sample(dying @ as_discount(discount, len(times)).factor(times))

    def scenarios(self, age: int, term: int | None = None) -> Scenarios:
        """Return a life's force of mortality, as the factor of a conditional chain.

        Parameters
        ----------
        age : int
            The life's exact age at the start, among the data's ages.
        term : int, optional
            The years to follow it; by default the whole forecast.

        Returns
        -------
        pycmc.processes.Scenarios
            Each path's deaths per person-year at the times 0, 1, ..., `term`. A rate holds for the
            year that follows, so give the chain ``rule="start"``.

        Examples
        --------
        >>> from pycmc import life
        >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
        >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
        >>> forecast.scenarios(65, term=3).values.mean(axis=0).round(4)
        array([0.0079, 0.0086, 0.0094, 0.0094])
        """
        age = _checked_age(self.data, age)
        rates = self._core.along(age, self._term(age, len(self.years) if term is None else term))
        return Scenarios(np.arange(rates.shape[1] + 1), np.pad(rates, ((0, 0), (0, 1)), "edge"))

    def with_long_term_rate(
        self, rate: float, period: ArrayLike = 20, *, taper: tuple[float, float] | None = (85, 110)
    ) -> "Forecast":
        r"""Return the forecast whose median improvement converges to a rate of your choice.

        The first year stays as it is, and so does each path's ratio to the median.

        Parameters
        ----------
        rate : float
            The long-term yearly fall in log rates: 0.015 for 1.5%.
        period : float or array_like, shape (ages,)
            Years from the first until the rate is reached.
        taper : (float, float) or None
            The ages between which the long-term rate falls linearly to 0. None is no taper.

        Returns
        -------
        Forecast
            On the same paths, with bands as wide as before in log rates.

        Notes
        -----
        After the share s of the period, the yearly fall in the median log rate is

        .. math:: (1 - w)\, i_{\mathrm{model}} + w\, i_{\mathrm{long}}, \qquad w = 3 s^2 - 2 s^3.

        This is in the manner of the CMI's model and does not reproduce it: cohort effects have no
        period of their own.

        Examples
        --------
        >>> from pycmc import life
        >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
        >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
        >>> for each in (forecast, forecast.with_long_term_rate(0.005, period=10)):
        ...     print(f"{each.life_expectancy(65, 2039).mean:.1f} years")
        24.8 years
        23.2 years
        """
        return self._adjusted(converged(self._core, rate, period, taper), self._exposures)

    def experience(
        self,
        portfolio: MortalityData,
        rng: Any = None,
        *,
        spread: float = 0.25,
        age_spread: float = 0.1,
    ) -> Experience:
        r"""Weigh a portfolio's deaths against this forecast's population, and scale the paths.

        Parameters
        ----------
        portfolio : MortalityData
            Deaths and person-years by lives, not amounts, in any age groups. Its years are among
            those of `data` or of the forecast.
        rng : int or numpy.random.Generator, optional
            The seed of each path's draw of the factors.
        spread : float
            The prior standard deviation of the log of the portfolio's overall factor.
        age_spread : float
            That of its departures by age, which are smooth over about 15 years. 0 gives one factor.

        Returns
        -------
        Experience
            Its `forecast` is the portfolio's.

        Notes
        -----
        Expected deaths E are at the national rates observed in the same years, or at the model's
        median after the data ends. The portfolio's deaths at age x are

        .. math:: D_x \sim \mathrm{Poisson}(F_x E_x),

        where log F is a Gaussian process under which F has a mean of 1. With one factor, the
        credibility is near Bühlmann's :math:`D / (D + \mathrm{spread}^{-2})`, so about 16 deaths
        earn half of it. A shape by age needs hundreds. The factors last for ever, and outside the
        portfolio's ages they go back to its overall level.

        Examples
        --------
        >>> from pycmc import life
        >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
        >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
        >>> own = life.MortalityData([2019], [65, 70, 75], [[24, 31, 42]], [[4000, 3000, 2500]])
        >>> forecast.experience(own, rng=2).factor.round(2)
        array([0.64, 0.64, 0.64])
        """
        spreads = number(spread, "spread", 1e-6, 2), number(age_spread, "age_spread", 0, 1)
        portfolio = instance(portfolio, "portfolio", MortalityData)
        paths, figures = weighed(self._core, self.data, portfolio, spreads, as_generator(rng))
        return Experience(self._adjusted(paths, None), *figures)

    def one_year_change(
        self, value: Sample, level: float = 0.995, rng: Any = None
    ) -> OneYearChange:
        r"""Return a quantile of the change in a best estimate after one more year of data.

        It leaves out the book's own random deaths, and changes of model or of long-term rate.

        Parameters
        ----------
        value : Sample
            Any figure on this forecast's paths, such as an annuity or a `PolicyValues.total`.
        level : float
            0.995 is the rise that is passed once in 200 years, and 0.005 such a fall.
        rng : int or numpy.random.Generator, optional
            The seed of next year's deaths and of the bootstrap.

        Returns
        -------
        OneYearChange
            In the money of `value`, discounted to today. A rise is positive. The standard error
            is 5 to 10% of the change with 5,000 paths.

        Notes
        -----
        Under the model, the change in a value V is

        .. math:: \Delta = E[V \mid \text{next year's deaths}] - E[V].

        A path's underlying rates are never seen, so the deaths are drawn as Poisson in a population
        of today's size, and in the portfolio after `experience`. The expectation is a regression
        over the paths on the log deaths of ten-year age bands. It has kinks, so that a shock is not
        read as a trend, and is scaled to take out the variance that a regression finds by chance.

        Examples
        --------
        >>> from pycmc import life
        >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
        >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
        >>> risk = forecast.one_year_change(forecast.annuity(65, 20, discount=0.03), rng=2)
        >>> print(f"{risk.best_estimate:.1f} can rise by {risk.change:.1f} in a year")
        13.6 can rise by 0.1 in a year
        """
        return one_year_change(value, self._core.watched, level, rng)

    @cached_property
    def _core(self) -> Paths:
        return Paths.of(self.years, self.rates, self.data)

    def _adjusted(self, paths: Paths, exposures: Floats | None) -> "Forecast":
        return with_core(Forecast(self.years, paths.rates, self.data, exposures, self._key), paths)

    def _sample(self, values: Floats) -> Sample:
        core = self._core
        return Value(values, core.notes, core.watched) if core.notes else Sample(values)

    def _row(self, year: int) -> int:
        first = int(self.years[0])
        return integer(year, "year", first, int(self.years[-1])) - first

    def _term(self, age: int, term: int | None) -> int:
        return lifetime(age) if term is None else integer(term, "term", 1, MAX_HORIZON)

    def _title(self) -> str:
        title = f"Death rates per year on {len(self.rates):,} paths, after {title_of(self.data)}"
        return "\n".join([title, *self._core.notes])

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


def _checked_age(data: MortalityData, age: int, name: str = "age") -> int:
    oldest = min(data.ages[-1] + data.widths[-1] - 1, MAX_AGE)
    return integer(age, name, int(data.ages[0]), int(oldest))
