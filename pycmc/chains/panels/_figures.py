"""The small tables that a panel fit gives."""

from collections.abc import Callable

import numpy as np

from ..._checks import Floats, number
from ..._results import Columns, Result, result
from ._search import Optimum

_MOST_FIGURES = 10_000


@result
class Intervals(Result):
    """Figures with confidence intervals.

    Attributes
    ----------
    names : tuple of str
        One for each figure, in the order of ``estimate.ravel()``.
    estimate, standard_error, low, high : ndarray
    level : float
    """

    names: tuple[str, ...]
    estimate: Floats
    standard_error: Floats
    low: Floats
    high: Floats
    level: float

    def _title(self) -> str:
        return f"Estimates with {100 * self.level:g}% intervals"

    def _columns(self) -> Columns:
        figures = {
            key: np.ravel(getattr(self, key))
            for key in ("estimate", "standard_error", "low", "high")
        }
        return {"figure": self.names, **figures}


@result
class LikelihoodRatio(Result):
    """Twice the gain in log likelihood, against the chi-squared law."""

    statistic: float
    degrees_of_freedom: int
    p_value: float

    def _columns(self) -> Columns:
        return {key: [value] for key, value in vars(self).items()}


def from_logs(names: list[str], logs: Floats, errors: Floats, level: float) -> Intervals:
    """Return intervals that are normal in the logarithm; 0 to inf where there is no error."""
    reach = np.where(np.isnan(errors), np.inf, errors) * _quantile(level)
    with np.errstate(over="ignore"):
        estimate, low, high = np.exp([logs, logs - reach, logs + reach])
    return Intervals(tuple(names), estimate, estimate * errors, low, high, float(level))


def of_function(at: Callable[[Floats], Floats], best: Optimum, level: float) -> Intervals:
    """Return intervals for a function of the parameters; NaN where the data cannot determine it.

    With gradient g and covariance C, the ends are its values at theta +- z C g / sqrt(g' C g).
    Drawing parameters at random instead lets one vague log rate swamp the upper quantile.
    """
    z, estimate = _quantile(level), at(best.theta)
    if estimate.size > _MOST_FIGURES:
        raise ValueError(f"figure gives {estimate.size} numbers; the limit is {_MOST_FIGURES}")
    nudges = 1e-3 * np.eye(len(best.theta))
    slopes = np.array([(at(best.theta + h) - at(best.theta - h)).ravel() for h in nudges]).T / 2e-3
    slopes[np.abs(slopes).max(axis=1) < 1e-10 * np.abs(estimate.ravel())] = 0.0  # only rounding
    errors = best.errors(slopes)
    ends = np.tile(np.where(np.isnan(errors), np.nan, estimate.ravel()), (3, 1))
    for k in np.flatnonzero(errors > 0):
        shift = z * best.root @ (slopes[k] @ best.root) / errors[k]
        ends[1:, k] = at(best.theta - shift).flat[k], at(best.theta + shift).flat[k]
    names = [str(list(place) or "value") for place in np.ndindex(estimate.shape)]
    errors, low, high = (a.reshape(estimate.shape) for a in (errors, ends.min(0), ends.max(0)))
    return Intervals(tuple(names), estimate, errors, low, high, float(level))


def _quantile(level: float) -> float:
    from scipy.special import ndtri

    return float(ndtri((1 + number(level, "level", 1e-6, 1 - 1e-12)) / 2))
