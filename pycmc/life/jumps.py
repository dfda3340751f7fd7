"""Years in which mortality jumped, and the shocks that came and went."""

from typing import NamedTuple

import numpy as np

from .._checks import Bools, Floats, Ints, instance, number, one_of
from .._results import title_of
from ._surface import Surface
from .data import MortalityData
from .gompertz import GompertzMakeham, gompertz_makeham

RULES = ("robust", "paper")
_THRESHOLD = 3.0
_SUDDEN = 2.5  # the least score of the steepest rise in a shock
_WINDOW = 15  # years behind a local trend, so that a war of six stands out from it
_ERA = 51  # years behind the usual size of a change, which has shrunk over the centuries
_LEAST_SCALE = 0.015  # of a yearly change in log rates: an ordinary winter is no jump
_POOL_DEATHS = (150, 600, 2400)  # a year, in the pools of bands that are too thin alone
# On the scale of a pool of all ages, and of some. Each pool is one more chance of a false alarm.
_POOL_MARGINS = (1.15, 1.45)


class _Series(NamedTuple):
    """Mean log rates, (years, columns): of the bands of ages, and then of the pools of bands."""

    levels: Floats
    changes: Floats  # (years - 1, columns): less the usual one, in units of their usual size
    scales: Floats  # the usual size of one year's change
    n_bands: int

    @classmethod
    def of(cls, surface: Surface) -> "_Series":
        bands, gaps = surface.bands(), np.diff(surface.years)[:, None]
        pools = _pools(surface)
        # A pool sums deaths, since the log rates of cells with one or two understate a shock.
        expected = surface.usual * surface.exposures
        shares = pools * (np.median(expected, axis=0) + 1e-9)[:, None]
        counts = expected @ pools + 0.5
        pooled = np.log((surface.deaths @ pools + 0.5) / counts)
        pooled += np.log(surface.usual) @ (shares / shares.sum(axis=0))
        levels = np.hstack([surface.logs @ bands, pooled])
        noise = np.hstack([surface.noise @ bands**2, 1 / counts])

        changes = np.diff(levels, axis=0)
        surprises = changes - gaps * np.median(changes / gaps, axis=0)
        nearby = np.abs(surprises)[_windows(len(surprises), _ERA)]
        # 1.4826 median deviations are a normal's standard deviation. The sample's own would be
        # inflated by the very jumps that are sought.
        usual = np.maximum(1.4826 * _median(nearby, 1), _LEAST_SCALE)
        scales = np.maximum(np.vstack([usual[:1], usual]), np.sqrt(2 * noise))
        scales[:, bands.shape[1] :] *= np.where(pools.all(axis=0), *_POOL_MARGINS)
        return cls(levels, surprises / (scales[1:] * np.sqrt(gaps)), scales, bands.shape[1])

    def overall(self, scores: Floats) -> Floats:
        """Return each year's score, raised by a shock to all bands, to one, or to a pool."""
        bands, pools = np.split(np.abs(scores), [self.n_bands], axis=1)
        together = np.sqrt((bands**2).mean(axis=1))
        return np.column_stack([together, 0.6 * bands, pools]).max(axis=1)


def find_jumps(data: MortalityData, rule: str = "robust", threshold: float | None = None) -> Ints:
    """Return the years whose mortality jumped, up or down, from the observed year before.

    Parameters
    ----------
    data : MortalityData
        At least 3 observed years. The result depends on its ages: a shock to young adults does
        not show from age 50 up.
    rule : {'robust', 'paper'}
        Whether to read the log rates of age bands, or Gompertz-Makeham coefficients. The second
        flags far more: in Norway from 1846 to 2009, 45 years against 3.
    threshold : float, optional
        By default 3 for 'robust' and 0 for 'paper'.

    Returns
    -------
    ndarray of int
        Calendar years. A shock that passes is two jumps, up and down.

    Notes
    -----
    'robust' takes the change in log rates of each ten-year band of ages, in units of that band's
    usual change over the surrounding 51 years (a median deviation, and at least the Poisson noise).
    A year is flagged if the root mean square over the bands, or 0.6 of the largest, passes
    `threshold`. Bands with few deaths are also pooled, up to 150, 600 and 2,400 deaths a year, so
    that a small population's jumps show. A pool of all ages must pass 1.15 times `threshold`, and
    any other 1.45 times.

    'paper' flags a year if the change in the GM(1, 2) coefficients is longer than the mean change
    plus `threshold`.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, (74).

    Examples
    --------
    >>> from pycmc import life
    >>> life.find_jumps(life.synthetic_population())  # it has an epidemic in 1968
    array([1968, 1969])
    """
    instance(data, "data", MortalityData)
    if threshold is not None:
        threshold = number(threshold, "threshold", 0.0)
    if one_of(rule, "rule", RULES) == "paper":
        curves = gompertz_makeham(data)
        require_years(data, curves.years, 3)
        return coefficient_jumps(curves, threshold or 0.0)
    surface = Surface.of(data)
    require_years(data, surface.years, 3)
    return rate_jumps(surface, _THRESHOLD if threshold is None else threshold)


