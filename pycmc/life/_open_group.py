"""How old the people of an open last group are.

Its crude rate is a mean over them. Where the old grow in number they are younger than a life
table's survivors, so the rate is lower than one over their life expectancy.
"""

import numpy as np

from .._checks import Floats, Ints
from ._grid import central_ages
from ._single_ages import USUAL_SLOPE, AgeGroups, top_slope

_GONE = 105  # the age by which hardly any of a group's first members are left
_GROWTHS = np.linspace(-0.15, 0.3, 91)
_USUAL_GROWTH, _GROWTH_SPREAD = 0.025, 0.015
# By how much the slope in an open group passes that of the ten years below it, by its first age.
_SLOPE_GAIN, _SLOPE_SPREAD = ([75, 90], [0.018, -0.01]), 0.012
_AGEING = 0.35  # at which forecasts from open groups match those from single ages
_ROUNDS = 60
_FOLLOWED = 10  # years after which few of an open group's first people are left


def from_rates(groups: AgeGroups, rates: Floats, growth: float | None) -> AgeGroups:
    """Return `groups` with the people of a stable population that grows at `growth` a year.

    None takes the growth that best reconciles the group's rate with the slope below it.
    """
    if not groups.is_open:
        return groups
    if growth is None:
        growth = _likely_growth(groups, rates)
    people = _shares(rates[-1] + 0 * groups.open_ages, growth)
    groups = groups._replace(people=people, growth=growth)
    for _ in range(_ROUNDS):
        before, people = groups.people, _shares(groups.single(rates, groups.open_ages), growth)
        groups = groups._replace(people=people)
        if np.abs(people - before).max() < 1e-7:
            break
    return groups


def from_counts(groups: AgeGroups, years: Ints, deaths: Floats, exposures: Floats) -> AgeGroups:
    """Return `groups` with the people of the last of `years`. Counts are 0 where unobserved."""
    x, closed = central_ages(groups.ages, groups.widths), len(groups.ages) - groups.is_open
    latest = exposures[-1, :closed] / groups.widths[:closed]
    if closed > 1 and latest.all():
        thinning = -np.gradient(np.log(latest), x[:closed])
        groups = groups._replace(thinning=np.clip(thinning, -0.1, 1.0))
    if not groups.is_open:
        return groups
    seen = (exposures[:, -2:] > 0).all(axis=1) & (deaths[:, -1] > 0)
    if not closed or not seen.any():
        return from_rates(groups, np.full(len(x), 0.2), _USUAL_GROWTH)
    years, deaths, exposures = years[seen], deaths[seen], exposures[seen]
    rates = deaths / np.where(exposures > 0, exposures, 1.0)
    every = np.arange(
        max(years[0], years[-1] - np.clip(_GONE - groups.ages[-1], 0, 40)), years[-1] + 1
    )
    totals, arrivals, *columns = (
        np.interp(every, years, series)
        for series in (exposures[:, -1], _arrivals(groups, years, rates, exposures), *rates.T)
    )
    rates = np.column_stack(columns)

    # The first year's people are a stable population. Its growth shows in the slope of the rates,
    # and in the share of arrivals, which rises with it one for one. An odd cohort misleads either.
    growth = _likely_growth(groups, rates[0])
    surplus = arrivals[0] / totals[0] - from_rates(groups, rates[0], growth).people[0]
    groups = from_rates(groups, rates[0], growth + np.clip(surplus, -0.04, 0.04) / 2)
    # From then on they age and die, and each year's arrivals join them.
    for t in range(1, len(every)):
        force = np.minimum(groups.single(rates[t - 1], groups.open_ages), 5.0)
        older = groups.people[:-1] * np.exp(-(force[:-1] + force[1:]) / 2)
        new = min(arrivals[t] / totals[t], 0.9) if len(older) else 1.0
        groups = groups._replace(people=np.append(new, (1 - new) * older / older.sum()))
    return groups._replace(growth=None) if len(every) >= _FOLLOWED else groups


def carried_on(groups: AgeGroups, rates: Floats) -> list[AgeGroups]:
    """Return `groups` for each year of the paths' `rates`. As more survive, an open one ages.

    The group's own past trend has such ageing in it, but what a model borrows from other ages
    does not. So only a part of the ageing is counted.
    """
    if not groups.is_open:
        return [groups] * rates.shape[1]
    found, rates = [groups], rates.mean(axis=0)
    cohorts = groups.people / _shares(groups.single(rates[0], groups.open_ages), 0.0) ** _AGEING
    for row in rates[1:]:
        for _ in range(3):
            people = cohorts * _shares(groups.single(row, groups.open_ages), 0.0) ** _AGEING
            groups = groups._replace(people=people / people.sum())
        found.append(groups)
    return found


def _arrivals(groups: AgeGroups, years: Ints, rates: Floats, exposures: Floats) -> Floats:
    """Return each year's exposure at the open group's first age, from the group below it."""
    width = groups.widths[-2]
    lag = (width + 1) / 2  # years since they were in the middle of that group
    hazard = np.minimum(rates[:, -2] * np.expm1(USUAL_SLOPE * lag) / USUAL_SLOPE, 5.0)
    logs = np.log(exposures[:, -2] / width) - hazard
    before = np.minimum(years - lag - years[0], 0.0)
    return np.exp(np.interp(years - lag, years, logs) + _USUAL_GROWTH * before)


def _likely_growth(groups: AgeGroups, rates: Floats) -> float:
    """Return the posterior mean of the growth, given the slope of the closed groups."""
    if len(rates) < 3 or not rates[-1] > rates[-2] > 0:
        return _USUAL_GROWTH
    below = top_slope(rates[:-1], central_ages(groups.ages, groups.widths)[:-1])
    anchor, distances = groups.anchor(rates)
    # Each slope implies the growth at which its stable population has the group's rate.
    surprises = np.linspace(-3, 3, 25)
    gain = np.interp(groups.ages[-1], *_SLOPE_GAIN)
    growths = []
    for slope in np.maximum(below + gain + _SLOPE_SPREAD * surprises, 0.01):
        force = np.minimum(anchor * np.exp(slope * distances), 5.0)
        means = _shares(force, _GROWTHS[:, None]) @ force
        growths.append(np.interp(-rates[-1], -means, _GROWTHS))
    logs = -(surprises**2 + ((np.array(growths) - _USUAL_GROWTH) / _GROWTH_SPREAD) ** 2) / 2
    return float(np.clip(np.average(growths, weights=np.exp(logs - logs.max())), -0.02, 0.06))


def _shares(force: Floats, growth: float | Floats) -> Floats:
    """Return the shares (..., ages) of a stable population."""
    force = np.minimum(force, 5.0)
    people = np.exp(-np.cumsum(force + growth, axis=-1) + force / 2)
    return people / people.sum(axis=-1, keepdims=True)
