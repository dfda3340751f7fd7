"""Transition probabilities from exact histories, with no model for the rates."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .._checks import Floats, Ints, check_size, finite, number
from .._notices import warn_user
from .._results import Columns, Result, result
from ._generators import with_diagonal
from .estimation import exact_stays
from .paths import Paths

_BLOCK = 2**17  # entries of the one-step matrices that are held at once


@result
class TransitionEstimate(Result):
    """The Aalen-Johansen and Nelson-Aalen estimates from `start` on.

    It is what `aalen_johansen` returns. Rows are "from", and a jump at `t` is included. Nothing
    leaves a state while nobody is at risk in it.

    Attributes
    ----------
    states : tuple of str
        The labels of rows and columns.
    start, end : float
        The time of the state that is given, and when the last observation stops.
    times : ndarray, shape (records,)
        In order, with a record for each time and kind of jump.
    sources, targets : ndarray of int, shape (records,)
        The indices of the states left and entered.
    counts, at_risk : ndarray, shape (records,)
        How many jumped, and out of how many.

    Examples
    --------
    One of two subjects moves from A to D:

    >>> from pycmc import chains
    >>> paths = chains.Paths.from_records([1, 1, 2], [0, 1, 0], ["A", "D", "A"], end=4)
    >>> found = chains.aalen_johansen(paths)
    >>> print(found.transition(2)[0, 1], found.standard_error(2)[0, 1].round(3))
    0.5 0.354
    >>> print(*(limit[0, 1].round(3) for limit in found.interval(2)))
    0.09 0.994
    >>> print(found.cumulative_rates(2)[0, 1], found.cumulative_rates_error(2)[0, 1])
    0.5 0.5
    """

    states: tuple[str, ...]
    start: float
    end: float
    times: Floats
    sources: Ints
    targets: Ints
    counts: Floats
    at_risk: Floats

    def transition(self, t: ArrayLike) -> Floats:
        """Return the Aalen-Johansen transition matrix from `start` to `t`.

        Parameters
        ----------
        t : float or array_like
            One time or several, from `start` on.

        Returns
        -------
        ndarray, shape (d, d) or (len(t), d, d)
            The probability of each state at `t` (column), by the state at `start` (row).
        """
        return self._estimates(t, errors=False)[0]

    def standard_error(self, t: ArrayLike) -> Floats:
        """Return Greenwood's standard error of `transition`.

        Parameters
        ----------
        t : float or array_like
            One time or several, from `start` on.

        Returns
        -------
        ndarray, shape (d, d) or (len(t), d, d)
            One for each probability.
        """
        return self._estimates(t)[1]

    def interval(self, t: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return pointwise confidence limits of `transition`, normal in log(-log(1 - p)).

        Parameters
        ----------
        t : float or array_like
            One time or several, from `start` on.
        level : float
            The confidence level, as a decimal.

        Returns
        -------
        lower : ndarray, shape (d, d) or (len(t), d, d)
            The lower limits. An estimate of 0 or 1 has no spread.
        upper : ndarray, shape (d, d) or (len(t), d, d)
            The upper limits.
        """
        z = -ndtri(tail_of(level))
        p, error = self._estimates(t)
        inside = (p > 0) & (p < 1) & (error > 0)
        safe = np.where(inside, p, 0.5)
        hazard = -np.log1p(-safe)
        factor = np.exp(np.minimum(z * error / ((1 - safe) * hazard), 100))
        lower, upper = -np.expm1(-hazard / factor), -np.expm1(-hazard * factor)
        return np.where(inside, lower, p), np.where(inside, upper, p)

    def cumulative_rates(self, t: ArrayLike) -> Floats:
        """Return Nelson-Aalen's integral of the generator from `start` to `t`.

        Parameters
        ----------
        t : float or array_like
            One time or several, from `start` on.

        Returns
        -------
        ndarray, shape (d, d) or (len(t), d, d)
            The sum of jumps over the number at risk. Rows sum to 0.
        """
        return with_diagonal(self._sums(t, self.counts / self.at_risk))

    def cumulative_rates_error(self, t: ArrayLike) -> Floats:
        """Return Aalen's standard error of `cumulative_rates`.

        Parameters
        ----------
        t : float or array_like
            One time or several, from `start` on.

        Returns
        -------
        ndarray, shape (d, d) or (len(t), d, d)
            The root of the sum of jumps over the squared number at risk.
        """
        return np.sqrt(np.abs(with_diagonal(self._sums(t, self.counts / self.at_risk**2))))

    def _stops(self, t: ArrayLike) -> tuple[Ints, Ints]:
        """Return the distinct numbers of records up to `t`, and each time's place among them."""
        times = finite(t, "t", self.start, ndim=1)
        check_size(4 * len(times) * len(self.states) ** 2, "the estimates")
        if (times > self.end).any():
            warn_user(f"observation stops at {self.end:g}; later times get the estimate made then")
        stops, places = np.unique(self.times.searchsorted(times, "right"), return_inverse=True)
        return stops, places if np.ndim(t) else places[0]

    def _sums(self, t: ArrayLike, terms: Floats) -> Floats:
        (stops, places), d = self._stops(t), len(self.states)
        sums = np.zeros((len(stops) + 1, d, d))
        first = stops.searchsorted(np.arange(len(terms)), "right")
        np.add.at(sums, (first, self.sources, self.targets), terms)
        return sums.cumsum(axis=0)[places]

    def _blocks(self, first: int, stop: int) -> Iterator[slice]:
        """Cut records into runs of bounded size that keep those of one time together."""
        size = max(_BLOCK // len(self.states) ** 2, 1)
        while first < stop:
            last = int(self.times.searchsorted(self.times[min(first + size, stop) - 1], "right"))
            yield slice(first, last)
            first = last

    def _estimates(self, t: ArrayLike, errors: bool = True) -> tuple[Floats, Floats]:
        (stops, places), d = self._stops(t), len(self.states)
        check_size(4 * d**3 * errors, "the covariances")
        p: Floats = np.eye(d)
        covariance: Floats | None = np.zeros((d, d, d)) if errors else None
        found, done = np.zeros((2, len(stops), d, d)), 0
        for k, stop in enumerate(stops.tolist()):
            for block in self._blocks(done, stop):
                p, covariance = self._advance(block, p, covariance)
            found[0, k], done = p.clip(0, 1), stop
            if covariance is not None:
                found[1, k] = np.sqrt(covariance.diagonal(axis1=1, axis2=2).clip(0))
        return found[0, places], found[1, places]

    def _advance(
        self, block: slice, p: Floats, covariance: Floats | None
    ) -> tuple[Floats, Floats | None]:
        """Carry P (d, d) and the covariance of each of its rows (d, d, d) over some jump times.

        P = prod_u M_u, where M_u[k, l] is the share of the Y_uk at risk in k who are in l after u.
        Rows of M_u are multinomial shares, so with B_u = prod_{v > u} M_v the delta method adds
        sum_ukl P(u-)[i, k]^2 M_u[k, l] / Y_uk e e', e = B_u[l] - (M_u B_u)[k], to row i's
        covariance. This is Greenwood's recursion, unrolled.
        """
        step, d = np.unique(self.times[block], return_inverse=True)[1], len(p)
        source, risk = self.sources[block], np.zeros((step[-1] + 1, d))
        risk[step, source] = self.at_risk[block]
        moves = np.zeros((len(risk), d, d))
        moves[step, source, self.targets[block]] = self.counts[block]
        size = np.maximum(risk, 1)
        moves[:, range(d), range(d)] = size - moves.sum(axis=2)
        moves /= size[..., None]
        before = _running_products(np.concatenate((p[None], moves)))
        if covariance is not None:
            backwards = np.concatenate((np.eye(d)[None], moves[::-1].swapaxes(1, 2)))
            after = _running_products(backwards)[::-1].swapaxes(1, 2)
            u, k, to = np.nonzero(moves * (risk > 0)[..., None])
            e = after[u + 1, to] - after[u, k]
            weights = before[u, :, k].T ** 2 * (moves[u, k, to] / risk[u, k])
            covariance = after[0].T @ covariance @ after[0]
            covariance += np.array([(e.T * row) @ e for row in weights])
        return before[-1], covariance

    def _title(self) -> str:
        return f"Aalen-Johansen probabilities from time {self.start:g} to {self.end:g}"

    def _columns(self) -> Columns:
        p, error = self._estimates(self.end)
        i, j = np.nonzero(p)
        names = np.array(self.states, object)
        return {
            "from": names[i],
            "to": names[j],
            "probability": p[i, j],
            "standard_error": error[i, j],
        }


def aalen_johansen(paths: Paths, start: float = 0.0) -> TransitionEstimate:
    r"""Estimate transition probabilities and cumulative rates, whatever their course in time.

    Parameters
    ----------
    paths : Paths
        Histories with exact jump times, in any unit. A subject is at risk after its first record,
        up to and including its end. So at a tie, jumps come before censoring and before entry.
    start : float
        The time of the state that is given. Only later jumps count.

    Returns
    -------
    TransitionEstimate
        Step functions of time, with standard errors and limits.

    Warns
    -----
    UserWarning
        If the histories look like visits, as for `estimate_generator`.

    Notes
    -----
    If :math:`\Delta N_{ij}(u)` of the :math:`Y_i(u)` at risk in i jump to j at time u, then

    .. math::

        \Delta A_{ij}(u) = \frac{\Delta N_{ij}(u)}{Y_i(u)}, \qquad
        \hat P(s, t) = \prod_{s < u \le t} \big(I + \Delta A(u)\big),

    where the diagonal makes each row of :math:`\Delta A` sum to 0.

    Examples
    --------
    >>> from pycmc import chains
    >>> paths = chains.Paths.from_records([1, 1, 2], [0, 1, 0], ["A", "D", "A"], end=4)
    >>> found = chains.aalen_johansen(paths)
    >>> found.transition(2)[0], found.standard_error(2)[0].round(3)
    (array([0.5, 0.5]), array([0.354, 0.354]))
    """
    stays = exact_stays(paths)
    end, d = float(paths.ends.max()), len(paths.states)
    start = number(start, "start", high=end)
    jumps = (stays.next_state >= 0) & (stays.end > start)
    distinct, when = np.unique(stays.end[jumps], return_inverse=True)
    kinds = (when.astype(np.int64) * d + stays.state[jumps]) * d + stays.next_state[jumps]
    kinds, counts = np.unique(kinds, return_counts=True)
    times, sources, at_risk = distinct[kinds // d**2], kinds // d % d, np.zeros(len(kinds))
    for state in np.unique(sources):
        ours, here = sources == state, stays.state == state
        came, left = (np.sort(x[here]).searchsorted(times[ours]) for x in (stays.start, stays.end))
        at_risk[ours] = came - left
    return TransitionEstimate(
        paths.states, start, end, times, sources, kinds % d, counts * 1.0, at_risk
    )


def tail_of(level: float) -> float:
    """Return the probability that a two-sided interval leaves on each side."""
    if not 0 < (value := number(level, "level")) < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {value:g}")
    return (1 - value) / 2


def _running_products(matrices: Floats) -> Floats:
    """Return M_0, M_0 M_1, ... by pairs, in 2n products and log n calls."""
    products = matrices.copy()
    if len(matrices) > 1:
        products[1::2] = _running_products(matrices[:-1:2] @ matrices[1::2])
        products[2::2] = products[1:-1:2] @ matrices[2::2]
    return products
