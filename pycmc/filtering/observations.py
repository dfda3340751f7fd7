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
    """Poisson counts in each interval, with mean ``exposure * integral of intensity(X)``.

    The data has a count for each time, and NaN where it is missing.

    Parameters
    ----------
    intensity : link or callable
    exposures : float or array_like
        The number at risk: one number, or one for each time.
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
    """The times of events that come at ``intensity(X)`` a year. Those times are the data."""

    intensity: Any

    def __init__(self, intensity: Any) -> None:
        self._set(intensity=as_link(intensity, "intensity"))

    @property
    def _core(self) -> Weigher:
        return EventWeigher(self.intensity)


class Likelihood(Observation):
    """Your own model of one datum at each time. A datum of None or NaN is missing.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, datum, t, dt)`` for the signal's values x at the end t of an interval of
        dt years. It returns a number for each particle, -inf for what cannot be.
    """

    log_density: Callable[..., ArrayLike]

    def __init__(self, log_density: Callable[..., ArrayLike]) -> None:
        self._set(log_density=function(log_density, "log_density"))

    @property
    def _core(self) -> Weigher:
        return CustomWeigher(self.log_density)


def as_link(value: Any, name: str) -> Any:
    return value if callable(value) or isinstance(value, Norm) else number(value, name)
