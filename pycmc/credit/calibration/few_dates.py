"""Legs from the write-downs at a few dates, for a search.

Expected write-downs are smooth in the pool's expected number of defaults, as long as shocks keep
their shares of the hazards. So a polynomial in that clock stands in for most dates, however many
names there are. Its error is less than the rough rule's, and is corrected in the same way.
"""

import numpy as np

from ..._checks import Floats
from ...curves import Curve, integral_to
from ..market import Portfolio
from ..pricing import LegWeights

_LANES, _LEAST = 8, 4  # the dates that the engine takes at once; the fewest for one period


def n_few_dates(ends: Floats) -> int:
    return len(ends) * max(_LANES // len(ends), _LEAST)


def at_few_dates(weights: LegWeights, pool: Portfolio, ends: Floats) -> LegWeights:
    """Return `weights` on fewer dates, for shares of the hazards that change only at `ends`.

    Today is not among them, since nothing has been written down by then.
    """
    times, count = weights.times, n_few_dates(ends) // len(ends)
    mean = pool.weights @ pool.hazards.rates
    speed = Curve(pool.hazards.times, mean + 0.01 * mean.max() + 1e-12)  # a clock must not stop
    grid = np.union1d(np.append(0.0, ends), speed.times[speed.times < ends[-1]])
    clock, edges = integral_to(speed, times), integral_to(speed, np.append(0.0, ends))
    period = edges[1:-1].searchsorted(clock)
    x = 2 * (clock - edges[period]) / np.diff(edges)[period] - 1

    # Chebyshev's points keep the interpolation stable. Neighbouring periods share their ends.
    nodes = -np.cos(np.pi * np.arange(count + 1) / count)
    lagrange = np.vander(x, count + 1) @ np.linalg.inv(np.vander(nodes))
    share = np.zeros((len(times), 1 + count * len(ends)))
    np.put_along_axis(share, count * period[:, None] + np.arange(count + 1), lagrange, axis=1)
    at = edges[:-1, None] + np.diff(edges)[:, None] * (nodes[1:] + 1) / 2
    return weights._replace(
        times=np.interp(at.ravel(), integral_to(speed, grid), grid),
        protection=weights.protection @ share[:, 1:],
        annuity=weights.annuity @ share[:, 1:],
    )
