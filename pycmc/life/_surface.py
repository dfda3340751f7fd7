"""Observed log rates with their Poisson noise, and the means over ages that the model reads."""

from typing import NamedTuple

import numpy as np

from .._checks import Bools, Floats, Ints
from .._results import title_of
from ._grid import central_ages
from .data import MortalityData, observed_counts

_BAND_YEARS = 10
_FEW_YEARS = 300  # up to which a (years, years) matrix is quicker than a loop
# Ages and their improvement relative to adults': faster among children, slower among the oldest.
_PACES = ([5, 20, 80, 100], [1.8, 1.0, 1.0, 0.15])
# Ages and the relative size of their departures from the common trend.
_UNREST = ([35, 55, 85, 100], [2.9, 1.0, 1.0, 1.4])
_ROUGHNESS = 0.03  # of a log rate beyond Poisson noise, which caps the weight of one age


class Surface(NamedTuple):
    """The years that have data, with no empty cell."""

    years: Ints
    ages: Floats
    logs: Floats  # (years, ages)
    noise: Floats  # (years, ages): the Poisson variance of `logs`
    deaths: Floats
    exposures: Floats
    usual: Floats  # (years, ages): positive rates, pooled over near years and ages
    credit: Floats  # (years,): the user's weights, all positive

    @classmethod
    def of(cls, data: MortalityData, credit: Floats | None = None) -> "Surface":
        """Add to each cell half a death, at its age's rate in the nearest years."""
        deaths, exposures = observed_counts(data)
        credit = np.ones(len(deaths)) if credit is None else credit
        kept = (deaths.sum(axis=1) > 1e-6) & (credit > 0)
        years, deaths, exposures = data.years[kept], deaths[kept], exposures[kept]
        ages = central_ages(data.ages, data.widths)
        if not kept.any():
            raise ValueError(f"{title_of(data)}: no deaths were observed")
        usual = nearby_rates(years, ages, deaths, exposures)
        # A cell without deaths has no log rate. The variance of a log count is about 1 / its mean.
        logs = np.log((deaths + 0.5) / (exposures + 0.5 / usual))
        noise = 1 / (usual * exposures + 0.5)
        return cls(years, ages, logs, noise, deaths, exposures, usual, credit[kept])

    def rows(self, chosen: Bools) -> "Surface":
        """Return the `chosen` years."""
        return Surface(self.years[chosen], self.ages, *(part[chosen] for part in self[2:]))

    @property
    def weights(self) -> Floats:
        """The precision of each age in a typical year."""
        return 1 / (np.median(self.noise, axis=0) + _ROUGHNESS**2)

    @property
    def shares(self) -> Floats:
        """Each age's share in the index of all ages."""
        steadiness = self.weights / unrest(self.ages) ** 2
        return steadiness / steadiness.sum()

    def bands(self) -> Floats:
        """Return the (ages, bands) weights of the means over about ten years of age."""
        band = (self.ages - self.ages[0]) // _BAND_YEARS
        member = (band[:, None] == np.unique(band)) * self.weights[:, None]
        return member / member.sum(axis=0)

    def groups(self, least: float) -> Bools:
        """Return (ages, groups): runs of bands, each with `least` deaths in a typical year."""
        inside = self.bands() > 0
        typical = np.median(self.usual * self.exposures, axis=0) @ inside
        group, count, label = np.zeros(len(typical), np.intp), 0.0, 0
        for k, deaths in enumerate(typical):
            if count >= least and typical[k:].sum() >= least:
                count, label = 0.0, label + 1
            count, group[k] = count + deaths, label
        return inside @ (group[:, None] == np.arange(label + 1))


def paces(ages: Floats) -> Floats:
    """Return each age's improvement, relative to that of adults under 80."""
    return np.interp(ages, *_PACES)


def unrest(ages: Floats) -> Floats:
    """Return how far each age strays from the common trend, relative to ages 55 to 85."""
    return np.interp(ages, *_UNREST)


def nearby_rates(years: Ints, ages: Floats, deaths: Floats, exposures: Floats) -> Floats:
    """Return positive rates pooled over near years and, where deaths are few, over near ages."""
    deaths, exposures = pooled(years, deaths, 3.0), pooled(years, exposures, 3.0)
    across = np.exp(-np.abs(ages[:, None] - ages) / 1.5) + 1e-9
    wider = (deaths @ across) / (exposures @ across)
    return (deaths + 2) / (exposures + 2 / wider)


def pooled(years: Ints, values: Floats, reach: float) -> Floats:
    """Return the sums over all rows, weighted by ``exp(-distance in years / reach)``."""
    if len(years) <= _FEW_YEARS:
        return np.exp(-np.abs(years[:, None] - years) / reach) @ values
    # The weights factor over the gaps, so one pass each way replaces a (years, years) matrix.
    kept = np.exp(-np.diff(years) / reach)
    before, after = values.copy(), values.copy()
    for k in range(len(kept)):
        before[k + 1] += kept[k] * before[k]
        after[-k - 2] += kept[-k - 1] * after[-k - 1]
    return before + after - values
