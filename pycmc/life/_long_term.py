"""A long-term rate of improvement, to which a forecast's median converges."""

from typing import Any

import numpy as np

from .._axes import on_axes
from .._checks import Floats, finite, increasing, number, spread_over
from ._grid import MAX_AGE
from ._paths import Paths
from ._single_ages import AgeGroups


def converged(paths: Paths, rate: Any, period: Any, taper: Any) -> Paths:
    """Return `paths`, each scaled by the same factors by year and age."""
    rate, groups = number(rate, "rate"), paths.groups[0]
    if abs(rate) > 0.1:
        raise ValueError(
            f"rate is {rate:g}, beyond 10% a year; rates are decimals (0.015 for 1.5%)"
        )
    periods = finite(on_axes(period, "period", ages=groups.ages), "period", 1, 200)
    periods = spread_over(periods, "period", groups.ages.shape)
    medians = np.array([np.median(paths.rates[:, k], axis=0) for k in range(len(paths.years))])
    target, tapering = np.full(len(groups.ages), rate), ""
    if taper is not None:
        ends = increasing(taper, "taper", 0, MAX_AGE)
        if len(ends) != 2:
            raise ValueError(f"taper must be two ages or None, not {len(ends)} ages")
        target = rate * _tapered(groups, medians[0], ends)
        tapering = f", tapering from age {ends[0]:g} to 0 at {ends[1]:g}"

    own = -np.diff(np.log(np.maximum(medians, 1e-300)), axis=0)
    gone = np.minimum(np.arange(1, len(medians))[:, None] / periods, 1.0)
    extra = gone**2 * (3 - 2 * gone) * (target - own)
    factors = np.exp(-np.pad(extra.cumsum(axis=0), ((1, 0), (0, 0))))
    span = " to ".join(f"{years:g}" for years in np.unique([periods.min(), periods.max()]))
    note = f"Improvement converges to {100 * rate:g}% a year over {span} years{tapering}"
    return paths._replace(rates=paths.rates * factors, notes=(*paths.notes, note))


def _tapered(groups: AgeGroups, rates: Floats, ends: Floats) -> Floats:
    """Return each group's share of the long-term rate: the mean over its deaths."""
    ages = groups.covered
    deaths = groups.shares() * groups.single(rates, ages) + 1e-300
    columns = groups.column(ages)
    kept = np.interp(ages, ends, [1.0, 0.0])
    return np.bincount(columns, deaths * kept) / np.bincount(columns, deaths)
