"""What is seen of a hidden signal.

An intensity or a drift is a number, a link such as `Exponential`, or your own vectorised function
of the signal's values.
"""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

from numpy.typing import ArrayLike

from .._checks import Floats, finite, function, number
from .._frozen import Facade, Frozen
from .._labels import axis_labels
from ._norm import Norm
from ._weighers import CountWeigher, CustomWeigher, EventWeigher, Weigher


class Observation(Frozen, Facade[Weigher]):
    """The base of observations."""


class Counts(Observation):
    r"""Poisson counts in each interval, such as defaults or claims.

    The filter's data has a count for each time, and NaN where it is missing.

    Parameters
    ----------
    intensity : link, callable or float
        The rate per year for one unit at risk: a link such as `Exponential`, or your own
        vectorised function of the signal's values. It must not be negative.
    exposures : float or array_like, shape (times,)
        The number at risk, one for all intervals or one for each. It is not in person-years:
        the interval's length multiplies it.

    Notes
    -----
    Given the signal, with the exposure :math:`E_k` and the intensity :math:`\lambda`,

    .. math:: N_k \sim \text{Poisson}\Big( E_k \int_{t_{k-1}}^{t_k} \lambda(X_s) \, ds \Big).

    Examples
    --------
    The default rate in percent, from 8 and then 25 defaults among 1,000 firms:

    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0.3, level=0, sigma=0.6, start=0)
    >>> seen = filtering.Counts(processes.Exponential(0.01), exposures=1000)
    >>> found = filtering.particle_filter(signal, seen, [1, 2], [8, 25], rng=1)
    >>> print(f"{100 * found.expectation(seen.intensity):.1f}")
    2.4
    """

    intensity: Any
    exposures: Floats
    _labelled: Any = None

    def __init__(self, intensity: Any, exposures: ArrayLike = 1.0) -> None:
        self._set(
            intensity=as_link(intensity, "intensity"), exposures=finite(exposures, "exposures", 0.0)
        )
        if axis_labels(exposures) is not None:
            self._set(_labelled=deepcopy(exposures))

    @property
    def _core(self) -> Weigher:
        return CountWeigher(
            self.intensity, self.exposures if self._labelled is None else self._labelled
        )


class Events(Observation):
    r"""Events whose exact times are seen.

    The filter's data is those times in any order, from its start up to the last of its `times`.

    Parameters
    ----------
    intensity : link, callable or float
        Events per year, as a function of the signal. It must not be negative.

    Notes
    -----
    Given the signal, events at the times :math:`\tau_j` have the log-likelihood

    .. math:: \sum_j \log \lambda(X_{\tau_j}) - \int \lambda(X_s) \, ds.

    Examples
    --------
    A quiet year lowers the signal, and a burst of events raises it:

    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0.3, level=0, sigma=0.6, start=0)
    >>> seen, events = filtering.Events(processes.Exponential(2)), [1.5, 1.6, 1.7, 1.8, 1.9]
    >>> filtering.particle_filter(signal, seen, [1, 2], events, rng=1).mean.round(1)
    array([-0.2,  0.5])
    """

    intensity: Any

    def __init__(self, intensity: Any) -> None:
        self._set(intensity=as_link(intensity, "intensity"))

    @property
    def _core(self) -> Weigher:
        return EventWeigher(self.intensity)


class Likelihood(Observation):
    """Your own model of one datum at each time.

    The filter's data has a datum of any type for each time. None or NaN is missing.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, datum, t, dt)``, for the particles' values x at the end t of an interval
        of dt years. It returns a number for each particle, and -inf for what cannot be.

    Examples
    --------
    One reading of 2 with a unit error, of a signal whose prior is standard normal:

    >>> from scipy import stats
    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0, level=0, sigma=0, start=stats.norm())
    >>> seen = filtering.Likelihood(lambda x, y, t, dt: stats.norm.logpdf(y, loc=x))
    >>> filtering.particle_filter(signal, seen, [1], [2.0], rng=1).mean.round(1)
    array([1.])
    """

    log_density: Callable[..., ArrayLike]

    def __init__(self, log_density: Callable[..., ArrayLike]) -> None:
        self._set(log_density=function(log_density, "log_density"))

    @property
    def _core(self) -> Weigher:
        return CustomWeigher(self.log_density)


def as_link(value: Any, name: str) -> Any:
    return value if callable(value) or isinstance(value, Norm) else number(value, name)
