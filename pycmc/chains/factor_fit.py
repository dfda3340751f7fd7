"""Rates that follow an observed factor, fitted to histories."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, check_size, finite, increasing, instance, listing, one_of
from .._results import Columns, Result, result
from ..processes import Exponential, Process
from ._generators import with_diagonal
from .conditional import ConditionalChain
from .linear import LinearGenerator
from .paths import Paths, Sojourns


@result
class FactorFit(Result):
    """Rates ``rates[i, j] * exp(slopes[i, j] * factor)``, from `fit_factor`.

    Attributes
    ----------
    states : tuple of str
        The labels of rows and columns.
    rates, rate_errors : ndarray, shape (d, d)
        Per year at a factor of 0, and their standard errors. The diagonal is 0. A move that was
        never seen has rate 0, and an error of inf.
    slopes, slope_errors : ndarray, shape (d, d)
        Of the log rate, per unit of the factor. A slope that the data cannot determine is 0, with
        an error of inf.
    counts : ndarray, shape (d, d)
        The jumps observed.
    log_likelihood : float
        At the maximum.

    Examples
    --------
    The probability of default within a year in which the factor is 0, and in one in which it is 1:

    >>> from pycmc import chains, processes
    >>> paths = chains.Paths.from_records([1, 1, 2, 2], [0, 1, 0, 1.5], list("ADAD"), end=2)
    >>> fit = chains.fit_factor(paths, times=[0, 1], values=[0, 1])
    >>> stress = processes.Scenarios([0, 1], [[0, 0], [1, 1]])
    >>> fit.chain(stress).transition_field(0, 1)[:, 0, 1].round(3)
    array([0.393, 0.865])
    """

    states: tuple[str, ...]
    rates: Floats
    rate_errors: Floats
    slopes: Floats
    slope_errors: Floats
    counts: Floats
    log_likelihood: float

    @property
    def generator(self) -> LinearGenerator:
        """The fitted generator, with one term for each distinct slope."""
        return LinearGenerator(
            (Exponential(1.0, slope), with_diagonal(self.rates * (self.slopes == slope)))
            for slope in np.unique(self.slopes[self.counts > 0])
        )

    def chain(
        self, factor: Process, times: ArrayLike | None = None, initial: object = None
    ) -> ConditionalChain:
        """Return the chain with the fitted rates, which it takes as known.

        Parameters
        ----------
        factor : Process
            A model of the factor's future, or `Scenarios` of it.
        times : array_like, optional
            The grid in years from 0; `Scenarios` bring their own. As in the fit, each of the
            factor's values holds until the next time.
        initial : str, int or array_like, optional
            The state at time 0, or its law. The first state by default.

        Returns
        -------
        ConditionalChain
            With ``rule="start"``.
        """
        return ConditionalChain(self.generator, factor, times, self.states, initial, rule="start")

    def _title(self) -> str:
        return f"Rates per year, times exp(slope * factor); log L = {self.log_likelihood:.3f}"

    def _columns(self) -> Columns:
        where = np.nonzero(self.counts)
        return {
            "from": [self.states[i] for i in where[0]],
            "to": [self.states[j] for j in where[1]],
            "jumps": self.counts[where],
            "rate": self.rates[where],
            "rate_error": self.rate_errors[where],
            "slope": self.slopes[where],
            "slope_error": self.slope_errors[where],
        }


def fit_factor(
    paths: Paths, times: ArrayLike, values: ArrayLike, *, slopes: str = "each"
) -> FactorFit:
    r"""Fit rates that are log-linear in one observed factor to histories with exact jump times.

    The standard errors take histories to be independent once the factor is known. They are too
    small if another, hidden factor moves all subjects together.

    Parameters
    ----------
    paths : Paths
        Unweighted. They may enter late and leave early.
    times : array_like, shape (K,)
        In years, on the clock of `paths`, from no later than their start.
    values : array_like, shape (K,) or (n_paths, K)
        The factor, for all or for each path in order. A value holds from its time until the next,
        and the last for one more step at most.
    slopes : {'each', 'direction', 'common'}
        A slope for each move; one for moves to later states (downgrades and default, where ratings
        run from best to worst) and one for moves to earlier ones; or one for all.

    Returns
    -------
    FactorFit
        Maximum-likelihood rates and slopes, with standard errors.

    See Also
    --------
    fit_cycle : For a factor that is not observed.

    Notes
    -----
    With the factor y, the rate from i to j is

    .. math:: q_{ij}(t) = a_{ij} \exp(b_{ij}\, y_t).

    Examples
    --------
    One jump in two years at a factor of 0, and one in half a year at 1, so the slope is log 4:

    >>> from pycmc import chains
    >>> paths = chains.Paths.from_records([1, 1, 2, 2], [0, 1, 0, 1.5], list("ADAD"), end=2)
    >>> fit = chains.fit_factor(paths, times=[0, 1], values=[0, 1])
    >>> print(fit.rates[0, 1].round(3), fit.slopes[0, 1].round(3))
    0.5 1.386
    """
    if instance(paths, "paths", Paths).weights is not None:
        raise ValueError("the paths are weighted; estimate from paths of the chain itself")
    kind, d = one_of(slopes, "slopes", ("each", "direction", "common")), len(paths.states)
    check_size(8 * d * d, "the estimates")
    counts, sums, risks = _tallies(
        paths, increasing(times, "times", -1e9, 1e9), finite(values, "values", -1e50, 1e50)
    )
    if not counts.any():
        raise ValueError("the paths have no jumps, so there is nothing to fit")
    rows, columns = np.nonzero(counts)
    groups = {"each": np.arange(len(rows)), "direction": rows < columns, "common": 0 * rows}[kind]
    rates, found = np.zeros((2, d, d))
    rate_errors, errors = np.where(np.eye(d), 0.0, np.full((2, d, d), np.inf))
    log_likelihood, unknown = 0.0, []
    for group in np.unique(groups):
        moves = i, j = rows[groups == group], columns[groups == group]
        n, total, at_risk = counts[moves], sums[moves].sum(), [risks[k] for k in i]
        slope = _slope(n, total, at_risk)
        log_years, mean, variance = np.transpose([risk.tilted(slope or 0.0) for risk in at_risk])
        if np.abs(log_years).max() > 300:
            raise ValueError("the rates at a factor of 0 overflow; subtract the mean from values")
        # With Z_i(b) the integral of exp(b x) over the years in state i,
        #   log L = sum_ij (N_ij log a_ij - a_ij Z_i(b)) + b * (the sum of x at the jumps),
        # so a_ij = N_ij / Z_i(b), and b has the information sum_ij N_ij (log Z_i)''.
        rates[moves], found[moves] = n * np.exp(-log_years), slope or 0.0
        log_likelihood += n @ (np.log(n) - log_years - 1) + (slope or 0.0) * total
        if slope is None:
            unknown += [
                f"{paths.states[a]} to {paths.states[b]}" for a, b in zip(i, j, strict=True)
            ]
        else:
            errors[moves] = (n @ variance) ** -0.5
            rate_errors[moves] = rates[moves] * np.sqrt(1 / n + (mean * errors[moves]) ** 2)
    if unknown:
        warnings.warn(
            f"the slope is held at 0 for {listing(unknown)}: all those jumps came at the factor's "
            "highest value, or all at its lowest; slopes='direction' or 'common' pools moves",
            stacklevel=2,
        )
    return FactorFit(paths.states, rates, rate_errors, found, errors, counts, float(log_likelihood))


class _Risk(NamedTuple):
    """The years spent in one state, by the factor's value."""

    values: Floats
    years: Floats

    def tilted(self, slope: float) -> tuple[float, float, float]:
        """Return log Z and its two derivatives, for Z = sum(years * exp(slope * values))."""
        top = (slope * self.values).max()
        weights = self.years * np.exp(slope * self.values - top)
        total = weights.sum()
        mean = weights @ self.values / total
        return top + np.log(total), mean, weights @ (self.values - mean) ** 2 / total


