"""Rating histories, and the migration matrices that they give."""

import calendar
import itertools
from datetime import date

import numpy as np

from .._checks import MAX_YEARS, Bools, Floats, listing, positive
from .._dates import DAYS
from .._notices import warn_user
from .._results import Columns, Result, result
from ._intervals import binomial_limits, duration_limits
from .estimation import estimate_generator
from .migrations import MigrationMatrix
from .nonparametric import tail_of
from .paths import Paths


@result
class MigrationEstimate(MigrationMatrix):
    r"""A `MigrationMatrix` from `RatingHistories`, with confidence limits for each entry.

    Attributes
    ----------
    states : tuple of str
        The ratings, with default last.
    probabilities : ndarray, shape (d, d)
        Decimals, with rows as "from".
    withdrawn : ndarray, shape (d,)
        The share of each rating's cohorts that was withdrawn and left out; 0 by duration.
    period : float
        The years that it covers.
    lower, upper : ndarray, shape (d, d)
        The limits. They take issuers as independent, and the rates as the same in all years.
    counts : ndarray, shape (d, d)
        Members of cohorts by their first and last rating, or jumps.
    exposure : ndarray, shape (d,)
        Members of cohorts who were not withdrawn, or years at risk.
    method : {'cohort', 'duration'}
        Which of the two estimates it is.
    level : float
        The confidence level, as a decimal.

    Examples
    --------
    One default of two says little:

    >>> from io import StringIO
    >>> from pycmc import chains
    >>> rows = "id,date,rating\n1,2021-01-01,B\n1,2021-07-01,D\n2,2021-01-01,B"
    >>> found = chains.read_rating_actions(StringIO(rows), end="2022-01-01").cohort()
    >>> print(found.lower[0, 1].round(3), found.probabilities[0, 1], found.upper[0, 1].round(3))
    0.013 0.5 0.987
    """

    lower: Floats
    upper: Floats
    counts: Floats
    exposure: Floats
    method: str
    level: float

    def _title(self) -> str:
        return (
            f"Migration probabilities over {self.period:g} year(s) by the {self.method} method, "
            f"with {100 * self.level:g}% limits"
        )

    def _columns(self) -> Columns:
        pairs = list(itertools.product(self.states, repeat=2))
        return {
            "from": [pair[0] for pair in pairs],
            "to": [pair[1] for pair in pairs],
            "probability": self.probabilities.ravel(),
            "lower": self.lower.ravel(),
            "upper": self.upper.ravel(),
        }


