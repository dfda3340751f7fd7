"""The hidden signals behind all ages: the drift of log rates, and the intensity of shocks."""

from functools import partial
from typing import Any

import numpy as np

from .._checks import Floats, Ints
from ..filtering import Counts, FilterResult, Likelihood, particle_filter
from ..processes import Exponential, OrnsteinUhlenbeck, RegimeSwitching
from ._released import Trend as Trend  # where the release's pickles look for it
from ._surface import Surface, pooled

# Drifts are yearly falls in log rates, at a pace of 1.
_SLOW, _FAST, _LEVEL_SPREAD, BOUNDARY = 0.015, 0.022, 0.004, 0.015
SHOCK_SPEED, SHOCK_SIGMA = 0.03, 0.15  # of the log intensity of shocks
_MEMORY = 15.0  # years over which the weight of a change falls by e
_LAG = 4  # years of the longer differences, which tell lasting noise from passing


def filter_drift(
    surface: Surface, cohorts: Floats, pace: float, n_particles: int, rng: Any
) -> FilterResult:
    """Filter the yearly fall of the index: the weighted mean log rate, less the `cohorts`' part."""
    from scipy import stats

    years, credit = surface.years, surface.credit
    # One wild cell must not move the mean of all ages.
    usual, limit = np.log(surface.usual), 0.3 + 4 * np.sqrt(surface.noise)
    index = (np.clip(surface.logs, usual - limit, usual + limit) - cohorts) @ surface.shares
    short, long = (_variogram(years, index[:, None], lag)[:, 0] for lag in (1, _LAG))
    # A difference over k years has the variance k walk + 2 flutter.
    walk = np.clip((long[-1] - short[-1]) / (_LAG - 1), 0.2 * short[-1], short[-1])
    variances = short * (walk + (short[-1] - walk) / _LAG) / short[-1] + 0.002**2
    variances /= np.minimum(credit[1:], credit[:-1]) ** 2

    signal = RegimeSwitching(
        speed=stats.uniform(0.02, 0.1),
        level=[stats.norm(pace * level, _LEVEL_SPREAD) for level in (_SLOW, _FAST)],
        threshold=pace * BOUNDARY,
        sigma=stats.uniform(0.0015, 0.0025),
        start=stats.norm(0.01, 0.012),
        max_step=1.0,
    )
    times = (years[1:] - years[0]).astype(float)
    falls = Likelihood(partial(_fall_density, times, variances))
    return particle_filter(signal, falls, times, -np.diff(index), n_particles, rng=rng, substeps=1)


def _fall_density(
    times: Floats, variances: Floats, x: Floats, fall: float, t: float, dt: float
) -> Floats:
    """Student's t with 5 degrees of freedom, so that one lasting jump is not read as a trend."""
    variance = variances[times.searchsorted(t - 1e-9)] * dt
    return -3 * np.log1p((fall - x * dt) ** 2 / (5 * variance)) - 0.5 * np.log(variance)


def filter_shocks(
    years: Ints, onsets: Any, rate: float, n_particles: int, rng: Any
) -> FilterResult:
    """Filter the log intensity of shocks, relative to `rate`, from the years of their `onsets`."""
    from scipy import stats

    spread = SHOCK_SIGMA / np.sqrt(2 * SHOCK_SPEED)
    signal = OrnsteinUhlenbeck(SHOCK_SPEED, 0.0, SHOCK_SIGMA, stats.norm(0.0, spread))
    counts = Counts(Exponential(rate))
    times, seen = (years[1:] - years[0]).astype(float), onsets[1:].astype(float)
    return particle_filter(signal, counts, times, seen, n_particles, rng=rng, substeps=1)


def _variogram(years: Ints, values: Floats, lag: int) -> Floats:
    """Return the local mean square of differences over `lag` rows, less the local trend."""
    ends, spans = years[lag:], (years[lag:] - years[:-lag])[:, None].astype(float)
    changes = values[lag:] - values[:-lag]
    surprises = changes - spans * pooled(ends, changes, _MEMORY) / pooled(ends, spans, _MEMORY)
    # Capped, so that one war does not set the variance for decades.
    cap = 6 * np.median(np.abs(surprises), axis=0)
    squares = np.minimum(np.abs(surprises), cap) ** 2 * lag / spans
    return pooled(ends, squares, _MEMORY) / pooled(ends, np.ones_like(spans), _MEMORY) + 1e-8
