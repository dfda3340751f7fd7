"""A hidden credit cycle, from yearly counts of obligors and defaults."""

import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_YEARS, Floats, finite, is_collection, listing, positive, refuse_where
from .._labels import label
from .._missing import is_missing
from .._results import Columns, Result, format_table, result
from ..processes import Custom, Exponential, Process
from . import _cycle_grid
from ._generators import with_diagonal
from .conditional import ConditionalChain
from .linear import LinearGenerator


@result
class CycleFit(Result):
    """Rates of default ``rates[r] * exp(volatility * cycle)``, and the cycle year by year.

    It is what `fit_cycle` returns. The cycle is standard normal, and high in bad years.

    Attributes
    ----------
    ratings : tuple of str
        In the order in which they first appear in the data.
    rates, rate_errors : ndarray, shape (ratings,)
        Per year at a cycle of 0, which is the median year and not the mean; standard errors.
    volatility, volatility_error : float
        The standard deviation of the log rates across years, and its standard error.
    persistence, persistence_error : float
        The correlation of one year's cycle with the next, and its standard error.
    log_likelihood : float
        At the maximum.
    years : ndarray, shape (years,)
        Every year from the first to the last.
    filtered, smoothed : ndarray, shape (years,)
        The cycle's mean given the counts up to each year, and given all of them.

    Examples
    --------
    The band of the worst year's cycle, and the probability of default in the year after the data:

    >>> from pycmc import chains
    >>> failed = [9, 30, 41, 22, 8, 6, 15, 33]
    >>> fit = chains.fit_cycle(range(8), ["B"] * 8, obligors=[500] * 8, defaults=failed)
    >>> fit.band(0.9)[:, 2].round(1)
    array([0.9, 1.7])
    >>> fit.chain(horizon=1).probabilities(1, n_paths=2000, rng=1).mean.round(2)
    array([0.95, 0.05])
    """

    ratings: tuple[str, ...]
    rates: Floats
    rate_errors: Floats
    volatility: float
    volatility_error: float
    persistence: float
    persistence_error: float
    log_likelihood: float
    years: Floats
    filtered: Floats
    smoothed: Floats
    _grid: Floats
    _laws: Floats  # (years, points), smoothed

    def band(self, level: float = 0.9) -> Floats:
        """Return the smoothed cycle's central interval, at the fitted parameters.

        Parameters
        ----------
        level : float
            The probability inside the interval.

        Returns
        -------
        ndarray, shape (2, years)
            The lower and the upper ends.
        """
        from scipy.interpolate import CubicSpline

        tail, x = (1 - positive(level, "level", 1.0)) / 2, self._grid
        fine = np.linspace(x[0], x[-1], 16 * len(x))
        below = (
            np.maximum.accumulate(CubicSpline(x, p).antiderivative()(fine)) for p in self._laws
        )
        return np.transpose([np.interp([tail, 1 - tail], c / c[-1], fine) for c in below])

    @property
    def factor(self) -> Process:
        """The cycle from the end of the last year, which is time 0. It moves once a year."""
        first = partial(_first, self._grid, self._laws[-1] / self._laws[-1].sum(), self.persistence)
        return Custom(first, partial(_step, self.persistence))

    def chain(self, horizon: float, initial: Any = None) -> ConditionalChain:
        """Return the chain of the ratings and 'default' for the years after the data.

        Counts of defaults say nothing of migration, so no rating changes. Past the first year that
        understates the defaults of good ratings, and overstates those of the worst. For migration,
        let `factor` drive a generator of your own.

        Parameters
        ----------
        horizon : float
            In years from the end of the data, which is time 0.
        initial : str, int or array_like, optional
            The rating at time 0, or its law. The first rating by default.

        Returns
        -------
        ConditionalChain
            It takes the fitted parameters as known.
        """
        q = np.zeros((len(self.ratings) + 1,) * 2)
        q[:-1, -1] = self.rates
        generator = LinearGenerator([(Exponential(1.0, self.volatility), with_diagonal(q))])
        times = np.append(np.arange(positive(horizon, "horizon", MAX_YEARS)), horizon)
        states = [*self.ratings, "default"]
        return ConditionalChain(generator, self.factor, times, states, initial, rule="start")

    def _title(self) -> str:
        parameters = {
            "parameter": [*(f"rate of {r}" for r in self.ratings), "volatility", "persistence"],
            "estimate": [*self.rates, self.volatility, self.persistence],
            "standard_error": [*self.rate_errors, self.volatility_error, self.persistence_error],
        }
        return (
            f"Credit cycle; log L = {self.log_likelihood:.3f}\n{format_table(parameters)}\n"
            "The cycle, high in bad years. Its band leaves out the parameters' errors."
        )

    def _columns(self) -> Columns:
        low, high = self.band()
        means = {"filtered": self.filtered, "smoothed": self.smoothed}
        return {"year": self.years.astype(int), **means, "5%": low, "95%": high}