@result
class RatingHistories(Result):
    r"""Histories from `read_rating_actions`. It prints what became of each row.

    Attributes
    ----------
    paths : Paths
        One for each unbroken spell of being rated, in years (days over 365) from `start`.
    issuers : tuple of str
        Each path's issuer.
    withdrawn : ndarray of bool, shape (n_paths,)
        Whether each path ends in a withdrawal.
    default : str or None
        The absorbing state, which comes last.
    start, end : date
        The day of the first action, and that on which observation stops.
    report : dict
        The number of rows under each rule. They sum to the rows of the file.

    Examples
    --------
    One default among two issuers, in a year and a half at risk:

    >>> from io import StringIO
    >>> from pycmc import chains
    >>> rows = "id,date,rating\n1,2021-01-01,B\n1,2021-07-01,D\n2,2021-01-01,B"
    >>> histories = chains.read_rating_actions(StringIO(rows), end="2022-01-01")
    >>> histories.cohort().probabilities[0], histories.duration().probabilities[0].round(3)
    (array([0.5, 0.5]), array([0.512, 0.488]))
    """

    paths: Paths
    issuers: tuple[str, ...]
    withdrawn: Bools
    default: str | None
    start: date
    end: date
    report: dict[str, int]

    def cohort(self, period: float = 1.0, *, level: float = 0.95) -> MigrationEstimate:
        """Return the shares of the issuers rated at a period's start, by their rating at its end.

        The cohorts of all whole periods, counted back from `end`, are pooled. A member that is
        withdrawn within its period is left out of that cohort.

        Parameters
        ----------
        period : float
            In years. It must be whole months.
        level : float
            The confidence level, as a decimal.

        Returns
        -------
        MigrationEstimate
            With Clopper and Pearson's binomial limits.
        """
        tail, period = tail_of(level), positive(period, "period", MAX_YEARS)
        months, d = round(12 * period), len(self.paths.states)
        if not months or abs(12 * period - months) > 0.01:
            raise ValueError(f"a cohort's period must be whole months, not {period:g} years")
        days = _dates_back(self.start, self.end, months)
        if len(days) < 2:
            raise ValueError(f"{self.start} to {self.end} is shorter than {period:g} year(s)")
        counts, lost = np.zeros((d, d)), np.zeros(d)
        for first, last in itertools.pairwise(map(self._ratings_on, days)):
            stayed = (first >= 0) & (last >= 0)
            np.add.at(counts, (first[stayed], last[stayed]), 1)
            np.add.at(lost, first[(first >= 0) & (last < 0)], 1)
        counts[self._absorbing()] = 0
        size = counts.sum(axis=1)
        p = np.where(size[:, None] > 0, counts / np.maximum(size, 1)[:, None], np.eye(d))
        limits = self._settled(*binomial_limits(counts, tail), size)
        share = lost / np.maximum(lost + size, 1)
        return MigrationEstimate(
            self.paths.states,
            p,
            share,
            *limits,
            counts,
            size,
            "cohort",
            float(level),
            period=period,
        )

    def duration(self, period: float = 1.0, *, level: float = 0.95) -> MigrationEstimate:
        """Return the transition matrix of the constant generator that fits best.

        It uses every day at risk, and gives a probability of default to a rating that can reach
        default only through others. The generator is that of `estimate_generator`.

        Parameters
        ----------
        period : float
            The years that the matrix covers.
        level : float
            The confidence level, as a decimal.

        Returns
        -------
        MigrationEstimate
            With limits by Fay and Feuer's gamma method on the linearised probability, which are the
            exact Poisson limits for two states. Upper limits allow for a move not yet seen.
        """
        tail, period = tail_of(level), positive(period, "period", MAX_YEARS)
        fit = estimate_generator(self.paths)
        years = np.where(self._absorbing(), 0.0, fit.exposure)
        p, lower, upper = duration_limits(fit.generator, years, period, tail)
        limits = self._settled(lower, upper, years)
        return MigrationEstimate(
            fit.states,
            p,
            0 * years,
            *limits,
            fit.counts,
            years,
            "duration",
            float(level),
            period=period,
        )

    def _absorbing(self) -> Bools:
        return np.array([state == self.default for state in self.paths.states])

    def _ratings_on(self, day: date) -> np.ndarray:
        """Return each path's state after the actions of `day`, or -1 if it is not rated."""
        t, paths = (day - self.start).days / DAYS, self.paths
        if not paths.times.min() <= t <= paths.ends.max():
            return np.full(len(paths), -1)
        return np.where(self.withdrawn & (paths.ends <= t), -1, paths.at(t))

    def _settled(self, lower: Floats, upper: Floats, exposure: Floats) -> tuple[Floats, Floats]:
        """Return the limits with default's row certain, and the rows without data unknown."""
        fixed = self._absorbing()
        empty = (exposure == 0) & ~fixed
        if empty.any():
            names = listing(list(itertools.compress(self.paths.states, empty)))
            warn_user(f"nobody was followed from {names}: shown as staying, with limits 0 and 1")
        lower[empty], upper[empty] = 0.0, 1.0
        lower[fixed] = upper[fixed] = fixed
        return lower, upper

    def _title(self) -> str:
        return (
            f"{sum(self.report.values()):,} rating actions give {len(self.paths):,} histories of "
            f"{len(set(self.issuers)):,} issuers, followed from {self.start} to {self.end}"
        )

    def _columns(self) -> Columns:
        return {"rule": list(self.report), "rows": list(self.report.values())}


def _dates_back(start: date, end: date, months: int) -> list[date]:
    """Return the dates, `months` apart, that finish at `end`. A month's end gives months' ends."""
    wanted = 31 if end.day == calendar.monthrange(end.year, end.month)[1] else end.day
    counted = range(12 * end.year + end.month - 1, 12 * start.year - 1, -months)
    pairs = [(k // 12, k % 12 + 1) for k in reversed(counted)]
    days = [date(*pair, min(wanted, calendar.monthrange(*pair)[1])) for pair in pairs]
    return [day for day in days if day >= start]
