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
        return table_of(self._core.groups[self._row(year)], median)

    def life_expectancy(self, age: int, year: int | None = None, *, cohort: bool = False) -> Sample:
        """Return the law of the life expectancy at `age` in `year`, by default the first.

        The period figure takes that year's rates at all ages. The `cohort` figure follows the
        life through the later years, so the forecast must reach its age of 120.
        """
        age, row = _checked_age(self.data, age), 0 if year is None else self._row(year)
        if cohort:
            rates = self._core.along(age, lifetime(age), row)
        else:
            rates = self._core.single(row, np.arange(age, max(CLOSING_AGE, age) + 1))
        return self._sample(expectancies(rates)[:, 0].copy())

    def survival(self, age: int, term: int | None = None) -> Floats:
        """Return the chances (n_paths, term + 1) of living 0, 1, ... years; None is to age 120."""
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
        """Return the law of the value of 1 a year while the life lasts, given each path's rates.

        Parameters
        ----------
        age : int
            Exact, at the start.
        term : int, optional
            Years from now to the end of the payments. None is for life, to age 120.
        discount : Curve or float
            The force of interest.
        deferred : int
            Years without payments at the start.
        advance : bool
            Whether payments fall at the start of each period, or at its end.
        frequency : int
            Payments a year, each of ``1 / frequency``: 12 is monthly.

        Returns
        -------
        Sample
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
        """Return the law of the value of 1 a year on two lives, independent given the rates.

        Parameters
        ----------
        age, second_age : int
            Of the two lives.
        term, discount, deferred, advance, frequency
            As for `annuity`.
        status : {'last_survivor', 'first_death', 'reversionary'}
            Payments last while either life does, while both do, or while only the second does.
        reversion : float
            The share that the second life is paid after the first's death.
        second : Forecast, optional
            The second life's, if it is another. It needs the same first year and number of paths.
        correlation : float
            From 0 to 1, of the two forecasts' trends, whose paths are paired by rank. It hardly
            moves the mean. 1 gives the most risk, except where one life hedges the other, as in a
            reversionary annuity: there, try less too.

        Returns
        -------
        Sample
            In the order of this forecast's paths.

        Examples
        --------
        >>> from pycmc.life import fit, synthetic_population
        >>> forecast = fit(synthetic_population().select(ages=(60, 100)), 1).forecast(20, 500, 2)
        >>> round(forecast.joint_annuity(65, 62, 20, 0.03, frequency=12).mean)
        15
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
        """Return the law of the value of 1 paid at the end of the year of a death within `term`."""
        dying = -np.diff(self.survival(age, term), axis=1)
        times = np.arange(1, dying.shape[1] + 1)
        return self._sample(dying @ as_discount(discount, len(times)).factor(times))

    def scenarios(self, age: int, term: int | None = None) -> Scenarios:
        """Return the force of mortality of a life now `age`, as the factor of a conditional chain.

        Each rate holds for a year, so give the chain ``rule="start"``. By default the `term` is
        the whole forecast.
        """
        age = _checked_age(self.data, age)
        rates = self._core.along(age, self._term(age, len(self.years) if term is None else term))
        return Scenarios(np.arange(rates.shape[1] + 1), np.pad(rates, ((0, 0), (0, 1)), "edge"))

    def with_long_term_rate(
        self, rate: float, period: ArrayLike = 20, *, taper: tuple[float, float] | None = (85, 110)
    ) -> "Forecast":
        """Return the forecast whose median's improvement converges to `rate`.

        The first year stays as it is, and so does each path's ratio to the median.

        Parameters
        ----------
        rate : float
            The long-term yearly fall in log rates: 0.015 for 1.5%.
        period : float or array_like, shape (ages,)
            Years from the first until the rate is reached.
        taper : (float, float) or None
            The ages between which the long-term rate falls linearly to 0.

        Returns
        -------
        Forecast

        Notes
        -----
        After the share s of the period, the improvement is ``(1 - w) model + w rate`` with
        ``w = 3 s² - 2 s³``. This is in the manner of the CMI's model, but is not that model.

        Examples
        --------
        >>> from pycmc.life import fit, synthetic_population
        >>> forecast = fit(synthetic_population().select(ages=(60, 100)), 1).forecast(20, 500, 2)
        >>> median = np.median(forecast.with_long_term_rate(0.01, 10).rates[:, :, 0], axis=0)
        >>> print(f"{np.log(median[15] / median[16]):.3f}")
        0.010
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
        """Weigh a portfolio's deaths against this forecast's population, and scale the paths.

        Parameters
        ----------
        portfolio : MortalityData
            Deaths and person-years by lives, not amounts, in any age groups. Its years are among
            those of `data` or of the forecast.
        rng : optional
            For each path's draw of the factors.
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
        Deaths are Poisson with mean ``factor(age) x expected``, and the log factor is a Gaussian
        process under which the factor's mean is 1. With one factor, the credibility is near
        Bühlmann's ``deaths / (deaths + 1 / spread²)``.

        Examples
        --------
        >>> from pycmc.life import fit, synthetic_population
        >>> forecast = fit(synthetic_population().select(ages=(60, 100)), 1).forecast(20, 500, 2)
        >>> own = MortalityData([2019], [65, 70, 75], [[24, 31, 42]], [[4000, 3000, 2500]])
        >>> print(f"{forecast.experience(own, rng=3).credibility:.1f}")
        0.9
        """
        spreads = number(spread, "spread", 1e-6, 2), number(age_spread, "age_spread", 0, 1)
        portfolio = instance(portfolio, "portfolio", MortalityData)
        paths, figures = weighed(self._core, self.data, portfolio, spreads, as_generator(rng))
        return Experience(self._adjusted(paths, None), *figures)

    def one_year_change(
        self, value: Sample, level: float = 0.995, rng: Any = None
    ) -> OneYearChange:
        """Return a quantile of the change in `value`'s best estimate after one more year of data.

        The book's own random deaths are a separate risk, which this leaves out.

        Parameters
        ----------
        value : Sample
            Any figure on this forecast's paths, such as an annuity or a `PolicyValues.total`.
        level : float
            0.995 is the rise that is passed once in 200 years, and 0.005 such a fall.
        rng : optional
            For next year's deaths.

        Returns
        -------
        OneYearChange

        Notes
        -----
        The change is ``E[value | next year's deaths] - E[value]`` under the model, in today's
        money. A path's underlying rates are never seen, so the deaths are drawn as Poisson in a
        population of today's size, and in the portfolio after `experience`. The expectation is a
        regression over the paths on the log deaths of ten-year age bands, with kinks for shocks.

        Examples
        --------
        >>> from pycmc.life import fit, synthetic_population
        >>> forecast = fit(synthetic_population().select(ages=(60, 100)), 1).forecast(20, 4000, 2)
        >>> found = forecast.one_year_change(forecast.annuity(65, 20, 0.03), rng=3)
        >>> 0 < found.change < found.run_off
        True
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