def _slope(counts: Floats, total: float, risks: list[_Risk]) -> float | None:
    """Return the root of the profile score, which falls with the slope; None if it has none."""
    from scipy.optimize import brentq

    def score(slope: float) -> float:
        return float(total - counts @ [risk.tilted(slope)[1] for risk in risks])

    low, high = counts @ np.array([(risk.values.min(), risk.values.max()) for risk in risks])
    if min(total - low, high - total) <= 1e-10 * max(abs(low), abs(high), 1e-50):
        return None
    reach = counts.sum() / (high - low)
    while score(-reach) < 0 or score(reach) > 0:
        reach *= 2
    return brentq(score, -reach, reach, xtol=1e-14 * reach)


def _tallies(paths: Paths, times: Floats, values: Floats) -> tuple[Floats, Floats, list[_Risk]]:
    """Return the jumps and the sum of the factor at them, (d, d), and each state's years."""
    stays, d, size = Sojourns.of(paths), len(paths.states), len(times)
    if size < 2 or values.shape not in ((size,), (len(paths), size)):
        raise ValueError(
            f"values has shape {values.shape}; for {size} times (two at least) it must be "
            f"({size},) or ({len(paths)}, {size})"
        )
    end = times[-1] + 1.1 * np.diff(times).max()  # months and years differ in length
    if stays.start.min() < times[0] or stays.end.max() > end:
        raise ValueError(
            f"the paths run from {stays.start.min():g} to {stays.end.max():g}, but the factor is "
            f"known only from {times[0]:g} to one step after {times[-1]:g}"
        )
    table = np.atleast_2d(values)
    row = stays.path if len(table) > 1 else np.zeros_like(stays.path)
    check_size(3 * d * table.size, "the years at risk")
    edges, years = np.append(times, np.inf), np.empty((size, d * len(table)))
    for k, cell in enumerate(years):
        inside = stays.end.clip(*edges[k : k + 2]) - stays.start.clip(*edges[k : k + 2])
        cell[:] = np.bincount(stays.state * len(table) + row, inside, len(cell))
    by_state = years.T.reshape(d, *table.shape)
    # A jump at one of the times came at the rate that held until then.
    jumps, (counts, sums) = stays.next_state >= 0, np.zeros((2, d, d))
    moves = stays.state[jumps], stays.next_state[jumps]
    np.add.at(counts, moves, 1)
    np.add.at(sums, moves, table[row[jumps], times[1:].searchsorted(stays.end[jumps])])
    return counts, sums, [_Risk(table[held > 0], held[held > 0]) for held in by_state]
