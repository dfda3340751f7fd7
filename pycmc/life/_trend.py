"""What a surface without its shocks says of improvement: by year, by age, and how noisily."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints
from ._surface import Surface, pooled

_MEMORY = 15.0  # years over which the weight of a change falls by e
_AGE_REACH = 4.0  # years of age over which improvement is smoothed
_PACES = ([80, 100], [1.0, 0.15])  # ages and their relative improvement, slower among the oldest
_LAG = 4  # years of the longer differences, which tell lasting noise from passing
_FIELD_REACH = 10.0  # years of age over which departures from the common trend go together


class Trend(NamedTuple):
    """Moments of the falls in log rates. Those without a year axis describe the last years."""

    falls: Floats  # (years - 1,): of the index, the weighted mean of the log rates
    variances: Floats  # (years - 1,): of a fall about the drift, per year
    walk: float  # standard deviation of the index's lasting yearly noise
    flutter: float  # and of its passing noise
    pace: float  # of the index, relative to that of the younger ages
    loading: Floats  # (ages,): an age's fall for a unit of the index's drift
    tilt: Floats  # (ages,): yearly improvement beyond that
    tilt_error: Floats  # (ages,): its standard error from Poisson noise
    age_walk: float  # standard deviation of an age's lasting yearly departure from the index

    @classmethod
    def of(cls, surface: Surface) -> "Trend":
        years, ages, logs, noise = surface
        shares = surface.weights / surface.weights.sum()
        index, gaps = logs @ shares, np.diff(years)
        short, long = (_variogram(years, index[:, None], lag)[:, 0] for lag in (1, _LAG))
        # A difference over k years has the variance k walk² + 2 flutter².
        walk = np.clip((long[-1] - short[-1]) / (_LAG - 1), 0.2 * short[-1], short[-1])
        flutter = (short[-1] - walk) / 2
        variances = short * (walk + 2 * flutter / _LAG) / short[-1]

        paces = np.interp(ages, *_PACES)
        pace = float(paces @ shares)
        departures = logs - index[:, None] * paces / pace
        # The tilt is minus the slope in time of the departures: least squares with more weight on
        # recent and precise years, pooled over near ages, and shrunk to 0 by a prior of 0.02.
        recency = np.exp((years - years[-1]) / _MEMORY)[:, None] / (noise + 0.02**2) + 1e-300
        centred = years[:, None] - (recency * years[:, None]).sum(axis=0) / recency.sum(axis=0)
        spread = (recency * centred**2).sum(axis=0)
        near = np.exp(-0.5 * ((ages[:, None] - ages) / _AGE_REACH) ** 2)
        total = near @ spread + 1 / 0.02**2
        tilt = -(near @ (recency * centred * departures).sum(axis=0)) / total
        tilt_error = np.sqrt(near**2 @ ((recency * centred) ** 2 * noise).sum(axis=0)) / total

        # A difference of two years holds the Poisson variance twice, and that does not last.
        lasting = _variogram(years, departures, _LAG)[-1] - 2 * noise[-10:].mean(axis=0)
        precision = surface.weights**2
        age_walk = max(lasting @ precision / precision.sum() / (_LAG * gaps.mean()), 0.005**2)
        return cls(
            -np.diff(index),
            variances,
            walk**0.5,
            flutter**0.5,
            pace,
            paces / pace,
            tilt,
            tilt_error,
            age_walk**0.5,
        )


def age_field(ages: Floats) -> Floats:
    """Return the (ages, ages) matrix that turns white noise into a smooth field of variance 1."""
    bumps = np.exp(-(((ages[:, None] - ages) / _FIELD_REACH) ** 2))
    return bumps / np.linalg.norm(bumps, axis=0)


def _variogram(years: Ints, values: Floats, lag: int) -> Floats:
    """Return the local mean square of differences over `lag` rows, less the local trend."""
    ends, spans = years[lag:], (years[lag:] - years[:-lag])[:, None].astype(float)
    changes = values[lag:] - values[:-lag]
    surprises = changes - spans * pooled(ends, changes, _MEMORY) / pooled(ends, spans, _MEMORY)
    # Capped, so that one war does not set the variance for decades.
    cap = 6 * np.median(np.abs(surprises), axis=0)
    squares = np.minimum(np.abs(surprises), cap) ** 2 * lag / spans
    return pooled(ends, squares, _MEMORY) / pooled(ends, np.ones_like(spans), _MEMORY) + 1e-8