def fit_cycle(
    years: ArrayLike, ratings: Iterable[Any], *, obligors: ArrayLike, defaults: ArrayLike
) -> CycleFit:
    r"""Fit and filter a hidden credit cycle, from yearly counts of obligors and defaults.

    Parameters
    ----------
    years, ratings : sequence
        Columns of one table, with a row for a year and rating. Rows and whole years may be absent.
        It needs three years, and takes up to 100 ratings.
    obligors, defaults : array_like
        How many had that rating at the year's start, and how many of them defaulted in the year.

    Returns
    -------
    CycleFit
        Maximum-likelihood estimates, with standard errors from the observed information.

    Notes
    -----
    The cycle x is a stationary autoregression with standard normal shocks. Given it, each obligor
    of rating r defaults in year t independently, with probability :math:`p_{rt}`:

    .. math::

        x_t = \rho\, x_{t-1} + \sqrt{1 - \rho^2}\, \varepsilon_t, \qquad
        p_{rt} = 1 - \exp(-a_r e^{\sigma x_t}).

    The likelihood is summed on a grid, so there is no simulation error. The grid allows a year's
    defaults times the squared volatility up to about 11,000, and a persistence up to 0.98 in size.

    Examples
    --------
    With synthetic counts:

    >>> from pycmc import chains
    >>> failed = [9, 30, 41, 22, 8, 6, 15, 33]
    >>> fit = chains.fit_cycle(range(8), ["B"] * 8, obligors=[500] * 8, defaults=failed)
    >>> print(f"rate {fit.rates[0]:.3f}, volatility {fit.volatility:.2f}")
    rate 0.035, volatility 0.63
    >>> fit.smoothed.round(1)
    array([-0.8,  0.8,  1.3,  0.3, -1. , -1.3, -0.2,  0.9])
    """
    span, names, alive, failed = _table(years, ratings, obligors, defaults)
    seen = failed.any(axis=0)
    if not seen.all():
        safe = listing([names[k] for k in np.flatnonzero(~seen)])
        warnings.warn(f"{safe} had no default: the rate is 0, with an error of inf", stacklevel=2)
    counts = alive[:, seen], failed[:, seen]
    theta, x = _cycle_grid.maximised(*counts)
    found = _cycle_grid.forward_backward(theta, *counts, x)
    free = np.ones(len(theta), dtype=bool)
    if theta[-2] < 1e-3:
        warnings.warn("the counts show no cycle, so its persistence means nothing", stacklevel=2)
        free[-2:] = False
    elif abs(theta[-1]) >= _cycle_grid.MOST_PERSISTENCE:
        warnings.warn(f"the persistence is held at its limit, {theta[-1]:g}", stacklevel=2)
        free[-1] = False
    curvature, slope = (
        _cycle_grid.information(theta, *counts, x)[free][:, free],
        found.gradient[free],
    )
    if np.linalg.eigvalsh(curvature)[0] <= 0 or slope @ np.linalg.solve(curvature, slope) > 1e-4:
        raise ValueError("the likelihood has no clear maximum: the counts do not determine a cycle")
    errors = np.full(len(theta), np.inf)
    errors[free] = np.sqrt(np.linalg.inv(curvature).diagonal())
    rates, rate_errors = np.zeros(len(names)), np.full(len(names), np.inf)
    rates[seen] = np.exp(theta[:-2])
    rate_errors[seen] = rates[seen] * errors[:-2]
    (volatility, persistence), (first, second) = theta[-2:].tolist(), errors[-2:].tolist()
    parameters = rates, rate_errors, volatility, first, persistence, second
    means = found.filtered @ x, found.smoothed @ x
    return CycleFit(names, *parameters, found.log_likelihood, span, *means, x, found.smoothed)


def _table(
    years: Any, ratings: Any, obligors: Any, defaults: Any
) -> tuple[Floats, tuple[str, ...], Floats, Floats]:
    """Return every year of the span, the ratings, and obligors and defaults as (years, ratings)."""
    indexes = [c.index for c in (years, ratings, obligors, defaults) if hasattr(c, "iloc")]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError("years, ratings, obligors and defaults have different row labels")
    when, given = (
        finite(years, "years", -1e6, 1e6, 1),
        list(ratings) if is_collection(ratings) else [],
    )
    alive, failed = (
        finite(obligors, "obligors", 0, 1e12, 1),
        finite(defaults, "defaults", 0, 1e12, 1),
    )
    if not 0 < len(when) == len(given) == len(alive) == len(failed):
        raise ValueError("years, ratings, obligors and defaults must have the same rows")

    def row(k: int) -> str:
        return f"{given[k]} in {when[k]:g}"

    refuse_where(np.array([is_missing(rating) for rating in given]), "a rating is missing", row)
    for name, column in (("years", when), ("obligors", alive), ("defaults", failed)):
        refuse_where(column % 1 != 0, f"{name} must be whole numbers", row)
    refuse_where(failed > alive, "there are more defaults than obligors", row)
    if len(set(when[alive > 0])) < 3 or np.ptp(when) > MAX_YEARS or not failed.any():
        raise ValueError(f"a cycle needs defaults, and counts for 3 to {MAX_YEARS:g} years")
    places = {name: k for k, name in enumerate(dict.fromkeys(map(label, given)))}
    if len(places) > 100:
        raise ValueError(f"there are {len(places):,} ratings; the limit is 100")
    span = np.arange(when.min(), when.max() + 1)
    cells = (when - span[0]).astype(int) * len(places) + [places[label(r)] for r in given]
    refuse_where(np.bincount(cells)[cells] > 1, "a year and rating is given twice", row)
    tables = np.zeros((2, len(span), len(places)))
    tables.reshape(2, -1)[:, cells] = alive, failed
    return span, tuple(places), tables[0], tables[1]


def _first(grid: Floats, law: Floats, p: float, n: int, rng: np.random.Generator) -> Floats:
    return _step(p, rng.choice(grid, n, p=law), 0.0, 1.0, rng)


def _step(p: float, x: Floats, t: float, dt: float, rng: np.random.Generator) -> Floats:
    kept = p ** (int(t + dt + 1e-9) - int(t + 1e-9))  # a power for each new year
    return kept * x + np.sqrt(1 - kept**2) * rng.standard_normal(len(x))