def require_years(data: MortalityData, years: Ints, least: int) -> None:
    """Refuse data that has fewer than `least` usable `years`."""
    if len(years) < least:
        raise ValueError(
            f"{title_of(data)}: too few years; {len(years)} have data, and {least} are needed"
        )


def coefficient_jumps(curves: GompertzMakeham, margin: float) -> Ints:
    """Apply rule (74)."""
    sizes = np.linalg.norm(np.diff(curves.coefficients, axis=0), axis=1)
    return curves.years[1:][sizes > sizes.mean() + margin]


def rate_jumps(surface: Surface, threshold: float = _THRESHOLD) -> Ints:
    """Apply the robust rule."""
    series = _Series.of(surface)
    return surface.years[1:][series.overall(series.changes) > threshold]


def shock_years(surface: Surface) -> Ints:
    """Return the years of the runs that stand well above the local trend."""
    series = _Series.of(surface)
    excess = np.maximum(series.levels - _local_trend(surface.years, series.levels), 0.0)
    scores = series.overall(excess / series.scales)
    # A run is the years above half the threshold, and a shock if one of them passes all of it.
    # It must also come suddenly: a trend that bends leaves its first or last years above a line.
    run = numbered_runs(scores > _THRESHOLD / 2)
    sudden = run[1:][series.overall(np.maximum(series.changes, 0.0)) > _SUDDEN]
    return surface.years[np.isin(run, np.intersect1d(run[scores > _THRESHOLD], sudden))]


def numbered_runs(flags: Bools) -> Ints:
    """Return 1 along the first run of `flags`, 2 along the second, and 0 between them."""
    return np.cumsum(flags & ~np.append(False, flags[:-1])) * flags


def _pools(surface: Surface) -> Bools:
    """Return (ages, pools): the distinct groups of more than one band."""
    groups = np.unique(np.hstack([surface.groups(least) for least in _POOL_DEATHS]), axis=1)
    return groups[:, (groups.T @ (surface.bands() > 0)).sum(axis=1) > 1]


def _local_trend(years: Ints, levels: Floats) -> Floats:
    """Return Siegel's repeated-median line through each year's window, at that year."""
    rows = _windows(len(years), _WINDOW)
    width = rows.shape[1]
    t, y = (years[rows] - years[:, None])[..., None], levels[rows]
    # slope = the median over i of the median over j != i of (y_j - y_i) / (t_j - t_i).
    # Least squares would bend the trend towards the shock, and hide part of it.
    others = (np.arange(width)[:, None] + np.arange(1, width)) % width
    slopes = (y[:, others] - y[:, :, None]) / (t[:, others] - t[:, :, None])
    slope = _median(_median(slopes, 2), 1)[:, None]
    return _median(y - slope * t, 1)


def _median(values: Floats, axis: int) -> Floats:
    """As `np.median`, whose partition is several times slower than a sort on short rows."""
    ordered, n = np.sort(values, axis), values.shape[axis]
    return (ordered.take((n - 1) // 2, axis) + ordered.take(n // 2, axis)) / 2


def _windows(n: int, width: int) -> Ints:
    """Return the `width` rows around each of n, moved inwards at the ends."""
    width = min(width, n)
    return np.clip(np.arange(n) - width // 2, 0, n - width)[:, None] + np.arange(width)
