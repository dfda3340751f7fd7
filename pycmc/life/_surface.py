"""Observed log rates with their Poisson noise, and the means over ages that the model reads."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints
from .._results import title_of
from ._grid import central_ages
from .data import MortalityData, observed_counts

_BAND_YEARS = 10
_ROUGHNESS = 0.03  # of a log rate beyond Poisson noise, which caps the weight of one age


class Surface(NamedTuple):
    """The years that have data, with no empty cell."""

    years: Ints
    ages: Floats
    logs: Floats  # (years, ages)
    noise: Floats  # (years, ages): the Poisson variance of `logs`

    @classmethod
    def of(cls, data: MortalityData) -> "Surface":
        """Add to each cell half a death, at its age's rate in the nearest years."""
        deaths, exposures = observed_counts(data)
        kept = deaths.sum(axis=1) > 1e-6
        years, deaths, exposures = data.years[kept], deaths[kept], exposures[kept]
        ages = central_ages(data.ages, data.widths)
        if not kept.any():
            raise ValueError(f"{title_of(data)}: no deaths were observed")
        usual = nearby_rates(years, ages, deaths, exposures)
        # A cell without deaths has no log rate. The variance of a log count is about 1 / its mean.
        logs = np.log((deaths + 0.5) / (exposures + 0.5 / usual))
        return cls(years, ages, logs, 1 / (usual * exposures + 0.5))

    @property
    def weights(self) -> Floats:
        """The precision of each age in a typical year."""
        return 1 / (np.median(self.noise, axis=0) + _ROUGHNESS**2)

    def bands(self) -> Floats:
        """Return the (ages, bands) weights of the means over about ten years of age."""
        band = (self.ages - self.ages[0]) // _BAND_YEARS
        member = (band[:, None] == np.unique(band)) * self.weights[:, None]
        return member / member.sum(axis=0)


def nearby_rates(years: Ints, ages: Floats, deaths: Floats, exposures: Floats) -> Floats:
    """Return positive rates pooled over near years and, where deaths are few, over near ages."""
    deaths, exposures = pooled(years, deaths, 3.0), pooled(years, exposures, 3.0)
    across = np.exp(-np.abs(ages[:, None] - ages) / 1.5) + 1e-9
    wider = (deaths @ across) / (exposures @ across)
    return (deaths + 2) / (exposures + 2 / wider)


def pooled(years: Ints, values: Floats, reach: float) -> Floats:
    """Return the sums over all rows, weighted by ``exp(-distance in years / reach)``."""
    # The weights factor over the gaps, so one pass each way replaces a (years, years) matrix.
    kept = np.exp(-np.diff(years) / reach)
    before, after = values.copy(), values.copy()
    for k in range(len(kept)):
        before[k + 1] += kept[k] * before[k]
        after[-k - 2] += kept[-k - 1] * after[-k - 1]
    return before + after - values
