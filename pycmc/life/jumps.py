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
_WINDOW = 15  # years behind a local trend, so that a war of six stands out from it
_ERA = 51  # years behind the usual size of a change, which has shrunk over the centuries
_LEAST_SCALE = 0.015  # of a yearly change in log rates: an ordinary winter is no jump


class Shocks(NamedTuple):
    """The passing excess in a surface."""

    excess: Floats  # (years, ages) in log rates; 0 in ordinary years
    onsets: Bools  # (years,)
    peaks: Floats  # (episodes, ages): the excess in each episode's worst year


def find_jumps(data: MortalityData, rule: str = "robust", threshold: float | None = None) -> Ints:
    """Return the years whose mortality jumped, up or down, from the observed year before.

    Parameters
    ----------
    data : MortalityData
    rule : {'robust', 'paper'}
        'robust' takes the change in log rates of each ten-year band of ages, in units of that
        band's usual change (a median deviation, and at least the Poisson noise). A year is flagged
        if the root mean square over the bands, or 0.6 of the largest, passes `threshold`. 'paper'
        is rule (74): the change in the GM(1, 2) coefficients is longer than the mean change plus
        `threshold`.
    threshold : float, optional
        By default 3 for 'robust' and 0 for 'paper'.

    Examples
    --------
    >>> from pycmc.life import synthetic_population
    >>> find_jumps(synthetic_population())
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
    surprises, scales = _surprises(surface)
    scores = surprises / (scales[1:] * np.sqrt(np.diff(surface.years))[:, None])
    return surface.years[1:][_overall(scores) > threshold]


def passing_shocks(surface: Surface) -> Shocks:
    """Find the runs of years that stand well above the local trend."""
    bands = surface.bands()
    levels = surface.logs @ bands
    excess = np.maximum(levels - _local_trend(surface.years, levels), 0.0)
    scores = _overall(excess / _surprises(surface)[1])
    # A run is the years above half the threshold, and a shock if one of them passes all of it.
    raised = scores > _THRESHOLD / 2
    starts = raised & ~np.append(False, raised[:-1])
    run = np.cumsum(starts) * raised
    struck = np.unique(run[scores > _THRESHOLD])
    shocked = np.isin(run, struck)
    centres = surface.ages @ bands
    spread = np.array([np.interp(surface.ages, centres, unit) for unit in np.eye(len(centres))])
    by_age = (excess * shocked[:, None]) @ spread
    worst = np.array([np.argmax(scores * (run == k)) for k in struck], dtype=np.intp)
    return Shocks(by_age, starts & shocked, by_age[worst])


def _surprises(surface: Surface) -> tuple[Floats, Floats]:
    """Return each band's changes less the usual one, and their usual size in each year."""
    bands, gaps = surface.bands(), np.diff(surface.years)[:, None]
    changes = np.diff(surface.logs @ bands, axis=0)
    surprises = changes - gaps * np.median(changes / gaps, axis=0)
    nearby = np.abs(surprises)[_windows(len(surprises), _ERA)]
    # 1.4826 median deviations are a normal's standard deviation. The sample's own would be
    # inflated by the very jumps that are sought.
    usual = np.maximum(1.4826 * np.median(nearby, axis=1), _LEAST_SCALE)
    usual = np.vstack([usual[:1], usual])
    return surprises, np.maximum(usual, np.sqrt(2 * surface.noise @ bands**2))


def _local_trend(years: Ints, levels: Floats) -> Floats:
    """Return Siegel's repeated-median line through each year's window, at that year."""
    rows = _windows(len(years), _WINDOW)
    width = rows.shape[1]
    t, y = (years[rows] - years[:, None])[..., None], levels[rows]
    # slope = the median over i of the median over j != i of (y_j - y_i) / (t_j - t_i).
    # Least squares would bend the trend towards the shock, and hide part of it.
    others = (np.arange(width)[:, None] + np.arange(1, width)) % width
    slopes = (y[:, others] - y[:, :, None]) / (t[:, others] - t[:, :, None])
    slope = np.median(np.median(slopes, axis=2), axis=1, keepdims=True)
    return np.median(y - slope * t, axis=1)


def _windows(n: int, width: int) -> Ints:
    """Return the `width` rows around each of n, moved inwards at the ends."""
    width = min(width, n)
    return np.clip(np.arange(n) - width // 2, 0, n - width)[:, None] + np.arange(width)


def _overall(scores: Floats) -> Floats:
    """Return each year's score, which a shock to all bands or a larger one to a single raises."""
    return np.maximum(np.sqrt((scores**2).mean(axis=1)), 0.6 * np.abs(scores).max(axis=1))
