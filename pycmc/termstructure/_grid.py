"""Places on a grid of dates or levels, and the rule between dates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, finite

TOLERANCE = 1e-9


class SurfaceGrid(NamedTuple):
    """A surface's dates and levels, and its integrated spreads on them."""

    knots: Floats  # 0, then the ends of the periods
    edges: Floats  # the knots that are more than nodes of a quadrature
    levels: Floats
    ordered: bool
    hazards: Floats  # (knots, levels)

    def hazards_at(self, t: Floats) -> Floats:
        """Return the integrated spreads, (len(t), levels)."""
        return interpolated(self.knots, self.hazards, t)

    def middles(self) -> Floats:
        """Return the middle of each period."""
        return self.knots[1:] - np.diff(self.knots) / 2

    def maturities(self, maturity: ArrayLike) -> Floats:
        """Refuse a maturity past the last date."""
        return finite(maturity, "maturity", 0.0, self.knots[-1] + TOLERANCE)

    def columns(self, level: ArrayLike) -> Ints:
        """Return 0 for the risk-free bond, and otherwise one more than the level's position."""
        levels = finite(level, "level")
        riskless = self.ordered & (levels == 1)
        places = located(self.levels, np.where(riskless, self.levels[0], levels), "level")
        return (places + 1) * ~riskless


def located(grid: Floats, values: ArrayLike, name: str) -> Ints:
    """Return the positions of `values` on `grid`, and refuse any that is not on it."""
    wanted = finite(values, name)
    places = np.minimum(grid.searchsorted(wanted - TOLERANCE), len(grid) - 1)
    for off in wanted[np.abs(grid[places] - wanted) > TOLERANCE]:
        nearest = np.sort(grid[np.argsort(np.abs(grid - off))[:2]])
        raise ValueError(
            f"{name} {off:.10g} is not on the grid; the nearest are "
            + " and ".join(f"{value:.10g}" for value in nearest)
        )
    return places


def between(times: Floats, t: Floats) -> tuple[Ints, Floats]:
    """Return the period that each `t` is in, and the share of it that has passed."""
    period = times[1:-1].searchsorted(t, "right")
    return period, np.clip((t - times[period]) / np.diff(times)[period], 0.0, 1.0)


def interpolated(times: Floats, values: Floats, t: Floats) -> Floats:
    """Return `values`, whose last axis but one runs over `times`, at the dates `t`, linearly."""
    period, share = between(times, t)
    weight = share[..., None]
    return (1 - weight) * values[..., period, :] + weight * values[..., period + 1, :]


def merged(*dates: ArrayLike) -> Floats:
    """Return all the dates in order, with those that differ by rounding taken once."""
    both = np.sort(np.hstack(dates))
    return both[np.append(True, np.diff(both) > TOLERANCE)]


def subdivided(edges: Floats, step: float) -> Floats:
    """Cut each period into equal parts no longer than `step`."""
    counts = np.append(0, np.ceil(np.diff(edges) / step - TOLERANCE).clip(1).cumsum())
    return np.interp(np.arange(counts[-1] + 1), counts, edges)
