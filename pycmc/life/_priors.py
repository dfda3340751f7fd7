"""What the default model believes of age, period and cohort effects before it sees the data."""

import numpy as np

from .._checks import Floats, Ints
from ._surface import paces, unrest

# Standard deviations of log rates and of their yearly falls, chosen by backtests from jump-offs up
# to 1989. A span is the distance in years over which effects go together.
_AGE_SMOOTH, _AGE_ROUGH, _AGE_SPAN = 0.3, 0.01, 14.0
COHORT_SIZES, _COHORT_SPAN = np.array([0.045, 0.012]), 20.0  # the smooth part and the rough
# A period effect has four parts: passing noise, lasting noise, a brief slope and a long one.
_ALL_ALIKE = (0.014, 0.008, 0.0, 0.0)
_BY_PACE = (1e-4, 0.0, 0.006, 0.008)
_OLDEST = (1e-4, 0.0, 0.0, 0.005)
N_COMMON = 3  # the columns with the sizes above; the rest are departures that are smooth in age
_BY_AGE = (0.007, 0.009, 0.003, 0.003)
SLOPES_KEPT = np.array([0.75, 0.98])  # shares of the two slopes that are left after a year
FALL = 0.018  # the prior mean of the long slope, at a pace of 1

_REACH = ([25, 50], [0.0, 1.0])  # ages, and the share of a cohort's effect that shows at them
_OPEN_WIDTH = 10  # the cohorts that count in an open age group


def period_sizes(n_columns: int) -> Floats:
    """Return the (4, columns) standard deviations of the parts of each column of `age_basis`."""
    return np.array([_ALL_ALIKE, _BY_PACE, _OLDEST, *[_BY_AGE] * (n_columns - N_COMMON)]).T


def cohort_members(first_ages: Ints, widths: Floats) -> tuple[Floats, Ints]:
    """Return how much of each single age's cohort effect each column shows, and those ages."""
    widths = np.where(np.isfinite(widths), widths, _OPEN_WIDTH)
    single = np.arange(first_ages[0], first_ages[-1] + int(widths[-1]))
    inside = first_ages.searchsorted(single, "right") - 1 == np.arange(len(widths))[:, None]
    return inside / widths[:, None] * np.interp(single, *_REACH), single


def _stretched(ages: Floats) -> Floats:
    """Return ages on a scale where infancy and youth are longer, as their causes of death vary."""
    return ages + 8 * np.log(ages + 0.3)


def age_basis(ages: Floats) -> Floats:
    """Return the period effects' shapes: all ages alike, the paces, the oldest, and departures."""
    x = _stretched(ages)
    values, vectors = np.linalg.eigh(_matern(np.abs(x[:, None] - x) / _AGE_SPAN))
    # The leading eigenvectors: about one for each ten years on that scale.
    kept = values > 0.04 * min(values[-1], 10.0)
    # An eigenvector's sign is arbitrary. Fixing it makes a seed's paths the same everywhere.
    smooth = vectors[:, kept] * np.copysign(np.sqrt(values[kept]), vectors[0, kept])
    smooth *= (unrest(ages) / np.linalg.norm(smooth, axis=1))[:, None]
    # Where the oldest keep up with the rest, cohorts would otherwise be credited with it.
    oldest = np.maximum(1 - paces(ages), 0.0)
    return np.column_stack([np.ones(len(ages)), paces(ages), oldest, smooth])


def age_kernels(ages: Floats, widths: Floats) -> Floats:
    """Return the covariances of the age effects' smooth part and rough part."""
    x = _stretched(ages)
    smooth = _AGE_SMOOTH**2 * _matern(np.abs(x[:, None] - x) / _AGE_SPAN)
    # No Gompertz-Makeham curve follows infants, or an open group.
    free = 2 * np.exp(-ages / 1.5) + 0.5 * np.isinf(widths)
    return np.array([smooth + np.diag(free**2), _AGE_ROUGH**2 * np.eye(len(ages))])


def cohort_kernels(first: Ints, second: Ints) -> Floats:
    """Return the correlations of the smooth and the rough part, between years of birth."""
    apart = np.abs(first[:, None] - second)
    return np.array([_matern(apart / _COHORT_SPAN), apart == 0])


def time_kernels(back: Floats, credit: Floats) -> tuple[Floats, Floats]:
    """Return the covariances of a period effect's four parts, and of two with their last slope."""
    # The effect `back` years ago is passing noise, a random walk from 0, and the sums since of two
    # slopes, each an AR(1) of variance 1. A sum of n terms of one has the variance 2 half(n).
    rho = SLOPES_KEPT[:, None, None]

    def half(n: Floats) -> Floats:
        return n * (1 + rho) / (2 - 2 * rho) - rho * (1 - rho**n) / (1 - rho) ** 2

    sums = half(back[:, None]) + half(back) - half(np.abs(back[:, None] - back))
    kernels = np.array([np.diag(credit**-2.0), np.minimum.outer(back, back), *sums])
    return kernels, ((1 - rho**back) / (1 - rho))[:, 0]


def _matern(distance: Floats) -> Floats:
    """Return Matern's correlation of order 3/2."""
    return (1 + 3**0.5 * distance) * np.exp(-(3**0.5) * distance)
