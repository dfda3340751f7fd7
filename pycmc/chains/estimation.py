"""Rates from observed histories."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_YEARS, Floats, check_size, increasing, instance
from .._notices import warn_user
from .._results import Columns, Result, result
from ._generators import with_diagonal
from .chain import MarkovChain
from .paths import Paths, Sojourns


@result
class GeneratorEstimate(Result):
    """Maximum-likelihood rates from `estimate_generator`: jumps over the time at risk.

    If they were estimated by period, each array but `times` has a first axis for the periods.

    Attributes
    ----------
    states : tuple of str
        The labels of rows and columns.
    generator, standard_error : ndarray, shape (d, d)
        Per year. A rate with no jump observed is 0, with the standard error of one jump. From a
        state that was never occupied it is 0, with an infinite one.
    counts : ndarray, shape (d, d)
        The jumps observed.
    exposure : ndarray, shape (d,)
        Years at risk.
    times : ndarray or None
        The ends of the periods, in years.

    Examples
    --------
    >>> from pycmc import chains
    >>> paths = chains.Paths.from_records([1, 1, 2], [0, 1, 0], ["A", "D", "A"], end=4)
    >>> found = chains.estimate_generator(paths)
    >>> print(found)
    Estimated rates per year
    from  to  jumps  rate  standard_error
    A     D       1   0.2             0.2
    >>> found.chain.probabilities(5).round(3)
    array([0.368, 0.632])
    """

    states: tuple[str, ...]
    generator: Floats
    standard_error: Floats
    counts: Floats
    exposure: Floats
    times: Floats | None

    @property
    def chain(self) -> MarkovChain:
        """The chain with the estimated generator."""
        return MarkovChain(
            self.generator if self.times is None else (self.times, self.generator), self.states
        )

    def _title(self) -> str:
        return "Estimated rates per year"

    def _columns(self) -> Columns:
        where = np.nonzero(self.counts)
        return {
            **({} if self.times is None else {"until": self.times[where[0]]}),
            "from": [self.states[i] for i in where[-2]],
            "to": [self.states[j] for j in where[-1]],
            "jumps": self.counts[where],
            "rate": self.generator[where],
            "standard_error": self.standard_error[where],
        }


def estimate_generator(paths: Paths, times: ArrayLike | None = None) -> GeneratorEstimate:
    r"""Estimate a constant generator, or one for each period, from histories.

    Parameters
    ----------
    paths : Paths
        Unweighted, with exact jump times. They may enter late and leave early.
    times : array_like, optional
        The ends of the periods, in years. The last period runs on to the end of the histories, as a
        `Curve` does.

    Returns
    -------
    GeneratorEstimate
        Rates per year with standard errors, and their `chain`.

    Warns
    -----
    UserWarning
        If the histories look like visits: they have a repeated state for every five changes, or
        nine in ten changes are on a subject's last day and into a state that others leave. Five
        such rows are needed. Visits whose repeats were removed may pass.

    See Also
    --------
    fit_panel : For states that were seen only at visits.
    aalen_johansen : With no model for the rates.

    Notes
    -----
    With :math:`N_{ij}` jumps in :math:`R_i` years at risk, the rate and its standard error are

    .. math:: \hat q_{ij} = N_{ij} / R_i, \qquad \sqrt{N_{ij}} / R_i.

    Examples
    --------
    One jump in five years at risk:

    >>> from pycmc import chains
    >>> paths = chains.Paths.from_records([1, 1, 2], [0, 1, 0], ["A", "D", "A"], end=4)
    >>> chains.estimate_generator(paths).generator[0]
    array([-0.2,  0.2])
    """
    stays, d = exact_stays(paths), len(paths.states)
    ends = None if times is None else increasing(times, "times", 1e-300, 10 * MAX_YEARS)
    edges = np.concatenate(([-np.inf], [] if ends is None else ends[:-1], [np.inf]))
    check_size(3 * len(edges) * d * d, "the estimates")
    counts, jumps = np.zeros((len(edges) - 1, d, d)), stays.next_state >= 0
    # A jump at the very end of a period counts in that period, as a Curve's pieces do.
    period = edges[1:-1].searchsorted(stays.end[jumps])
    np.add.at(counts, (period, stays.state[jumps], stays.next_state[jumps]), 1)
    exposure: Floats = np.array(
        [
            np.bincount(stays.state, stays.end.clip(a, b) - stays.start.clip(a, b), d)
            for a, b in itertools.pairwise(edges)
        ]
    )
    # log L = sum_ij (N_ij log q_ij - q_ij R_i), for counts N (periods, d, d) and exposure R
    # (periods, d). It is greatest at q_ij = N_ij / R_i, with standard error sqrt(N_ij) / R_i.
    at_risk = exposure[..., None]
    generator = with_diagonal(counts / np.where(at_risk > 0, at_risk, np.inf))
    with np.errstate(divide="ignore"):
        error = np.sqrt(np.maximum(np.abs(with_diagonal(counts.copy())), 1.0)) / at_risk
    k = 0 if ends is None else slice(None)
    return GeneratorEstimate(paths.states, generator[k], error[k], counts[k], exposure[k], ends)


def exact_stays(paths: Paths) -> Sojourns:
    """Return the stays of unweighted paths, with a warning if their times look like visits.

    A record of jumps has no cause to repeat a state before its end, or to stop just as it enters a
    state that others leave. Round times are no sign: exact ones are often whole days.
    """
    if instance(paths, "paths", Paths).weights is not None:
        raise ValueError("the paths are weighted; estimate from paths of the chain itself")
    stays = Sojourns.of(paths)
    jumps = stays.next_state >= 0
    live = jumps & np.isin(stays.next_state, stays.state[jumps])
    n, last = jumps.sum(), (live & (stays.end == paths.ends[stays.path])).sum()
    if paths.repeats >= max(5, n / 5):
        sign = f"{paths.repeats:,} rows repeat the state before them, and {n:,} change it"
    elif last >= max(5, 0.9 * n):
        sign = f"{last:,} of {n:,} changes of state are on a subject's last day"
    else:
        return stays
    warn_user(
        f"these histories look like visits: {sign}. Each change is taken for one jump at that very "
        "time, which biases the estimates if it happened between visits; use fit_panel for those"
    )
    return stays
