"""Fewer dates, from which a smooth function of the names' integrated hazards is had at all.

The legs ask for 16 dates a year. But between two changes of the hazards an expected loss is
analytic in time, up to the `origin` at which some name's integrated hazard, drawn backwards,
would be 0. On a span that keeps a third of its length from there, a polynomial of degree d through
Chebyshev points errs by R^-d, where R > 3 is the sum of the half axes of the ellipse through the
origin (Trefethen 2013, chapter 8). The points are taken from among the dates, so that a slope at
them is the exact slope of the interpolated value.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Floats, Ints

_DIGITS = 6.0  # d log R; the singularity is weak, and this leaves about 1e-7 in a leg
_MOST_DATES = 2_000


class Thinning(NamedTuple):
    """A function's values at all dates are ``values[kept] @ spread``."""

    kept: Ints
    spread: Floats


def thinned(times: Floats, hazards: Floats, stops: Floats) -> Thinning | None:
    """Return the thinning, if there is one, for integrated `hazards` (names, dates).

    They are linear between `stops`, which increase, and which no span crosses.
    """
    if not 8 < len(times) <= _MOST_DATES or (np.diff(times) <= 0).any():
        return None
    spread, first = np.eye(len(times)), 0
    ends = np.append(stops, np.inf)[stops.searchsorted(times + 1e-9)] + 1e-9
    rates = np.diff(hazards) / np.diff(times)
    ages = np.divide(hazards[:, :-1], rates, np.full(rates.shape, np.inf), where=rates > 1e-12)
    ages, fastest = np.minimum(ages.min(axis=0), 1e3), rates.max(axis=0)
    while first < len(times) - 1:
        end = min(times[first] + 3.001 * ages[first], ends[first])
        last = max(int(times.searchsorted(end, "right")) - 1, first + 1)
        if last > first + 4:
            span, length = slice(first, last + 1), times[last] - times[first]
            log_r = math.acosh(1 + 2 * ages[first] / length)
            # A name that defaults fast adds an exponential, which needs degrees of its own.
            degree = max(math.ceil(_DIGITS / log_r + 4 * fastest[first] * length), 4)
            if degree < last - first:
                _interpolate((times[span] - times[first]) / length, degree, spread[span, span])
        first = last
    kept = np.flatnonzero(spread.diagonal())
    return Thinning(kept, spread[kept])


def _interpolate(points: Floats, degree: int, block: Floats) -> None:
    """Write Lagrange's weights for `points` in [0, 1], unless they lie too unevenly for that."""
    ideal = np.sin(np.arange(degree + 1) * (np.pi / 2 / degree)) ** 2
    nodes = np.unique(np.abs(points - ideal[:, None]).argmin(axis=1))
    if len(nodes) < degree:  # two may fall on one date, since the dates are sparse near the ends
        return
    others = ~np.eye(len(nodes), dtype=bool)[..., None]
    products = np.where(others, points - points[nodes, None], 1.0).prod(axis=1)
    weights = products / products[:, nodes].diagonal()[:, None]
    if np.abs(weights).sum(axis=0).max() < 5:
        block[:] = 0.0
        block[nodes] = weights
