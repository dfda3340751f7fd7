"""The working parts of a `Forecast`: rates by single age, and how two forecasts move together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints, check_size
from ._open_group import carried_on
from ._single_ages import CLOSING_AGE, AgeGroups
from .data import MortalityData, age_groups, observed_counts

_PAIRING_SEED = 0  # fixed, so that all the values of one pair of forecasts share their paths


class Watched(NamedTuple):
    """A population whose deaths in the first forecast year will be seen."""

    ages: Ints
    expected: Floats  # (paths, ages): deaths, given each path's rates


class Paths(NamedTuple):
    """Simulated rates, and what they rest on."""

    years: Ints
    rates: Floats  # (paths, years, groups)
    groups: list[AgeGroups]  # one a year
    origin: Floats  # the model's own rates, before any adjustment
    watched: tuple[Watched, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, years: Ints, rates: Floats, data: MortalityData) -> "Paths":
        groups = carried_on(age_groups(data, int(years[0]) - 1), rates)
        watched = Watched(data.ages, rates[:, 0] * latest_exposures(data))
        guessed = groups[0].is_open and data.ages[-1] < 95
        note = f"Rates by age from {data.ages[-1]} on are inferred from an open group"
        return cls(years, rates, groups, rates, (watched,), (note,) if guessed else ())

    def single(self, row: int, ages: Ints) -> Floats:
        """Return the rates (paths, ages) of the year of `row`."""
        check_size(len(self.rates) * len(ages), "the rates by single age")
        return self.groups[row].single(self.rates[:, row], ages)

    def along(self, age: int, term: int, row: int = 0) -> Floats:
        """Return the rates (paths, term) that a life meets from `age` in the year of `row`."""
        if row + term > len(self.years):
            raise ValueError(
                f"following a life from age {age} in {self.years[row]} to age {age + term} needs a "
                f"forecast of {row + term} years, but this one has {len(self.years)}"
            )
        return np.hstack([self.single(row + k, np.array([age + k])) for k in range(term)])


class Pairing(NamedTuple):
    """Several forecasts on common paths."""

    orders: Sequence[Ints]  # for each forecast, which of its paths goes with each of the first's
    watched: tuple[Watched, ...]
    notes: tuple[str, ...]


def latest_exposures(data: MortalityData) -> Floats:
    """Return the exposures (ages,) of the last year that has any."""
    exposures = observed_counts(data)[1]
    return exposures[np.flatnonzero(exposures.any(axis=1))[-1:]].sum(axis=0)


def lifetime(age: int) -> int:
    """Return the years that a whole-life policy runs."""
    return max(CLOSING_AGE - age, 1)


def paired(forecasts: Sequence[Paths], correlation: float) -> Pairing:
    """Put the paths of `forecasts` in orders that give each pair's trends this `correlation`.

    Forecasts that were simulated apart have independent trends, which would diversify a risk that
    men and women share. Reordering leaves each forecast's own law as it is. Adjustments of one
    forecast already share their paths.
    """
    first, n = forecasts[0], len(forecasts[0].rates)
    for other in forecasts:
        if other.years[0] != first.years[0] or len(other.rates) != n:
            raise ValueError(
                "forecasts that are valued together need the same first year and number of paths, "
                f"but one has {first.years[0]} and {n:,}, and another {other.years[0]} and "
                f"{len(other.rates):,}"
            )
    origins = {id(paths.origin): paths for paths in forecasts}
    orders = {id(first.origin): np.arange(n)}
    notes = [note for paths in forecasts for note in paths.notes]
    if len(origins) > 1:
        rng = np.random.default_rng(_PAIRING_SEED)
        common, horizon = rng.standard_normal((2, n)), min(len(paths.years) for paths in forecasts)
        for key, paths in origins.items():
            own = rng.standard_normal((2, n))
            targets = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
            orders[key] = np.empty(n, np.intp)
            orders[key][_ranked(*targets)] = _ranked(*_trend(paths, horizon))
        back = np.argsort(orders[id(first.origin)])
        orders = {key: order[back] for key, order in orders.items()}
        notes.append(f"The forecasts' trends are taken to have a correlation of {correlation:g}")
    found = [orders[id(paths.origin)] for paths in forecasts]
    watched = {
        id(seen): Watched(seen.ages, seen.expected[order])
        for paths, order in zip(forecasts, found, strict=True)
        for seen in paths.watched
    }
    return Pairing(found, tuple(watched.values()), tuple(dict.fromkeys(notes)))


def _trend(paths: Paths, horizon: int) -> tuple[Floats, Floats]:
    """Return each path's level of log rates over the next 30 years, and in the first."""
    deaths = paths.watched[0].expected.mean(axis=0) + 1e-300
    rows = np.unique(np.linspace(0, min(horizon, 30) - 1, 7).astype(np.intp))
    levels = np.log(np.maximum(paths.origin[:, rows], 1e-300)) @ deaths
    return levels.mean(axis=1), levels[:, 0]


def _ranked(major: Floats, minor: Floats) -> Ints:
    """Return the order by `minor` within about sqrt(n) slices of `major`: a rank in both."""
    slices = np.argsort(np.argsort(major)) // int(np.sqrt(len(major)))
    return np.lexsort((minor, slices))
