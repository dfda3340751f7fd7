"""Which years count: the user's weights, and the shocks that came and went."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Bools, Floats, Ints, brief, finite, number
from .._results import title_of
from ._effects import Effects
from ._surface import Surface, paces
from .data import MortalityData
from .jumps import numbered_runs, shock_years

# No test on the data finds these reliably: they lie at its end, where three raised years look like
# a new trend, and in several countries the first of them lay below the trend.
_PANDEMIC = (2020, 2021, 2022)
_LEAST_CALM_YEARS = 6
_LEAST_WEIGHT = 1e-4  # below it a year is left out
_GROUP_DEATHS = 150  # a year, in the groups of ages whose excess is measured
_EXCESS_SPREAD = 0.15  # prior standard deviation of a group's excess log rate
_LEAST_SHOCK = 0.05  # in some group, for a run of passing years to count as a shock
_PRIOR_SHOCK = 0.12  # a shock at all ages, which joins those that the data has shown


class Shocks(NamedTuple):
    """The excess of the passing years, in log rates unless it says otherwise."""

    excess_deaths: Floats  # (passing years,): relative to those expected
    onsets: Bools  # (observed years,)
    kinds: Floats  # (shocks + 1, ages): the worst year of each
    last: Floats  # (ages,): the last observed year's


def year_weights(data: MortalityData, weights: Any) -> Floats:
    """Return the weight of each of the data's years."""
    credit = np.ones(len(data.years))
    if weights is None:
        return credit
    if not hasattr(weights, "items") or getattr(weights, "ndim", 1) != 1:
        raise ValueError(
            f"weights must be a mapping or a Series from years to weights, such as {{2020: 0}}, "
            f"not {brief(weights)}"
        )
    pairs = [(getattr(year, "year", year), weight) for year, weight in weights.items()]
    rows = _rows(data, [year for year, _ in pairs], "weights")
    if len(set(rows)) < len(rows):
        raise ValueError(f"weights names {data.years[np.bincount(rows).argmax()]} more than once")
    for row, (_, weight) in zip(rows, pairs, strict=True):
        credit[row] = number(weight, f"the weight of {data.years[row]}", 0.0, 1.0)
    return credit * (credit >= _LEAST_WEIGHT)


def passing_years(data: MortalityData, credit: Floats, passing: Any) -> Ints:
    """Return the observed years with some weight that are named in `passing`, or else found."""
    counted = np.intersect1d(Surface.of(data).years, data.years[credit > 0])
    named = _PANDEMIC if passing is None else data.years[_rows(data, passing, "passing")]
    passed = np.intersect1d(counted, named)
    if (left := len(counted) - len(passed)) < _LEAST_CALM_YEARS:
        raise ValueError(
            f"{title_of(data)}: too few years; {left} are neither left out nor passing, and "
            f"{_LEAST_CALM_YEARS} are needed"
        )
    if passing is not None:
        return passed
    found = shock_years(Surface.of(data, credit * ~np.isin(data.years, passed)))
    return np.union1d(passed, found) if left - len(found) >= _LEAST_CALM_YEARS else passed


def measure_shocks(
    whole: Surface, calm: Surface, passed: Ints, effects: Effects, fall: float
) -> Shocks:
    """Compare the `passed` years of `whole` with the `calm` ones, whose last drift is `fall`."""
    struck = np.isin(whole.years, passed)
    # Between calm years the expected rates are interpolated. After the last they are projected.
    rates = np.column_stack([np.interp(passed, calm.years, age) for age in np.exp(calm.logs.T)])
    ahead = passed - calm.years[-1]
    projected = effects.split(effects.mean)[0] + effects.cohort_surface(passed)
    projected -= fall * np.outer(ahead, paces(calm.ages))
    rates[ahead > 0] = np.exp(projected[ahead > 0])
    deaths, expected = whole.deaths[struck], rates * whole.exposures[struck]

    groups, prior = calm.groups(_GROUP_DEATHS), _EXCESS_SPREAD**-2
    shares = groups * calm.shares[:, None]
    centres = calm.ages @ shares / shares.sum(axis=0)
    spread = np.array([np.interp(calm.ages, centres, unit) for unit in np.eye(len(centres))])
    excess = np.zeros(whole.logs.shape)
    excess[struck] = np.log((deaths @ groups + prior) / (expected @ groups + prior)) @ spread

    run, raised = numbered_runs(struck), np.maximum(excess, 0.0)
    shocks = np.unique(run[raised.max(axis=1) > _LEAST_SHOCK])
    worst = [np.argmax((raised**2).sum(axis=1) * (run == k)) for k in shocks]
    return Shocks(
        deaths.sum(axis=1) / expected.sum(axis=1) - 1,
        np.isin(run, shocks) & (np.diff(run, prepend=0) > 0),
        np.vstack([*raised[worst], np.full(len(calm.ages), _PRIOR_SHOCK)]),
        excess[-1],
    )


def _rows(data: MortalityData, years: Any, name: str) -> Ints:
    """Return the places of `years` among the data's, and refuse one that it lacks."""
    listed = sorted(years) if isinstance(years, set | frozenset) else years
    values = finite(listed, f"the years of {name}").ravel()
    for year in values[~np.isin(values, data.years)]:
        raise ValueError(f"{name} names the year {year:g}, which is not in {title_of(data)}")
    return data.years.searchsorted(values)
